"""However totals by key, groups and runs are written, the graph gives Python's answers."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import pytest
from readings import assert_same_meaning, read

from lrgls_plugin.model.wide import Linear

SIZE = [5, 3, 8, 2]
TIME = [[4, 1, 7], [2, 9, 3], [6, 5, 0], [1, 1, 8]]


def in_a_list(*bins):
    load = [0] * 3
    for size, own in zip(SIZE, bins, strict=True):
        load[own] += size
    return max(load) <= 9


def written_out(*bins):
    load = dict.fromkeys(range(3), 0)
    for item, own in enumerate(bins):
        load[own] = TIME[item][own] + load[own]
    return max(load.values()) <= 9


def in_a_defaultdict(*bins):
    load = defaultdict(int)
    for size, own in zip(SIZE, bins, strict=True):
        load[own] += size
    return max(load.values()) + len(load)


def in_floats(*bins):
    load = defaultdict(float)
    for size, own in zip(SIZE, bins, strict=True):
        load[own] += size / 4
    return min(load.values())


def with_get(*bins):
    load = {1: 4}
    for size, own in zip(SIZE, bins, strict=True):
        if size != own + 2:
            load[own] = load.get(own, 0) + size
    return min(load.values()) + 100 * len(load)


def with_a_test(*bins):
    load = {}
    for size, own in zip(SIZE, bins, strict=True):
        if own not in load:
            load[own] = size
        else:
            load[own] += size
    return min(load.values())


def with_try(*bins):
    load = {}
    for size, own in zip(SIZE, bins, strict=True):
        try:
            load[own] += size
        except KeyError:
            load[own] = size
    return min(load.values())


def with_a_default(*bins):
    load = {}
    for size, own in zip(SIZE, bins, strict=True):
        load.setdefault(own, 0)
        if size > 2:
            load[own] += size
    return min(load.values()) + 10 * len(load)


def looked_at_between(*bins):
    load, worst = Counter(), 0
    for size, own in zip(SIZE, bins, strict=True):
        load[own] += size
        worst += load[0]
    return worst


def after_an_assignment(*bins):
    load = {}
    if bins[0]:
        load[1] = 7
    for own in bins[1:]:
        load[own] = load.get(own, 0) + 2
    return sum(value * value for value in load.values())


def from_the_end(*bins):
    load = [0, 0]
    for size, own in zip(SIZE, bins, strict=True):
        load[own - 1] += size
    return load[1]


def in_two_dimensions(*bins):
    use = [[0, 0] for _ in range(3)]
    for size, own in zip(SIZE, bins, strict=True):
        use[own][0] += size
        use[own][size % 2] += 1
    return max(a * b for a, b in use)


def in_groups(*bins):
    groups = {}
    for item, own in enumerate(bins):
        if own not in groups:
            groups[own] = []
        groups[own].append(SIZE[item])
    return max(sum(group) + len(group) for group in groups.values())


@dataclass
class Bin:
    room: int
    items: list = field(default_factory=list)

    @property
    def over(self):
        return max(-self.room, 0)


class Van:
    rate = 3

    def __init__(self):
        self.load = 0

    def take(self, size):
        self.load += size * self.rate


def in_objects(*bins):
    own, vans = [Bin(room=7 + k) for k in range(3)], [Van(), Van(), Van()]
    for size, k in zip(SIZE, bins, strict=True):
        own[k].room -= size
        own[k].items.append(size)
        vans[k].take(size)
    return sum(one.over * len(one.items) for one in own) + max(van.load for van in vans)


def with_setdefault(*bins):
    groups, kinds = {}, defaultdict(set)
    for size, own in zip(SIZE, bins, strict=True):
        if size != own + 2:
            groups.setdefault(own, []).append(size)
        kinds[own].add(size % 2)
    return min(map(sum, groups.values())) + 20 * len(groups) + sum(map(len, kinds.values()))


def runs(*row):
    lengths = [(key, len(list(run))) for key, run in groupby(row, key=bool)]
    return sum(n * at for at, (key, n) in enumerate(lengths) if key) + len(lengths)


def gaps(*row):
    days = [day for day, shift in enumerate(row) if shift]
    late = sum(b * a for a, b in zip(days[:-1], days[1:], strict=True))
    return late + sum((b - a) ** 2 for a, b in pairwise(days))


def nothing_to_catch(*row):
    try:
        total = sum(row)
    except TypeError:
        return 0
    return total


@pytest.mark.parametrize("rule", [in_a_list, written_out])
def test_a_limit_on_totals_becomes_sums(rule):
    constraint, reading = read(rule)
    assert list(map(type, reading.conditions)) == [Linear] * 3
    assert_same_meaning(constraint, reading)


@pytest.mark.parametrize(
    "cost",
    [
        *(in_a_defaultdict, in_floats, with_get, with_a_test, with_try, with_a_default),
        *(looked_at_between, after_an_assignment, from_the_end, in_two_dimensions, in_groups),
        *(in_objects, with_setdefault, runs, gaps, nothing_to_catch),
    ],
)
def test_the_graph_agrees_with_python(cost):
    assert_same_meaning(*read(cost, graded=True))


def test_a_long_loop_of_conditional_additions_stays_one_sum():
    def cost(*row):
        total = 0
        for value in row:
            if value != 1:
                total += SIZE[value]
        return total

    assert len(read(cost, graded=True, count=400)[1].tables) == 400
