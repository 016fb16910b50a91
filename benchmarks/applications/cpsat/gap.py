"""The 0-1 linear model."""

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    agents, jobs = range(len(data["capacity"])), range(len(data["cost"][0]))
    x = [{a: model.new_bool_var("") for a in agents} for _ in jobs]
    for row in x:
        model.add_exactly_one(row.values())
    for a in agents:
        model.add(sum(data["need"][a][j] * x[j][a] for j in jobs) <= data["capacity"][a])
    model.minimize(sum(data["cost"][a][j] * x[j][a] for a in agents for j in jobs))
    solver = search(model, seconds)
    return solver and {j: chosen(solver, x[j]) for j in jobs}
