"""By itself, propagation finds the optimum of small models and proves just what is true."""

import contextlib
import itertools
import math
import random

import numpy as np
import pytest
from random_functions import every_row, random_function, true_price
from random_models import Twin, random_twin, solve_only

from lrgls_plugin import ConstraintError


def alone(model, **options):
    return solve_only(model, "propagation neighbourhoods", time_limit=20, **options)


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_random_models(first, untabulated):
    proved = 0
    for seed in range(first, first + 40):
        twin = random_twin(seed, wide=True)
        result = alone(twin.model)
        twin.check(result)
        proved += result.status in ("optimal", "infeasible")
    assert proved >= 5


@pytest.mark.parametrize("first", range(0, 240, 80))
def test_random_functions(first, untabulated):
    proved = 0
    for seed in range(first, first + 80):
        model, text = random_function(seed, weight=[None, 3][seed % 2])
        model.add_table([0, 1], np.arange(9).reshape(3, 3) * 7 % 5)
        prices = [(true_price(model._draft.wide[0], row), row) for row in every_row(model)]
        costs = [own + (3 * row[0] + row[1]) * 7 % 5 for own, row in prices if own is not None]
        with contextlib.suppress(ConstraintError):
            result = alone(model)
            assert result.status != "infeasible" or not costs, text
            assert result.status != "optimal" or result.cost == min(costs), text
            assert not costs or (result.lower_bound or 0) <= min(costs) + 1e-9, text
            proved += result.status == "optimal"
    assert proved >= 20


def shapes(r, size):
    """Functions of one long range: straight, bent, in steps, and with no pattern."""
    bend, noise = r.randrange(size), r.choices(range(9), k=size)
    return [
        lambda v: 3 * max(0, v - bend) + max(0, bend - v),
        lambda v: size - abs(v - bend),
        lambda v: v // 17 * 5 % 13,
        lambda v: v + 40 * (v // 20),
        lambda v: 0 if v == 0 else 30 + 2 * v,
        lambda v: noise[v],
        lambda v: 7 * (v % 30 < 4),
    ]


def numeric_twin(seed):
    """Two long ranges and two short ones, under rules that schedules are made of."""
    r = random.Random(seed)
    size = r.choice([12, 40, 70, 260])
    twin = Twin([size, 20, 3, 2])
    f, g, h = r.choices(shapes(r, size), k=3)
    d, e, k = r.randint(1, 9), r.choices(range(1, 9), k=3), r.randrange(size)
    rules = [
        lambda a, b, m, z: a + d <= b or b + e[m] <= a,
        lambda a, b, m, z: abs(a - b) >= d + z,
        lambda a, b, m, z: m == z or a + d <= b or (b + 3 <= a and a <= b + 9),
        lambda a, b, m, z: a + d <= b + 1000 * z,
        lambda a, b, m, z: max(a, b) >= min(a + d, b + e[m]),
        lambda a, b, m, z: f(a) + b >= k // 2 + m * z,
        lambda a, b, m, z: g(a) != b + m,
        lambda a, b, m, z: (a + b) % d == m or a // 4 == b * z,
        lambda a, b, m, z: a * b >= k or [a, b, d][m] == 5,
    ]
    costs = [
        lambda a, b, m, z: h(a) + 2 * z,
        lambda a, b, m, z: max(a + d, b + e[m]),
        lambda a, b, m, z: abs(a - k) + abs(b - 11) * (1 + z) + m,
        lambda a, b, m, z: (5 if a < b else e[m]) + min(size - a, 20 - b),
    ]
    for rule in r.sample(rules, 3):
        weight = r.choice([None, None, 6])
        twin.model.add_predicate(range(4), rule, weight=weight)
        twin.terms.append((range(4), lambda *v, f=rule, w=weight: 0 if f(*v) else w or math.inf))
    for cost in r.sample(costs, 2):
        twin.model.add_cost_function(range(4), cost)
        twin.terms.append((range(4), cost))
    return twin


@pytest.mark.parametrize("first", range(0, 36, 12))
def test_rules_on_long_ranges(first):
    proved = 0
    for seed in range(first, first + 12):
        twin = numeric_twin(seed)
        result = alone(twin.model)
        assert twin.check(result), seed
        proved += result.status in ("optimal", "infeasible")
    assert proved >= 8


@pytest.mark.parametrize("seed", range(12))
def test_a_load_leaves_the_best_schedule(seed):
    """Whether a start has room is only probed, so this checks the search and not a claim."""
    r, twin = random.Random(seed), Twin([9] * 5)
    lengths, needs = r.choices([2, 3], k=5), r.choices([1, 2, 3], k=5)
    weights = r.choices(range(1, 6), k=5)

    def fits(*starts):
        events = [*zip(starts, needs, strict=True)]
        events += [(s + d, -q) for s, d, q in zip(starts, lengths, needs, strict=True)]
        return max(itertools.accumulate(change for _, change in sorted(events))) <= 4

    twin.model.add_predicate(range(5), fits)
    twin.terms.append((range(5), lambda *starts: 0 if fits(*starts) else math.inf))
    for task, weight in enumerate(weights):
        twin.model.add_table([task], [weight * start for start in range(9)])
        twin.terms.append(([task], lambda start, weight=weight: weight * start))
    result = alone(twin.model)
    assert twin.check(result) and result.status != "infeasible"
