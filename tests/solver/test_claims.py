"""No claim is false, whatever mix of rewards, floats and priorities the model has."""

from collections import Counter

import fuzz_trust
import numpy as np
import pytest
from constraint import ExactSumConstraint, MaxSumConstraint, Problem
from random_models import frustrated

from lrgls_adapters import python_constraint
from lrgls_plugin import Model, solve


@pytest.mark.filterwarnings("ignore:.*(forbidden|encountered|time limit)")
@pytest.mark.parametrize("first", range(0, 60, 20))
def test_generated_models_get_no_false_claim(first):
    outcomes = Counter()
    for seed in range(first, first + 20):
        with pytest.MonkeyPatch.context() as patch:
            outcomes[fuzz_trust.check_model(seed, patch, time_limit=None)] += 1
    assert outcomes["optimal"] >= 8


def test_fine_float_rewards_keep_their_priority():
    points = [[20, 30, 500, 500], [50, 500, 100, 30], [10, 10, 50, 200]]
    model = Model()
    model.add_variables(range(3), 4)
    model.add_all_different(range(3))
    for who in range(3):
        model.add_reward([who], lambda job, who=who: points[who][job] / 3, priority=1)
        model.add_table([who], [7, 5, 3, 1])
    result = solve(model)
    assert (result.status, result.assignment) == ("optimal", {0: 2, 1: 1, 2: 3})


def test_optimal_needs_a_proof_at_every_priority():
    model = frustrated()
    model.add_table([0], [0, 1, 1, 1, 1, 1], priority=1)
    result = solve(model)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 0, 0)


def test_a_wish_that_is_undefined_forbids_at_every_priority():
    model = Model()
    model.add_variable("a", 3)
    model.add_table("a", [0, 1, 2], priority=1)
    model.add_predicate("a", lambda a: 4 // a > 2, weight=1)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result = solve(model)
    assert (result.status, result.assignment) == ("optimal", {"a": 1})


@pytest.mark.parametrize(
    ("constraint", "domains"),
    [
        (MaxSumConstraint(0), ([5], [-5, 7])),
        (ExactSumConstraint(0.3), ([0.1], [0.2, 0.5])),
        (ExactSumConstraint(1), ([4], [-3, 2])),
    ],
)
def test_the_hosts_unsound_pruning_proves_nothing(constraint, domains):
    problem = Problem()
    for name, domain in enumerate(domains):
        problem.addVariable(name, domain)
    problem.addConstraint(constraint)
    assert python_constraint.solve(problem).status == "optimal"


@pytest.mark.parametrize("limit", [20, 21])
def test_a_reward_may_pass_its_guessed_ceiling_in_any_search(limit):
    wishes = np.arange(20) % 3 // 2
    model = Model()
    model.add_variables(range(20), 2)
    model.add_linear(dict.fromkeys(range(20), 1), lower=limit if limit > 20 else 0)
    for shift, wish in enumerate(wishes.tolist()):
        model.add_clause({shift: wish})
    model.add_reward(range(20), lambda *x: 5000 * int(np.array_equal(x, wishes)))
    result = solve(model)
    assert (result.status, result.cost) == (("feasible", -5000), ("infeasible", None))[limit > 20]
