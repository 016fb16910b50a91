"""How a time limit is shared out, on a clock that only reading moves."""

import pytest

from lrgls_plugin import Model
from lrgls_plugin.clock import Clock
from lrgls_plugin.expressions.reading import Reader
from lrgls_plugin.expressions.symbolic import copies
from lrgls_plugin.transform.rewriting import rewrite_functions


def a_sum(number):
    return lambda *row: sum(v == number for v in row) <= 1


def no_sum(number):
    return lambda *row: max(row) * min(row) != number


@pytest.mark.parametrize(
    ("rule", "seconds_each", "read"),
    [(no_sum, 2, 20), (no_sum, 3, 11), (a_sum, 3, 20), (a_sum, 9, 4)],
    ids=["all in time", "not within half", "sums take longer", "hopeless"],
)
def test_what_is_not_read_in_time_becomes_machine_code(monkeypatch, rule, seconds_each, read):
    model, clock, readings, real = Model(), Clock(100), [], Reader.read
    model.add_variables(range(12), 20)
    for number in range(20):
        model.add_predicate(range(12), rule(number))
    monkeypatch.setattr(clock, "remaining", lambda: 100 - seconds_each * len(readings))
    monkeypatch.setattr(copies, "groups_of", lambda _: [])
    monkeypatch.setattr(Reader, "read", lambda *given: readings.append(1) or real(*given))
    rewritten = rewrite_functions(model._draft.finish().observed(), clock)
    assert (len(readings), rewritten.python_calls()) == (read, [])


def test_a_short_limit_is_not_spent_on_compiling(monkeypatch):
    model, clock = Model(), Clock(0.5)
    model.add_variables(range(12), 20)
    model.add_predicate(range(12), no_sum(3))
    left = iter([0.5])
    monkeypatch.setattr(clock, "remaining", lambda: next(left, 0.2))
    (call,) = rewrite_functions(model._draft.finish().observed(), clock).python_calls()
    assert call.reason == "there was no time to read it"
