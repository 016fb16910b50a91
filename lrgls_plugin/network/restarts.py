"""Build new assignments from afar, polish them, and cross them with the best."""

from collections.abc import Callable, Generator

import numpy as np

from lrgls_plugin.network.annealing import cool
from lrgls_plugin.network.arrays import Network, State
from lrgls_plugin.network.board import Board
from lrgls_plugin.network.moves import state_at
from lrgls_plugin.search.schedule import Steps

Builder = Callable[[np.ndarray, int], Steps]  # fills an assignment, with about so many sweeps


def restarts(board: Board, builders: dict[str, Builder], polish: Callable[[State], Steps]) -> Steps:
    """Builders take turns by promise. Runs grow longer, and short ones keep coming between them."""
    x = board.best.x.copy()
    longest, turns = dict.fromkeys(builders, 40.0), dict.fromkeys(builders, 0.0)
    while builders:
        ready = [name for name in builders if name != "diving" or board.reduced_costs is not None]
        if not ready:
            yield board.context.slice
            continue
        name = min(ready, key=turns.__getitem__)
        sweeps = int(longest[name] * 2 ** board.context.random.uniform(-3, 0)) + 10
        invested = yield from _counted(builders[name](x, sweeps))
        state, before = state_at(board.net, x), board.cost
        invested += yield from _counted(
            _polish_while_it_pays(board, state, polish(state), invested)
        )
        cost = int(state.cost[0])
        board.record.note(name, cost)
        yield board.offer(state.x, cost)
        board.temperatures = board.measure_temperatures()
        share = board.promise(name)
        turns[name] += invested / (3 * share if board.cost < before else share)
        longest[name] *= 1.25


def _counted(steps: Steps) -> Generator[int, None, int]:
    total = 0
    for work in steps:
        total += work
        yield work
    return total


def _polish_while_it_pays(board: Board, state: State, steps: Steps, invested: int) -> Steps:
    """Goes on while each period closes a fair part of what separates the state from the best."""
    period = max(invested // 8, 400 * int(board.net.effort.sum()))
    checkpoint, spent, total = int(state.cost[0]), 0, 0
    for work in steps:
        cost = int(state.cost[0])
        yield work + (board.offer(state.x, cost) if cost < board.cost else 0)
        spent += work
        if spent >= max(period, total // 3):
            if checkpoint - cost <= 0.1 * (cost - board.cost):
                return
            checkpoint, spent, total = cost, 0, total + spent


def anneal_afresh(board: Board, x: np.ndarray, sweeps: int) -> Steps:
    x[:] = board.random_values()
    hot, cold = board.temperatures
    start = hot * (cold / hot) ** (0.6 * board.context.random.random() ** 2)
    return cool(board, _biased(board), x, start, sweeps)


def _biased(board: Board) -> Network:
    """The network with the values that the dual dislikes made dearer."""
    net = board.net
    if board.reduced_costs is None or "bias" in board.context.without:
        return net
    bias = board.reduced_costs * 2 ** board.context.random.uniform(-2, 4)
    bias = np.minimum(bias, min(20 * board.temperatures.hot, net.ceiling // 4))
    return net._replace(unary=net.unary + bias.astype(net.unary.dtype))
