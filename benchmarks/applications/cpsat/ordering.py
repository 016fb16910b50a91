"""A circuit over the arcs that the precedences allow, with a place per job and a greedy hint."""

from itertools import permutations

from cpsat.common import search
from cpsat.routing import routes
from ortools.sat.python import cp_model


def solve(data, seconds):
    model, n = cp_model.CpModel(), len(data["changeover"])
    before, after = ([set() for _ in range(n)] for _ in range(2))
    for a, b in data["precedences"]:
        after[a].add(b)
        before[b].add(a)
    place = [model.new_int_var(len(before[i]), n - 1 - len(after[i]), "") for i in range(n)]
    arcs = []
    for i, j in permutations(range(n), 2):
        if j not in before[i] and not after[i] & before[j]:
            arcs.append((i, j, model.new_bool_var("")))
            model.add(place[j] >= place[i] + 1).only_enforce_if(arcs[-1][2])
            if j in after[i]:
                model.add(place[i] < place[j])
    greedy = [0]
    while len(greedy) < n:
        ready = [j for j in range(n) if j not in greedy and before[j].issubset(greedy)]
        greedy.append(min(ready, key=data["changeover"][greedy[-1]].__getitem__))
    for job in range(n):
        model.add_hint(place[job], greedy.index(job))
    for i, j, used in arcs:
        model.add_hint(used, greedy.index(j) == greedy.index(i) + 1)
    model.minimize(sum(data["changeover"][i][j] * used for i, j, used in arcs))
    arcs.append((n - 1, 0, True))  # the first job and the last are fixed
    model.add_circuit(arcs)
    solver = search(model, seconds)
    return solver and {job: i for i, job in enumerate([0, *routes(solver, arcs)[0]])}
