"""Simulated annealing of the whole network."""

import numpy as np

from lrgls_plugin.engines.tables.arrays import Network, State
from lrgls_plugin.engines.tables.moves import copy_values, move, other_value_within, state_at
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.kernels.jit import kernel
from lrgls_plugin.kernels.random import exponential
from lrgls_plugin.kernels.signatures import Int32s, Rng
from lrgls_plugin.work import Steps


@kernel
def _anneal(
    net: Network,
    state: State,
    rng: Rng,
    temperature: float,
    cooling: float,
    sweeps: int,
    budget: int,
    best: Int32s,
    best_cost: int,
) -> tuple[int, int, int]:
    """Returns the sweeps done, their work, and the cost of `best`.

    A step draws a ceiling above the current cost and takes any other value under it: slice
    sampling, which needs comparisons only.
    """
    work = done = 0
    while done < sweeps and work < budget:
        for v in range(len(state.x)):
            value = other_value_within(net, state, v, int(temperature * exponential(rng)), rng)
            if value >= 0:
                work += move(net, state, v, value) + 10
        work += 8 * len(state.x) + len(state.local) // 4
        if state.cost[0] < best_cost:
            best_cost = state.cost[0]
            copy_values(state.x, best)
        temperature *= cooling
        done += 1
    return done, work, best_cost


def cool(search: NetworkSearch, net: Network, x: np.ndarray, hot: float, sweeps: int) -> Steps:
    """Anneal from x, and leave in x the best assignment met on the way."""
    state = state_at(net, x)
    cooling = (min(search.temperatures.cold, hot) / hot) ** (1 / sweeps)
    done, best_cost = 0, 2**62
    while done < sweeps:
        temperature, budget = hot * cooling**done, search.context.slice
        more, work, best_cost = _anneal(
            net, state, search.rng, temperature, cooling, sweeps - done, budget, x, best_cost
        )
        done += more
        if net is search.net and best_cost < search.cost:
            work += search.offer(x, best_cost)
        yield work
