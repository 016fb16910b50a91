"""Descent on a Lagrangian whose multipliers rise, at each local minimum, on the tuples in use.

A forbidden tuple starts at a finite price, so the search can cross ground where annealing is
frozen. Each rise is taken back after a while (breakout and guided local search, with forgetting).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.tables.arrays import (
    FACTOR,
    NEIGHBOUR,
    ROW,
    STRIDE,
    TABLE,
    VARIABLE,
    WIDTH,
    Network,
    State,
    empty_state,
)
from lrgls_plugin.engines.tables.moves import copy_values, move, recompute
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.engines.tables.tabu import (
    Tabu,
    best_move,
    enlist_neighbours,
    new_tabu,
    run_until_idle,
)
from lrgls_plugin.kernels.jit import helper, kernel, signed
from lrgls_plugin.kernels.random import below
from lrgls_plugin.kernels.signatures import Int64Rows, Int64s, Rng
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.work import Steps

_MAX_ENTRIES = 20_000_000  # every factor needs a table of its own
_MEMORY = 2**15
_RISE = 64
_USELESS = 1000 * _RISE
_UNARY, _EDGE, _MEMBER = range(3)


class Rises(NamedTuple):
    """A ring of the rises still in force."""

    log: Int64Rows  # (_MEMORY, 4): kind, edge or member, variable, place in the priced table
    made: Int64s  # (1,) since the run began


def _unshared(net: Network) -> tuple[Network, np.ndarray] | None:
    """The network with one table per factor, and where each entry comes from."""
    first = net.members[net.first_member[:-1]].astype(np.int64)
    lengths = np.concatenate(
        (
            net.size[net.edges[net.reverse, NEIGHBOUR]] * net.edges[:, WIDTH],
            first[:, STRIDE] * net.size[first[:, VARIABLE]],
        )
    )
    starts = starts_of(lengths)
    if starts[-1] > _MAX_ENTRIES:
        return None
    origins = np.concatenate((net.edges[:, TABLE], net.table[:-1]))
    source = np.repeat((origins - starts[:-1]).astype(np.int32), lengths)
    source += np.arange(starts[-1], dtype=np.int32)
    edges = net.edges.copy()
    edges[:, TABLE] = starts[: len(edges)]
    return net._replace(edges=edges, table=starts[len(edges) :].copy()), source


def multiplier_search(search: NetworkSearch) -> Steps:
    net, random = search.net, search.context.random
    unshared = _unshared(net)
    if unshared is None:
        return
    layout, source = unshared
    true, priced, tabu = empty_state(net), empty_state(net), new_tabu(net)
    rises = Rises(np.zeros((_MEMORY, 4), np.int64), np.zeros(1, np.int64))
    patience = 20 * len(source) + 60 * int(net.effort.sum())
    while True:
        hot = search.temperatures.hot
        scale = _RISE / (hot * 2 ** random.uniform(-2.5, 0.5))
        memory = min(int(len(net.size) * 2 ** random.uniform(1, 6)), _MEMORY)
        # Some runs insist on cheap values, and look for a feasible assignment among those alone.
        insistence = 2 ** random.uniform(1.5, 4.5) if random.random() < 0.5 else 1
        unary = _priced(net.unary, 200 * hot, scale * insistence, net.top)
        if search.value_bounds is not None:  # no better assignment takes these values
            unary[search.positions[search.value_bounds > search.cost - 1]] = _USELESS
        prices = layout._replace(
            pool=_priced(net.pool, hot * 2 ** random.uniform(0.5, 2.5), scale, net.top)[source],
            unary=np.where(net.unary > net.ceiling, net.unary, unary),
        )
        true.x[:] = priced.x[:] = search.best.x
        recompute(net, true)
        recompute(prices, priced)
        rises.made[0] = 0
        yield 3 * len(source) + 6 * len(net.pool)
        walk = partial(_walk, net, true, prices, priced, tabu, rises, search.rng, memory)
        yield from run_until_idle(search, "multipliers", tabu, walk, patience)
        patience += patience // 4


def _priced(costs: np.ndarray, cap: float, scale: float, top: int) -> np.ndarray:
    """Capped and rescaled, so that totals fit whatever the type."""
    return (np.where(costs >= top, cap, np.minimum(costs, cap)) * scale).astype(costs.dtype)


@helper
def _reprice(prices: Network, priced: State, rise: np.ndarray, amount: int) -> None:
    """Add to one tuple's price, and to the local cost of each value that would complete it."""
    kind, slot, v, at = rise[0], rise[1], rise[2], rise[3]
    x, local = priced.x, priced.local
    if kind == _UNARY:
        local[at] += amount
    elif kind == _EDGE:
        value, other = divmod(at - prices.edges[slot, TABLE], signed(prices.edges[slot, WIDTH]))
        back = prices.reverse[slot]
        prices.pool[at] += amount
        prices.pool[prices.edges[back, TABLE] + other * prices.edges[back, WIDTH] + value] += amount
        if x[v] == value:
            local[prices.edges[slot, ROW] + other] += amount
        if x[prices.edges[slot, NEIGHBOUR]] == other:
            local[prices.row[v] + value] += amount
    else:
        f = prices.members[slot, FACTOR]
        prices.pool[at] += amount
        for m in range(prices.first_member[f], prices.first_member[f + 1]):
            u, stride = prices.members[m, VARIABLE], prices.members[m, STRIDE]
            value = (at - prices.table[f]) // stride % prices.size[u]
            if priced.entry[f] + (value - x[u]) * stride == at:
                local[prices.row[u] + value] += amount


