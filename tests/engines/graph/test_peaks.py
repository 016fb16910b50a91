"""A cost that is the greatest of many things gives single moves no direction."""

import itertools

import pytest
from random_models import solve_only

from lrgls_plugin import Model, solve

CELLS = list(itertools.product(range(7), repeat=2))


def queens(colours):
    """Seven colours are enough for the queens' graph of a 7 by 7 board."""
    model = Model()
    model.add_variables(CELLS, colours)
    for (a, b), (c, d) in itertools.combinations(CELLS, 2):
        if a == c or b == d or abs(a - c) == abs(b - d):
            model.add_predicate([(a, b), (c, d)], lambda x, y: x != y)
    return model


def by_maximum():
    model = queens(range(1, 21))
    model.add_cost_function(CELLS, lambda *colours: max(colours))
    return model, 7


def by_minimum():
    model = queens([k / 2 for k in range(20)])
    model.add_reward(CELLS, lambda *colours: min(colours))
    return model, -6.5


def by_a_variable():
    model = queens(range(1, 21))
    model.add_variable("span", range(1, 21))
    for cell in CELLS:
        model.add_linear({cell: 1, "span": -1}, upper=0)
    model.add_cost_function(["span"], lambda span: span)
    return model, 7


@pytest.mark.parametrize("style", [by_maximum, by_a_variable])
def test_the_peak_is_lowered_to_the_optimum(style):
    model, best = style()
    assert solve_only(model, "graph feasibility", target_cost=best, time_limit=30).cost == best


def test_the_least_is_raised_to_the_optimum():
    model, best = by_minimum()
    assert solve(model, target_cost=best, time_limit=30).cost == best
