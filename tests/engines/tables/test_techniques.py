import itertools
import random

import numpy as np
import pytest
from random_models import Twin, add_table, frustrated, random_twin, solve_without, until

from lrgls_plugin import Model, solve
from lrgls_plugin.engines.tables import dual
from lrgls_plugin.engines.tables.arrays import build_network, padded_positions
from lrgls_plugin.engines.tables.moves import move_to, state_at
from lrgls_plugin.transform.factors import factors_of

HELPERS = "presolve encoding backtracking"
ALL = {"dual", "regions", "restarts", "tabu", "multipliers", "finishing"}


@pytest.mark.parametrize("seed", range(80))
def test_simplification_alone_solves_tiny_models(seed):
    twin = random_twin(seed)
    result = solve(twin.model)
    assert twin.check(result)
    assert result.status in ("optimal", "infeasible")


def optima_reached(kept):
    reached, others = 0, " ".join([HELPERS, *ALL - set(kept.split())])
    for seed in range(40):
        twin = random_twin(seed)
        result = solve_without(twin.model, others, seed=seed, **until(twin.optimum()))
        reached += twin.check(result)
    return reached


@pytest.mark.parametrize("kept", sorted(ALL))
def test_each_technique_tells_the_truth_and_beats_the_first_descent(kept):
    assert optima_reached(kept) > optima_reached("") + 3


@pytest.mark.parametrize("seed", range(40))
def test_incremental_costs_equal_recomputed_ones(seed):
    twin = random_twin(seed)
    vcsp = twin.model._draft.finish()
    factors, scale = factors_of(vcsp)
    net, generator = build_network(factors), np.random.default_rng(seed)
    state = state_at(net, np.zeros(len(net.size), np.int32))
    for _ in range(20):
        x = generator.integers(net.size).astype(np.int32)
        move_to(net, state, x)
        assert all(map(np.array_equal, state, state_at(net, x)))
        if scale.exact and state.cost[0] < net.top:
            assert scale.true_bound(int(state.cost[0])) == twin.cost(x.tolist())


@pytest.mark.parametrize("seed", range(40))
def test_the_dual_bounds_every_assignment_that_takes_a_value(seed):
    factors, _ = factors_of(random_twin(seed).model._draft.finish())
    net = build_network(factors)
    multipliers = dual.new_dual(net)
    for sweep in range(seed % 9):
        list(dual.sweep(net, multipliers, sweep % 2 == 0, 100))
    list(dual.certify(net, multipliers, 100))
    bounds = dual.value_bounds(multipliers)[padded_positions(net.row, factors)]
    state = state_at(net, np.zeros(len(net.size), np.int32))
    for x in itertools.islice(itertools.product(*map(range, net.size)), 0, None, 5):
        move_to(net, state, np.array(x, np.int32))
        assert dual.integer_bound(multipliers) <= state.cost[0]
        assert bounds[factors.starts[:-1] + x].max().item() <= int(state.cost[0])


@pytest.mark.parametrize("seed", range(12))
def test_searches_that_prune_values_agree_with_those_that_do_not(seed):
    """Long enough for the dual, the dives and the shrinking to interleave."""
    generator, model = np.random.default_rng(seed), frustrated(30, 12, 5, seed)
    for variable in range(30):
        model.add_table([variable], generator.integers(150, size=12))
    plain = solve_without(model, "dual", seed=seed)
    full = solve(model, seed=seed)
    assert full.lower_bound <= full.cost == plain.cost
    assert full.lower_bound > plain.lower_bound


@pytest.mark.parametrize("seed", range(10))
def test_the_duals_bound_allows_for_the_rounding_of_floats(seed):
    model, cost = Model(), 2**55 + seed
    model.add_variables("ab", 2)
    model.add_table("a", [0, cost])
    model.add_table("ab", [[cost, cost], [0, 0]])
    assert solve_without(model, f"{HELPERS}").lower_bound <= cost


def test_a_tied_pair_is_merged_and_restored():
    r, twin = random.Random(1), Twin([5] * 6)
    for first in (0, 2, 4):
        tie = np.where(np.roll(np.eye(5), 2, 1), 0, np.inf)
        twin.model.add_table([first, first + 1], tie)
        twin.terms.append(((first, first + 1), lambda a, b, tie=tie: tie[a, b]))
    for pair in itertools.combinations(range(6), 2):
        add_table(twin, r, pair, lambda r: r.randint(0, 9), hardness=0)
    assert twin.check(solve(twin.model))


def test_a_planted_colouring_is_found():
    generator, model = np.random.default_rng(0), Model()
    model.add_variables(range(200), 5)
    for u, v in generator.integers(200, size=(2200, 2)).tolist():
        if u % 5 != v % 5:
            model.add_table([u, v], np.eye(5))
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", 0)


def test_infeasibility_beyond_arc_consistency_is_proved():
    model = Model()
    model.add_variables(range(8), 7)
    for pair in itertools.combinations(range(8), 2):
        model.add_table(pair, np.where(np.eye(7), np.inf, 0))
    result = solve(model)
    assert (result.status, result.cost, len(result.violations)) == ("infeasible", None, 1)


@pytest.mark.parametrize("seed", range(40))
def test_eliminating_every_variable_proves_the_optimum(seed):
    twin = random_twin(seed)
    result = solve_without(twin.model, "presolve dual regions restarts tabu multipliers")
    if 0 < twin.optimum() < 2**50:
        assert result.status == "optimal" or not factors_of(twin.model._draft.finish())[1].exact
    twin.check(result)
