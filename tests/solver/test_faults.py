"""A failure of ours costs speed, and never leaves a solve."""

import pytest

from lrgls_plugin import Model, explain, solve
from lrgls_plugin.engines.wide import techniques as wide
from lrgls_plugin.expressions.compiled import program
from lrgls_plugin.expressions.symbolic import interpreter
from lrgls_plugin.solver import conflicts, functions, portfolio, run
from lrgls_plugin.transform import tabulation


def fail(*_, **__):
    raise AssertionError("planted")


def digits():
    model = Model()
    model.add_variables(range(6), 7)
    model.add_all_different(range(6))
    model.add_cost_function(range(6), lambda *row: sum(row) + row[0] * row[1] * row[2], name="sum")
    return model


def taken(logged_faults):
    messages = [record.getMessage() for record in logged_faults if not record.exc_info]
    logged_faults.clear()
    return messages


def test_a_function_that_both_readers_fail_on_is_called_with_the_true_reason(
    monkeypatch, logged_faults
):
    monkeypatch.setattr(interpreter.Interpreter, "argument", fail)
    monkeypatch.setattr(program, "_link", fail)
    result = solve(digits(), target_cost=15)
    assert result.cost == 15 and len(taken(logged_faults)) == 2
    assert result.python_calls[0].reason == "the compiler failed with AssertionError('planted')"


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("owner", "name"),
    [(portfolio, "range_bound"), (portfolio.graph, "techniques"), (run, "compaction_of")],
)
def test_a_pass_that_fails_is_done_without(owner, name, workers, monkeypatch, logged_faults):
    monkeypatch.setattr(owner, name, fail)
    result = solve(digits(), workers=workers, prove=True)
    assert (result.status, result.cost) == ("optimal", 15)
    assert "planted" in taken(logged_faults)[0]


def test_a_technique_that_fails_is_left_out(monkeypatch, logged_faults):
    monkeypatch.setattr(wide, "_repair", lambda search: map(fail, [0]))
    monkeypatch.setattr(tabulation, "fits", lambda *_: False)
    result = solve(digits(), prove=True)
    assert (result.status, result.cost, result.python_calls) == ("optimal", 15, [])
    (message,) = taken(logged_faults)
    assert "the technique `repair` failed" in message


def test_when_even_the_slow_route_fails_the_result_says_so(monkeypatch, logged_faults):
    monkeypatch.setattr(functions, "rewrite_functions", fail)
    result = solve(digits(), initial=dict(enumerate(range(6))))
    assert (result.cost, result.stopped_by, len(taken(logged_faults))) == (15, "error", 2)


def test_explain_starts_again_after_a_fault(monkeypatch, logged_faults):
    honest, failures = conflicts.SwitchedEncoding, [fail]
    monkeypatch.setattr(
        conflicts, "SwitchedEncoding", lambda own: (failures.pop() if failures else honest)(own)
    )
    model = Model()
    model.add_variables("ab", 2)
    model.add_predicate("ab", lambda a, b: a + b > 2, name="too much")
    assert [rule.name for rule in explain(model).constraints] == ["too much"]
    assert len(taken(logged_faults)) == 1


def test_a_callbacks_error_passes_every_safety_net():
    model = digits()
    model.add_table([0], range(7), priority=1)
    with pytest.raises(AssertionError, match="planted"):
        solve(model, on_improvement=fail)
