"""Compile every kernel, by solving small models that need them all."""

import itertools
from argparse import Namespace

import numpy as np

from lrgls_plugin.api import solve
from lrgls_plugin.cli.output import say
from lrgls_plugin.kernels import first_run
from lrgls_plugin.modelling import Model
from lrgls_plugin.startup import compiling

_SECONDS = 0.6  # per model: enough for each technique to get a turn


def warmup(args: Namespace) -> int:
    random = np.random.default_rng(0)
    with first_run.compiling_only(args.engine):
        solve(_tour(random), time_limit=3 * _SECONDS)
        if args.engine != first_run.GRAPH:
            _solve_the_rest(random)
    say(f"kernels are ready ({compiling.seconds:.0f} s of compilation)\n")
    return 0


def _solve_the_rest(random: np.random.Generator) -> None:
    for largest_cost in (10, 10**10):  # kernels on tables come in 32 and 64 bits
        model = _tables(random, largest_cost)
        solve(model, time_limit=_SECONDS)
        solve(model, method="paper")
    solve(_clauses(random), time_limit=_SECONDS)
    model = _tables(random, 10)
    model.add_linear(dict.fromkeys(model.variables, 1), upper=30)
    solve(model, time_limit=_SECONDS)
    for model in (_knapsack(random), _workshop(random)):
        solve(model, time_limit=3 * _SECONDS)


def _tables(random: np.random.Generator, largest_cost: int) -> Model:
    model = Model()
    model.add_variables(range(24), 5)
    for pair in itertools.combinations(range(24), 2):
        model.add_table(pair, random.integers(largest_cost, size=(5, 5)))
    return model


def _clauses(random: np.random.Generator) -> Model:
    model = Model()
    model.add_variables(range(100), 2)
    for _ in range(900):
        model.add_clause({int(v): int(random.integers(2)) for v in random.choice(100, 3)}, weight=1)
    return model


def _tour(random: np.random.Generator) -> Model:
    model, distance = Model(), random.integers(100, size=(30, 30)).tolist()
    model.add_variables(range(30), 30)
    model.add_all_different(range(30))
    model.add_cost_function(range(30), lambda *t: sum(distance[t[k - 1]][t[k]] for k in range(30)))
    return model


def _knapsack(random: np.random.Generator) -> Model:
    model = Model()
    model.add_variables(range(60), 2)
    for item in range(60):
        model.add_table([item], [random.integers(500, 999), 0])
    for _ in range(5):
        model.add_linear(dict(enumerate(random.integers(999, size=60).tolist())), upper=9000)
    return model


def _workshop(random: np.random.Generator) -> Model:
    model, lengths = Model(), random.integers(2, 40, 12).tolist()
    model.add_variables(range(12), 500)
    for i, j in itertools.combinations(range(12), 2):
        model.add_predicate(
            [i, j], lambda a, b, d=lengths[i], e=lengths[j]: a + d <= b or b + e <= a
        )
    model.add_cost_function(range(12), lambda *starts: max(starts))
    return model
