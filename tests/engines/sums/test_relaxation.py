import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from random_models import random_twin, solve_without

from lrgls_plugin import Model
from lrgls_plugin.engines.sums import dual
from lrgls_plugin.engines.sums.rows import program_of

OTHERS = "tables repair backtracking encoding graph propagation"
FLIPS = "patient single annealing oracle cores tables"
COEFFICIENTS = {
    "small": lambda r: r.randint(-9, 9),
    "fractional": lambda r: Fraction(r.randint(-99, 99), r.choice([3, 7, 10])),
    "huge": lambda r: r.randint(-9, 9) * 10 ** r.choice([0, 18, 40]) + r.randint(0, 3),
}


def relaxed(vcsp):
    """The certified bound: inf if there is no solution."""
    steps = program_of(vcsp, {}, lambda: None)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        program = end.value
    if program is None:
        return vcsp.floor
    ascent = dual.new_ascent(program.rows)
    dual.ascend(program.rows, ascent, 1000)
    bound = dual.certified(program.rows, ascent.multipliers).bound
    return math.inf if bound is None else program.constant + bound


def optimum(vcsp):
    prices = (vcsp.price(np.array(x)) for x in itertools.product(*map(range, vcsp.sizes)))
    return min((price.cost for price in prices if not price.broken), default=math.inf)


def random_program(seed, draw):
    r, model = random.Random(seed), Model()
    for v in range(6):
        model.add_variable(v, size := r.choice([2, 2, 3]))
        model.add_table([v], [draw(r) for _ in range(size)])
    for _ in range(r.randint(1, 4)):
        factors = {v: draw(r) for v in r.sample(range(6), r.randint(2, 6))}
        limit = sum(factor * r.randrange(2) for factor in factors.values())
        limits = r.choice([{"lower": limit}, {"upper": limit}, {"lower": limit, "upper": limit}])
        model.add_linear(factors, **limits, weight=r.choice([None, None, abs(draw(r))]))
    model.add_clause(dict.fromkeys(r.sample(range(6), 3), 1), weight=r.choice([None, 5]))
    return model


@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_the_bound_never_passes_the_optimum(kind):
    raised = 0
    for seed in range(80):
        vcsp = random_program(seed, COEFFICIENTS[kind])._draft.finish()
        assert (bound := relaxed(vcsp)) <= optimum(vcsp), seed
        raised += bound > vcsp.floor
    assert raised > 20


@pytest.mark.parametrize("wide", [False, True])
def test_the_bound_holds_on_models_of_every_kind(wide):
    for seed in range(100):
        twin = random_twin(seed, wide=wide)
        assert relaxed(twin.model._draft.finish()) <= twin.optimum(), seed


@pytest.mark.parametrize("kind", COEFFICIENTS)
def test_a_search_reports_bound_and_cost_around_the_optimum(kind, untabulated):
    for seed in range(25):
        model = random_program(seed, COEFFICIENTS[kind])
        best, result = optimum(model._draft.finish()), solve_without(model, OTHERS, time_limit=0.05)
        assert best == math.inf if result.status == "infeasible" else result.lower_bound <= best
        assert not result.feasible or best <= result.cost


def test_a_knapsack_is_filled_optimally_and_nearly_proved():
    r, model, capacity = random.Random(0), Model(), 1000
    items = [(weight := r.randint(20, 99), weight + r.randint(0, 30)) for _ in range(60)]
    model.add_variables(range(60), 2)
    model.add_linear({v: weight for v, (weight, _) in enumerate(items)}, upper=capacity)
    most = np.zeros(capacity + 1, int)
    for v, (weight, profit) in enumerate(items):
        model.add_table([v], [0, -profit])
        most[weight:] = np.maximum(most[weight:], most[:-weight] + profit)
    result = solve_without(model, OTHERS, target_cost=-most[-1], time_limit=30)
    assert 1.01 * -most[-1] <= result.lower_bound <= result.cost == -most[-1]


def test_tables_that_say_this_needs_that_locate_depots():
    r, model, sites = np.random.default_rng(0), Model(), 8
    rent, trips = r.integers(100, 200, sites), r.integers(1, 60, (30, sites))
    for site in range(sites):
        model.add_variable(("open", site), 2)
        model.add_table([("open", site)], [0, rent[site]])
    for shop, costs in enumerate(trips):
        model.add_variable(shop, sites)
        model.add_table([shop], costs)
        for site in range(sites):
            model.add_sparse_table([("open", site), shop], {(0, site): math.inf})
    choices = (list(c) for k in range(sites) for c in itertools.combinations(range(sites), k + 1))
    best = min(rent[chosen].sum() + trips[:, chosen].min(1).sum() for chosen in choices)
    result = solve_without(model, OTHERS, target_cost=best, time_limit=30)
    assert 0.9 * best <= result.lower_bound <= result.cost == best


def test_long_clauses_bound_a_cover():
    r, model = random.Random(0), Model()
    model.add_variables(range(200), 2)
    for v in range(200):  # each row has a cheap column of its own, and dear ones that it shares
        model.add_clause({v: 0}, weight=1 if v < 50 else 60)
    for row in range(50):
        model.add_clause(dict.fromkeys([row, *r.sample(range(50, 200), 30)], 1))
    result = solve_without(model, FLIPS, time_limit=30)
    assert (result.status, result.cost) == ("optimal", 50)
