import itertools
import random

import numpy as np
import pytest
from random_models import solve_without

from lrgls_plugin import Model, solve
from lrgls_plugin.expressions.cases import CaseReader
from lrgls_plugin.expressions.purity import Inspector
from lrgls_plugin.expressions.tracing import Tracer
from lrgls_plugin.model.functions import AT_LEAST, EQUAL
from lrgls_plugin.transform import tabulation

LIMIT = 3  # read as a global by a traced function
LENGTHS = [2, 1, 3]


@pytest.mark.parametrize(
    ("predicate", "is_linear"),
    [
        (lambda *row: sum(row) == 4, True),
        (lambda *row: 2 <= sum(row) < 6, True),
        (lambda *row: sum(v != 1 for v in row) >= LIMIT, True),
        (lambda a, b, c, d: 10 * (a + b) - c * c == d + 7, True),
        (lambda a, b, c, d: a < b <= c and a + b + c + d > 3 and d, True),
        (lambda *row: all(x <= y for x, y in zip(row, row[1:], strict=False)), True),
        (lambda *row: sum(w * abs(v - 1) for w, v in enumerate(row)) <= 2, True),
        (lambda a, b, c, d: a + b == 2 or c + d == 1, False),
        (lambda a, b, c, d: not a + b == 2, False),
        (lambda a, b, c, d: a + b != c + d, False),
        (lambda a, b, c, d: a * b + c == d, False),
        (lambda a, b, c, d: (a + b) % 2 == c, False),
        (lambda a, b, c, d: a + b + c <= 2 if d else a == b, False),
        (lambda a, b, c, d: (a + b > 1) + (c + d > 1) == 1, False),
        (lambda a, b, c, d: a is not None and a + b < c, False),
        (lambda a, b, c, d: isinstance(a, int) or b + c < d, False),
        (lambda a, b, c, d: f"{a}" == "1" and b + c < d, False),
        (lambda a, b, c, d: a + b + 0.5 < c + d, False),
        (lambda *row: row.count(1) == 2, True),
        (lambda a, *row, n=1: row.count(0) + a >= n and 2 in row[1:], True),
        (lambda *row, need={0: 1, 2: 2}: all(row.count(k) >= n for k, n in need.items()), True),
        (lambda *row: row[:1].count(1) + row[4:].count(1) - row[1:].count("1") == 1, True),
        (lambda *row: row.count(row[0]) == 2, False),
        (lambda *row: [*row].count(1) == 2, False),
        (lambda *row: row.index(1) == 2, False),
        (lambda *row: sum(1 for v in row if v) <= 2, True),
        (lambda *row: sum(LENGTHS[v] for v in row) == 8, True),
        (lambda *row, cost={0: 5, 2: 1}: 3 < sum((cost.get(v, 2) for v in row), 1) < 12, True),
        (lambda *row: sum(i for i in range(4) if row[i] in {0, 2} and i != 1) == 3, True),
        (lambda *row: sum(v * k if v else 7 for v in row for k in range(v + 1)) > 15, True),
        (lambda *row: sum(sum(max(v, k) for v in row[k:]) for k in range(2)) == 9, True),
        (lambda *row: sum(v for v in row if row[0]) == 2, False),
        (lambda *row: sum(1 for i in range(3) if row[i] < row[i + 1]) == 2, False),
        (lambda *row: sum(row[v] for v in row) == 2, False),
        (lambda *row: sum(LENGTHS[v + 1] for v in row) == 8, False),
        (lambda *row: sum(v / 2 for v in row if v) == 2, False),
        (
            lambda *row: (
                (it := zip(LENGTHS, LENGTHS, strict=True))
                and sum(any(it) and v and 1 for v in row) == 2
            ),
            False,
        ),
        (lambda a, b, c, d: LENGTHS[a] + b + c == d, False),
        (lambda a, b, c, d: a in (1, 2) and b + c == d, False),
    ],
)
def test_tracing_keeps_a_predicates_meaning_or_declines(predicate, is_linear):
    model = Model()
    model.add_variables("abcd", 3)
    model.add_predicate("abcd", predicate)
    sums = Tracer(Inspector()).as_linear(model._draft.wide)
    assert (sums is not None) == is_linear
    for x in itertools.product(range(3), repeat=4) if sums else ():
        assert all(part.holds([x[v] for v in part.scope]) for part in sums) == bool(predicate(*x))


@pytest.mark.parametrize(
    ("function", "is_a_sum"),
    [
        (lambda a, b, c, d: 3 * a + (b - 1) * (b - 1) - c + 2, True),
        (lambda *row: sum(i * LENGTHS[v] for i, v in enumerate(row)), True),
        (lambda a, b, c, d: a + b - c, False),
        (lambda a, b, c, d: a + b > c, False),
        (lambda a, b, c, d: a + b if c else d, False),
        (lambda a, b, c, d: a * b + c, False),
        (lambda a, b, c, d: 4, False),
    ],
)
def test_tracing_keeps_a_cost_functions_meaning_or_declines(function, is_a_sum):
    model = Model()
    model.add_variables("abcd", 3)
    model.add_cost_function("abcd", function)
    terms = Tracer(Inspector()).as_unary_costs(model._draft.wide[0])
    assert (terms is not None) == is_a_sum
    for x in itertools.product(range(3), repeat=4) if terms else ():
        assert sum(term[x[position]] for position, term in terms.items()) == function(*x)


def random_term(r, depth=2):
    if depth == 0:
        return r.choice(["v", "v", "v", "i", "2", "row[i]", "row[i - 1]"])
    shapes = ["{} + {}", "{} * {}", "max({}, {})", "{} if {} else 1", "({} or {})", "{} < {}"]
    shapes += ["LENGTHS[{} % 3] - {}", "{} in (1, {})", "sum(k for k in range({}) if k != {})"]
    return f"({r.choice(shapes).format(random_term(r, depth - 1), random_term(r, depth - 1))})"


