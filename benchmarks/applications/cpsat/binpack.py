"""Item-in-bin Booleans; bins are used in order, and the k-th largest item is in the first k."""

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    sizes, bins = data["sizes"], range(data["bins"])
    order = sorted(range(len(sizes)), key=lambda i: -sizes[i])
    x = {i: {b: model.new_bool_var("") for b in bins[: k + 1]} for k, i in enumerate(order)}
    used = [model.new_bool_var("") for _ in bins]
    for row in x.values():
        model.add_exactly_one(row.values())
    for b in bins:
        model.add(sum(sizes[i] * x[i][b] for i in x if b in x[i]) <= data["capacity"] * used[b])
        if b:
            model.add_implication(used[b], used[b - 1])
    model.add(data["capacity"] * sum(used) >= sum(sizes))
    model.minimize(sum(used))
    solver = search(model, seconds)
    return solver and {i: chosen(solver, row) for i, row in x.items()}
