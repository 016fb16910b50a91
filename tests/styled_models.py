"""Small real problems, each written in another style. `STYLES[name](size)` makes a `Problem`."""

import datetime
import enum
import functools
import heapq
import itertools
import math
import random
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from constraint import AllDifferentConstraint, Constraint, Problem

from lrgls_adapters.python_constraint import Cost, Soft

STYLES = {}


def style(build):
    def problem_of(size):
        problem = Problem()
        build(problem, size, random.Random(size))
        return problem

    STYLES[build.__name__] = problem_of
    return build


@style
def flow_shop(problem, size, r):
    times = [[r.randint(1, 99) for _ in range(5)] for _ in range(size)]

    def makespan(*order):
        finish = [0] * 5
        for job in order:
            for machine, duration in enumerate(times[job]):
                finish[machine] = (
                    max(finish[machine], finish[machine - 1] if machine else 0) + duration
                )
        return finish[-1]

    problem.addVariables(range(size), range(size))
    problem.addConstraint(lambda *order: len(set(order)) == len(order))
    problem.addConstraint(Cost(makespan))


@dataclass(frozen=True)
class Customer:
    name: str
    x: float
    y: float
    opens: int
    closes: int

    def distance(self, other):
        return math.hypot(self.x - other.x, self.y - other.y)


@style
def time_windows(problem, size, r):
    depot, customers, now = Customer("depot", 0, 0, 0, 10**6), [], 0
    for k in range(size):
        x, y = r.uniform(0, 50), r.uniform(0, 50)
        now += Customer("", x, y, 0, 0).distance(customers[-1] if customers else depot)
        customers.append(
            Customer(f"c{k}", x, y, int(now) - r.randint(0, 120), int(now) + r.randint(1, 120))
        )
    r.shuffle(customers)

    def on_time(*stops):
        clock, here = 0.0, depot
        for stop in stops:
            clock = max(clock + here.distance(stop), stop.opens)
            if clock > stop.closes:
                return False
            here = stop
        return True

    problem.addVariables(range(size), customers)
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(on_time)
    problem.addConstraint(
        Cost(lambda *s: sum(a.distance(b) for a, b in zip((depot, *s), (*s, depot), strict=True)))
    )


@style
def numpy_tour(problem, size, r):
    points = np.array([(r.random(), r.random()) for _ in range(size)]) * 1000

    def length(*tour):
        path = points[list(tour)]
        return float(np.linalg.norm(path - np.roll(path, 1, axis=0), axis=1).sum())

    problem.addVariables(range(size), range(size))
    problem.addConstraint(lambda *tour: sorted(tour) == list(range(size)))
    problem.addConstraint(Cost(length))


@style
def successor_tour(problem, size, r):
    cities = {f"city {k}": (r.randrange(1000), r.randrange(1000)) for k in range(size)}

    def one_loop(*successors):
        following, here, seen = dict(zip(cities, successors, strict=True)), "city 0", set()
        while here not in seen:
            seen.add(here)
            here = following[here]
        return len(seen) == len(cities)

    problem.addVariables(cities, list(cities))
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(one_loop, list(cities))
    for city in cities:
        problem.addConstraint(
            Cost(lambda to, city=city: round(math.dist(cities[city], cities[to]))), [city]
        )


