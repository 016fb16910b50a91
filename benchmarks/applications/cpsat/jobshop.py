"""Intervals and a no-overlap per machine."""

from collections import defaultdict

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    horizon = sum(duration for job in data["jobs"] for _, duration in job)
    start, ends, machines = {}, [], defaultdict(list)
    for j, job in enumerate(data["jobs"]):
        ready = 0
        for k, (machine, duration) in enumerate(job):
            start[j, k] = model.new_int_var(0, horizon - duration, "")
            machines[machine].append(model.new_fixed_size_interval_var(start[j, k], duration, ""))
            model.add(start[j, k] >= ready)
            ready = start[j, k] + duration
        ends.append(ready)
    for intervals in machines.values():
        model.add_no_overlap(intervals)
    makespan = model.new_int_var(0, horizon, "")
    model.add_max_equality(makespan, ends)
    model.minimize(makespan)
    solver = search(model, seconds)
    return solver and {key: solver.value(var) for key, var in start.items()}
