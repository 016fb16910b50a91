"""Seeded random models, each with a plain Python twin that brute force can solve."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np

from lrgls_plugin import Model
from lrgls_plugin.clock import Clock
from lrgls_plugin.expressions.graph.parts import Copy
from lrgls_plugin.expressions.graph.structure import Shape
from lrgls_plugin.expressions.reading import Meaning, Reading
from lrgls_plugin.options import Options
from lrgls_plugin.solver.search import search

WEIGHTS = {
    "small": lambda r: r.randint(0, 9),
    "fractions": lambda r: Fraction(r.randint(0, 30), r.choice([1, 3, 7])),
    "huge": lambda r: r.choice([1, 2, 3, 2**70, 2**70 + 1]),
    "large": lambda r: r.randint(0, 10**11),
}


class Twin:
    def __init__(self, sizes):
        self.sizes, self.model, self.terms = sizes, Model(), []
        for variable, size in enumerate(sizes):
            self.model.add_variable(variable, size)

    def cost(self, x):
        """inf if a hard constraint is broken."""
        costs = [term(*[x[v] for v in scope]) for scope, term in self.terms]
        return math.inf if math.inf in costs else sum(costs)

    def optimum(self):
        return min(map(self.cost, itertools.product(*map(range, self.sizes))))

    def check(self, result):
        """Everything the result claims is true. Returns whether it found the optimum."""
        optimum, cost = self.optimum(), self.cost(result.assignment)
        assert result.cost == (None if cost == math.inf else cost)
        assert (result.status == "infeasible") <= (optimum == math.inf)
        assert (result.status == "optimal") <= (cost == optimum < math.inf)
        assert result.lower_bound is None or result.lower_bound <= optimum
        assert any(violation.hard for violation in result.violations) == (cost == math.inf)
        if cost < math.inf:
            assert sum(violation.cost for violation in result.violations) == cost
        return cost == optimum


def add_table(twin, r, scope, weight, hardness=0.15):
    shape = [twin.sizes[v] for v in scope]
    entries = [math.inf if r.random() < hardness else weight(r) for _ in range(math.prod(shape))]
    table = np.array(entries, object).reshape(shape)
    twin.model.add_table(scope, table)
    twin.terms.append((scope, lambda *values: table[values]))


def add_wide(twin, r, scope, weight):
    model, cost = twin.model, None if r.random() < 0.35 else weight(r)
    kind = r.choice(["clause", "linear", "different", "predicate", "graded", "sparse"])
    salt, price = r.randrange(1000), math.inf if cost is None else cost
    if kind == "clause":
        wanted = [r.randrange(twin.sizes[v]) for v in scope]
        model.add_clause(dict(zip(scope, wanted, strict=True)), weight=cost)

        def holds(*values):
            return any(a == b for a, b in zip(values, wanted, strict=True))
    elif kind == "linear":
        factors, lower = [r.randint(-3, 4) for _ in scope], r.randint(-3, 4)
        upper = lower + r.choice([0, 2, 50])
        model.add_linear(
            dict(zip(scope, factors, strict=True)), lower=lower, upper=upper, weight=cost
        )

        def holds(*values):
            return lower <= sum(a * b for a, b in zip(values, factors, strict=True)) <= upper
    elif kind == "different":
        scope = scope[:3]
        model.add_all_different(scope, weight=cost)

        def holds(*values):
            return len(set(values)) == len(values)
    elif kind == "predicate":

        def holds(*values):
            return hash((salt, *values)) % 3 > 0

        model.add_predicate(scope, holds, weight=cost)
    elif kind == "graded":
        unit = weight(r)
        twin.terms.append((scope, lambda *values: unit * (hash((salt, *values)) % 4)))
        model.add_cost_function(scope, twin.terms[-1][1])
        return
    else:
        rows = {tuple(r.randrange(twin.sizes[v]) for v in scope): weight(r) for _ in range(12)}
        model.add_sparse_table(scope, rows, default=price)
        twin.terms.append((scope, lambda *values: rows.get(values, price)))
        return
    twin.terms.append((scope, lambda *values: 0 if holds(*values) else price))


def random_twin(seed, wide=False, arities=(1, 2, 2, 2, 3)):
    r = random.Random(seed)
    twin = Twin([r.randint(1 if r.random() < 0.2 else 2, 4) for _ in range(r.randint(4, 7))])
    weight, hardness = r.choice(list(WEIGHTS.values())), r.choice([0, 0.05, 0.2])
    variables = range(len(twin.sizes))
    for _ in range(r.randint(2, 6) if wide else r.randint(4, 20)):
        add_table(twin, r, r.sample(variables, r.choice(arities)), weight, hardness)
    for _ in range(r.randint(1, 5) if wide else 0):
        add_wide(twin, r, r.sample(variables, r.randint(1, len(variables))), weight)
    return twin


def solve_without(model, techniques, **options):
    """Small models are mostly settled by one technique; switching it off tests the others."""
    settings = Options(**options)
    without = frozenset(techniques.split())
    clock = Clock(settings.time_limit)
    return search(model._draft.finish(), settings, clock, without=without).result()


class _AllBut(frozenset):
    def __contains__(self, technique):
        return not super().__contains__(technique)


def solve_only(model, techniques, **options):
    settings = Options(**options)
    clock, without = Clock(settings.time_limit), _AllBut(techniques.split())
    return search(model._draft.finish(), settings, clock, without=without).result()


def made_up(**meaning):
    """A reading that no function gave."""
    return Reading(Meaning(Shape([]), **meaning), Copy())


def frustrated(variables=60, values=6, degree=8, seed=0):
    """A network that is easy to improve and hopeless to prove."""
    generator, model = np.random.default_rng(seed), Model()
    model.add_variables(range(variables), values)
    for _ in range(variables * degree // 2):
        pair = generator.choice(variables, 2, replace=False).tolist()
        model.add_table(pair, generator.integers(100, size=(values, values)))
    return model


def reachable_seeds(count, **kind):
    """Of feasible twins whose optimum floats can tell from the next best cost."""
    return [seed for seed in range(count) if random_twin(seed, **kind).optimum() < 2**60]


def until(optimum):
    """Options that run a search until it has this cost or stagnates; briefly if it is inf."""
    return {"time_limit": 0.02} if optimum == math.inf else {"target_cost": optimum}
