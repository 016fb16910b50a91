"""Intervals and a cumulative per resource."""

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    tasks = data["tasks"]
    horizon = sum(task["duration"] for task in tasks)
    start = [model.new_int_var(0, horizon, "") for _ in tasks]
    intervals = []
    for i, task in enumerate(tasks):
        intervals.append(model.new_fixed_size_interval_var(start[i], task["duration"], ""))
        for j in task["successors"]:
            model.add(start[i] + task["duration"] <= start[j])
    for r, capacity in enumerate(data["capacities"]):
        model.add_cumulative(intervals, [task["needs"][r] for task in tasks], capacity)
    model.minimize(start[-1])
    solver = search(model, seconds)
    return solver and {i: solver.value(var) for i, var in enumerate(start)}
