import itertools

import numpy as np
import pytest
from random_models import frustrated, random_twin

from lrgls_plugin import Model, solve
from lrgls_plugin.engines.tables.arrays import build_network
from lrgls_plugin.engines.tables.moves import state_at
from lrgls_plugin.engines.tables.paper import new_program, psi
from lrgls_plugin.transform.factors import factors_of


def max_csp(seed, variables=6, values=3):
    generator, model = np.random.default_rng(seed), Model()
    model.add_variables(range(variables), values)
    for pair in itertools.combinations(range(variables), 2):
        forbidden = generator.random((values, values)) < 0.6
        forbidden[generator.integers(values), generator.integers(values)] = False
        model.add_table(pair, forbidden)
    return model


@pytest.mark.parametrize("seed", range(20))
def test_theorem_1_the_program_costs_the_number_of_violations(seed):
    model = max_csp(seed)
    net = build_network(factors_of(model._draft.finish())[0])
    a = new_program(net).a
    for x in itertools.islice(itertools.product(range(3), repeat=6), seed, None, 23):
        state = state_at(net, np.array(x, np.int32))
        excess = [psi(net, state, a, i, k) - a[net.row[i] + k] for i in range(6) for k in range(3)]
        eta = np.maximum(excess, 0)
        assert eta.sum() / 2 == len(model.evaluate(dict(enumerate(x))).violations)


@pytest.mark.parametrize("seed", range(20))
def test_it_solves_small_max_csps(seed):
    model = max_csp(seed)
    assert solve(model, method="paper", seed=seed).cost == solve(model).cost


@pytest.mark.parametrize("seed", range(30))
def test_it_tells_the_truth_on_weighted_and_wide_models(seed):
    twin = random_twin(seed, wide=seed % 2)
    twin.check(solve(twin.model, method="paper", seed=seed))


def test_its_parameters_set_the_effort_and_a_time_limit_extends_it():
    model = frustrated()
    brief = solve(model, method="paper", n1=1, n2=1, k=1)
    usual = solve(model, method="paper")
    timed = solve(model, method="paper", n2=1, time_limit=0.3)
    assert brief.cost > usual.cost >= timed.cost
    assert (usual.stopped_by, timed.stopped_by) == ("finished", "time_limit")
