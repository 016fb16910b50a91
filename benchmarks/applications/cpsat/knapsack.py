"""The 0-1 linear model."""

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    dot = cp_model.LinearExpr.weighted_sum
    take = [model.new_bool_var("") for _ in data["profits"]]
    for weights, limit in zip(data["weights"], data["limits"], strict=True):
        model.add(dot(take, weights) <= limit)
    model.minimize(sum(data["profits"]) - dot(take, data["profits"]))
    solver = search(model, seconds)
    return solver and {f"item{i}": solver.value(var) for i, var in enumerate(take)}
