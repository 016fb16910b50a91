"""What a planner does besides solving once."""

import itertools
import pickle
import random
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
from constraint import AllDifferentConstraint, Problem
from pysat.formula import WCNF
from random_models import frustrated

import lrgls_plugin
from lrgls_adapters.pysat import LRGLS
from lrgls_adapters.python_constraint import (
    Cost,
    Hard,
    LRGLSSolver,
    Reward,
    Soft,
    evaluate,
    explain,
    solve,
    solve_best,
)
from lrgls_plugin import Model, ModelError, Status

DAYS, STAFF = range(7), ["ann", "bob", "cy"]


def overtime(*rota):
    return 4 * max(rota.count("ann") - 1, 0)


def rota(solver=None):
    problem = Problem(solver)
    problem.addVariables(DAYS, STAFF)
    for day in DAYS[1:]:
        problem.addConstraint(Hard(lambda a, b: a != b, "rest"), [day - 1, day])
    for day in DAYS:
        problem.addConstraint(Soft(lambda who: who == "ann", 3, "wish"), [day])
    problem.addConstraint(Soft(lambda who: who != "cy", 9, "training"), [0])
    problem.addConstraint(Cost(overtime), DAYS)
    return problem


def every_plan(problem, fixed):
    plans = (dict(enumerate(own)) for own in itertools.product(STAFF, repeat=7))
    return [evaluate(problem, plan) for plan in plans if fixed.items() <= plan.items()]


@pytest.fixture(params=["alone", "workers", "executor"])
def running(request):
    with ThreadPoolExecutor(2) as pool:
        yield {"alone": {}, "workers": {"workers": 2}, "executor": {"executor": pool}}[
            request.param
        ]


def test_fixed_values_stay_and_the_rest_is_optimal(running):
    problem, fixed, seen = rota(), {0: "cy", 1: "ann", 4: "bob", 5: "ann"}, []
    result = solve(problem, fixed=fixed, on_improvement=seen.append, **running)
    assert result.cost == min(own.cost for own in every_plan(problem, fixed) if own.feasible)
    assert all(fixed.items() <= own.assignment.items() for own in (result, *seen))
    assert result.violations == evaluate(problem, result.assignment).violations
    assert [len(domain) for domain in problem._variables.values()] == [3] * 7


def test_fixed_values_that_break_a_rule_are_infeasible_and_explained():
    fixed = {2: "bob", 3: "bob"}
    result = solve(rota(), fixed=fixed)
    assert result.status is Status.INFEASIBLE
    assert fixed.items() <= result.assignment.items()
    assert explain(rota(), fixed=fixed).constraints == [("rest", (2, 3))]
    assert solve(rota(), fixed=fixed, relax=True).totals["rest"] == 1


def test_the_solver_object_takes_fixed_values():
    problem = rota(LRGLSSolver(fixed={0: "cy", 3: "bob"}))
    plans = [problem.getSolution(), *problem.getSolutions(), *problem.getSolutionIter()]
    assert {(plan[0], plan[3]) for plan in plans} == {("cy", "bob")}
    problem.addConstraint(lambda who: who != "cy", [0])
    assert problem.getSolution() is None
    assert problem.getSolutions() == []


@pytest.mark.parametrize("fixed", [{9: "ann"}, {0: "zoe"}])
def test_a_fixed_value_that_the_model_lacks_is_refused(fixed):
    with pytest.raises(ModelError, match="fixed="):
        solve(rota(), fixed=fixed)


