"""A circuit over the nearest arcs, in which a sight may be skipped by a loop."""

import math

from cpsat.common import search
from cpsat.routing import routes
from ortools.sat.python import cp_model

NEAREST = 10


def solve(data, seconds):
    model, places = cp_model.CpModel(), data["places"]
    nodes = range(len(places))
    far = [[round(math.dist(a, b)) for b in places] for a in places]
    pairs = {(i, j) for i in nodes for j in sorted(nodes, key=far[i].__getitem__)[1 : NEAREST + 1]}
    arcs = [(i, j, model.new_bool_var("")) for i, j in sorted(pairs | {p[::-1] for p in pairs})]
    loops = [(i, i, model.new_bool_var("")) for i in range(1, len(places))]
    model.add_circuit(arcs + loops)
    model.add(sum(far[i][j] * used for i, j, used in arcs) <= data["budget"])
    model.minimize(sum(data["scores"][i] * skipped for i, _, skipped in loops))
    solver = search(model, seconds)
    if not solver:
        return None
    (tour,) = routes(solver, arcs)
    order = tour + [i for i in range(1, len(places)) if i not in tour]
    return {"visits": len(tour)} | {f"sight{i}": sight for i, sight in enumerate(order, 1)}
