"""A multiple circuit over arc Booleans, with a running load per customer."""

import math
from itertools import permutations

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    points, demand, capacity = data["points"], data["demands"], data["capacity"]
    load = [model.new_int_var(amount, capacity, "") for amount in demand]
    arcs = []
    for i, j in permutations(range(len(points)), 2):
        if demand[i] + demand[j] <= capacity:
            used = model.new_bool_var("")
            arcs.append((i, j, used))
            if i and j:
                model.add(load[j] >= load[i] + demand[j]).only_enforce_if(used)
    model.add_multiple_circuit(arcs)
    vans = sum(used for i, _, used in arcs if i == 0)
    model.add_linear_constraint(vans, math.ceil(sum(demand) / capacity), data["vehicles"])
    model.minimize(sum(round(math.dist(points[i], points[j])) * used for i, j, used in arcs))
    solver = search(model, seconds)
    if not solver:
        return None
    taken = [(i, j) for i, j, used in arcs if solver.value(used)]
    after = dict(taken)
    firsts = [j for i, j in taken if i == 0]
    stops = []
    for van in range(data["vehicles"]):
        if van:
            stops.append(-van)
        node = firsts[van] if van < len(firsts) else 0
        while node:
            stops.append(node)
            node = after[node]
    return {f"stop{i}": stop for i, stop in enumerate(stops)}
