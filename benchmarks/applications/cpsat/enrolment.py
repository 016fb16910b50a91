"""A Boolean per event and slot, and per event, slot and room; identical students are merged."""

from collections import Counter, defaultdict

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    size = Counter(e for events in data["students"] for e in events)
    at, place, booked = [], [], defaultdict(list)
    for e, event in enumerate(data["events"]):
        rooms = [
            r
            for r, room in enumerate(data["rooms"])
            if room["seats"] >= size[e] and set(event["needs"]) <= set(room["features"])
        ]
        at.append({slot: model.new_bool_var("") for slot in event["slots"]})
        place.append({(slot, r): model.new_bool_var("") for slot in at[e] for r in rooms})
        model.add_exactly_one(at[e].values())
        for slot, literal in at[e].items():
            model.add_exactly_one(~literal, *(place[e][slot, r] for r in rooms))
        for key, literal in place[e].items():
            booked[key].append(literal)
    for literals in booked.values():
        model.add_at_most_one(literals)
    for a, b in data["before"]:
        model.add(sum(s * x for s, x in at[a].items()) < sum(s * x for s, x in at[b].items()))
    costs = [size[e] * x for e, cell in enumerate(at) for slot, x in cell.items() if slot % 9 == 8]
    for events, count in Counter(map(tuple, data["students"])).items():
        busy = [model.new_bool_var("") for _ in range(45)]
        for slot, literal in enumerate(busy):
            model.add_exactly_one(~literal, *(at[e][slot] for e in events if slot in at[e]))
        for day in (busy[first : first + 9] for first in range(0, 45, 9)):
            lonely = model.new_bool_var("")
            costs.append(count * lonely)
            for hour in range(9):
                model.add_bool_or(lonely, ~day[hour], *day[:hour], *day[hour + 1 :])
            for hour in range(7):
                long_run = model.new_bool_var("")
                model.add_bool_or(long_run, *(~literal for literal in day[hour : hour + 3]))
                costs.append(count * long_run)
    model.minimize(sum(costs))
    solver = search(model, seconds)
    return solver and {e: chosen(solver, cell) for e, cell in enumerate(place)}
