"""What a reading may prove, and where the user's code may run."""

import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import fuzz_trust
import numpy as np
import pytest
from random_functions import every_row, load, trespasses, true_price

from lrgls_plugin import Model, solve
from lrgls_plugin.expressions.compiled.heap import MAX_ROUNDS, ROUNDS, new_heap
from lrgls_plugin.expressions.compiled.program import Program
from lrgls_plugin.expressions.front.breaches import distance_function
from lrgls_plugin.expressions.front.guards import Rehearsal
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.challenge import telling_rows
from lrgls_plugin.expressions.graph.parts import Copy
from lrgls_plugin.expressions.reading import Reader
from lrgls_plugin.expressions.symbolic import library
from lrgls_plugin.expressions.unreadable import Unreadable

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:numpy", "ignore:.*encountered")


def constraint_of(body, domain="range(3)", add=Model.add_cost_function):
    text = "def function(a, b, c, d):\n    row = a, b, c, d\n"
    names = load(f"DOMAIN = {domain}\n{text}" + "".join(f"    {s}\n" for s in body.split("\n")))
    model = Model()
    model.add_variables(range(4), names["DOMAIN"])
    add(model, range(4), names["function"])
    return model._draft.wide[0], every_row(model)


def read(constraint):
    return Reader(lambda: None).read(constraint)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("first", range(0, 400, 100))
def test_no_trusted_reading_of_a_generated_function_is_wrong(first):
    checked = map(fuzz_trust.check_function, range(first, first + 100))
    outcomes = Counter(outcome for own in checked for outcome in own)
    assert outcomes["trusted"] > 25 and outcomes["compiled"]


@pytest.mark.parametrize(
    "body",
    [
        "return sum(ROW[v] ** 2 for v in row) + abs(a - b) + max(row) // 2",
        "return len({a, b}) + row.count(c) + sum(LEG[p] + 2 for p in pairwise(row))",
        "if a + b > c:\n    return math.inf\nreturn clamp(a + d) + 6 // (b + c)",
        "load = [0] * 3\nfor k, v in enumerate(row):\n    load[v] += k\nreturn max(load)",
        "return max(Counter(row).values())",
        "return sum(WEIGHTS[v] + 1 for v in row)",
    ],
)
def test_what_is_on_the_list_is_trusted(body):
    constraint, rows = constraint_of(body)
    reading = read(constraint)
    assert reading.meaning.is_exact
    assert reading.prices(np.array(rows), constraint) == [true_price(constraint, r) for r in rows]


@pytest.mark.parametrize(
    ("body", "domain"),
    [
        ("return FARE[frozenset((a, b))] if c == d == 2 else 9", "range(3)"),
        ("by = dict(enumerate(row))\nfor k, v in by.items():\n    by[3] += v\nreturn by[3]", "3"),
        ("return 1 * ((a > b) + (c > d))", "list(np.arange(3))"),
        ("return len(str(a + b > c if d else 1))", "range(3)"),
        ("return sum(row) + 0.1 > 0.3", "[0, 0.1, 0.2]"),
        ("return row.count(a)", "[Near(0), Near(1), Near(2)]"),
        ("return len(str(list(Counter(row))[0]))", "[1, True, 1.0]"),
        ("return sum(f() for f in [lambda: k for k in range(a + 1)])", "range(3)"),
        ("return (w := a + b) + w", "range(3)"),
        ("own = []\nreturn any(grow(own, v) > 1 for v in row) + len(own)", "range(3)"),
        ("return ROW[a + b + c + d] + [5][a > 2 or 0] if a else [][b] + 9", "range(3)"),
    ],
)
def test_what_is_not_on_the_list_only_guides(body, domain):
    reading = read(constraint_of(body, domain)[0])
    assert not (reading.meaning.is_exact or reading.conditions or reading.tables)
    assert reading.meaning.most == math.inf


def test_a_new_built_in_proves_nothing_until_it_is_listed(monkeypatch):
    constraint, _ = constraint_of("return math.gcd(a + b, c + d)")
    monkeypatch.setitem(library.FUNCTIONS, math.gcd, lambda reader, a, b: a)
    assert not read(constraint).meaning.is_exact
    monkeypatch.setattr(trust, "FUNCTIONS", trust.FUNCTIONS | {math.gcd})
    assert read(constraint).meaning.is_exact


@pytest.mark.parametrize(
    ("body", "most"),
    [
        ("return sum(v / 3 for v in row)", 3),
        ("return max(a + b + 0.5, 2.5 * c) if d else -math.inf", 5),
        ("return (a + b + 0.5 + 2.0**53) - 2.0**53", None),
        ("return (a + b + c + 0.7 + 2.0**52) - 2.0**52", 7),
        ("return math.sqrt(a + b + c + d)", None),
    ],
)
def test_a_float_reward_gets_a_ceiling_that_allows_for_rounding(body, most):
    constraint, rows = constraint_of(body, add=Model.add_reward)
    ceiling = read(constraint).meaning.most
    assert ceiling == math.inf if most is None else math.ceil(ceiling) == most
    assert all(-Fraction(true_price(constraint, row) or 0) <= ceiling for row in rows)


