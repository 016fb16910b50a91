"""Build new assignments from afar, polish them, and cross them with the best."""

from collections.abc import Callable, Generator

import numpy as np

from lrgls_plugin.engines.tables.annealing import cool
from lrgls_plugin.engines.tables.arrays import Network, State
from lrgls_plugin.engines.tables.moves import state_at
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.work import Steps

Builder = Callable[[np.ndarray, int], Steps]  # fills an assignment, with about so many sweeps


def restarts(
    search: NetworkSearch, builders: dict[str, Builder], polish: Callable[[State], Steps]
) -> Steps:
    """Builders take turns by promise. Runs grow longer, and short ones keep coming between them."""
    x = search.best.x.copy()
    longest, turns = dict.fromkeys(builders, 40.0), dict.fromkeys(builders, 0.0)
    while builders:
        ready = [name for name in builders if name != "diving" or search.reduced_costs is not None]
        if not ready:
            yield search.context.slice
            continue
        name = min(ready, key=turns.__getitem__)
        sweeps = int(longest[name] * 2 ** search.context.random.uniform(-3, 0)) + 10
        invested = yield from _counted(builders[name](x, sweeps))
        state, before = state_at(search.net, x), search.cost
        invested += yield from _counted(
            _polish_while_it_pays(search, state, polish(state), invested)
        )
        cost = int(state.cost[0])
        search.record.note(name, cost)
        yield search.offer(state.x, cost)
        search.temperatures = search.measure_temperatures()
        share = search.promise(name)
        turns[name] += invested / (3 * share if search.cost < before else share)
        longest[name] *= 1.4


def _counted(steps: Steps) -> Generator[int, None, int]:
    total = 0
    for work in steps:
        total += work
        yield work
    return total


def _polish_while_it_pays(
    search: NetworkSearch, state: State, steps: Steps, invested: int
) -> Steps:
    """Goes on while each period closes a fair part of what separates the state from the best."""
    period = max(invested // 8, 30 * int(search.net.effort.sum()))
    checkpoint, spent, total = int(state.cost[0]), 0, 0
    for work in steps:
        cost = int(state.cost[0])
        yield work + (search.offer(state.x, cost) if cost < search.cost else 0)
        spent += work
        if spent >= max(period, total // 3):
            if checkpoint - cost <= 0.1 * (cost - search.cost):
                return
            checkpoint, spent, total = cost, 0, total + spent


def anneal_afresh(search: NetworkSearch, x: np.ndarray, sweeps: int) -> Steps:
    x[:] = search.random_values()
    hot, cold = search.temperatures
    start = hot * (cold / hot) ** (0.6 * search.context.random.random() ** 2)
    return cool(search, _biased(search), x, start, sweeps)


def _biased(search: NetworkSearch) -> Network:
    """The network with the values that the dual dislikes made dearer."""
    net = search.net
    if search.reduced_costs is None or not search.context.allows("bias"):
        return net
    bias = search.reduced_costs * 2 ** search.context.random.uniform(-2, 4)
    bias = np.minimum(bias, min(20 * search.temperatures.hot, net.ceiling // 4))
    return net._replace(unary=net.unary + bias.astype(net.unary.dtype))
