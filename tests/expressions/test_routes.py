"""What users are promised about their functions, whichever route these take."""

import collections
import gc
import textwrap
import tracemalloc
import weakref
import zlib
from datetime import datetime, timedelta

import numpy as np
import pytest
from random_models import made_up

from lrgls_plugin import Model, solve
from lrgls_plugin.expressions.compiled.program import Program
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.reading import Reader


def twelve_digits(function):
    model = Model()
    model.add_variables(range(12), 10)
    model.add_cost_function(range(12), function, name="the rule")
    return model


def checksum(*row):
    total = sum(row)
    return total + zlib.crc32(bytes(total)) % 2 * total


def test_a_function_left_to_python_is_named_with_its_line_and_the_reason(capsys):
    result = solve(twelve_digits(checksum), target_cost=0, progress=True)
    (call,) = result.python_calls
    assert (result.cost, call.name, call.file) == (0, "the rule", __file__)
    assert call.line == checksum.__code__.co_firstlineno + 2
    assert "bytes" in call.reason or "crc32" in call.reason
    assert "the rule" in capsys.readouterr().err
    assert "in Python   the rule\n" in str(result)
    assert f"test_routes.py:{call.line}" in str(result)


def test_a_library_is_not_blamed_for_the_line_that_calls_it():
    def longest_line(*row):
        return len(textwrap.shorten("".join("ab "[v % 3] for v in row), 40))

    (call,) = solve(twelve_digits(longest_line), target_cost=12).python_calls
    assert (call.file, call.line) == (__file__, longest_line.__code__.co_firstlineno + 1)
    assert call.reason == "it calls into `textwrap`"


@pytest.mark.parametrize("step", [timedelta(minutes=15), timedelta(microseconds=1)])
def test_dates_are_compared_exactly(step):
    starts = [datetime(2026, 5, 4) + k * step for k in range(30)]
    model = Model()
    model.add_variables("ab", starts)
    model.add_predicate("ab", lambda a, b: a + 3 * step <= b or b + 2 * step < a)
    (constraint,) = model._draft.wide
    reading, rows = Reader(lambda: None).read(constraint), np.array(list(np.ndindex(30, 30)))
    assert reading.meaning.is_exact
    assert [price == 0 for price in reading.prices(rows, constraint)] == [
        a + 3 <= b or b + 2 < a for a, b in rows
    ]


def test_a_side_effect_happens_only_in_a_real_call():
    seen = []

    def logged(*row):
        seen.append(row)
        return sum(row)

    result = solve(twelve_digits(logged), target_cost=0)
    assert (result.cost, len(result.python_calls)) == (0, 1)
    assert {type(value) for row in seen for value in row} == {int}


def test_a_captured_defaultdict_gains_only_the_keys_that_calls_give_it():
    price = collections.defaultdict(int, {0: 5})
    model = twelve_digits(lambda *row: sum(price[v] if v < 10 else price["never"] for v in row))
    assert solve(model).cost == 0
    assert set(price) <= set(range(10))
    assert price[0] == 5


def test_captured_data_is_read_afresh_by_each_solve():
    price = list(range(1, 11))
    model = twelve_digits(lambda *row: sum(price[v] for v in row))
    assert solve(model).cost == 12
    price[0], price[7] = 9, 0
    result = solve(model)
    assert (result.status, set(result.assignment.values())) == ("optimal", {7})


def test_a_function_without_source_is_read_from_its_bytecode():
    result = solve(twelve_digits(eval("lambda *row: sum(abs(v - k) for k, v in enumerate(row))")))
    assert (result.status, result.cost, list(result.python_calls)) == ("optimal", 3, [])


def test_a_reading_that_disagrees_with_its_function_is_dropped(monkeypatch):
    monkeypatch.setattr(Reader, "read", lambda *_: made_up(constant=1000))
    result = solve(twelve_digits(lambda *row: sum(row) + 1), target_cost=1)
    assert result.lower_bound <= result.cost == 1


@pytest.mark.usefixtures("compiled_kernels")
def test_long_ranges_are_not_listed():
    model = Model()
    model.add_variables(range(10), range(1_000_000))
    model.add_predicate(range(10), lambda *row: sum(row) == 1_234_567)
    model.add_cost_function(range(10), lambda *row: max(row) - min(row))
    solve(twelve_digits(lambda *row: max(row)))  # so that imports are not counted
    tracemalloc.start()
    try:
        result = solve(model, target_cost=1000, time_limit=60)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sum(result.assignment.values()) == 1_234_567
    assert result.cost <= 1000
    assert peak < 10 * 1_000_000 * 8  # what listing them would take, at the very least


def test_machine_code_is_freed_safely_from_a_reference_cycle():
    (constraint,) = twelve_digits(lambda *row: sum(row))._draft.wide
    cycle = [Program([constraint], Purity(), lambda: None)]
    cycle.append(cycle)
    program = weakref.ref(cycle[0])
    del cycle
    gc.collect()
    assert program() is None
