"""Intervals that do not overlap within a job or on a machine."""

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model, times = cp_model.CpModel(), data["times"]
    horizon = max(map(sum, times)) + max(map(sum, zip(*times, strict=True)))
    end = model.new_int_var(0, horizon, "")
    starts, spans = {}, [[] for _ in times]
    for j, row in enumerate(times):
        for m, time in enumerate(row):
            starts[j, m] = model.new_int_var(0, horizon - time, "")
            spans[j].append(model.new_fixed_size_interval_var(starts[j, m], time, ""))
            model.add(starts[j, m] + time <= end)
    for line in [*spans, *zip(*spans, strict=True)]:
        model.add_no_overlap(line)
    model.minimize(end)
    solver = search(model, seconds)
    return solver and {task: solver.value(start) for task, start in starts.items()}
