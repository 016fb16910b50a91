"""Variables that follow from the others are computed by the graph, and not chosen."""

import itertools
import random

import pytest
from random_models import solve_without

from lrgls_plugin import Model
from lrgls_plugin.clock import Clock
from lrgls_plugin.transform.definitions import definitions_in
from lrgls_plugin.transform.rewriting import rewrite_functions

OTHERS = "tables repair backtracking encoding relaxation propagation"
SIZES = [3, 5, 4, 7]


def total(top):
    rules = [("abcdy", lambda a, b, c, d, y: y == abs(a - b) * 3 + (c + 1) * (4 - d) + a * d)]
    return {"y": range(top)}, rules, ("yac", lambda y, a, c: y + 5 * (3 - a) + (c == 0))


def stock(top):
    rules = [
        ("ay", lambda a, y: y == 2 * a + 1),
        ("ybz", lambda y, b, z: z == y + b - 4),
        ("zcd", lambda z, c, d: z + c >= 5 + d),
    ]
    return {"y": range(top), "z": range(top)}, rules, ("yzcb", lambda y, z, c, b: y + z + c * c + b)


def peak(top):
    rules = [(f"{v}y", lambda s, y, k=k: y >= s + k) for v, k in zip("abcd", SIZES, strict=True)]
    rules.append(("abcd", lambda *row: len(set(row)) == 4))
    return {"y": range(top)}, rules, ("y", lambda y: y)


def trucks(top):
    rules = [
        ("abcdy", lambda a, b, c, d, y: 3 * a + 5 * b + 4 * c + 7 * d <= 10 * y),
        ("abcd", lambda a, b, c, d: a * b + c * d > 6),
    ]
    return {"y": range(top)}, rules, ("yab", lambda y, a, b: 9 * y + a + 2 * b)


def floor(top):
    rules = [("aby", lambda a, b, y: 2 * y <= a * b), ("cdy", lambda c, d, y: y + c <= 2 * d)]
    return {"y": range(top)}, rules, ("yabd", lambda y, a, b, d: 9 * (top - y) + a * b + d * a)


def built(style, top):
    (extra, rules, (scope, cost)), model = style(top), Model()
    domains = dict.fromkeys("abcd", range(4)) | extra
    for name, domain in domains.items():
        model.add_variable(name, domain)
    for own, rule in rules:
        model.add_predicate(list(own), rule)
    model.add_cost_function(list(scope), cost)
    model.add_predicate(["a"], lambda _: random.random() < 2)  # so that the graph takes part
    tried = {name: domain[:12] for name, domain in domains.items()}
    rows = (dict(zip(tried, row, strict=True)) for row in itertools.product(*tried.values()))
    feasible = (x for x in rows if all(rule(*map(x.get, own)) for own, rule in rules))
    return model, set(extra), min(cost(*map(x.get, scope)) for x in feasible)


def defined_in(model):
    rewritten = rewrite_functions(model._draft.finish().observed(), Clock())
    found = definitions_in(rewritten, lambda: None)
    return {rewritten.vcsp.names[definition.variable] for definition in found}


@pytest.mark.parametrize("top", [12, 30_000], ids=["as tables", "as sums"])
@pytest.mark.parametrize("style", [total, stock, peak, trucks, floor])
def test_defined_variables_keep_the_optimum(style, top, untabulated):
    model, extra, optimum = built(style, top)
    assert defined_in(model) >= extra or top == 12
    assert solve_without(model, OTHERS, target_cost=optimum, time_limit=20).cost == optimum


def test_a_choice_among_equals_defines_nothing():
    model = Model()
    model.add_variables(range(6), 5)
    model.add_linear(dict.fromkeys(range(3), 1), lower=6, upper=6)
    model.add_linear(dict.fromkeys(range(3, 6), 2), lower=7)
    for variable in range(6):
        model.add_table([variable], range(5))
    assert defined_in(model) == set()
