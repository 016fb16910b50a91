import contextlib
import itertools
import math
import random

import numpy as np
import pytest
from random_functions import random_function
from random_models import random_twin, reachable_seeds, solve_without
from styled_models import STYLES

from lrgls_adapters.python_constraint import solve
from lrgls_plugin import ConstraintError, Model
from lrgls_plugin.engines.graph import techniques
from lrgls_plugin.engines.graph.annealer import Annealer
from lrgls_plugin.engines.graph.arrays import BROKEN, COST, LOCKED
from lrgls_plugin.engines.graph.propagation import recompute
from lrgls_plugin.runtime.context import Context

OTHERS = "tables repair backtracking encoding relaxation propagation feasibility sequences"
STEPS = 12


@pytest.fixture
def audited(monkeypatch):
    """Each of a search's first steps is compared with a recomputation, and then it ends."""
    step, audits = Annealer.step, []

    def audited_step(self, *arguments):
        done = step(self, *arguments)
        incremental = self.state.totals[[BROKEN, COST]]
        recompute(self.graph, self.state)
        assert incremental == pytest.approx(self.state.totals[[BROKEN, COST]], abs=1e-5)
        assert (self.state.multipliers[self.state.multipliers <= 0] == LOCKED).all()
        audits.append(done.evaluated)
        return done

    runs = techniques._annealing
    monkeypatch.setattr(Annealer, "step", audited_step)
    monkeypatch.setattr(techniques, "_annealing", lambda s: itertools.islice(runs(s), STEPS))
    return audits


def test_incremental_values_of_random_functions_equal_recomputed_ones(audited, untabulated):
    for seed in range(90):
        model, _ = random_function(seed, weight=[None, 3][seed % 2])
        model.add_table([0, 1], np.arange(9).reshape(3, 3) % 5 + 1)
        with contextlib.suppress(ConstraintError):  # a function that no step could satisfy
            solve_without(model, OTHERS, time_limit=20)
    assert sum(audited) > 10_000


@pytest.mark.parametrize("style", STYLES)
def test_incremental_values_of_whole_models_equal_recomputed_ones(style, audited, monkeypatch):
    monkeypatch.setattr(Context, "allows", lambda _, technique: technique == "graph")
    assert not solve(STYLES[style](24), time_limit=60).python_calls
    assert sum(audited) > 100


@pytest.mark.parametrize("seed", reachable_seeds(40, wide=True))
def test_annealing_alone_reaches_the_optimum(seed, untabulated):
    twin = random_twin(seed, wide=True)
    twin.model.add_predicate([0], lambda _: random.random() < 2)  # so that the graph takes part
    assert twin.check(solve_without(twin.model, OTHERS, target_cost=twin.optimum(), time_limit=20))


@pytest.mark.parametrize("permutation", ["built-in", "set", "pairs", "tables"])
def test_a_permutation_is_recognised_however_it_is_written(permutation):
    """Points on a circle, shuffled. Only moves that keep a permutation find its circumference."""
    count, model = 40, Model()
    angles = random.Random(0).sample(range(count), count)
    points = [(math.cos(a * math.tau / count), math.sin(a * math.tau / count)) for a in angles]
    distance = [[round(1000 * math.dist(p, q)) for q in points] for p in points]
    model.add_variables(range(count), count)
    for position in range(count):
        model.add_table([position, (position + 1) % count], distance)
    if permutation == "built-in":
        model.add_all_different(range(count))
    elif permutation == "set":
        model.add_predicate(range(count), lambda *row: len(set(row)) == count)
    for pair in itertools.combinations(range(count), 2):
        if permutation == "pairs":
            model.add_predicate(pair, lambda a, b: a != b)
        elif permutation == "tables":
            model.add_table(pair, np.where(np.eye(count), np.inf, 0))
    shortest = count * sorted(distance[0])[1]
    assert solve_without(model, OTHERS, target_cost=shortest, time_limit=20).cost == shortest
