"""Short rules in the styles of public python-constraint programs: puzzles, rotas, timetables."""

import datetime as dt
import functools
import itertools
import math
import operator
import re
import statistics
import string
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
from dataclasses import dataclass
from enum import Enum, IntEnum

import numpy as np

RULES = []


def on(domain, arity=8, cost=False):
    def register(function):
        RULES.append((function, domain, arity, cost))
        return function

    return register


class Shift(Enum):
    OFF, DAY, NIGHT = "-", "D", "N"


class Day(IntEnum):
    MON, TUE, WED, THU, FRI = range(5)


@dataclass(frozen=True)
class Room:
    name: str
    seats: int
    floor: int


class Teacher:
    def __init__(self, name, subjects, hours):
        self.name, self.subjects, self.hours = name, subjects, hours

    def can_teach(self, subject):
        return subject in self.subjects

    @property
    def is_senior(self):
        return self.hours > 2


Slot = namedtuple("Slot", "day start end")
DIGITS, BITS, PLACES = range(10), [0, 1], range(8)
COLOURS = ["red", "green", "blue", "yellow"]
NAMES = ["Ann", "Bob", "Cy", "Di", "Ed"]
LABELS = [f"{day}_{hour}" for day in ("Mon", "Tue", "Wed") for hour in (9, 10, 14)]
CLOCK = ["08:00", "09:30", "11:00", "13:15", "15:45"]
CELLS = list(itertools.product(range(3), range(3)))
SLOTS = [Slot(day, start, start + 2) for day in "MT" for start in (8, 9, 11, 14)]
ROOMS = [Room("A1", 20, 1), Room("A2", 35, 1), Room("B1", 60, 2), Room("C3", 15, 3)]
TEACHERS = [Teacher(n, {"math", "art"} if k % 2 else {"math"}, k) for k, n in enumerate(NAMES)]
SUBJECTS = ["math", "art"] * 4
SECTIONS = [{"day": d, "time": t, "credits": 2 + t % 3} for d in "MW" for t in (9, 10, 13)]
DATES = [dt.date(2027, 3, 1) + dt.timedelta(days=k) for k in range(14)]
TIMES = [dt.time(hour, minute) for hour in (8, 9, 13) for minute in (0, 30)]
WORDS = ["stone", "tones", "notes", "onset", "seton", "steno"]
WEIGHTS, VALUES = [4, 7, 1, 9, 3, 5, 8, 2], [6, 5, 2, 11, 4, 4, 9, 1]
PRICES = {"red": 1.25, "green": 0.8, "blue": 2.1, "yellow": 0.35}
FRIENDS = {"Ann": ["Bob", "Cy"], "Bob": ["Ann"], "Cy": ["Di", "Ed"], "Di": [], "Ed": ["Ann"]}
GRID = [[abs(i - j) * 3 + (i * j) % 4 for j in PLACES] for i in PLACES]
MATRIX, VECTOR = np.array(GRID), np.array(WEIGHTS)
POINTS = np.array([(k * k % 7, k * 3 % 5) for k in PLACES], float)
EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (2, 6), (7, 1)]
NIGHTS = re.compile("N{3,}")

# Puzzles

