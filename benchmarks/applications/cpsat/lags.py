"""Intervals under cumulative limits, with a linear constraint per lag."""

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model, durations = cp_model.CpModel(), data["durations"]
    horizon = sum(
        max([time] + [d for a, _, d in data["lags"] if a == i]) for i, time in enumerate(durations)
    )
    starts = [model.new_int_var(0, horizon if i else 0, "") for i in range(len(durations))]
    spans = [model.new_fixed_size_interval_var(s, durations[i], "") for i, s in enumerate(starts)]
    for a, b, lag in data["lags"]:
        model.add(starts[a] + lag <= starts[b])
    for r, capacity in enumerate(data["capacities"]):
        model.add_cumulative(spans, [needs[r] for needs in data["needs"]], capacity)
    model.minimize(starts[-1])
    solver = search(model, seconds)
    return solver and {i: solver.value(start) for i, start in enumerate(starts)}
