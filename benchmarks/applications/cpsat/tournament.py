"""A Boolean per host, guest and round; each leg is priced from the cities at its ends."""

from itertools import combinations, pairwise, permutations

from cpsat.common import search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    miles = data["distances"]
    teams, rounds = range(len(miles)), range(len(miles) - 1)
    x = {(h, a, r): model.new_bool_var("") for h, a in permutations(teams, 2) for r in rounds}
    for s, t in combinations(teams, 2):
        model.add_exactly_one(x[h, a, r] for h, a in ((s, t), (t, s)) for r in rounds)
    costs = []
    for t in teams:
        rivals = [s for s in teams if s != t]
        first, second = [], []  # per round, the literal of being in each city
        for r in rounds:
            home = model.new_bool_var("")
            first.append({t: home} | {s: x[s, t, r] for s in rivals})
            second.append({t: ~home} | {s: x[t, s, r] for s in rivals})
            model.add_exactly_one(first[r].values())
            model.add_exactly_one(second[r].values())
        season = first + second
        for r in range(len(season) - 3):
            model.add_linear_constraint(sum(at[t] for at in season[r : r + 4]), 1, 3)
        costs += [miles[t][s] * at[s] for at in (season[0], season[-1]) for s in rivals]
        for here, there in pairwise(season):
            leg = model.new_int_var(0, max(map(max, miles)), "")
            for s in teams:
                model.add(leg == sum(miles[s][u] * there[u] for u in teams)).only_enforce_if(
                    here[s]
                )
            costs.append(leg)
    model.minimize(sum(costs))
    solver = search(model, seconds)
    if not solver:
        return None
    assignment = {}
    for (h, a, r), literal in x.items():
        if solver.value(literal):
            assignment[h, r], assignment[a, r] = (a, "H"), (h, "A")
    return assignment