on(DIGITS)(lambda s, e, n, d, m, o, r, y: 1000 * (s + m) + 100 * (e + o) + 10 * (n + r) + d > y)
on(DIGITS, 4)(lambda a, b, c, d: int(f"{a}{b}") + int(f"{b}{c}") == int(f"{d}{a}"))
on(DIGITS, 6)(lambda *digits: int("".join(map(str, digits))) % 7 == 0)
on(DIGITS, 6)(lambda *ds: sum(d * 10**k for k, d in enumerate(reversed(ds))) < 500_000)
on(DIGITS, 6)(lambda *ds: functools.reduce(lambda total, d: total * 10 + d, ds) % 11 < 5)
on(range(1, 10), 5)(lambda *cage: functools.reduce(operator.mul, cage, 1) <= 2000)
on(range(1, 10), 5)(lambda *cage: math.prod(cage) % 6 == 0)
on(range(1, 10), 2)(lambda a, b: a / b == 2 or b / a == 2)
on(range(1, 9))(lambda *row: sorted(row) == list(range(1, 9)))
on(range(1, 9))(lambda *row: set(row) == set(range(1, 9)))
on(PLACES)(lambda *q: len({col + row for row, col in enumerate(q)}) == len(q))
on(PLACES)(lambda *q: all(abs(q[i] - q[j]) != j - i for i in PLACES for j in range(i + 1, 8)))
on(DIGITS)(lambda *row: row == row[::-1])
on(DIGITS)(lambda *row: list(row) == sorted(row, reverse=True))
on(range(30), 6)(lambda *marks: len({b - a for a, b in itertools.combinations(marks, 2)}) > 11)
on(range(1, 30), 3)(lambda a, b, c: math.sqrt(a**2 + b**2) >= c and math.gcd(a, b) == 1)
on(range(2, 50), 3)(lambda *ns: any(all(n % k for k in range(2, n)) for n in ns))
on(range(256), 3)(lambda a, b, c: bin(a ^ b).count("1") >= 3 and (a & c) >> 2 != 0)
on(range(1000), 2)(lambda a, b: sum(int(digit) for digit in str(a)) > b % 20)
on(BITS)(lambda *cells: [len(list(g)) for k, g in itertools.groupby(cells) if k] == [2, 1])
on(BITS)(lambda *cells: "111" not in "".join(str(cell) for cell in cells))
on(BITS)(lambda *cells: [len(run) for run in "".join(map(str, cells)).split("0") if run] == [3])
on(CELLS, 4)(
    lambda *ps: all(max(abs(a - c), abs(b - d)) for (a, b), (c, d) in zip(ps, ps[1:], strict=False))
)
on(CELLS, 2)(lambda p, q: (abs(p[0] - q[0]), abs(p[1] - q[1])) in [(1, 2), (2, 1)])
on(WORDS, 4)(lambda a, b, c, d: a[2] == b[0] or c[-1] == d[1])
on(list("aebst"), 5)(lambda *letters: "".join(letters) in {"beast", "bates", "abets"})
on(list(string.ascii_lowercase[:9]))(lambda *cs: sum(ord(c) - ord("a") for c in cs) <= 30)
on(list("abcde"))(lambda *cs: sum(c in "aeiou" for c in cs) >= 3)
on([True, False], 5)(lambda a, b, c, d, e: (a ^ b) and (not c or d) and [a, d, e].count(True) > 1)
on(range(1, 6), 4)(lambda a, b, c, d: a - b in (1, -1) or not c < a < d)


@on(range(1, 9))
def skyscrapers(*heights):
    seen, tallest = 0, 0
    for height in heights:
        if height > tallest:
            seen, tallest = seen + 1, height
    return seen == 3


@on(PLACES)
def one_circuit(*following):
    visited, node = set(), 0
    while node not in visited:
        visited.add(node)
        node = following[node]
    return len(visited) == len(following)


@on(BITS)
def connected(*chosen):
    nodes = [k for k, flag in enumerate(chosen) if flag]
    if not nodes:
        return True
    queue, reached = deque(nodes[:1]), {nodes[0]}
    while queue:
        here = queue.popleft()
        for a, b in EDGES:
            other = b if a == here else a if b == here else None
            if other is not None and chosen[other] and other not in reached:
                reached.add(other)
                queue.append(other)
    return len(reached) == len(nodes)


@on(range(1, 10), 9)
def magic(*cells):
    rows = [cells[k : k + 3] for k in range(0, 9, 3)]
    lines = rows + list(zip(*rows, strict=True)) + [cells[::4], cells[2:7:2]]
    return len({sum(line) for line in lines}) <= 6


# Colours, seats and teams

