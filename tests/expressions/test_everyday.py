"""Everyday ways to write a rule. Machine code must give each of them Python's own answers."""

import heapq
import logging
import math
import statistics
from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import groupby, pairwise, permutations, takewhile, zip_longest
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
import pytest

from lrgls_plugin import Model, solve
from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.compiled.program import Program
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.routes import compiled_price

log = logging.getLogger("rota")
SIZE = [5, 3, 8, 2, 7, 4, 6, 1]
DIGITS, STOPS, SHIFTS = range(5), [1, 2, 3, 4, "van1", "van2"], [None, "early", "late"]
SLOTS = [None, (0, "a"), (1, "a"), (1, "b")]
OPENING = datetime(2026, 5, 4, 8)
STARTS = [OPENING + timedelta(hours=7 * k) for k in range(9)]
DAYS = [date(2026, 5, 1) + timedelta(k) for k in range(9)]
CONTRACT = {"run": 2, "rest": 1, "rate": 1.5, "off": [1, 2], "most": {"early": 3}}
WISHES = {f"{shift}_{day}": day % 3 for shift in SHIFTS for day in range(8)}
SKILLS = [frozenset({k % 3, k % 4}) for k in range(8)]
RULES = {}
calls = 0


def over(domain):
    def register(function):
        RULES[function.__name__] = function, domain
        return function

    return register


# Mixed values


def routes_of(plan):
    route = []
    for stop in plan:
        if isinstance(stop, str):
            yield route
            route = []
        else:
            route.append(stop)
    yield route


@over(STOPS)
def numbers_or_names(*plan):
    return max(sum(SIZE[stop] + stop for stop in [*route, 0]) for route in routes_of(plan))


@over(STOPS)
def names_by_type_and_as_keys(*plan):
    seen = Counter(plan)
    return seen["van1"] + seen[2] + sum(type(s) is str and s.endswith("2") for s in plan)


@over(SLOTS)
def pairs_or_none(*slots):
    last, moves = None, 0
    for at, slot in enumerate(slots):
        if slot is not None:
            moves += last is not None and last[1] != slot[1] and at - last[0] < 3
            last = at, slot[1]
    return moves


@over(DIGITS)
def a_computed_number_or_a_word(*row):
    marks = ["off" if value == 0 else value + at for at, value in enumerate(row)]
    return marks.count("off") + sum(mark for mark in marks if mark != "off")


@over(SHIFTS)
def a_record_with_mixed_fields(*row):
    runs = [(on, len(list(run))) for on, run in groupby(row, key=bool)]
    return sum(SIZE[CONTRACT["run" if on else "rest"]] * length for on, length in runs[1:])


# The function's own objects


@dataclass
class Bin:
    room: int
    items: list = field(default_factory=list)
    used: int = 0

    def put(self, item):
        self.items.append(item)
        self.used += SIZE[item]

    @property
    def excess(self):
        return max(0, self.used - self.room)


class Machine:
    SETUP = 2

    def __init__(self):
        self.clock, self.last = 0, None

    def run(self, job):
        if self.last is not None and self.last != job % 2:
            self.clock += self.SETUP
        self.clock += SIZE[job]
        self.last = job % 2

    def __len__(self):
        return self.clock


@dataclass(frozen=True, order=True)
class Visit:
    day: int
    who: int = 0


class Span(NamedTuple):
    start: int
    length: int = 2

    def overlaps(self, other):
        return self.start < other.start + other.length and other.start < self.start + self.length


Point = namedtuple("Point", "x y")


@over(DIGITS)
def dataclasses_that_change(*chosen):
    bins = [Bin(9) for _ in DIGITS]
    for item, number in enumerate(chosen):
        bins[number].put(item)
    return sum(one.excess + len(one.items) ** 2 for one in bins)


@over(DIGITS)
def plain_classes(*chosen):
    machines = defaultdict(Machine)
    for job, number in enumerate(chosen):
        machines[number].run(job)
    longest = max(machines.values(), key=attrgetter("clock"))
    return len(longest) + sum(machine is longest for machine in machines.values())


@over(DIGITS)
def frozen_dataclasses(*days):
    visits = sorted(Visit(day, who=at % 2) for at, day in enumerate(days))
    return len(set(visits)) + visits[2].day + (visits[0] == Visit(0))


@over(DIGITS)
def named_tuples(*starts):
    spans = [Span(start + at) for at, start in enumerate(starts)]
    x, y = corner = max(Point(x=span.start, y=span[1]) for span in spans)
    return sum(a.overlaps(b) for a, b in pairwise(spans)) + corner.x + x * y


CORNERS = [None, *(Point(x, y) for x in range(2) for y in range(2))]
MEASURES = [len, max, lambda row: row[0], *(lambda row, k=k: k * row[-1] for k in range(3))]


@over(CORNERS)
def named_tuples_as_values(*corners):
    return sum(corner.x + 2 * corner.y for corner in corners if corner)


@over(DIGITS)
def functions_in_a_list(*row):
    return sum(measure(row[1:]) for measure in MEASURES) + MEASURES[row[0]](row)


# Text, and library calls


@over(SHIFTS)
def formatted_keys(*row):
    return sum(WISHES[f"{shift}_{day}"] for day, shift in enumerate(row))


