"""Scaling an array of costs gives what exact arithmetic gives, at any size and sign."""

import math
import random
from fractions import Fraction

import pytest

from lrgls_plugin.costs import exact, exact_sum, integer_array, joined, parse_costs, rescale

SIZES = [1, 7, 2**31, 2**53 + 1, 2**61, 2**62 - 1, 2**70]


def some_number(r):
    size = r.choice([-1, 1]) * r.choice(SIZES)
    return r.choice([size, Fraction(size, r.choice(SIZES)), r.randint(-999, 999) / 3])


def entries(costs):
    return [costs.at(at) for at in range(len(costs.values))]


@pytest.mark.parametrize("seed", range(10))
def test_scaled_costs_are_exact(seed):
    r = random.Random(seed)
    for _ in range(100):
        numbers = [some_number(r) for _ in range(r.randint(1, 3))]
        factor, offset = (exact(some_number(r), "") for _ in range(2))
        costs, true = parse_costs([*numbers, math.inf], ""), [exact(k, "") for k in numbers]
        scaled = costs.affine(factor, offset)
        assert entries(scaled) == [*(factor * k + offset for k in true), None]
        assert entries(joined([costs, scaled])) == entries(costs) + entries(scaled)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("factor", [3, -3, -(2**40), Fraction(-(2**40), 3), Fraction(1, 2**63)])
def test_rescaling_rounds_down_and_never_wraps(size, factor):
    values = [size, -size, 0] * 30
    scaled = rescale(integer_array(values), factor)
    assert scaled.tolist() == [math.floor(k * factor) for k in values]
    assert exact_sum(abs(scaled)) == sum(abs(math.floor(k * factor)) for k in values)
