"""Assignment Booleans, and a cost per facility: cubic in size, where pair tables are quartic."""

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    flow, dist = data["flow"], data["distance"]
    sites = range(len(flow))
    dot = cp_model.LinearExpr.weighted_sum
    x = [{s: model.new_bool_var("") for s in sites} for _ in sites]
    for i in sites:
        model.add_exactly_one(x[i].values())
        model.add_exactly_one(row[i] for row in x)
    far = max(map(max, dist))
    reach = [[model.new_int_var(0, far, "") for _ in sites] for _ in sites]  # site to facility
    for s in sites:
        for j in sites:
            model.add(reach[s][j] == dot(list(x[j].values()), dist[s]))
    costs = []
    for i in sites:
        weights = [flow[i][j] + flow[j][i] if j > i else 0 for j in sites]
        costs.append(model.new_int_var(0, far * sum(weights), ""))
        for s in sites:
            model.add(costs[i] == dot(reach[s], weights)).only_enforce_if(x[i][s])
    model.minimize(sum(costs))
    solver = search(model, seconds)
    return solver and {i: chosen(solver, x[i]) for i in sites}
