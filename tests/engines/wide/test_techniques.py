import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from random_models import random_twin, reachable_seeds, solve_without

from lrgls_plugin import Model, solve
from lrgls_plugin.transform import rewriting


@pytest.mark.parametrize("seed", range(60))
def test_mixed_models_are_solved_and_proved(seed):
    twin = random_twin(seed, wide=True)
    result = solve(twin.model, seed=seed)
    assert twin.check(result)
    assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(60))
def test_backtracking_alone_is_complete(seed, untabulated):
    twin = random_twin(seed, wide=True)
    result = solve_without(
        twin.model, "tables graph relaxation repair encoding", seed=seed, time_limit=20
    )
    assert twin.check(result)
    assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", reachable_seeds(40, wide=True))
def test_repair_alone_reaches_the_optimum(seed, untabulated):
    twin = random_twin(seed, wide=True)
    options = {"target_cost": twin.optimum(), "time_limit": 20}
    assert twin.check(
        solve_without(twin.model, "tables graph relaxation backtracking encoding", **options)
    )


@pytest.mark.parametrize("seed", range(40))
def test_backtracking_completes_a_latin_square_or_proves_that_it_cannot(seed, untabulated):
    r, model = random.Random(seed), Model()
    domains = {cell: r.sample(range(4), r.choice([2, 3, 3])) for cell in np.ndindex(4, 4)}
    for cell, domain in domains.items():
        model.add_variable(cell, domain)
    for axis, line in np.ndindex(2, 4):
        model.add_all_different(cell for cell in domains if cell[axis] == line)
    rows = [
        [
            p
            for p in itertools.permutations(range(4))
            if all(p[j] in domains[i, j] for j in range(4))
        ]
        for i in range(4)
    ]
    squares = (zip(*square, strict=True) for square in itertools.product(*rows))
    possible = any(all(len(set(column)) == 4 for column in square) for square in squares)
    result = solve_without(model, "tables graph relaxation repair encoding", time_limit=20)
    assert result.status == ("optimal" if possible else "infeasible")


def test_a_yes_or_no_function_far_from_random_assignments_is_met():
    model = Model()
    model.add_variables(range(60), "abc")
    model.add_predicate(range(60), lambda *row: Counter(row) == {"a": 45, "b": 3, "c": 12})
    assert solve(model).status == "optimal"


def test_a_long_equality_with_large_coefficients_is_met():
    r, model = random.Random(0), Model()
    model.add_variables(range(30), 50)
    factors = {v: r.randint(1, 1000) for v in range(30)}
    total = sum(factor * r.randrange(50) for factor in factors.values())
    model.add_linear(factors, lower=total, upper=total)
    assignment = solve(model).assignment
    assert sum(factor * assignment[v] for v, factor in factors.items()) == total


def test_a_wide_cost_function_is_minimised_lazily():
    model = Model()
    model.add_variables(range(12), 10)
    model.add_cost_function(range(12), lambda *row: math.dist(row, [7] * 12) + 0.25)
    result = solve(model)
    assert (result.cost, set(result.assignment.values())) == (0.25, {7})


def test_a_chain_of_inequalities_over_large_domains():
    model = Model()
    model.add_variables(range(50), 1000)
    for i in range(49):
        model.add_predicate([i, i + 1], lambda a, b, gap=10 + i % 7: b - a >= gap)
    assert solve(model).status == "optimal"


def test_functions_too_costly_to_tabulate_at_once_are_tabulated_later(monkeypatch):
    monkeypatch.setattr(rewriting, "_CALLS", 0)
    model = Model()
    model.add_variables(range(40), 30)
    for i in range(39):
        model.add_cost_function([i, i + 1], lambda a, b, i=i: 1 + hash((i, a, b)) % 1000)
    assert solve(model, time_limit=60).status == "optimal"  # only the tables can prove it


def test_a_sum_past_the_precision_of_floats_is_judged_exactly():
    model = Model()
    model.add_variables("abc", 2)
    model.add_linear({"a": 2**53 + 1, "b": 2**53 + 1, "c": 1}, lower=2**54 + 3)
    model.add_linear({"a": 2**53 + 3, "b": 2**53 + 3, "c": 1}, upper=2**54 + 6, weight=1)
    model.add_linear({"a": 2**53 + 3, "b": -(2**53) - 2}, upper=1)
    result = solve_without(model, "tables graph relaxation repair encoding", time_limit=20)
    assert (result.status, result.cost) == ("optimal", 1)


def test_a_rule_without_a_distance_is_met_by_a_regular_assignment():
    model = Model()
    model.add_variables(range(120), 20)
    full = hash(tuple(sorted(list(range(20)) * 6)))
    model.add_predicate(range(120), lambda *teams: hash(tuple(sorted(teams))) == full)
    assert solve_without(model, "").feasible
