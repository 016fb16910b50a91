import itertools
import random

import numpy as np
import pytest
from random_models import solve_only

from lrgls_plugin import Model
from lrgls_plugin.clock import Clock
from lrgls_plugin.engines.graph.composites import composites_in
from lrgls_plugin.expressions.graph.parts import Parts
from lrgls_plugin.model.wide import AllDifferent
from lrgls_plugin.transform.cliques import with_cliques
from lrgls_plugin.transform.rewriting import rewrite_functions


@pytest.mark.parametrize("seed", range(5))
def test_cliques_forbid_what_the_pairs_do(seed):
    r, kinds = random.Random(seed), [[0, 1, 2], [0, 0, 1], [2, 1, 0]]
    pairs = [
        AllDifferent(scope, 0, None, tuple(list(r.choice(kinds[: 1 + seed % 3])) for _ in scope))
        for scope in r.sample(list(itertools.combinations(range(14), 2)), 60)
    ]

    def clashes(constraints):
        return {
            frozenset([(u, tuple(a)), (v, tuple(b))])
            for c in constraints
            for (u, a), (v, b) in itertools.combinations(zip(c.scope, c.keys, strict=True), 2)
        }

    merged = with_cliques(pairs, lambda: None)
    assert clashes(merged) == clashes(pairs)
    assert len(merged) < len(pairs)


def lectures(rule, count=24):
    model = Model()
    for k in range(count):
        model.add_variable(("when", k), [p for p in range(8) if p != k % 8])
        model.add_variable(("where", k), ["A", "B", "C"])
    for a, b in itertools.combinations(range(count), 2):
        model.add_predicate([("when", a), ("where", a), ("when", b), ("where", b)], rule)
    return model


@pytest.mark.parametrize(
    "rule",
    [
        lambda p, r, q, s: p != q or r != s,
        lambda p, r, q, s: not (r == s and p == q),
        lambda p, r, q, s: (p, r) != (q, s),
    ],
)
def test_pairs_of_variables_that_differ_become_cliques(rule, untabulated):
    vcsp = lectures(rule)._draft.finish().observed()
    composites, merged = composites_in(
        rewrite_functions(vcsp, Clock()).routes, Parts(), lambda: None
    )
    assert len(merged) == len(vcsp.wide)
    for x in np.random.default_rng(0).integers(vcsp.sizes, size=(20, len(vcsp.sizes))):
        clashing = {
            frozenset([a[0][0], b[0][0]])
            for composite in composites
            for a, b in itertools.combinations(composite.things, 2)
            if [keys[x[v]] for v, keys in a] == [keys[x[v]] for v, keys in b]
        }
        broken = (c.scope for c in vcsp.wide if c.cost(x[list(c.scope)].tolist()) is None)
        assert clashing == {frozenset(scope[::2]) for scope in broken}


def test_a_rule_that_says_more_is_no_clique(untabulated):
    vcsp = lectures(lambda p, r, q, s: abs(p - q) > 1 or r != s)._draft.finish().observed()
    routes = rewrite_functions(vcsp, Clock()).routes
    assert composites_in(routes, Parts(), lambda: None) == ([], set())


@pytest.mark.parametrize("technique", ["graph", "graph feasibility"])
def test_a_full_timetable_is_found(technique, untabulated):
    model = lectures(lambda p, r, q, s: p != q or r != s)
    model.add_cost_function([("when", k) for k in range(24)], lambda *when: sum(when))
    assert solve_only(model, technique, target_cost=84, time_limit=30).cost == 84
