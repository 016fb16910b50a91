"""An integer period per exam; the penalty is convex in the gap, so a maximum of lines."""

from collections import Counter
from itertools import combinations

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    last = data["periods"] - 1
    period = {exam: model.new_int_var(0, last, "") for exam in data["exams"]}
    groups = {tuple(sorted(exams)) for exams in data["students"] if len(exams) > 1}
    for group in sorted(groups):
        model.add_all_different(period[exam] for exam in group)
    shared = Counter(pair for exams in data["students"] for pair in combinations(sorted(exams), 2))
    costs = []
    for (a, b), count in shared.items():
        gap = model.new_int_var(1, last, "")
        penalty = model.new_int_var(0, 16, "")
        model.add_abs_equality(gap, period[a] - period[b])
        model.add_max_equality(penalty, [24 - 8 * gap, 16 - 4 * gap, 10 - 2 * gap, 6 - gap, 0])
        costs.append(count * penalty)
    model.minimize(sum(costs))
    solver = search(model, seconds, scale=len(data["students"]))
    return solver and {exam: solver.value(var) for exam, var in period.items()}