def test_a_challenge_reaches_a_rare_branch_and_each_limit():
    body = "if a == 617 and b + c == 1500:\n    return 0\nreturn 1 + (a + d <= 123)"
    constraint, _ = constraint_of(body, "range(1)")
    constraint.domains = (range(1000),) * 4
    rows = telling_rows(
        constraint, read(constraint).meaning.tests, Copy(), 40_000, lambda: None
    ).tolist()
    assert any(a == 617 and b + c == 1500 for a, b, c, _ in rows)
    assert {123, 124} <= {a + d for a, _, _, d in rows}


GUARDED = [
    ("return sum(share(v) for v in row if v)", "range(3)"),
    ("if not a:\n    return 0\nreturn share(a)", "range(3)"),
    ("return a != b and share(a - b) > 0", "range(3)"),
    ("return sum(share(k) for k in range(3) if a == k and a)", "range(3)"),
    ("return sum(with_tax(s) if s.is_approved else 9 for s in row)", "SUPPLIERS"),
    (
        "return sum(map(operator.attrgetter('quote'), [s for s in row if s.is_approved]))",
        "SUPPLIERS",
    ),
    ("return sum(2**v if v < 9 else 0 for v in row)", "[1, 2, 10**15]"),
    ("return sum(len('x' * v) if v < 9 else 0 for v in row)", "[1, 2, 10**15]"),
]


@pytest.mark.parametrize(("body", "domain"), GUARDED)
@pytest.mark.parametrize("route", [read, lambda c: Program([c], Purity(), lambda: None)])
def test_no_route_runs_code_on_values_that_its_guards_exclude(body, domain, route):
    constraint, _ = constraint_of(body, domain)
    trespasses()
    try:
        route(constraint)
    except Unreadable as error:
        assert "Memory" not in error.reason
    assert not trespasses()


ENDLESS = "if a < 1:\n    return False\nk = 0\nwhile k < 3:\n    k += a\nreturn b > 0"


@pytest.mark.parametrize(
    ("body", "domain", "is_safe"),
    [
        ("for v in row:\n    if clamp(v) > 1:\n        return False\nreturn True", "3", True),
        (ENDLESS, "3", False),
        ("if a > 9:\n    return False\nreturn 2**a > b", "3", False),
        ("if not a.is_approved:\n    return False\nreturn a.quote > 0", "SUPPLIERS", False),
        ("if a == 1:\n    return False\nreturn with_tax(SUPPLIERS[a]) > 0", "3", False),
    ],
)
def test_python_goes_on_past_a_breach_only_where_that_is_harmless(body, domain, is_safe):
    constraint, _ = constraint_of(body, domain, Model.add_predicate)
    assert Rehearsal(Purity()).is_safe(constraint.function, constraint.domains) == is_safe


def test_a_range_that_a_passed_guard_kept_short_is_refused():
    function = load("def f(n):\n    if n > 9:\n        return False\n    return sum(range(n))")["f"]
    with pytest.raises(OverflowError):
        distance_function(function, thorough=True)(10**15)


def test_machine_code_soon_leaves_a_loop_that_a_breach_has_made_endless():
    constraint, _ = constraint_of(ENDLESS, add=Model.add_predicate)
    heap = new_heap()
    assert Program([constraint], Purity(), lambda: None)(np.array([0, 1, 0, 0]), 0, heap) > 0
    assert heap[ROUNDS] < MAX_ROUNDS // 100


def test_machine_code_hands_over_to_python_after_many_rounds_in_all():
    constraint, _ = constraint_of("return sum(row)")
    program, heap, x = Program([constraint], Purity(), lambda: None), new_heap(), np.ones(4, int)
    heap[ROUNDS] = MAX_ROUNDS
    assert math.isnan(program._function(x.ctypes.data, 0, heap.ctypes.data))
    assert program(x, 0, heap) == 4


def test_a_shadowed_all_keeps_its_meaning_in_a_distance():
    function = load("all = any\ndef f(*row):\n    return all(v > 0 for v in row)")["f"]
    assert distance_function(function, thorough=True)(0, 1) == 0


def test_machine_code_never_proves(untabulated):
    fee = {Decimal(33): 1}  # machine code does not find this key

    def cost(a, b):
        left = a * b
        while left > 40:
            left -= b + 1
        return fee.get(left, 20 + a + b)

    model = Model()
    model.add_variables("ab", range(100))
    model.add_cost_function("ab", cost)
    result = solve(model, prove=True)
    assert (result.status, result.cost, result.python_calls) == ("optimal", 1, [])


def test_values_that_are_a_pair_or_none_are_solved():
    def left_out(*crews):
        used = set()
        for crew in crews:
            if crew is not None:
                for name in crew:
                    used.add(name)
        return 9 - sum(map(len, used))

    model = Model()
    model.add_variables(range(12), [("a", "bb"), ("bb", "ccc"), None])
    model.add_cost_function(range(12), left_out)
    assert solve(model).cost == 3
