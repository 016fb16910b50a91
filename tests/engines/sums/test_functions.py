"""Bounds that the relaxation takes from the readings of functions."""

import itertools
import random

import pytest
from random_models import solve_only

from lrgls_plugin import Model, Status


def least(model):
    names, domains = zip(*model.variables.items(), strict=True)
    prices = (model.evaluate(dict(zip(names, x, strict=True))) for x in itertools.product(*domains))
    return min(price.cost for price in prices if price.feasible)


def bound(model):
    return solve_only(model, "relaxation", time_limit=0.3).lower_bound


def packing(sizes, bins, capacity):
    model, items = Model(), range(len(sizes))
    model.add_variables(items, range(bins))
    for k in range(bins):
        model.add_predicate(
            items,
            lambda *at, k=k: sum(s for s, b in zip(sizes, at, strict=True) if b == k) <= capacity,
        )
    model.add_cost_function(items, lambda *at: 3 * len(set(at)))
    return model


@pytest.mark.parametrize("seed", range(4))
def test_a_count_of_bins_is_bounded_truly(seed, untabulated):
    model = packing(random.Random(seed).choices(range(1, 6), k=6), 3, 10)
    assert 3 < bound(model) <= least(model)


def test_the_bins_are_at_least_the_load_over_their_capacity():
    assert (
        solve_only(packing([5, 3, 2] * 12, 20, 10), "relaxation", time_limit=30).lower_bound == 36
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_sum_of_floats_is_bounded_truly(seed, untabulated):
    r, model = random.Random(seed), Model()
    prices = [r.uniform(1, 9) for _ in range(9)]
    model.add_variables(range(9), [0, 1])
    model.add_linear(dict.fromkeys(range(9), 1), lower=4)
    model.add_cost_function(range(9), lambda *x: sum(p * k for p, k in zip(prices, x, strict=True)))
    assert 0.95 * least(model) < bound(model) <= least(model)


def test_floats_that_cancel_give_no_false_bound(untabulated):
    model = Model()
    model.add_variables(range(9), [0, 1])
    model.add_linear(dict.fromkeys(range(9), 1), lower=4)
    model.add_cost_function(
        range(9), lambda *x: sum((0.02 * k + 2.0**48 - 2.0**48) * 50 for k in x)
    )
    assert bound(model) <= least(model) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_picked_flag_is_an_implication(seed, untabulated):
    r, model, sites = random.Random(seed), Model(), ["a", "b", "c", "d"]
    model.add_variables(sites, [0, 1])
    model.add_variables(range(3), range(4))
    model.add_linear(dict.fromkeys(sites, 1), upper=1)
    for town in range(3):
        model.add_predicate([town, *sites], lambda site, *is_open: is_open[site] == 1)
        model.add_table([town], [0 if k == town else r.randint(5, 9) for k in range(4)])
    assert 0 < bound(model) <= least(model)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_one_function", [False, True])
def test_fixed_charges_are_bounded_and_searched(seed, is_one_function, untabulated):
    r, model, towns = random.Random(seed), Model(), range(6)
    rents = r.choices(range(10, 30), k=3)
    model.add_variables(towns, range(3))
    for town in towns:
        model.add_table([town], r.choices(range(15), k=3))
    for site in range(3):
        model.add_predicate(towns, lambda *at, site=site: at.count(site) <= 4)
        if not is_one_function:
            model.add_cost_function(towns, lambda *at, site=site: rents[site] * (site in at))
    if is_one_function:
        model.add_cost_function(towns, lambda *at: sum(rents[site] for site in set(at)))
    best = least(model)
    result = solve_only(model, "relaxation guidance", target_cost=best, time_limit=30)
    assert 0.7 * best < result.lower_bound <= best == result.cost


def test_too_few_staff_is_proved_without_any_cost():
    model, nurses, days = Model(), range(12), range(14)
    model.add_variables(itertools.product(nurses, days), ["early", "late", "off"])
    for day, (shift, needed) in itertools.product(days, [("early", 5), ("late", 4)]):
        team = [(nurse, day) for nurse in nurses]
        model.add_predicate(team, lambda *team, s=shift, k=needed: team.count(s) >= k)
    for nurse in nurses:
        model.add_predicate([(nurse, day) for day in days], lambda *row: row.count("off") >= 4)
    assert solve_only(model, "relaxation", time_limit=30).status is Status.INFEASIBLE
