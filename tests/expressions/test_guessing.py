import itertools
import logging
import random
from collections import Counter

import pytest
from random_models import solve_without

from lrgls_plugin import Model, solve
from lrgls_plugin.expressions.guessing import guess_all
from lrgls_plugin.model.wide import linear
from lrgls_plugin.solver import surrogate
from lrgls_plugin.transform import tabulation

OTHERS = "tables encoding"
PUZZLE = "8..........36......7..9.2...5...7.......457.....1...3...1....68..85...1..9....4.."


def guesses_for(model, seed=0):
    steps = guess_all(model._draft.wide, random.Random(seed), lambda: None)
    with pytest.raises(StopIteration) as end:
        while True:
            next(steps)
    return end.value.value


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("predicate", "weight", "parts"),
    [
        (lambda *row: len(set(row)) == len(row), None, 1),
        (lambda *row: sorted(row) == list("abcde"), 3, 1),
        (lambda *row: sum(1 for v in row if v == "b") == 2, 3, 1),
        (lambda *row: 2 <= len([v for v in row if v != "a"]) <= 3, None, 1),
        (lambda *row: Counter(row) >= Counter("aab"), None, 2),
        (lambda *row: Counter(row) >= Counter("aab"), 3, 0),
        (lambda *row: row.count("a") % 2 == 0, None, 0),
        (lambda *row: list(row) == sorted(row), None, 0),
        (lambda *row: sum(v in "ab" for v in row) == 2, None, 0),
        (lambda *row: False, None, 0),
    ],
)
def test_a_guess_means_what_the_predicate_does(predicate, weight, parts, seed):
    model = Model()
    model.add_variables(range(4), "abcde")
    model.add_variable(4, "dba")
    model.add_predicate(range(5), predicate, weight=weight)
    (function,) = model._draft.wide
    guess = guesses_for(model, seed).get(function, [])
    assert len(guess) == parts
    for values in itertools.product(*[range(5)] * 4, range(3)) if guess else ():
        costs = [part.cost(values) for part in guess]
        assert (None if None in costs else sum(costs)) == function.cost(values)


def test_unhashable_values_are_left_alone():
    model = Model()
    model.add_variables(range(4), [[0], [1], [2]])
    model.add_predicate(range(4), lambda *row: row.count([1]) == 2)
    assert guesses_for(model) == {}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sudoku_written_with_sets_is_solved(workers):
    model = Model()
    for cell, digit in enumerate(PUZZLE):
        model.add_variable(cell, "123456789" if digit == "." else digit)
    for unit_of in (lambda c: c // 9, lambda c: c % 9, lambda c: c // 27 * 3 + c % 9 // 3):
        for unit in range(9):
            cells = [cell for cell in range(81) if unit_of(cell) == unit]
            model.add_predicate(cells, lambda *row: len(set(row)) == 9)
    digits = solve(model, workers=workers).assignment
    assert "".join(digits[cell] for cell in range(9)) == "812753649"


@pytest.mark.parametrize("guessed", [(0, 0), (0, 12), (7, 12), (13, 13)])
@pytest.mark.parametrize("weight", [None, 20])
def test_a_wrong_guess_changes_no_answer_and_no_bound(guessed, weight, monkeypatch, caplog):
    def guess_wrongly(wide, *_):
        yield 0
        terms = [(variable, (0, 1)) for variable in range(12)]
        return {wide[0]: [linear("guess", weight, terms, *guessed)]}

    monkeypatch.setattr(surrogate, "guess_all", guess_wrongly)
    monkeypatch.setattr(tabulation, "fits", lambda *_: False)
    model = Model()
    model.add_variables(range(12), 2)
    model.add_predicate(range(12), lambda *row: Counter(row)[1] == 5, weight=weight)
    for variable in range(12):
        model.add_table([variable], [0, 1])
    with caplog.at_level(logging.INFO, "lrgls"):
        result = solve_without(model, OTHERS, time_limit=20)
    assert (result.status, result.cost) == ("optimal", 5)
    assert caplog.records
    assert all(record.args[2] <= 5 <= (record.args[1] or 5) for record in caplog.records)
