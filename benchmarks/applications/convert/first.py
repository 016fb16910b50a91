"""The classic problems. Each function takes a file's bytes and the instance's name."""

import math
import re

import numpy as np

from .plans import ward
from .routes import blocking
from .text import column, coordinates, field, lines, numbers, take

PERIODS = {"hec-s-92": 18, "sta-f-83": 13}  # Carter's, which his files leave out
FLEETS = {"A-n54-k7": 7, "X-n110-k13": 15, "X-n1001-k43": 46}  # the X instances set no limit

nurse = ward


def exam(raw, instance):
    students = lines(raw)
    exams = sorted({number for own in students for number in own})
    return {"periods": PERIODS[instance], "exams": exams, "students": students}


def course(raw, _):
    _, *blocks = re.split(r"\n[A-Z_]+[:.]\s", raw.decode() + " ")
    courses, rooms, curricula, closed = (
        [*map(str.split, b.strip().splitlines())] for b in blocks[:4]
    )
    return {
        "days": field(raw, b"Days"),
        "hours": field(raw, b"Periods_per_day"),
        "rooms": {name: int(seats) for name, seats in rooms},
        "curricula": [row[2:] for row in curricula],
        "courses": {
            name: {"teacher": teacher}
            | dict(zip(("lectures", "min_days", "students"), map(int, counts), strict=True))
            | {"unavailable": [[int(day), int(hour)] for own, day, hour in closed if own == name]}
            for name, teacher, *counts in courses
        },
    }


def jobshop(raw, instance):
    return blocking(re.sub(rb"#.*", b"", raw), instance)


def rcpsp(raw, _):
    _, capacities, *rows = lines(raw)
    end = 1 + len(capacities)
    tasks = [
        {"duration": row[0], "needs": row[1:end], "successors": [j - 1 for j in row[end + 1 :]]}
        for row in rows
    ]
    return {"capacities": capacities, "tasks": tasks}


def tsp(raw, _):
    rows = map(bytes.split, raw.split(b"NODE_COORD_SECTION")[1].splitlines())
    return {"points": [list(map(float, row[1:])) for row in rows if len(row) == 3]}


def cvrp(raw, instance):
    if b"CAPACITY" in raw:
        points, demands = coordinates(raw), column(raw, b"DEMAND_SECTION")
        capacity = field(raw, b"CAPACITY")
    else:
        (count,), (capacity,), *rows = lines(raw)
        points, demands = [row[1:] for row in rows[:count]], [row[1] for row in rows[count:]]
    return {
        "points": points,
        "demands": demands,
        "capacity": capacity,
        "vehicles": FLEETS[instance],
    }


def qap(raw, _):
    size = next(stream := numbers(raw))
    return {"distance": take(stream, size, size), "flow": take(stream, size, size)}


def gap(raw, _):
    agents, jobs = take(stream := numbers(raw), 2)
    cost, need = take(stream, agents, jobs), take(stream, agents, jobs)
    return {"cost": cost, "need": need, "capacity": take(stream, agents)}


def knapsack(raw, instance):
    next(stream := numbers(raw))
    for _ in range(int(instance.rsplit("-")[1]) + 1):
        items, limits, _ = take(stream, 3)
        profits, weights = take(stream, items), take(stream, limits, items)
        data = {"profits": profits, "weights": weights, "limits": take(stream, limits)}
    return data


def binpack(raw, instance):
    capacity, items, _ = take(stream := numbers(raw.split(instance.encode())[1]), 3)
    return {"capacity": capacity, "sizes": take(stream, items), "bins": items // 2}


def carseq(raw, instance):
    title = rb"# Problem " + instance.encode().replace(b"-", b"[-/]") + rb"\b"
    (_, options, classes), *rows = lines(re.sub(rb"#.*", b"", b"#" + re.split(title, raw)[1]))
    limits = [[1, 2, 1, 2, 1], [2, 3, 3, 5, 5]]  # the file gives these once for its first problems
    if len(rows[0]) == options:
        limits, rows = rows[:2], rows[2:]
    return {
        "stations": list(map(list, zip(*limits, strict=True))),
        "models": [{"demand": row[1], "options": row[2:]} for row in rows[:classes]],
    }


def pmedian(raw, _):
    (towns, _, p), *roads = lines(raw)
    distances = np.where(np.eye(towns), 0, math.inf)
    for a, b, length in roads:
        distances[a - 1, b - 1] = distances[b - 1, a - 1] = length
    for via in range(towns):
        distances = np.minimum(distances, distances[:, [via]] + distances[via])
    return {"p": p, "distances": distances.astype(int).tolist()}


def tournament(raw, _):
    return {"distances": lines(raw)}