on(COLOURS)(lambda *cs: not any(cs[a] == cs[b] for a, b in EDGES))
on(COLOURS)(lambda *cs: max(Counter(cs).values()) - min(Counter(cs).values()) <= 1)
on(COLOURS)(lambda *cs: Counter(cs).most_common(1)[0][1] <= 3)
on(COLOURS)(lambda *cs: cs.index("red") < 3 if "red" in cs else False)
on(COLOURS, cost=True)(lambda *cs: round(sum(PRICES[c] for c in cs), 2))
on(COLOURS)(lambda *cs: len(list(filter(lambda c: c.startswith("b"), cs))) < 3)
on(COLOURS)(lambda *cs: {"red", "blue"}.issubset(cs))
on(COLOURS)(lambda *cs: set(cs[:4]).isdisjoint(cs[4:]))
on(COLOURS)(lambda *cs: len(set(cs[:4]) & set(cs[4:])) <= 1)
on(NAMES, cost=True)(lambda *seats: sum(b not in FRIENDS[a] for a, b in itertools.pairwise(seats)))
on(NAMES)(lambda *ns: all(ns[k] != ns[(k + 1) % len(ns)] for k in range(len(ns))))
on(NAMES)(lambda *ns: len(dict.fromkeys(ns)) >= 4)
on(NAMES)(lambda *ns: len(OrderedDict.fromkeys(n[0].lower() for n in ns)) >= 4)
on(NAMES)(lambda *ns: len({frozenset(ns[k : k + 2]) for k in range(0, 8, 2)}) == 4)
on(NAMES)(lambda *ns: len({tuple(sorted(ns[k : k + 2])) for k in range(0, 8, 2)}) == 4)
on(NAMES)(lambda first, *rest: first == min(rest, key=len))


@on(range(3), cost=True)
def balanced_teams(*teams):
    strength = [0] * 3
    for player, team in enumerate(teams):
        strength[team] += VALUES[player]
    return statistics.pvariance(strength)


@on(range(3))
def groups_have_a_leader(*teams):
    members = defaultdict(list)
    for player, team in enumerate(teams):
        members[team].append(player)
    return all(any(VALUES[p] > 5 for p in group) for group in members.values())


@on(range(3), cost=True)
def spread_of_averages(*teams):
    groups = {}
    for value, team in zip(VALUES, teams, strict=True):
        groups.setdefault(team, []).append(value)
    means = [sum(group) / len(group) for group in groups.values()]
    return max(means) - min(means)


# Timetables

on(LABELS, 2)(lambda a, b: a.split("_")[0] != b.split("_")[0])
on(LABELS)(lambda *ls: max(Counter(label[:3] for label in ls).values()) <= 3)
on(LABELS, cost=True)(lambda *ls: sum(int(label.rpartition("_")[2]) > 12 for label in ls))
on(LABELS, 3)(lambda a, b, c: LABELS.index(a) < LABELS.index(b) <= LABELS.index(c))
on(CLOCK, 3)(lambda a, b, c: a < b < c)
on(SLOTS, 5)(
    lambda *ss: (
        not any(
            a.day == b.day and a.start < b.end and b.start < a.end
            for a, b in itertools.combinations(ss, 2)
        )
    )
)
on(SLOTS, 2)(lambda a, b: not set(range(a.start, a.end)) & set(range(b.start, b.end)))
on(SLOTS, 5, True)(lambda *ss: max(s.end for s in ss) - min(s.start for s in ss))
on(ROOMS)(lambda *rs: all(r.seats >= 5 * w for r, w in zip(rs, WEIGHTS, strict=True)))
on(ROOMS, cost=True)(lambda *rs: sum(abs(a.floor - b.floor) for a, b in itertools.pairwise(rs)))
on(TEACHERS)(lambda *ts: all(t.can_teach(s) for t, s in zip(ts, SUBJECTS, strict=True)))
on(TEACHERS)(lambda *ts: all(ts.count(t) <= t.hours + 1 for t in set(ts)))
on(TEACHERS)(lambda *ts: any(t.is_senior and hasattr(t, "name") for t in ts))
on(SECTIONS, 5)(lambda *ss: 12 <= sum(s["credits"] for s in ss) <= 15)
on(SECTIONS, 4)(lambda *ss: len({(s["day"], s.get("time")) for s in ss}) == len(ss))
on(list(Day))(lambda *ds: Day.FRI not in ds or max(ds) - min(ds) >= 3)
on(DATES, 5)(lambda *ds: all((b - a).days >= 2 for a, b in itertools.pairwise(sorted(ds))))
on(DATES, 5)(lambda *ds: sum(d.weekday() >= 5 for d in ds) <= 1)
on(DATES, 5)(lambda *ds: len({d.isocalendar()[1] for d in ds}) > 1)
on(DATES, 3)(lambda *ds: all(d.strftime("%A") != "Monday" for d in ds))
on(TIMES, 3)(lambda a, b, c: a < b and c >= dt.time(9))