@over(DIGITS)
def other_ways_to_format(*row):
    own = {f"d{{{day:02d}}}": value for day, value in enumerate(row)}
    labels = {"%d-%s" % (value, "x") for value in row} | {str(value) + "-x" for value in row[:2]}  # noqa: UP031
    return own["d{03}"] + len(labels) + len("{!r}".format(row[0] * 7))  # noqa: UP032


@over(DIGITS)
def library_calls_on_integers(*row):
    return sum(math.comb(row.count(v), 2) for v in DIGITS) + math.gcd(row[0] * 6, sum(row))


@over(DIGITS)
def statistics_of_runs(*row):
    runs = [0] + [len(list(run)) for _, run in groupby(row)]
    return statistics.stdev(runs) + statistics.median(row) + statistics.variance(row)


@over(DIGITS)
def unions(*tables):
    spoken = set().union(*(own for own, at in zip(SKILLS, tables, strict=True) if at == 1))
    return len(spoken) + len(SKILLS[tables[0]].intersection(tables))


@over(DIGITS)
def rows_as_keys(*row):
    groups = {frozenset(row[at : at + 2]) for at in range(7)}
    return len(groups) + len({tuple(sorted(row[at : at + 2])) for at in range(6)})


@over(DIGITS)
def more_iterators(*row):
    columns = zip(*[row[at : at + 2] for at in range(0, 8, 2)], strict=False)
    total = sum(max(column) for column in columns) + sum(heapq.nlargest(2, row))
    total += sum(a * b for a, b in zip_longest(row, row[5:], fillvalue=1))
    total += sum(a > b for a, b in permutations(row[:4], 2)) + len(list(takewhile(bool, row)))
    return total + sorted(enumerate(row), key=itemgetter(1, 0))[0][0]


@over(DIGITS)
def deletion_and_slices(*row):
    places, line = {value: at for at, value in enumerate(row)}, list(row)
    del places[row[0]], line[1]
    line[1:3], line[::4] = [9], [7, 8]
    return places.pop(2, 9) + sum(places.values()) + sum(k * v for k, v in enumerate(line))


# Dates


@over(STARTS)
def rest_between_shifts(*starts):
    ordered = sorted(starts)
    return sum(b - (a + timedelta(hours=6)) < timedelta(hours=10) for a, b in pairwise(ordered))


@over(DIGITS)
def a_running_clock(*jobs):
    clock, late = OPENING, timedelta(0)
    for job in jobs:
        clock = max(clock, STARTS[job]) + timedelta(minutes=45 * SIZE[job])
        late += max(clock - STARTS[job + 2], timedelta()) / 2
    return late.total_seconds() // 60 + clock.hour + clock.weekday() + (clock.date() in DAYS)


@over(DAYS)
def days_apart(*days):
    gaps = [abs((b - a).days) for a, b in pairwise(days)]
    return sum(gaps) + sum((day + timedelta(days=25)).month for day in days) + len(set(days))


# Errors that are caught


@over(DIGITS)
def a_missing_key(*bins):
    load = {}
    for item, chosen in enumerate(bins):
        try:
            load[chosen] += SIZE[item]
        except KeyError:
            load[chosen] = SIZE[item]
    return max(load.values())


@over(DIGITS)
def several_handlers(*row):
    total = 0
    for at, value in enumerate(row):
        try:
            step = row[at + value] // value + row[:3].index(value)
        except ZeroDivisionError:
            total += 100
        except (IndexError, KeyError):
            continue
        except ValueError:
            total += 1000
        else:
            total += step
    return total


@over(STOPS)
def a_type_error(*plan):
    total = 0
    for stop in plan:
        try:
            total += stop > 2
        except TypeError:
            total += 10
    return total


def checked(row):
    for value in row:
        try:
            if value == 4:
                raise ValueError(f"{value} is too much")
            yield value
        except (ValueError, ZeroDivisionError):
            yield 7


@over(DIGITS)
def an_error_in_the_consumer_of_a_generator(*row):
    try:
        return sum(12 // value for value in checked(row[:3]))
    except ArithmeticError:
        return 99


# Traces


@over(DIGITS)
def logged_and_counted(*row):
    global calls
    calls += 1
    log.debug("call %d on %s", calls, row)
    print(f"trying {row}")
    return len(set(row))


class Layout:
    evaluations = 0

    def counted_by_its_object(self, *row):
        self.evaluations += 1
        return sum(SIZE[value] for value in row)


over(DIGITS)(Layout().counted_by_its_object)


def model_of(name):
    function, domain = RULES[name]
    model = Model()
    model.add_variables(range(8), domain)
    model.add_cost_function(range(8), function)
    return model


@pytest.mark.parametrize("name", RULES)
def test_machine_code_gives_pythons_answers(name):
    (constraint,) = model_of(name)._draft.wide
    program, heap = Program([constraint], Purity(), lambda: None), new_heap()
    for row in np.random.default_rng(1).integers(len(constraint.domains[0]), size=(60, 8)):
        expected = constraint.function(*[constraint.domains[0][at] for at in row])
        assert compiled_price(constraint, program(row, 0, heap)) == pytest.approx(expected)


def test_a_reading_that_skips_a_trace_proves_nothing():
    model = Model()
    model.add_variables(range(30), [2, 4])
    model.add_cost_function(range(30), Layout().counted_by_its_object)
    result = solve(model, target_cost=210)
    assert (result.status, result.cost, result.python_calls) == ("feasible", 210, [])
