"""What a reading recognises, and what whole searches make of it."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from random_models import solve_without
from readings import assert_same_meaning, read

from lrgls_plugin import Model, solve
from lrgls_plugin.expressions.graph.nodes import evaluate
from lrgls_plugin.model.wide import AllDifferent, Linear

LIMIT = 3  # read as a global
LENGTHS = [2, 1, 3]
PUZZLE = "8..........36......7..9.2...5...7.......457.....1...3...1....68..85...1..9....4.."


@pytest.mark.parametrize(
    ("predicate", "kinds"),
    [
        (lambda *row: 2 <= sum(row) < 6, {Linear}),
        (lambda *row: sum(v != 1 for v in row) >= LIMIT, {Linear}),
        (lambda a, b, c, d: 10 * (a + b) - c * c == d + 7, {Linear}),
        (lambda *row: all(x <= y for x, y in itertools.pairwise(row)), {Linear}),
        (lambda a, *row, n=1: row.count(0) + a >= n and 2 in row[1:], {Linear}),
        (lambda *row: Counter(row) >= Counter([0, 0, 1]), {Linear}),
        (lambda *row: sum(LENGTHS[v] for v in row) == 8, {Linear}),
        (lambda *row: sum(map(list.__getitem__, [LENGTHS] * 4, row)) == 8, {Linear}),
        (lambda *row: len(set(row[1:])) == 3, {AllDifferent}),
        (lambda *row: sorted(row[1:]) == [0, 1, 2], {AllDifferent}),
        (lambda a, b, c, d: a + b == 2 or c + d == 1, set()),
        (lambda a, b, c, d: a * b * c == d, set()),
        (lambda a, b, c, d: a + b + 0.5 < c + d, set()),
        (lambda *row: sum(row[v] for v in row) == 2, set()),
    ],
)
def test_sums_and_differences_are_recognised(predicate, kinds):
    constraint, reading = read(predicate)
    assert set(map(type, reading.conditions)) == kinds
    assert bool(reading.meaning.roots) != bool(kinds)
    assert_same_meaning(constraint, reading)


@pytest.mark.parametrize(
    ("function", "arity"),
    [
        (lambda a, b, c, d: 3 * a + (b - 1) * (b - 1) - c + 2, 1),
        (lambda *row: sum(i * LENGTHS[v] for i, v in enumerate(row)), 1),
        (lambda a, b, c, d: a * b + c, 2),
    ],
)
def test_a_sum_of_small_costs_becomes_tables(function, arity):
    constraint, reading = read(function, graded=True)
    assert max(len(scope) for scope, _ in reading.tables) == arity
    assert_same_meaning(constraint, reading)


@pytest.mark.parametrize(
    "predicate",
    [
        lambda *row: sum(row) in (0, 24),
        lambda *row: row[0] == 2 or sum(row) == 0,
        lambda *row: not any(v * sum(row) for v in row),
    ],
)
def test_the_distance_falls_on_the_way_to_a_solution(predicate):
    _, reading = read(predicate, count=12)
    way = np.tril(np.ones((12, 12), int))[::-3]
    distances = sum(evaluate(reading.meaning.hard, dict(enumerate(way.T))))
    assert (np.diff(distances) < 0).all()


def test_a_long_sum_of_looked_up_costs_is_minimised_with_proof():
    r, model = random.Random(0), Model()
    prices = [[r.randint(-5, 99) for _ in range(9)] for _ in range(40)]
    model.add_variables(range(40), 9)
    model.add_cost_function(range(40), lambda *row: sum(prices[i][row[i]] for i in range(40)))
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", sum(map(min, prices)))


def random_condition(r, depth=2):
    if depth and r.random() < 0.7:
        parts = random_condition(r, depth - 1), random_condition(r, depth - 1)
        return r.choice(["({} and {})", "({} or {})", "({} or not {})"]).format(*parts)
    shapes = ["{} + {}", "{} - {}", "abs({} - {})", "2 * {} - {}", "min({}, {})", "p * {} + {}"]
    left = r.choice(shapes).format(*r.sample("abcpq", 2))
    return f"{left} {r.choice(['<', '<=', '==', '!=', '>=', '>'])} {r.choice('abcpq01')}"


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("technique", ["backtracking", "repair"])
def test_searches_on_small_conditions_agree_with_brute_force(seed, technique, untabulated):
    r, model = random.Random(seed), Model()
    domains = [r.sample(range(-4, 6), r.randint(2, 4)) for _ in range(4)]
    for name, domain in enumerate(domains):
        model.add_variable(name, domain)
    for _ in range(2):
        make = eval(f"lambda p, n: lambda a, b, c, q=n: {random_condition(r)}")
        for _ in range(3):
            predicate = make(r.randint(-2, 2), r.randint(-2, 2))
            weight = r.choice([None, 1, 2, 3, 5, 8])
            model.add_predicate(r.choices(range(4), k=3), predicate, weight=weight)
    prices = [model.evaluate(dict(enumerate(x))) for x in itertools.product(*domains)]
    optimum = min((price.cost for price in prices if price.feasible), default=None)
    if technique == "backtracking":
        result = solve_without(model, "tables encoding graph repair", time_limit=20)
        assert (result.cost, result.status) == (
            optimum,
            "infeasible" if optimum is None else "optimal",
        )
    else:
        options = {"target_cost": optimum, "time_limit": 0.02 if optimum is None else 20}
        assert solve_without(model, "tables encoding graph backtracking", **options).cost == optimum


def test_queens_written_as_lambdas_are_placed():
    model = Model()
    model.add_variables(range(60), 60)
    for i, j in itertools.combinations(range(60), 2):
        model.add_predicate([i, j], lambda a, b, d=j - i: a != b and abs(a - b) != d)
    rows = solve(model).assignment
    assert all(len({rows[i] + slope * i for i in rows}) == 60 for slope in (-1, 0, 1))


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


def test_a_job_shop_written_as_lambdas_meets_its_deadline():
    r, model = random.Random(1), Model()
    length = {(job, step): r.randint(1, 99) for job in range(6) for step in range(6)}
    routes = [r.sample(range(6), 6) for _ in range(6)]
    for task in length:
        model.add_variable(task, 700 - length[task])
    for s, t in itertools.combinations(length, 2):
        if t == (s[0], s[1] + 1):
            model.add_predicate([s, t], lambda a, b, s=s: a + length[s] <= b)
        elif routes[s[0]][s[1]] == routes[t[0]][t[1]]:
            model.add_predicate(
                [s, t], lambda a, b, s=s, t=t: a + length[s] <= b or b + length[t] <= a
            )
    assert solve(model).status == "optimal"


def test_integers_past_the_precision_of_floats_are_judged_exactly(untabulated):
    model = Model()
    model.add_variables("ab", [1, 2])
    model.add_predicate("ab", lambda a, b: (2**60 + 1) * a != 2**60 * b and a == b == 2)
    result = solve_without(model, "tables encoding graph repair", time_limit=20)
    assert (result.status, result.assignment) == ("optimal", {"a": 2, "b": 2})


def by_zip(*cell):
    columns = ((cell[3 * i + j] for i in range(3)) for j in range(3))
    return sum(w * sum(column) for w, column in zip((1, 2, 3), columns, strict=True))


def by_enumerate(*cell):
    return sum(
        w * sum(column)
        for w, column in enumerate((cell[3 * i + j] for i in range(3)) for j in range(3))
    )


def by_lambdas(*cell):
    return sum(get() for get in ((lambda: j * cell[j]) for j in range(9)))  # noqa: B023


@pytest.mark.parametrize("function", [by_zip, by_enumerate, by_lambdas])
def test_nested_lazy_generators_keep_their_meaning(function):
    model = Model()
    model.add_variables(range(9), [3, 1, 2])
    model.add_cost_function(range(9), function)
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", function(*[1] * 9))


def test_a_rule_on_a_sorted_row_has_a_graph_of_modest_size():
    def apart(*row):
        return all(b - a >= 2 for a, b in itertools.pairwise(sorted(row)))

    meaning = read(apart, values=50, count=12)[1].meaning
    assert len(meaning.hard) == 11
