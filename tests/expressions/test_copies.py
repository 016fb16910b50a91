"""Closures of one piece of code are read once, and each keeps its own meaning."""

# ruff: noqa: B008

import datetime
import functools
import itertools
import random
from dataclasses import dataclass

import numpy as np
import pytest
from random_models import solve_without

from lrgls_adapters.python_constraint.expressions import compile_expression
from lrgls_plugin import Model
from lrgls_plugin.clock import Clock
from lrgls_plugin.expressions.routes import Router
from lrgls_plugin.expressions.symbolic.copies import groups_of
from lrgls_plugin.transform import rewriting

COPIES = 7
START = datetime.datetime(2027, 3, 1)


@dataclass
class Task:
    length: int
    needs: list

    def fits(self, a, b, c):
        return a + self.length <= b or self.needs[c % 3] > a


def counting(wanted):
    return lambda row: sum(value == wanted for value in row)


def weighed(weights, wanted, *row):
    return sum(w for w, value in zip(weights, row, strict=True) if value == wanted)


def task(r):
    return Task(r.randint(0, 4), r.choices(range(6), k=3))


RULES = {
    "default": lambda r: lambda a, b, c, d=r.randint(-2, 4): a + d <= b + c,
    "keyword": lambda r: lambda a, b, c, *, d=r.randint(1, 3): a * d != b or c < d,
    "method": lambda r: task(r).fits,
    "object": lambda r: lambda a, b, c, own=task(r): abs(a - b) >= own.length + (c == own.needs[0]),
    "set": lambda r: lambda *row, s={*r.sample(range(6), 3)}: sum(v in s for v in row) < 2,
    "helper": lambda r: lambda *row, count=counting(r.randrange(4)): count(row) == 1,
    "flag": lambda r: lambda a, b, c, on=r.random() < 0.5: a < b if on else len({a, b, c}) == 3,
    "text": lambda r: compile_expression(f"x + {r.randrange(5)} <= y or z > 2", "xyz", "")[0],
}  # fmt: skip
COSTS = {
    "partial": lambda r: functools.partial(weighed, r.choices(range(9), k=3), r.randrange(4)),
    "factor": lambda r: lambda a, b, c, w=r.randint(0, 5): w * abs(a - b) + max(c - w, 0),
    "float": lambda r: lambda a, b, c, w=r.random(): w * (a + b + c) + (w if a > b + c else 0),
    "excess": lambda r: lambda *row, n=r.randint(0, 9), w=r.randint(1, 4): w * max(0, sum(row) - n),
}  # fmt: skip
DOMAINS = {
    "equal": lambda r: range(5),
    "ranges": lambda r: range(r.randint(0, 2), r.randint(3, 6)),
    "lists": lambda r: r.sample(range(7), r.randint(1, 4)),
}


def model_of(name, domain, seed=0):
    r, model = random.Random(seed), Model()
    for variable in range(COPIES):
        model.add_variable(variable, DOMAINS[domain](r))
    for _ in range(COPIES):
        scope = r.sample(range(COPIES), 3)
        if name in COSTS:
            model.add_cost_function(scope, COSTS[name](r))
        else:
            model.add_predicate(scope, RULES[name](r), weight=[None, 2][seed % 2])
    return model


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", [*RULES, *COSTS])
def test_each_copy_has_its_functions_prices(name, domain):
    for seed in range(4):
        constraints = list(model_of(name, domain, seed)._draft.finish().observed().wide)
        assert groups_of(constraints) == [constraints]
        readings = Router(COPIES, (), lambda: None).read_together(constraints)
        assert len({reading.meaning for reading in readings}) == 1
        for constraint, reading in zip(constraints, readings, strict=True):
            rows = np.array(list(np.ndindex(*map(len, constraint.domains))))
            assert reading.agrees(constraint, rows, lambda: None)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", [*RULES, *COSTS])
def test_the_graph_of_copies_reaches_the_optimum(name, domain, untabulated):
    model = model_of(name, domain, seed=1)
    model.add_predicate([0], lambda _: random.random() < 2)  # so that the graph takes part
    best = solve_without(model, "graph propagation", time_limit=20)
    others = "tables repair backtracking encoding relaxation propagation"
    found = solve_without(model, others, target_cost=best.cost + 1e-9, time_limit=20)
    assert best.status == "optimal" and found.cost == pytest.approx(best.cost)


def test_dates_with_calendars_of_their_own_are_read_once():
    model = Model()
    for variable in range(COPIES):
        minutes = range(variable, 300 + 9 * variable)
        model.add_variable(variable, [START + datetime.timedelta(minutes=k) for k in minutes])
    for a, b in itertools.combinations(range(COPIES), 2):
        gap = datetime.timedelta(minutes=a + b)
        model.add_predicate([a, b], lambda s, t, gap=gap: s + gap <= t or t + gap <= s)
    rewritten = rewriting.rewrite_functions(model._draft.finish().observed(), Clock())
    assert len({reading.meaning for _, reading in rewritten.proving}) == 1
    for constraint, reading in rewritten.proving:
        rows = constraint.samples(200, np.random.default_rng(0))
        assert reading.agrees(constraint, rows, lambda: None)


def test_a_helper_is_not_run_on_values_that_only_other_copies_have():
    model = Model()

    def share(total, parts):
        assert parts
        return total // parts

    for variable in range(COPIES):
        model.add_variable(variable, range(variable, variable + 40))
        model.add_predicate([variable], lambda v, k=variable: share(90, v - k + 1) < 9)
    constraints = list(model._draft.finish().observed().wide)
    assert Router(COPIES, (), lambda: None).read_together(constraints) == []


@pytest.mark.parametrize(
    "text", ["x + 007 < y", "x < 1e1 + y", "abs(x - y) > max(1, z)", "x if y else not z", "x<y<10"]
)
def test_strings_keep_pythons_meaning(text):
    try:
        expected = eval(f"lambda x, y, z: {text}")
    except SyntaxError:
        with pytest.raises(ValueError, match="not a Python expression"):
            compile_expression(text, "xyz", "it")
        return
    function, scope = compile_expression(text, "xyz", "it")
    for row in itertools.product(range(3), repeat=3):
        assert function(*[row["xyz".index(name)] for name in scope]) == expected(*row)


def test_a_lookup_that_fails_only_on_other_copies_values_is_no_obstacle():
    model = Model()
    for job in range(COPIES):
        times = {job: 2, job + 1: 5}
        model.add_variable(("machine", job), list(times))
        model.add_variables([("start", job), ("next", job)], 9)
        scope = [(own, job) for own in ("machine", "start", "next")]
        model.add_predicate(scope, lambda m, a, b, times=times: a + times[m] <= b)
    rules = model._draft.wide
    readings = Router(3 * COPIES, set(), lambda: None).read_together(rules)
    assert len(readings) == COPIES and not readings[0].meaning.may_raise
