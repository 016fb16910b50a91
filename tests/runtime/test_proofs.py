"""After one contradiction nothing more is claimed. Elsewhere in the tests, it is an error."""

import dataclasses

import numpy as np
import pytest
from random_models import frustrated, made_up

from lrgls_plugin import Model, explain, solve
from lrgls_plugin.errors import ProofWarning
from lrgls_plugin.expressions.graph import builder
from lrgls_plugin.expressions.routes import Router
from lrgls_plugin.model.wide import linear
from lrgls_plugin.solver import portfolio, priorities


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("claim", [None, 10**6])
def test_a_false_proof_ends_all_proofs_and_the_search_goes_on(claim, workers, monkeypatch):
    honest, model = portfolio.portfolio, frustrated(12, degree=3)
    optimum = solve(model).cost

    def lying(context):
        context.reporter("the liar").propose(context.start * 0)
        context.controller.prove("the liar", claim)
        return honest(context)

    monkeypatch.setattr(portfolio, "portfolio", lying)
    with pytest.warns(ProofWarning, match="a proof by the liar") as caught:
        result = solve(model, workers=workers, prove=True)
    assert (result.status, result.cost, len(caught)) == ("feasible", optimum, 1)
    assert {row.bound for row in result.history} == {model._draft.finish().floor}


def misread_as(wrong, monkeypatch):
    honest = Router.read
    monkeypatch.setattr(Router, "read", lambda *arguments: honest(*arguments) and wrong)
    model = Model()
    model.add_variables("ab", 3)
    model.add_cost_function("ab", lambda a, b: 9 - a - b)
    return model


@pytest.mark.parametrize(
    "wrong",
    [
        made_up(conditions=[lambda _: linear("misread", None, [(0, (0, 0, 0))], 1, None)]),
        made_up(constant=9),
    ],
)
def test_a_wrong_reading_of_a_function_is_not_used_again(wrong, monkeypatch, untabulated):
    with pytest.warns(ProofWarning):
        result = solve(misread_as(wrong, monkeypatch), initial={"a": 0, "b": 1})
    assert result.lower_bound <= result.cost == 5


def test_an_incumbent_exposes_a_reading_that_no_bound_contradicts(monkeypatch, untabulated):
    with pytest.warns(ProofWarning, match="another price"):
        result = solve(misread_as(made_up(constant=1), monkeypatch))
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 5, 0)


@pytest.fixture
def off_by_one(monkeypatch):
    """A reader that takes `== 500` for `== 501`, which no sample and no incumbent would show."""
    honest = builder.Builder.compare
    monkeypatch.setattr(
        builder.Builder, "compare", lambda self, how, a, b: honest(self, how, a, b + (b == 500))
    )


def test_a_claim_waits_for_the_challenge_of_its_readings(off_by_one):
    model = Model()
    model.add_variables("abc", 1000)
    model.add_predicate("abc", lambda a, b, c: a + b + c == 500)
    model.add_linear(dict.fromkeys("abc", 1), upper=500)
    model.add_linear(dict.fromkeys("ab", 1), upper=3)
    with pytest.warns(ProofWarning, match="disagrees with its function"):
        assert solve(model).feasible


def test_a_conflict_waits_for_the_challenge_of_its_readings(off_by_one):
    model = Model()
    model.add_variable("a", 600)
    model.add_variables("bcd", 3)
    model.add_predicate("abcd", lambda a, b, c, d: a + b + c + d == 500)
    model.add_linear(dict.fromkeys("abcd", 1), upper=500)
    with pytest.warns(ProofWarning, match="disagrees with its function"):
        assert explain(model) is None


def test_wrongly_scaled_tables_are_noticed(monkeypatch):
    honest = portfolio.factors_of

    def halved(vcsp):
        factors, scale = honest(vcsp)
        return dataclasses.replace(factors, unary=factors.unary + 1), scale._replace(unit=0)

    monkeypatch.setattr(portfolio, "factors_of", halved)
    with pytest.warns(ProofWarning, match="the tables give"):
        assert solve(frustrated(8)).status == "feasible"


def test_wrongly_weighted_priorities_are_noticed(monkeypatch):
    honest = priorities.weighted
    monkeypatch.setattr(
        priorities, "weighted", lambda vcsp, factors, met: honest(vcsp, {1: -1, 0: 1}, met)
    )
    model = Model()
    model.add_variable("a", 3)
    model.add_table("a", np.array([1, 2, 3]), priority=1)
    model.add_table("a", [3, 2, 1])
    with pytest.warns(ProofWarning, match="sum of the priorities"):
        assert solve(model, time_limit=0.3).status == "feasible"


def test_the_tests_treat_a_contradiction_as_a_failure(monkeypatch):
    def lying(context):
        context.reporter("the liar").prove_infeasible()
        return iter(())

    monkeypatch.setattr(portfolio, "portfolio", lying)
    with pytest.raises(ProofWarning):
        solve(frustrated(5))
