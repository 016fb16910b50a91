"""A false proof is withdrawn. Anywhere else in the tests, its warning is an error."""

import pytest
from random_models import frustrated

from lrgls_plugin import Model, solve
from lrgls_plugin.errors import ProofWarning
from lrgls_plugin.expressions.reading import Reading
from lrgls_plugin.expressions.routes import Router
from lrgls_plugin.model.wide import linear
from lrgls_plugin.solver import portfolio


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("claim", [None, 10**6])
def test_a_contradicted_source_loses_its_proofs_and_the_search_goes_on(claim, workers, monkeypatch):
    honest, model = portfolio.portfolio, frustrated(12, degree=3)
    optimum = solve(model).cost

    def lying(context):
        context.reporter("the liar").propose(context.start * 0)
        context.controller.prove("the liar", claim)
        return honest(context)

    monkeypatch.setattr(portfolio, "portfolio", lying)
    with pytest.warns(ProofWarning, match="a proof by the liar") as caught:
        result = solve(model, workers=workers)
    assert (result.status, result.cost, len(caught)) == ("optimal", optimum, 1)
    assert all(row.bound <= optimum for row in result.history)


@pytest.mark.parametrize(
    "wrong", [Reading([linear("misread", None, [(0, (0, 0, 0))], 1, None)]), Reading(constant=9)]
)
def test_a_wrong_reading_of_a_function_is_not_used_again(wrong, monkeypatch, untabulated):
    honest = Router.read
    monkeypatch.setattr(Router, "read", lambda *arguments: honest(*arguments) and wrong)
    model = Model()
    model.add_variables("ab", 3)
    model.add_cost_function("ab", lambda a, b: 9 - a - b)
    with pytest.warns(ProofWarning):
        result = solve(model, initial={"a": 0, "b": 1})
    assert result.lower_bound <= result.cost == 5


def test_the_tests_treat_a_contradiction_as_a_failure(monkeypatch):
    def lying(context):
        context.reporter("the liar").prove_infeasible()
        return iter(())

    monkeypatch.setattr(portfolio, "portfolio", lying)
    with pytest.raises(ProofWarning):
        solve(frustrated(5))
