import copy
import itertools
import math
import random

import numpy as np
import pytest
from pysat.formula import WCNF
from random_formulas import WEIGHTS, all_costs, as_vcsp, host_cost, random_formula
from random_models import until

from lrgls_plugin.clock import Clock
from lrgls_plugin.engines.clauses import flips, hierarchy, weighting
from lrgls_plugin.engines.clauses.runs import single_policy
from lrgls_plugin.options import Options
from lrgls_plugin.solver.search import search
from lrgls_plugin.transform.complements import HardCore
from lrgls_plugin.transform.formula import formula_of

TECHNIQUES = {"patient", "single", "annealing", "tables", "oracle", "cores"}


@pytest.mark.parametrize("kept", sorted(TECHNIQUES))
def test_each_technique_tells_the_truth_and_mostly_finds_the_optimum(kept):
    shape = {"lengths": (1, 2, 2), "sums": False} if kept == "tables" else {}
    missed = 0
    for seed in range(25):
        formula = random_formula(seed, **shape)
        costs = all_costs(formula)
        options = Options(seed=seed, **until(costs[0] if costs else math.inf))
        clock, without = Clock(options.time_limit), frozenset(TECHNIQUES - {kept} | {"walk"})
        result = search(as_vcsp(formula), options, clock, without=without).result()
        model = [v if value else -v for v, value in result.assignment.items()]
        assert result.cost == host_cost(formula, model)
        assert (result.status == "infeasible") <= (not costs)
        assert not costs or result.lower_bound <= costs[0]
        missed += result.cost != min(costs, default=None)
    assert missed <= 6


@pytest.mark.parametrize("seed", range(30))
def test_incremental_scores_equal_recomputed_ones(seed):
    formula = formula_of(as_vcsp(random_formula(seed, 14, weight=WEIGHTS[1])))
    index, generator = flips.build_index(formula), np.random.default_rng(seed)
    walk = flips.new_walk(index)
    walk.counters[flips.FIRST_SOFT], walk.clause[:, flips.WEIGHT] = index.first_soft, 1
    flips.recompute(index, walk)
    base, rng = np.full(len(formula.weights), 9, np.int32), np.array([seed + 1], np.uint64)
    weighting.weighted_walk(index, walk, base, single_policy(generator, seed % 2), 0, rng, 50_000)
    again = copy.deepcopy(walk)
    flips.recompute(index, again)
    assert np.array_equal(walk.score, again.score)
    assert walk.listed[walk.score @ (1, walk.multiplier[0]) > 0].all()
    assert formula.price(walk.x) == (walk.counters[flips.HARD], walk.counters[flips.COST])
    assert formula.price(walk.best) == tuple(walk.counters[[flips.BEST_BROKEN, flips.BEST_COST]])


def few_variables(seeds):
    """Negative weights add helpers, and each of those doubles the time to try all assignments."""
    made = (random_formula(seed, lengths=(2, 2, 3), sums=False) for seed in seeds)
    return [own for own in map(formula_of, map(as_vcsp, made)) if own.variables <= 11]


@pytest.mark.parametrize("formula", few_variables(range(50)))
def test_the_hard_core_has_a_model_exactly_if_the_formula_has(formula):
    core = HardCore(formula)
    rows = list(map(np.array, itertools.product((0, 1), repeat=formula.variables)))
    lifted = [core.lift(x) for x in rows if core.formula.price(x)[0] == 0]
    assert all(formula.price(x)[0] == 0 for x in lifted)
    assert bool(lifted) == any(formula.price(x)[0] == 0 for x in rows)


def test_the_walk_satisfies_random_clauses_written_on_two_rails():
    r, formula = random.Random(0), WCNF()
    formula.extend([[-v, -v - 1] for v in range(1, 400, 2)])
    formula.extend([r.sample(range(1, 401), 3) for _ in range(780)])
    controller = search(as_vcsp(formula), Options(), Clock(), without=frozenset(TECHNIQUES))
    assert controller.cost == 0


def test_levels_are_found_in_weights_and_keep_their_order():
    weights = np.array([1, 2, 10**6, 10**6 + 2, 2 * 10**6, 10**12, 10**12 + 10**6])
    levels = hierarchy.levels_of(weights)
    close = hierarchy.flattened(levels, 0.1)
    assert len(levels) == 3 and (np.diff(close) > 0).all() and close[-1] < 300 * close[0]
    assert len(hierarchy.levels_of(np.arange(1, 500))) == 1
