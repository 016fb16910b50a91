"""Intervals that stretch until the job's next step starts."""

from collections import defaultdict

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model, jobs = cp_model.CpModel(), data["jobs"]
    horizon = sum(time for steps in jobs for _, time in steps)
    end, at, stays = model.new_int_var(0, horizon, ""), {}, defaultdict(list)
    for j, steps in enumerate(jobs):
        moves = [model.new_int_var(0, horizon, "") for _ in range(len(steps) + 1)]
        at |= {f"j{j}s{s}": move for s, move in enumerate(moves)}
        for s, (machine, time) in enumerate(steps):
            size = model.new_int_var(time, horizon if s + 1 < len(steps) else time, "")
            stays[machine].append(model.new_interval_var(moves[s], size, moves[s + 1], ""))
        model.add(moves[-1] <= end)
    for spans in stays.values():
        model.add_no_overlap(spans)
    model.minimize(end)
    solver = search(model, seconds)
    return solver and {name: solver.value(move) for name, move in at.items()}