@pytest.mark.parametrize("seed", range(10))
def test_fixing_keeps_the_meaning_of_every_kind_of_constraint(seed):
    r, model = random.Random(seed), Model()
    model.add_variables(range(3), [0, 1])
    model.add_variables(range(3, 6), range(4))
    model.add_clause({0: 1, 2: 0}, weight=2, priority=seed % 2)
    model.add_table([3, 0], [[r.randrange(5) for _ in range(2)] for _ in range(4)])
    model.add_sparse_table([3, 4, 1], {(r.randrange(4), k, 1): k for k in range(4)}, default=2)
    model.add_linear({v: r.randint(-2, 3) for v in range(6)}, upper=4, weight=3, priority=seed % 2)
    model.add_all_different([3, 4, 5])
    model.add_reward(range(6), lambda *x: sum(x) % 5)
    fixed = {v: r.randrange(2) + (v - 3) // 2 * 2 * (v > 4) for v in r.sample([0, 1, 2, 3, 5], 3)}
    plans = (dict(enumerate(own)) for own in itertools.product(*model.variables.values()))
    prices = [model.evaluate(plan) for plan in plans if fixed.items() <= plan.items()]
    best = min([*price.costs.values()] for price in prices if price.feasible)
    assert [*lrgls_plugin.solve(model, fixed=fixed).costs.values()] == best


def test_a_formula_takes_fixed_values_and_assumptions_by_position():
    formula = WCNF()
    formula.append([-1, -2])
    formula.extend([[1], [2]], weights=[3, 2])
    assert LRGLS(formula).compute([2]) == LRGLS(formula, fixed={2: True}).compute() == [-1, 2]
    assert LRGLS(formula).compute(True) == [1, -2]


def test_an_event_stops_the_search(running):
    stop = threading.Event()
    options = {"time_limit": 600, "stop": stop, "on_improvement": lambda _: stop.set()}
    result = lrgls_plugin.solve(frustrated(), **options, **running)
    assert (result.stopped_by, result.feasible) == ("interrupt", True)


def test_patience_ends_a_search_within_its_limit(running):
    result = lrgls_plugin.solve(frustrated(30), time_limit=600, patience=0.3, **running)
    assert result.stopped_by == "stagnation"
    assert result.seconds >= 0.3


@pytest.mark.parametrize("option", [{"patience": 0}, {"stop": True}, {"fixed": [1]}])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        solve(rota(), **option)


def test_alternatives_keep_their_distance():
    plans = [own.assignment for own in solve_best(rota(), 3, min_distance=4, fixed={0: "ann"})]
    assert [plan[0] for plan in plans] == ["ann"] * 3
    assert min(sum(a[d] != b[d] for d in DAYS) for a, b in itertools.combinations(plans, 2)) >= 4


def test_a_plan_made_by_hand_is_priced_by_rule():
    price = evaluate(rota(), dict(enumerate("ann ann bob ann cy cy cy".split())))
    assert (price.feasible, price.cost) == (False, 20)
    assert price.totals == {"wish": 12, "overtime": 8, "training": 0}
    assert str(price).splitlines()[2:6] == [
        "totals by rule",
        "       hard rest (3 of 6 broken)",
        "         12 wish (4 of 7 unmet)",
        "          8 overtime (1 of 1 unmet)",
    ]


def test_unnamed_constraints_are_grouped_by_their_function():
    problem = Problem()
    problem.addVariables(DAYS, [2])
    for day in DAYS:
        problem.addConstraint(Cost(lambda hours: hours), [day])
        problem.addConstraint(Reward(lambda hours: 10 * hours), [day])
    problem.addConstraint(Soft(AllDifferentConstraint(), 5), DAYS)
    result = pickle.loads(pickle.dumps(solve(problem)))
    assert list(result.totals.values()) == [14, 5, -140]
    assert all(
        name.startswith(("lambda at test_planning.py:", "AllDiff")) for name in result.totals
    )
    assert "7 of 7 earning" in str(result)


def test_the_highest_priority_comes_first_and_a_violation_still_has_four_fields():
    problem = Problem()
    problem.addVariables(DAYS, ["work"])
    problem.addConstraint(Soft(lambda shift: shift == "off", 5, "wish"), [1])
    problem.addConstraint(Soft(lambda shift: shift == "off", 1, "law", priority=2), [0])
    law, wish = pickle.loads(pickle.dumps(solve(problem).violations))
    assert (law.priority, wish.priority, law) == (2, 0, ("law", (0,), ("work",), 1))


def test_a_result_draws_its_history():
    pytest.importorskip("matplotlib").use("agg")
    result = solve(rota())
    best, _ = result.plot().lines
    assert best.get_ydata()[-1] == result.cost


@pytest.mark.parametrize(
    ("wrapper", "advice"),
    [(Hard(max, [0, 1]), "scope"), (Cost(max, (0, 1)), "scope"), (Cost(max, 5), "weight")],
)
def test_a_slip_in_the_place_of_the_name_is_pointed_out(wrapper, advice):
    problem = Problem()
    problem.addVariables([0, 1], [1, 2])
    problem.addConstraint(wrapper)
    with pytest.warns(UserWarning, match=advice):
        solve(problem)


def test_options_of_the_problems_own_solver_are_not_dropped_silently():
    with pytest.warns(UserWarning, match="pass seed to it"):
        solve(rota(LRGLSSolver(seed=3, time_limit=9)), time_limit=5)
    with warnings.catch_warnings(action="error"):
        solve(rota(LRGLSSolver(seed=3)), seed=4)


def test_a_duration_is_not_charged_per_unit():
    problem = Problem()
    problem.addVariables("ab", [datetime(2026, 1, 5, hour) for hour in (6, 14)])
    problem.addConstraint(Soft(lambda a, b: b - a >= timedelta(hours=11), per_unit=True), "ab")
    with pytest.raises(ModelError, match="per unit"):
        solve(problem)
