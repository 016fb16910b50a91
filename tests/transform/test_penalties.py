"""Huge weights are tried as hard rules, and are still paid where that is best."""

import itertools
import random

import pytest

from lrgls_plugin import Model, solve
from lrgls_plugin.clock import Clock
from lrgls_plugin.transform.penalties import with_hard_constraints, with_hard_terms
from lrgls_plugin.transform.rewriting import rewrite_functions


def shifts(weight, seed=0):
    """Six shifts for three people, of whom some pairs may not be given to the same one."""
    draw, model = random.Random(seed), Model()
    model.add_variables(range(6), 3)
    for pair in draw.sample(list(itertools.combinations(range(6), 2)), draw.randint(6, 14)):
        model.add_predicate(pair, lambda a, b: a != b, weight=weight)
    for shift in range(6):
        wish = draw.randrange(3)
        model.add_cost_function([shift], lambda who, wish=wish: abs(who - wish))
    return model


def frozen(model):
    return model._draft.finish().observed()


def test_only_weights_far_above_the_other_costs_become_hard():
    hard = with_hard_constraints(frozen(shifts(1000)), lambda: None)
    assert hard.least == 1000 and sum(not c.is_hard for c in hard.vcsp.wide) == 6
    assert with_hard_constraints(frozen(shifts(10)), lambda: None) is None


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_proved_whether_or_not_a_penalty_must_be_paid(seed):
    model = shifts(100, seed)
    plans = (dict(enumerate(row)) for row in itertools.product(range(3), repeat=6))
    result = solve(model, time_limit=30)
    assert (result.status, result.cost) == ("optimal", min(model.evaluate(p).cost for p in plans))


def test_a_penalty_that_saves_more_than_it_costs_is_paid():
    model = Model()
    model.add_variables(range(2), 200)
    model.add_predicate([0, 1], lambda a, b: a + b < 2, weight=100)
    model.add_predicate([0, 1], lambda a, b: a != b, weight=1)
    for v in range(2):
        for goal in range(70):
            model.add_predicate([v], lambda a, goal=goal: a > 100 + goal, weight=1)
    result = solve(model, time_limit=30)
    assert (result.status, result.cost) == ("optimal", 100)


def fitness(*row):
    broken = sum(a == b for a, b in itertools.pairwise(row)) + max(0, row.count(0) - 3)
    if sum(row) > 40:
        broken += sum(row) - 40
    return 10_000 * broken + sum(row) + max(row)


@pytest.mark.parametrize(("values", "best"), [(4, 32), (2, 90_013)])
def test_penalties_within_a_function_become_rules(values, best):
    model = Model()
    model.add_variables(range(24), values)
    model.add_cost_function(range(24), fitness)
    (route,) = with_hard_terms(rewrite_functions(frozen(model), Clock(None))).routes.values()
    assert len(route.reading.meaning.rules) >= 24 and route.reading.meaning.cost.high < 100
    assert solve(model, time_limit=3, target_cost=best).cost == best