@helper
def _blame(
    net: Network, true: State, prices: Network, v: int, rise: np.ndarray, rng: np.ndarray
) -> None:
    """Describe in `rise` one of v's tuples, drawn in proportion to its true cost."""
    x = true.x
    ticket = below(rng, 2**20) * (true.local[net.row[v] + x[v]] / 2**20)
    rise[0], rise[2], rise[3] = _UNARY, v, net.row[v] + x[v]
    for e in range(net.first_edge[v], net.first_edge[v + 1]):
        offset = x[v] * net.edges[e, WIDTH] + x[net.edges[e, NEIGHBOUR]]
        ticket -= net.pool[net.edges[e, TABLE] + offset]
        if ticket < 0:
            rise[0], rise[1], rise[3] = _EDGE, e, prices.edges[e, TABLE] + offset
            return
    for i in range(net.first_membership[v], net.first_membership[v + 1]):
        f = net.members[net.memberships[i], FACTOR]
        ticket -= net.pool[true.entry[f]]
        if ticket < 0:
            rise[0], rise[1] = _MEMBER, net.memberships[i]
            rise[3] = true.entry[f] - net.table[f] + prices.table[f]
            return


@kernel
def _walk(
    net: Network,
    true: State,
    prices: Network,
    priced: State,
    tabu: Tabu,
    rises: Rises,
    rng: Rng,
    memory: int,
    budget: int,
) -> int:
    counters, work = tabu.counters, 0
    while work < budget:
        counters[0] += 1
        v, value, searched = best_move(prices, priced, true, tabu, -1, -(2**62), rng)
        work += searched
        if v >= 0:
            tabu.until[net.row[v] + true.x[v]] = counters[0] + 3 + below(rng, 4)
            work += 2 * move(net, true, v, value) + move(prices, priced, v, value)
            enlist_neighbours(net, true, tabu, v)
        elif counters[1] > 0:
            v = signed(tabu.costly[below(rng, counters[1])])
            for _ in range(min(counters[1] // 2, 16)):
                u = signed(tabu.costly[below(rng, counters[1])])
                if true.local[net.row[u] + true.x[u]] >= net.top:
                    v = u
            rise = rises.log[rises.made[0] % memory]
            if rises.made[0] >= memory:
                _reprice(prices, priced, rise, -_RISE)
            _blame(net, true, prices, v, rise, rng)
            _reprice(prices, priced, rise, _RISE)
            rises.made[0] += 1
            work += 60 + net.effort[v] // 2
        if true.cost[0] < counters[2]:
            counters[2] = true.cost[0]
            copy_values(true.x, tabu.best)
            work += len(true.x) // 8
    return work
