"""Functions that only Python can call, and that are found to be sums."""

import numpy as np
import pytest

from lrgls_plugin import Model, Status, solve
from lrgls_plugin.clock import Clock
from lrgls_plugin.expressions.front.breaches import distance_function
from lrgls_plugin.transform.rewriting import rewrite_functions
from lrgls_plugin.transform.surrogates import surrogate_of

JOBS, AGENTS = 20, 5
COST, NEED = np.random.default_rng(0).integers(1, 30, (2, JOBS, AGENTS))
CALLS = []


def chosen(table, agents):
    CALLS.append(agents)  # so that it cannot be read
    return table[range(JOBS), agents]


def loads(agents):
    return np.bincount(agents, chosen(NEED, agents), AGENTS)


def assignment(rule, cost=lambda *agents: chosen(COST, agents).sum() / 4):
    model = Model()
    model.add_variables(range(JOBS), AGENTS)
    model.add_predicate(range(JOBS), rule)
    model.add_cost_function(range(JOBS), cost)
    return model


def surrogate(model):
    vcsp = model._draft.finish().observed()
    return vcsp, surrogate_of(rewrite_functions(vcsp, Clock()), Clock())


@pytest.mark.parametrize(
    "rule",
    [
        lambda *agents: (loads(agents) <= 100).all(),
        lambda *agents: not (loads(agents) > 100).any(),
        lambda *agents: (20 < loads(agents)).all(),
        lambda *agents: chosen(NEED, agents).sum() >= 300,
    ],
)
def test_the_sums_price_assignments_as_the_functions_do(rule):
    vcsp, sums = surrogate(assignment(rule))
    rows = np.random.default_rng(1).integers(AGENTS, size=(200, JOBS))
    prices = [[(bool(p.broken), p.cost) for p in map(own.price, rows)] for own in (vcsp, sums)]
    assert prices[0] == prices[1]
    assert {broken for broken, _ in prices[0]} == {False, True}


def test_what_is_no_sum_has_no_surrogate():
    model = assignment(lambda *agents: loads(agents).max() <= 100)
    assert surrogate(model)[1] is None


def test_a_rare_exception_to_the_sum_is_neither_missed_nor_proved_away():
    cheapest = tuple(COST.argmin(1).tolist())
    model = assignment(
        lambda *agents: (loads(agents) < 999).all(),
        lambda *agents: chosen(COST, agents).sum() + 500 * (agents == cheapest),
    )
    result = solve(model, target_cost=COST.min(1).sum() + 8, time_limit=60)
    assert result.status is Status.FEASIBLE
    assert tuple(result.assignment.values()) != cheapest
    assert result.cost <= COST.min(1).sum() + 8


def test_a_comparison_of_vectors_counts_every_breach():
    distance = distance_function(lambda *row: (np.array(row) <= 3).all(), thorough=False)
    assert [round(distance(*row)) for row in [(1, 3), (5, 3), (5, 9)]] == [0, 2, 8]
