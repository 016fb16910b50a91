"""A Boolean per game and round, with one more per team and round for playing at home."""

from itertools import combinations, permutations

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    teams, half = range(data["teams"]), data["teams"] - 1
    rounds = range(2 * half)
    x = {game: {r: model.new_bool_var("") for r in rounds} for game in permutations(teams, 2)}
    home, broken, costs = {}, {}, []

    def at_most(expression, most, penalty):
        if penalty is None:
            model.add(expression <= most)
        else:
            excess = model.new_int_var(0, len(x), "")
            model.add(expression - excess <= most)
            costs.append(penalty * excess)

    for cell in x.values():
        model.add_exactly_one(cell.values())
    for t in teams:
        for r in rounds:
            home[t, r] = model.new_bool_var("")
            model.add_exactly_one(~home[t, r], *(x[t, u][r] for u in teams if u != t))
            model.add_exactly_one(home[t, r], *(x[u, t][r] for u in teams if u != t))
            if r:
                broken[t, r] = model.new_bool_var("")
                model.add_bool_or(broken[t, r], home[t, r - 1], home[t, r])
                model.add_bool_or(broken[t, r], ~home[t, r - 1], ~home[t, r])
    for a, b in combinations(teams, 2):
        first, second = rounds[:half], rounds[half:]
        for phase in (first, second):
            model.add_exactly_one(x[game][r] for game in ((a, b), (b, a)) for r in phase)
        gap = sum((r if r >= half else -r) * (x[a, b][r] + x[b, a][r]) for r in rounds)
        at_most(data["rematch"]["gap"] + 1 - gap, 0, data["rematch"]["penalty"])
    for rule in data["limits"]:
        played = sum(x[a, b][r] for a, b in rule["games"] for r in rule["rounds"])
        at_most(played, rule["most"], rule["penalty"])
        if rule["least"]:
            at_most(-played, -rule["least"], rule["penalty"])
    for rule in data["spells"]:
        for first in range(len(rounds) - rule["length"] + 1):
            window = rounds[first : first + rule["length"]]
            played = sum(x[a, b][r] for a, b in rule["games"] for r in window)
            at_most(played, rule["most"], rule["penalty"])
    for rule in data["breaks"]:
        count = sum(broken[t, r] for t in rule["teams"] for r in rule["rounds"] if r)
        at_most(count, rule["most"], rule["penalty"])
    model.minimize(sum(costs))
    solver = search(model, seconds)
    return solver and {game: chosen(solver, cell) for game, cell in x.items()}
