"""A circuit over the nearest arcs and those of a nearest-neighbour tour, which is the hint."""

import math

from cpsat.common import search
from cpsat.routing import routes
from ortools.sat.python import cp_model

NEAREST = 8


def solve(data, seconds):
    model, points = cp_model.CpModel(), data["points"]
    nodes = range(len(points))
    far = [[round(math.dist(a, b)) for b in points] for a in points]
    tour, left = [0], set(nodes[1:])
    while left:
        tour.append(min(left, key=far[tour[-1]].__getitem__))
        left.remove(tour[-1])
    hint = set(zip(tour, tour[1:] + tour[:1], strict=True))
    pairs = {(i, j) for i in nodes for j in sorted(nodes, key=far[i].__getitem__)[1 : NEAREST + 1]}
    pairs |= hint
    arcs = [(i, j, model.new_bool_var("")) for i, j in sorted(pairs | {p[::-1] for p in pairs})]
    for i, j, used in arcs:
        model.add_hint(used, (i, j) in hint)
    model.add_circuit(arcs)
    model.minimize(sum(far[i][j] * used for i, j, used in arcs))
    solver = search(model, seconds)
    return solver and dict(enumerate([0, *routes(solver, arcs)[0]]))