@on(CLOCK, 4)
def an_hour_apart(*times):
    parsed = sorted(dt.datetime.strptime(time, "%H:%M") for time in times)
    return all((b - a).total_seconds() >= 3600 for a, b in itertools.pairwise(parsed))


@on(CLOCK, 4, True)
def minutes_of_the_day(*times):
    def minutes(text):
        hours, rest = map(int, text.split(":"))
        return 60 * hours + rest

    return max(map(minutes, times)) - min(map(minutes, times))


@on(SLOTS, 6, True)
def gaps_in_each_day(*slots):
    total, day_of = 0, operator.attrgetter("day")
    for _, own in itertools.groupby(sorted(slots), key=day_of):
        lessons = list(own)
        total += sum(max(0, b.start - a.end) for a, b in itertools.pairwise(lessons))
    return total


# Rotas

on(list(Shift), 14)(lambda *row: NIGHTS.search("".join(s.value for s in row)) is None)
on(list("-DN"), 14)(lambda *row: not re.search("ND|-[DN]-", "".join(row)))
on(list("-DN"), 14)(lambda *row: bool(re.fullmatch(r"-*([DN]{2,5}-+)*[DN]*", "".join(row))))
on(list("-DN"), 14)(lambda *row: "".join(row).count("--") >= 2)
on(list("-DN"), 14)(lambda *row: max(map(len, "".join(row).split("-"))) <= 4)
on(list("-DN"), 14)(lambda *row: not "".join(row).strip("-").startswith("N"))
on(list(Shift), 14)(lambda *row: (Shift.NIGHT, Shift.DAY) not in itertools.pairwise(row))
on(list("-DN"), 14)(lambda *row: all("-" in row[k : k + 6] for k in range(len(row) - 5)))
on([0, 4, 8, 12], 14)(lambda *hours: all(sum(hours[k : k + 7]) <= 48 for k in (0, 7)))
on([None, "D", "N"], 14, True)(lambda *row: abs(len([s for s in row if s]) - 9) ** 2)

# Packing, routes and arrays

on(BITS)(lambda *x: sum(map(operator.mul, x, WEIGHTS)) <= 20)
on(BITS, cost=True)(lambda *x: sum(VALUES) - sum(itertools.compress(VALUES, x)))
on(range(-3, 5))(lambda *x: min(itertools.accumulate(x, initial=5)) >= 0)
on(PLACES, cost=True)(lambda *t: sum(GRID[t[k - 1]][t[k]] for k in range(len(t))))
on(BITS)(lambda *x: np.dot(x, VECTOR) <= 20)
on(BITS, cost=True)(lambda *x: np.array(x) @ MATRIX @ np.array(x))
on(PLACES, cost=True)(lambda *x: MATRIX[np.arange(8), x].sum())
on(PLACES, cost=True)(lambda *x: MATRIX[list(x), np.roll(x, -1)].sum())
on(range(3))(lambda *x: np.bincount(x, weights=VECTOR, minlength=3).max() <= 15)
on(range(3))(lambda *x: all(VECTOR[np.array(x) == k].sum() <= 15 for k in range(3)))
on(DIGITS, cost=True)(lambda *x: np.std(x) + np.abs(np.diff(x)).sum())
on(PLACES, 2, True)(lambda a, b: np.linalg.norm(POINTS[a] - POINTS[b]))
on(BITS, 9)(lambda *x: (np.array(x).reshape(3, 3).sum(axis=0) >= 1).all())
