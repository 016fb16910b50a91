"""A multiple circuit with a time, a load and a route label per stop; legs are rounded up."""

import math
from itertools import permutations

from cpsat.common import search
from cpsat.routing import routes
from ortools.sat.python import cp_model

SCALE = 1000


def solve(data, seconds):
    model, stops = cp_model.CpModel(), data["stops"]
    travel = [[math.ceil(SCALE * math.dist(a["at"], b["at"])) for b in stops] for a in stops]
    opens, closes = ([SCALE * stop["window"][end] for stop in stops] for end in (0, 1))
    service = [SCALE * stop["service"] for stop in stops]
    for i in range(1, len(stops)):
        opens[i] = max(opens[i], travel[0][i])
        closes[i] = min(closes[i], closes[0] - service[i] - travel[i][0])
    time = [model.new_int_var(a, b, "") for a, b in zip(opens, closes, strict=True)]
    load = [model.new_int_var(max(stop["load"], 0), data["capacity"], "") for stop in stops]
    label = {}
    for first, second in data["requests"]:
        label[first] = label[second] = model.new_int_var(1, len(stops), "")
        model.add(time[second] >= time[first] + service[first] + travel[first][second])
    barred = {arc for a, b in data["requests"] for arc in ((b, a), (0, b), (a, 0))}
    arcs = []
    for i, j in permutations(range(len(stops)), 2):
        gap = service[i] + travel[i][j]
        if (i, j) not in barred and opens[i] + gap <= closes[j]:
            used = model.new_bool_var("")
            arcs.append((i, j, used))
            if i and j:
                model.add(time[j] >= time[i] + gap).only_enforce_if(used)
                model.add(load[j] >= load[i] + stops[j]["load"]).only_enforce_if(used)
            if j:
                model.add(label[j] == (label[i] if i else j)).only_enforce_if(used)
    model.add_multiple_circuit(arcs)
    model.add(sum(used for i, _, used in arcs if i == 0) <= data["vans"])
    model.minimize(sum(travel[i][j] * used for i, j, used in arcs))
    solver = search(model, seconds, SCALE)
    if not solver:
        return None
    van_of = {stop: van for van, route in enumerate(routes(solver, arcs)) for stop in route}
    vans = {f"van{r}": van_of[first] for r, (first, _) in enumerate(data["requests"])}
    return vans | {f"turn{i}": stop for i, stop in enumerate(van_of, 1)}
