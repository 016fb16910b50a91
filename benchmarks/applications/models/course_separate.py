"""Course timetabling: a period variable and a room variable for each lecture."""

from collections import Counter, defaultdict
from itertools import combinations


def build(data):
    from constraint import AllDifferentConstraint, Problem

    from lrgls_adapters.python_constraint import Cost

    hours, seats = data["hours"], data["rooms"]
    periods = range(data["days"] * hours)
    problem = Problem()
    when, lectures = {}, []
    by_teacher = defaultdict(list)

    for name, course in data["courses"].items():
        when[name] = [f"{name}_{i}_period" for i in range(course["lectures"])]
        where = [f"{name}_{i}_room" for i in range(course["lectures"])]
        lectures += zip(when[name], where)
        by_teacher[course["teacher"]] += when[name]
        allowed = [p for p in periods if list(divmod(p, hours)) not in course["unavailable"]]
        problem.addVariables(when[name], allowed)
        problem.addVariables(where, list(seats))
        for room in where:
            problem.addConstraint(
                Cost(lambda r, n=course["students"]: max(0, n - seats[r])), [room]
            )
        problem.addConstraint(Cost(lambda *rooms: len(set(rooms)) - 1), where)
        problem.addConstraint(
            Cost(lambda *ps, n=course["min_days"]: 5 * max(0, n - len({p // hours for p in ps}))),
            when[name],
        )

    for first, second in combinations(lectures, 2):
        problem.addConstraint(lambda p1, r1, p2, r2: p1 != p2 or r1 != r2, [*first, *second])
    for group in by_teacher.values():
        problem.addConstraint(AllDifferentConstraint(), group)

    def isolated(*ps):
        penalty = 0
        for p in ps:
            before = p % hours > 0 and p - 1 in ps
            after = p % hours < hours - 1 and p + 1 in ps
            if not before and not after:
                penalty += 2
        return penalty

    for names in data["curricula"]:
        group = [period for name in names for period in when[name]]
        problem.addConstraint(AllDifferentConstraint(), group)
        problem.addConstraint(Cost(isolated), group)
    return problem


def price(data, assignment):
    plan = {}
    for name, course in data["courses"].items():
        for i in range(course["lectures"]):
            day, hour = divmod(assignment[f"{name}_{i}_period"], data["hours"])
            plan[name, i] = day, hour, assignment[f"{name}_{i}_room"]
    return price_plan(data, plan)


def price_plan(data, plan):
    cost = 0
    booked = Counter()
    times = {}
    for name, course in data["courses"].items():
        placed = [plan[name, i] for i in range(course["lectures"])]
        times[name] = [(day, hour) for day, hour, _ in placed]
        for day, hour, room in placed:
            if day not in range(data["days"]) or hour not in range(data["hours"]):
                return None
            if [day, hour] in course["unavailable"]:
                return None
            booked.update([("room", room, day, hour), ("teacher", course["teacher"], day, hour)])
            cost += max(course["students"], data["rooms"][room]) - data["rooms"][room]
        days, _, rooms = map(set, zip(*placed, strict=True))
        cost += len(rooms) - 1 + 5 * max(course["min_days"] - len(days), 0)
    for k, names in enumerate(data["curricula"]):
        week = [time for name in names for time in times[name]]
        booked.update(("curriculum", k, *time) for time in week)
        for day, hour in week:
            if not any(d == day and abs(h - hour) == 1 for d, h in week):
                cost += 2
    return cost if max(booked.values()) == 1 else None
