import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from random_models import random_twin, solve_without

from lrgls_plugin import Model, solve
from lrgls_plugin.sat.encodings import _adder, at_most
from lrgls_plugin.search import native, tabulation


@pytest.fixture
def untabulated(monkeypatch):
    monkeypatch.setattr(tabulation, "fits", lambda *_: False)


@pytest.mark.parametrize("seed", range(60))
def test_mixed_models_are_solved_and_proved(seed):
    twin = random_twin(seed, wide=True)
    result = solve(twin.model, seed=seed)
    assert twin.check(result)
    assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(60))
def test_backtracking_alone_is_complete(seed, untabulated):
    twin = random_twin(seed, wide=True)
    result = solve_without(twin.model, "network repair encoding", seed=seed, time_limit=20)
    assert twin.check(result)
    assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(60))
def test_the_encoding_alone_is_complete(seed):
    twin = random_twin(seed, wide=True)
    result = solve_without(twin.model, "network repair backtracking", seed=seed, time_limit=20)
    assert twin.check(result)
    assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(30))
def test_an_encoding_that_leaves_functions_out_claims_nothing_false(seed, untabulated):
    twin = random_twin(seed, wide=True)
    twin.check(solve_without(twin.model, "network repair backtracking", time_limit=20))


@pytest.mark.parametrize("seed", range(40))
def test_repair_alone_reaches_the_optimum(seed, untabulated):
    twin = random_twin(seed, wide=True)
    optimum = twin.optimum()
    if optimum < 2**60:  # beyond that, floats cannot tell the small weights apart
        options = {"target_cost": optimum, "time_limit": 20}
        assert twin.check(solve_without(twin.model, "network backtracking encoding", **options))


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("adder", [False, True])
def test_at_most_encodings_allow_exactly_the_right_assignments(seed, adder):
    from pysat.solvers import Solver

    r = random.Random(seed)
    literals = [v * r.choice([1, -1]) for v in range(1, 7)]
    weights = [r.randint(1, 20) for _ in literals]
    limit, fresh = r.randrange(sum(weights)), itertools.count(7).__next__
    if adder:
        clauses = _adder(list(zip(weights, literals, strict=True)), limit, fresh)
    else:
        clauses = at_most(literals, weights, limit, fresh)
    with Solver(bootstrap_with=clauses) as solver:
        for truths in itertools.product([0, 1], repeat=6):
            assumptions = [
                lit if true else -lit for lit, true in zip(literals, truths, strict=True)
            ]
            assert solver.solve(assumptions) == (np.dot(weights, truths) <= limit)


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
    result = solve_without(model, "network repair encoding", time_limit=20)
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
    monkeypatch.setattr(native, "_CALLS", 0)
    model = Model()
    model.add_variables(range(40), 30)
    for i in range(39):
        model.add_cost_function([i, i + 1], lambda a, b, i=i: 1 + hash((i, a, b)) % 1000)
    assert solve(model, time_limit=60).status == "optimal"  # only the tables can prove it