@style
def ranked_jobs(problem, size, r):
    jobs = [
        {"length": r.randint(1, 99), "due": r.randint(0, 30 * size), "weight": r.randint(1, 9)}
        for _ in range(size)
    ]

    def tardiness(*ranks):
        free, total = [0, 0], 0
        for job in sorted(range(size), key=lambda j: ranks[j]):
            end = heapq.heappop(free) + jobs[job]["length"]
            heapq.heappush(free, end)
            total += jobs[job]["weight"] * max(0, end - jobs[job]["due"] // 2)
        return total

    problem.addVariables(range(size), range(size))
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(Cost(tardiness))


class TableSize(Constraint):
    def __init__(self, seats):
        self.seats = seats

    def __call__(self, variables, domains, assignments, forwardcheck=False):
        taken = Counter(assignments[v] for v in variables if v in assignments)
        return all(count <= self.seats for count in taken.values())


@style
def seating(problem, size, r):
    guests = [f"guest {k}" for k in range(size)]
    feud = {
        frozenset(pair): r.randint(1, 9)
        for pair in itertools.combinations(guests, 2)
        if r.random() < 0.5
    }

    def friction(*tables):
        at = defaultdict(list)
        for guest, table in zip(guests, tables, strict=True):
            at[table].append(guest)
        return sum(
            feud.get(frozenset(pair), 0)
            for group in at.values()
            for pair in itertools.combinations(group, 2)
        )

    problem.addVariables(guests, [f"table {k}" for k in range(size // 6)])
    problem.addConstraint(TableSize(6))
    problem.addConstraint(Cost(friction), guests)


@style
def balanced_teams(problem, size, r):
    skill, count = [r.uniform(1, 10) for _ in range(size)], size // 6

    def imbalance(*teams):
        means = [
            statistics.mean(s for s, t in zip(skill, teams, strict=True) if t == team)
            for team in range(count)
        ]
        return max(means) - min(means)

    problem.addVariables(range(size), range(count))
    problem.addConstraint(lambda *teams: set(Counter(teams).values()) == {6})
    problem.addConstraint(Cost(imbalance))


@style
def golfers(problem, size, r):
    groups, weeks = size // 4, max(size // 6, 2)
    players = range(4 * groups)
    for week in range(weeks):
        row = [(week, player) for player in players]
        problem.addVariables(row, range(groups))
        problem.addConstraint(lambda *chosen: all(chosen.count(g) == 4 for g in range(groups)), row)
    for pair in itertools.combinations(players, 2):
        scope = [(week, player) for player in pair for week in range(weeks)]
        problem.addConstraint(
            Cost(
                lambda *g: max(
                    0, sum(a == b for a, b in zip(g[:weeks], g[weeks:], strict=True)) - 1
                )
            ),
            scope,
        )


@style
def warehouses(problem, size, r):
    count = max(size // 4, 2)
    rent, room = [r.randint(200, 400) for _ in range(count)], 70
    ship = [[r.randint(1, 99) for _ in range(count)] for _ in range(size)]
    need = [r.randint(5, 15) for _ in range(size)]

    def fits(*sites):
        load = {}
        for site, amount in zip(sites, need, strict=True):
            load[site] = load.get(site, 0) + amount
        return max(load.values()) <= room

    problem.addVariables(range(size), range(count))
    problem.addConstraint(fits)
    problem.addConstraint(
        Cost(
            lambda *sites: (
                sum(rent[s] for s in set(sites)) + sum(map(list.__getitem__, ship, sites))
            )
        )
    )


@style
def portfolio(problem, size, r):
    factors = np.random.default_rng(size).normal(size=(size, 5))
    risk, gain = factors @ factors.T + np.eye(size), np.linspace(1, 3, size)
    problem.addVariables(range(size), range(11))
    problem.addConstraint(lambda *lots: np.sum(lots) == 30)
    problem.addConstraint(lambda *lots: np.count_nonzero(lots) <= 8 and np.dot(gain, lots) >= 70)
    problem.addConstraint(Cost(lambda *lots: np.array(lots) @ risk @ np.array(lots)))


class Duty(enum.Enum):
    OFF = "-"
    DAY = "D"
    NIGHT = "N"


@style
def rota(problem, size, r):
    days = [datetime.date(2026, 3, 2) + datetime.timedelta(k) for k in range(28)]

    def rested(*duties):
        text = "".join(duty.value for duty in duties)
        return "ND" not in text and max(len(run) for run in text.split("-")) <= 5

    def cover(duty, wanted, *duties):
        return 10 * abs(sum(1 for own in duties if own is duty) - wanted)

    for person in range(size):
        row = [(person, day) for day in days]
        problem.addVariables(row, list(Duty))
        problem.addConstraint(rested, row)
        problem.addConstraint(
            Soft(lambda *d: 17 <= len([x for x in d if x != Duty.OFF]) <= 19, 5), row
        )
        problem.addConstraint(Cost(lambda *d: sum(a != b for a, b in itertools.pairwise(d))), row)
    for day, (duty, part) in itertools.product(days, ((Duty.DAY, 0.45), (Duty.NIGHT, 0.2))):
        wanted = round(size * part * (0.8 if day.weekday() >= 5 else 1.05))
        problem.addConstraint(
            Cost(functools.partial(cover, duty, wanted)), [(p, day) for p in range(size)]
        )


@style
def bandwidth(problem, size, r):
    edges = [
        (u, v) for u in range(size) for v in range(u + 1, min(u + 6, size)) if r.random() < 0.6
    ]
    problem.addVariables(range(size), range(size))
    for u, v in itertools.combinations(range(size), 2):
        problem.addConstraint(lambda a, b: a != b, (u, v))
    problem.addConstraint(Cost(lambda *place: max(abs(place[u] - place[v]) for u, v in edges)))


@style
def centres(problem, size, r):
    towns = [(r.randrange(1000), r.randrange(1000)) for _ in range(2 * size)]

    def farthest(*sites):
        worst = 0
        for town in towns:
            nearest = math.inf
            for site in sites:
                distance = abs(town[0] - site[0]) + abs(town[1] - site[1])
                if distance < nearest:
                    nearest = distance
            worst = max(worst, nearest)
        return worst

    problem.addVariables(range(size // 6), towns)
    problem.addConstraint(Cost(farthest))


@style
def set_cover(problem, size, r):
    sets = [(r.randint(1, 9), set(r.sample(range(2 * size), 8))) for _ in range(4 * size)]
    everything = set().union(*(members for _, members in sets))

    def covers(*chosen):
        covered = set()
        for (_, members), taken in zip(sets, chosen, strict=True):
            if taken:
                covered |= members
        return covered == everything

    problem.addVariables(range(len(sets)), [False, True])
    problem.addConstraint(covers)
    problem.addConstraint(
        Cost(
            lambda *chosen: sum(
                price for (price, _), taken in zip(sets, chosen, strict=True) if taken
            )
        )
    )


@style
def vans(problem, size, r):
    spots = [complex(r.randrange(100), r.randrange(100)) for _ in range(size)]
    miles = {(a, b): round(abs(spots[a] - spots[b])) for a in range(size) for b in range(size)}

    def distance(*plan):
        total = 0
        for van in range(3):
            stops = sorted((rank, stop) for stop, (own, rank) in enumerate(plan) if own == van)
            route = [0] + [stop for _, stop in stops] + [0]
            total += sum(miles[route[k], route[k + 1]] for k in range(len(route) - 1))
        return total

    problem.addVariables(range(size), list(itertools.product(range(3), range(size // 3 + 1))))
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(Cost(distance))


@style
def ruler(problem, size, r):
    marks = range(size // 6 + 2)
    problem.addVariables(marks, range(len(marks) ** 2))
    problem.addConstraint(lambda *m: list(m) == sorted(m))
    problem.addConstraint(
        lambda *m: (
            len({b - a for a, b in itertools.combinations(m, 2)} - {0}) == math.comb(len(m), 2)
        )
    )
    problem.addConstraint(Cost(lambda *m: max(m) - min(m)))