def test_random_sums_over_generators_keep_their_meaning():
    r, traced = random.Random(0), 0
    for _ in range(300):
        total = f"sum({random_term(r)} for i, v in enumerate(row) if {random_term(r, 1)})"
        predicate, model = eval(f"lambda *row: {total} <= {r.randint(0, 9)}"), Model()
        model.add_variables("abc", [2, 0, 3])
        model.add_predicate("abc", predicate)
        sums = Tracer(Inspector()).as_linear(model._draft.wide)
        traced += sums is not None
        for x in itertools.product(range(3), repeat=3) if sums is not None else ():
            holds = all(part.holds([x[v] for v in part.scope]) for part in sums)
            assert holds == (model._draft.wide[0].cost(x) == 0), total
    assert traced > 100


def test_a_long_sum_of_looked_up_costs_is_minimised_with_proof():
    r, model = random.Random(0), Model()
    prices = [[r.randint(-5, 99) for _ in range(9)] for _ in range(40)]
    model.add_variables(range(40), 9)
    model.add_cost_function(range(40), lambda *row: sum(prices[i][row[i]] for i in range(40)))
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", sum(map(min, prices)))


def cases_hold(cases, values):
    holds = True
    for relation, ends, constant, *coefficients in cases.tests.tolist():
        total = constant + np.dot(coefficients, [*values, *cases.parameters])
        holds &= total >= 0 if relation == AT_LEAST else (total == 0) == (relation == EQUAL)
        if ends and holds:
            return True
        holds |= bool(ends)
    return False


def closing_over(gap, index):
    return lambda a, b, c: a + LENGTHS[index] <= b or abs(b - c) > gap


@pytest.mark.parametrize(
    ("predicate", "has_cases"),
    [
        (lambda a, b, c, i=1, j=3: a != b and abs(a - b) != j - i, True),
        (lambda a, b, c, *, d=2: a + d <= b or b + d <= a or not c, True),
        (lambda a, b, c, k=-2: k * a < 3 - max(b, c), True),
        (lambda a, b, c: (a, b) in [(1, 2), (c, 0)], True),
        (lambda *row: sum(1 for v in row if v > 0) == 2, True),
        (lambda a, b, c: (a > b) + (b > c) == 1 if a else min(b, c) == -1, True),
        (lambda a, b, c, flag=True: a < b if flag else c, True),
        (closing_over(1, 2), True),
        (lambda a, b, c: a * b == c, False),
        (lambda a, b, c: a // 2 == b, False),
        (lambda a, b, c: a == 1.0 or b < c, False),
        (lambda a, b, c: LENGTHS[a] > b, False),
        (lambda a, b, c: a in {1, 2} or b < c, False),
        (lambda a, b, c: a is b or b < c, False),
        (lambda a, b, c: a < b or 1 // 0, False),
        (lambda a, b, c: 2**60 * a + b > 2**60 * c, False),
        (lambda a, b, c: random.random() < 2 and a < b, False),
    ],
)
def test_cases_keep_a_predicates_meaning_or_decline(predicate, has_cases):
    model = Model()
    model.add_variables("abc", range(-2, 3))
    model.add_predicate("abc", predicate)
    cases = CaseReader(Inspector()).read(model._draft.wide[0])
    assert (cases is not None) == has_cases
    for values in itertools.product(range(-2, 3), repeat=3) if cases else ():
        assert cases_hold(cases, values) == bool(predicate(*values))


def random_condition(r, depth=2):
    if depth and r.random() < 0.7:
        parts = random_condition(r, depth - 1), random_condition(r, depth - 1)
        return r.choice(["({} and {})", "({} or {})", "({} or not {})"]).format(*parts)
    shapes = ["{} + {}", "{} - {}", "abs({} - {})", "2 * {} - {}", "min({}, {})", "p * {} + {}"]
    left = r.choice(shapes).format(*r.sample("abcpq", 2))
    return f"{left} {r.choice(['<', '<=', '==', '!=', '>=', '>'])} {r.choice('abcpq01')}"


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("technique", ["backtracking", "repair"])
def test_searches_on_cases_agree_with_brute_force(seed, technique, monkeypatch):
    monkeypatch.setattr(tabulation, "fits", lambda *_: False)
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
        result = solve_without(model, "tables encoding repair", time_limit=20)
        assert (result.cost, result.status) == (
            optimum,
            "infeasible" if optimum is None else "optimal",
        )
    else:
        options = {"target_cost": optimum, "time_limit": 0.02 if optimum is None else 20}
        assert solve_without(model, "tables encoding backtracking", **options).cost == optimum


def test_lambdas_from_one_loop_are_read_once_and_hardly_called():
    model = Model()
    model.add_variables(range(60), 60)
    for i, j in itertools.combinations(range(60), 2):
        model.add_predicate([i, j], lambda a, b, d=j - i, i=i: a != b and abs(a - b) != d)
    reader = CaseReader(Inspector())
    assert len({id(reader.read(queens).tests) for queens in model._draft.wide}) == 1
    rows = solve(model).assignment
    assert all(len({rows[i] + slope * i for i in rows}) == 60 for slope in (-1, 0, 1))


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


def test_cases_past_the_precision_of_floats_are_left_to_python(untabulated):
    model = Model()
    model.add_variables("ab", [1, 2])
    model.add_predicate("ab", lambda a, b: (2**60 + 1) * a != 2**60 * b and a == b == 2)
    result = solve_without(model, "tables encoding repair", time_limit=20)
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
