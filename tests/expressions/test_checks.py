"""A rule's checks hold together just where it does. Only harmless rules are run unguarded."""

import itertools

import numpy as np
import pytest

from lrgls_plugin.expressions.front.checks import checks_in
from lrgls_plugin.expressions.front.guards import Rehearsal
from lrgls_plugin.expressions.front.purity import Purity

SEEN = []
GRID = np.zeros(4)


def in_steps(*row, most=2):
    ordered = sorted(row)
    if ordered[0] == ordered[-1]:
        return False
    counts = {}
    for value in row:
        if value == 2 and counts:
            return False
        counts[value] = counts.get(value, 0) + 1
    return max(counts.values()) <= most and row[-1] != 1


def through_an_alias(*row):
    grid = [[0], [0]]
    first = grid[0]
    first.append(row[0])
    if row[1] == row[2]:
        return False
    return sum(grid[0]) < 2


def ends_early(*row):
    if row[0] == 0:
        return True
    if row[1] == 0:
        return False
    return row[2] > 0


@pytest.mark.parametrize(
    ("rule", "count"),
    [(in_steps, 4), (through_an_alias, 2), (lambda *row: row[0] < 2 and sum(row) > 3, 2)],
)
def test_the_checks_say_what_the_rule_does(rule, count):
    checks = checks_in(rule)
    assert len(checks) == count
    for row in itertools.product(range(3), repeat=4):
        assert all(check(*row) for check in checks) == rule(*row)


def test_a_rule_that_may_hold_early_stays_whole():
    assert checks_in(ends_early) == []


def own_array(*row):
    use = np.zeros(4)
    use[row[0] :] += 1
    return use.max() < 2


def outer_array(*row):
    GRID[row[0]] = 1
    return True


def outer_list(*row):
    own = SEEN
    own.append(row)
    return True


def sized_by_a_value(*row):
    use = np.zeros(row[0])
    use[0] = 1
    return True


def writes_a_file(*row):
    np.save("plan", row)
    return True


@pytest.mark.parametrize(
    "rule", [own_array, outer_array, outer_list, sized_by_a_value, writes_a_file]
)
def test_only_a_rule_that_changes_just_its_own_data_is_rehearsed(rule):
    assert Rehearsal(Purity()).is_safe(rule, []) == (rule is own_array)
