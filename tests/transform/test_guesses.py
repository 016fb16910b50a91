"""Structure in readings that are not exact guides the search, and proves nothing."""

import itertools
import random

import numpy as np
from random_models import solve_only

from lrgls_plugin import Model
from lrgls_plugin.clock import Clock
from lrgls_plugin.model.wide import AllDifferent, Linear
from lrgls_plugin.transform.guesses import with_guesses
from lrgls_plugin.transform.rewriting import rewrite_functions

JOBS = np.arange(16)
NEED, COST = np.random.default_rng(0).integers(1, 9, (2, 3, 16))


def rewritten(model):
    return rewrite_functions(model._draft.finish().observed(), Clock(None))


def assignment():
    model = Model()
    model.add_variables(range(16), 3)
    model.add_predicate(
        range(16), lambda *x: (np.bincount(x, 1.0 * NEED[list(x), JOBS], 3) < 26).all()
    )
    model.add_cost_function(range(16), lambda *x: int(COST[list(x), JOBS].sum()))
    return model


def test_sums_in_numpy_are_found_and_give_the_true_prices():
    honest = rewritten(assignment())
    guessed = with_guesses(honest).vcsp
    assert list(map(type, guessed.wide)) == [Linear] * 3
    for x in np.random.default_rng(1).integers(3, size=(300, 16)):
        own, true = guessed.price(x), honest.vcsp.price(x)
        assert (own.cost, bool(own.broken)) == (true.cost, bool(true.broken))


def test_the_relaxation_searches_on_them_but_gives_no_bound():
    result = solve_only(assignment(), "relaxation")
    assert result.feasible and result.lower_bound == 0


def test_all_different_constraints_that_repeat_each_other_become_pairs():
    draw, model = random.Random(0), Model()
    model.add_variables(range(12), 12)
    scopes = [draw.sample(range(12), 4) for _ in range(60)]
    for scope in scopes:
        model.add_all_different(scope)
    vcsp = rewritten(model).vcsp
    assert AllDifferent not in map(type, vcsp.wide)
    for u, v in itertools.combinations(range(12), 2):
        x = np.arange(12)
        x[u] = v
        assert bool(vcsp.price(x).broken) == any(u in own and v in own for own in scopes)
