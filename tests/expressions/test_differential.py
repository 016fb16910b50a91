"""Every route must agree with Python on every tuple, or decline."""

import math
import re

import numpy as np
import pytest
from random_functions import every_row, random_function, true_price
from random_models import solve_without

from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.compiled.program import Program
from lrgls_plugin.expressions.front.breaches import distance_function
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.reading import Reader
from lrgls_plugin.expressions.routes import compiled_price
from lrgls_plugin.expressions.unreadable import Unreadable

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero", "ignore:overflow")


def constraints(seeds, with_source=True):
    """Each with its rows, its true prices on them, and its source."""
    for seed in seeds:
        model, text = random_function(seed, with_source, weight=[None, 3][seed % 2])
        (constraint,), rows = model._draft.wide, every_row(model)
        if "np.arange" in text and re.search(r"// |% [(nt0]|2\*\*61", text):
            continue  # NumPy's integers divide by zero and overflow without raising
        yield constraint, rows, [true_price(constraint, row) for row in rows], f"{seed}\n{text}"


@pytest.mark.parametrize(("with_source", "least"), [(True, 0.6), (False, 0.4)])
def test_the_graph_agrees_with_python(with_source, least, count=300):
    read = 0
    for constraint, rows, expected, text in constraints(range(count), with_source):
        try:
            reading = Reader(lambda: None).read(constraint)
        except Unreadable:
            continue
        prices = reading.prices(np.array(rows), constraint)
        if (
            with_source or reading.meaning.is_exact
        ):  # without source, a lazy generator may be misread
            assert prices == expected, text
        read += prices == expected
    assert read > least * count


def test_machine_code_agrees_with_python(count=60):
    compiled, heap = 0, new_heap()
    for constraint, rows, expected, text in constraints(range(count)):
        try:
            program = Program([constraint], Purity(), lambda: None)
        except Unreadable:
            continue
        answers = [program(np.array(row), 0, heap) for row in rows]
        for answer, price in zip(answers, expected, strict=True):
            # Going on after a breach may raise where Python does not, and the other way round.
            both_broken = not constraint.graded and answer != 0 != price
            assert (
                math.isnan(answer) or both_broken or compiled_price(constraint, answer) == price
            ), text
        compiled += not all(map(math.isnan, answers))
    assert compiled > 0.6 * count


def test_a_distance_is_zero_exactly_where_the_function_holds():
    for constraint, rows, expected, text in constraints(range(300)):
        distance = distance_function(constraint.function, thorough=False)
        for row, price in zip(rows, expected, strict=True) if not constraint.graded else ():
            try:
                holds = distance(*[constraint.domains[0][k] for k in row]) == 0
            except Exception:
                holds = False
            assert holds == (price == 0), text


@pytest.mark.parametrize("engines", ["tables encoding", "tables repair"])
def test_status_and_bound_agree_with_brute_force(engines, untabulated):
    for seed in range(70):
        model, text = random_function(seed, weight=[None, 3][seed % 2])
        model.add_table([0, 1], np.arange(9).reshape(3, 3) * 7 % 5)
        (constraint,) = model._draft.wide
        prices = [
            (true_price(constraint, row), (3 * row[0] + row[1]) * 7 % 5) for row in every_row(model)
        ]
        costs = [own + table for own, table in prices if own is not None]
        if costs:
            result = solve_without(model, engines, time_limit=20)
            assert (result.status, result.cost) == ("optimal", min(costs)), text
