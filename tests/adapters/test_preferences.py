"""Rewards, priorities, penalties per unit and the cost of changes, against brute force."""

import math
import pickle
import random

import numpy as np
import pytest
from constraint import AllDifferentConstraint, AllEqualConstraint, MaxSumConstraint, Problem
from random_problems import random_problem

from lrgls_adapters.python_constraint import Cost, LRGLSSolver, Reward, Soft, solve, solve_best
from lrgls_plugin import ModelError
from lrgls_plugin.transform import rewards, tabulation


@pytest.mark.parametrize("seed", range(120))
def test_the_optimum_is_lexicographic_and_an_infeasible_model_breaks_least(seed):
    twin = random_problem(seed)
    result, (broken, *costs) = solve(twin.problem, seed=seed), twin.best()
    assert twin.price(result.assignment) == (broken, *costs)
    assert {v.name for v in result.violations if v.hard} == twin.broken(result.assignment)
    if broken:
        assert (result.status, result.costs) == ("infeasible", {})
    else:
        assert (result.status, result.cost, result.lower_bound) == ("optimal", costs[0], costs[0])
        assert result.costs == dict(zip(twin.levels, costs, strict=True))
        assert sum(v.cost for v in result.violations) == sum(costs)


@pytest.mark.parametrize("seed", range(200, 240))
def test_the_same_holds_without_tables(seed, monkeypatch):
    monkeypatch.setattr(tabulation, "fits", lambda *_: False)
    monkeypatch.setattr(tabulation, "SMALL", 0)
    monkeypatch.setattr(tabulation, "WIDE", 0)
    monkeypatch.setattr(rewards, "_QUICK", 0)
    twin = random_problem(seed, hard=(0, 1))
    result, best = solve(twin.problem, seed=seed), twin.best()
    assert twin.price(result.assignment) == best
    assert best[0] or result.lower_bound <= result.cost == best[1]


@pytest.mark.parametrize("seed", range(20))
def test_the_best_few_follow_the_priorities(seed):
    twin = random_problem(seed)
    prices = sorted(price for price in map(twin.price, twin.assignments()) if not price[0])
    assert [twin.price(r.assignment) for r in solve_best(twin.problem, 3)] == prices[:3]


@pytest.mark.parametrize("seed", range(40))
def test_changes_are_charged_at_priority_zero(seed):
    twin, r = random_problem(seed), random.Random(seed)
    old = {name: r.randrange(5) for name in "abcd"}  # some of these values are gone
    for name, value in old.items():
        twin.terms.append((name, [name], 0, lambda v, value=value: 2 * (v != value)))
    assert twin.price(solve(twin.problem, initial=old, change_cost=2).assignment) == twin.best()


def test_a_large_plan_changes_little():
    problem, r = Problem(), random.Random(0)
    problem.addVariables(range(100), range(6))
    edges = [r.sample(range(100), 2) for _ in range(300)]
    for edge in edges:
        problem.addConstraint(lambda a, b: a != b, edge)
    old = solve(problem).assignment
    problem.addConstraint(lambda a: a != old[0], [0])
    with pytest.warns(UserWarning, match="no variable with 'gone'"):
        result = solve(problem, initial={**old, "gone": 1}, change_cost=1)
    assert 1 <= result.cost == sum(result.assignment[v] != old[v] for v in old) <= 3


def test_change_cost_needs_a_plan():
    with pytest.raises(ValueError, match="needs initial"):
        LRGLSSolver(change_cost=1)


def knapsack(value):
    problem = Problem()
    problem.addVariables(range(30), [0, 1])
    problem.addConstraint(MaxSumConstraint(3))
    problem.addConstraint(Reward(value))
    return problem


def test_a_wide_reward_has_a_true_bound():
    result = solve(knapsack(lambda *x: sum((k - 5) * x[k] for k in range(30))))
    assert result.lower_bound <= result.cost == -(24 + 23 + 22)


@pytest.mark.parametrize("jackpot", [50, 10**9])
def test_a_reward_that_cannot_be_read_has_no_bound(jackpot):
    calls = []

    def value(*x):
        calls.append(None)
        return jackpot if x[:3] == (1, 1, 1) and sum(x) == 3 else sum(x[:3]) - sum(x[3:])

    result = solve(knapsack(value))
    assert (result.status, result.cost, result.lower_bound) == ("feasible", -jackpot, None)


def test_a_reward_forbids_with_minus_infinity_only():
    problem = Problem()
    problem.addVariable("a", range(4))
    problem.addConstraint(Reward(lambda a: -math.inf if a == 3 else np.float64(a / 2)), "a")
    assert (solve(problem).cost, solve(problem).status) == (-1.0, "optimal")
    problem.addConstraint(Reward(lambda a: math.inf, name="luck"), "a")
    with pytest.raises(ModelError, match="reward of luck must be a finite number"):
        solve(problem)


@pytest.mark.parametrize(
    "constraint",
    [lambda a, b: a != b, lambda a, b: a * b % 3 == 1, "a < 2 or b < 2", AllEqualConstraint()],
)
def test_per_unit_needs_a_measure(constraint):
    problem = Problem()
    problem.addVariables("ab", range(4))
    problem.addConstraint(Soft(constraint, name="wish", per_unit=True), "ab")
    with pytest.raises(ModelError, match="wish cannot be charged per unit"):
        solve(problem)


def test_per_unit_works_on_strings_and_on_many_variables():
    problem = Problem()
    problem.addVariables([*range(20), "a"], range(12))
    problem.addConstraint(Soft(AllDifferentConstraint(), 2, per_unit=True), range(20))
    problem.addConstraint(Soft("2 * a >= 25", per_unit=True))
    problem.addConstraint(Soft("30 < a + a <= 40 and a >= 12", per_unit=True))
    assert solve(problem).cost == 2 * 8 + 3 + 9 + 1


def test_per_unit_needs_no_source():
    problem = Problem()
    problem.addVariables(range(12), [1, 2])
    rule = eval("lambda *row: 1 <= sum(2 * x for x in row if x) <= 20")
    problem.addConstraint(Soft(rule, per_unit=True))
    assert solve(problem).cost == 4


def test_a_result_prints_as_a_report_in_which_names_stay_text():
    problem = Problem()
    problem.addVariable("<i>", [1])
    problem.addConstraint(Cost(lambda a: 2, name="<b>\x1b[2J", priority=1), ["<i>"])
    problem.addConstraint(Cost(lambda a: 3), ["<i>"])
    result = solve(problem)
    text, html = str(result), result._repr_html_()
    assert "2 at priority 1, 3 at priority 0" in text and "2 <b>\\x1b[2J: <i>=1" in text
    assert "&lt;b&gt;" in html and "<b>" not in html and "<i>" not in html
    assert str(pickle.loads(pickle.dumps(result))) == text


def test_a_level_of_costs_that_is_met_stays_met_at_the_levels_below():
    problem = Problem()
    problem.addVariables(range(30), range(4))
    for k in range(4):
        over = Cost(lambda *bins, k=k: max(bins.count(k) - 8, 0), priority=1)
        problem.addConstraint(over, range(30))
    problem.addConstraint(Cost(lambda *bins: 10**6 * sum(bins)), range(30))
    assert solve(problem).costs == {1: 0, 0: 10**6 * (8 + 16 + 18)}
