"""A multiple circuit over the arcs that the windows allow, with a time and a load per customer."""

import math
from itertools import permutations

from cpsat.common import search
from cpsat.routing import routes
from ortools.sat.python import cp_model


def solve(data, seconds):
    model, sites = cp_model.CpModel(), data["sites"]
    places = [(site["x"], site["y"]) for site in sites]
    travel = [[int(10 * math.dist(a, b)) for b in places] for a in places]
    time = [
        model.new_int_var(
            max(site["opens"], travel[0][i]),
            min(site["closes"], sites[0]["closes"] - site["service"] - travel[i][0]),
            "",
        )
        for i, site in enumerate(sites)
    ]
    load = [model.new_int_var(site["demand"], data["capacity"], "") for site in sites]
    arcs = []
    for i, j in permutations(range(len(sites)), 2):
        gap = sites[i]["service"] + travel[i][j]
        if sites[i]["opens"] + gap <= sites[j]["closes"]:
            used = model.new_bool_var("")
            arcs.append((i, j, used))
            if i and j:
                model.add(time[j] >= time[i] + gap).only_enforce_if(used)
                model.add(load[j] >= load[i] + sites[j]["demand"]).only_enforce_if(used)
    model.add_multiple_circuit(arcs)
    model.add(sum(used for i, _, used in arcs if i == 0) <= data["vans"])
    model.minimize(sum(travel[i][j] * used for i, j, used in arcs))
    solver = search(model, seconds)
    if not solver:
        return None
    found, plan = routes(solver, arcs), []
    for van in range(data["vans"]):
        plan += [f"van{van}", *(found[van] if van < len(found) else [])]
    return dict(enumerate(plan[1:]))
