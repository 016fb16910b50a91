"""A circuit over arc Booleans."""

import math
from itertools import permutations

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    points = data["points"]
    arcs = [(i, j, model.new_bool_var("")) for i, j in permutations(range(len(points)), 2)]
    model.add_circuit(arcs)
    model.minimize(sum(int(math.dist(points[i], points[j]) + 0.5) * used for i, j, used in arcs))
    solver = search(model, seconds)
    if not solver:
        return None
    after = {i: j for i, j, used in arcs if solver.value(used)}
    tour = [0]
    while after[tour[-1]]:
        tour.append(after[tour[-1]])
    return dict(enumerate(tour))
