"""The radius model: a Boolean for "no depot within this distance of this town"."""

from itertools import pairwise

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    is_open = [model.new_bool_var("") for _ in data["distances"]]
    model.add(sum(is_open) == data["p"])
    costs = []
    for row in data["distances"]:
        radii = sorted(set(sorted(row)[: len(row) - data["p"] + 1]))
        nearer = []
        for radius, wider in pairwise(radii):
            beyond = model.new_bool_var("")
            model.add_bool_or(
                beyond, *nearer, *(is_open[j] for j, d in enumerate(row) if d == radius)
            )
            costs.append((wider - radius) * beyond)
            nearer = [~beyond]
    model.minimize(sum(costs))
    solver = search(model, seconds)
    return solver and {town: solver.value(var) for town, var in enumerate(is_open)}
