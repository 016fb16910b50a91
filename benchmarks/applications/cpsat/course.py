"""A Boolean per course, period and room, and one per course and period."""

from collections import defaultdict
from itertools import product

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    courses, rooms = data["courses"], data["rooms"]
    periods = list(product(range(data["days"]), range(data["hours"])))
    held, where, costs = {}, {}, []
    teachers = defaultdict(list)
    for name, course in courses.items():
        teachers[course["teacher"]].append(name)
        free = [p for p in periods if list(p) not in course["unavailable"]]
        uses = {room: model.new_bool_var("") for room in rooms}
        for p in free:
            held[name, p] = model.new_bool_var("")
            where[name, p] = {room: model.new_bool_var("") for room in rooms}
            model.add_exactly_one(~held[name, p], *where[name, p].values())
            for room, literal in where[name, p].items():
                model.add_implication(literal, uses[room])
                if course["students"] > rooms[room]:
                    costs.append((course["students"] - rooms[room]) * literal)
        model.add(sum(held[name, p] for p in free) == course["lectures"])
        taught = [model.new_bool_var("") for _ in range(data["days"])]
        for day, literal in enumerate(taught):
            model.add_bool_or(~literal, *(held[name, p] for p in free if p[0] == day))
        missing = model.new_int_var(0, course["min_days"], "")
        model.add(missing + sum(taught) >= course["min_days"])
        extra = model.new_int_var(0, len(rooms), "")
        model.add(extra == sum(uses.values()) - 1)
        costs.append(5 * missing + extra)

    def lectures(names, p):
        return [held[name, p] for name in names if (name, p) in held]

    for p in periods:
        model.add(sum(lectures(courses, p)) <= len(rooms))
        for room in rooms:
            model.add_at_most_one(where[name, p][room] for name in courses if (name, p) in where)
        for names in teachers.values():
            model.add_at_most_one(lectures(names, p))
    for names in data["curricula"]:
        busy = {p: model.new_bool_var("") for p in periods}
        for (day, hour), literal in busy.items():
            model.add_exactly_one(~literal, *lectures(names, (day, hour)))
            alone = model.new_bool_var("")
            beside = [busy[day, h] for h in (hour - 1, hour + 1) if (day, h) in busy]
            model.add_bool_or(~literal, alone, *beside)
            costs.append(2 * alone)
    model.minimize(sum(costs))
    solver = search(model, seconds)
    if not solver:
        return None
    assignment = {}
    for name in courses:
        times = [p for p in periods if (name, p) in held and solver.value(held[name, p])]
        for i, p in enumerate(times):
            assignment[name, i] = (*p, chosen(solver, where[name, p]))
    return assignment
