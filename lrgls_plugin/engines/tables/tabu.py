"""Tabu search on the variables that cost something (Galinier and Hao)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.tables.arrays import FACTOR, NEIGHBOUR, ROW, VARIABLE, Network, State
from lrgls_plugin.engines.tables.moves import copy_values, move, move_to, state_at
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.kernels.jit import inline, kernel, signed
from lrgls_plugin.kernels.random import below
from lrgls_plugin.kernels.signatures import Bools, Int32s, Int64s, Rng, UInt32s
from lrgls_plugin.kernels.vectors import VECTOR_WIDTH, at_most, lowest_bit
from lrgls_plugin.work import Steps

_MAX_SCANNED = 600  # variables per step


class Tabu(NamedTuple):
    until: Int64s  # per value: the step from which it may be taken again
    costly: UInt32s  # a superset of the variables that cost something
    listed: Bools  # per variable: whether it is in `costly`
    counters: Int64s  # steps, length of `costly`, cost of `best`
    best: Int32s


def new_tabu(net: Network) -> Tabu:
    count = len(net.size)
    return Tabu(
        np.zeros(len(net.unary), np.int64),
        np.zeros(count, np.uint32),
        np.zeros(count, bool),
        np.zeros(3, np.int64),
        np.zeros(count, np.int32),
    )


def tabu_search(search: NetworkSearch) -> Steps:
    net, random = search.net, search.context.random
    state, tabu = state_at(net, search.best.x), new_tabu(net)
    patience = 30 * int(net.effort.sum())
    while True:
        yield move_to(
            net, state, search.random_values() if random.random() < 0.3 else search.best.x
        )
        # Short tenures suit most models, and are drawn most.
        spread, slope = (
            int(2 ** (2 + 4 * random.random() ** 3)),
            random.uniform(0.4, 0.8),
        )
        walk = partial(_walk, net, state, tabu, search.rng, spread, slope)
        yield from run_until_idle(search, "tabu", tabu, walk, patience)
        patience += patience // 4


def run_until_idle(
    search: NetworkSearch, name: str, tabu: Tabu, walk: Callable[[int], int], patience: int
) -> Steps:
    """One run of `walk(budget)`, which records its best assignment in `tabu`."""
    tabu.costly[:] = np.arange(len(tabu.costly))
    tabu.listed[:] = True
    tabu.counters[1] = len(tabu.costly)
    record, idle = 2**62, 0
    while idle < patience:
        tabu.counters[2] = 2**62
        work = walk(search.context.slice)
        cost = int(tabu.counters[2])
        comparable = cost < search.net.top or search.cost >= search.net.top
        if comparable and record < 2**62:  # the first slice may only repeat its start
            search.record.note(name, cost)
        if cost <= record:
            work += search.offer(tabu.best, cost)
        idle = 0 if cost < record else idle + work
        record = min(record, cost)
        yield work


@inline
def _enlist(tabu: Tabu, v: int) -> None:
    if not tabu.listed[v]:
        tabu.listed[v] = True
        tabu.costly[tabu.counters[1]] = v
        tabu.counters[1] += 1


@inline
def enlist_neighbours(net: Network, state: State, tabu: Tabu, v: int) -> None:
    for e in range(net.first_edge[v], net.first_edge[v + 1]):
        u = net.edges[e, NEIGHBOUR]
        if state.local[net.edges[e, ROW] + np.uint32(state.x[u])] != 0:
            _enlist(tabu, u)
    for i in range(net.first_membership[v], net.first_membership[v + 1]):
        f = net.members[net.memberships[i], FACTOR]
        for m in range(net.first_member[f], net.first_member[f + 1]):
            _enlist(tabu, net.members[m, VARIABLE])


@inline
def best_move(
    net: Network, state: State, true: State, tabu: Tabu, worst: int, record: int, rng: np.ndarray
) -> tuple[int, int, int]:
    """The variable (or -1), its value, and the work of finding them.

    Looks at the variables that cost something in `true`, for a change in `state` of at most
    `worst`. A change below `record` is never tabu.
    """
    local, counters = state.local, tabu.counters
    chosen, chosen_value, least, ties, work = -1, 0, worst, 0, 20
    i = below(rng, counters[1] - _MAX_SCANNED + 1) if counters[1] > _MAX_SCANNED else 0
    end = i + _MAX_SCANNED
    while i < min(end, counters[1]):
        v = tabu.costly[i]
        row = net.row[v]
        current = local[row + state.x[v]]
        if true.local[row + state.x[v]] == 0:
            counters[1] -= 1
            tabu.costly[i], tabu.listed[v] = tabu.costly[counters[1]], False
            continue
        i += 1
        column = signed(row)
        while column < net.row[v + 1]:
            mask = at_most(local, column, current + min(least, net.ceiling - current))
            while mask:
                at = column + lowest_bit(mask)
                mask &= mask - 1
                change = local[at] - current
                allowed = tabu.until[at] <= counters[0] or change < record
                if change <= least and allowed and at != row + state.x[v]:
                    ties = ties + 1 if change == least else 1
                    if ties == 1 or below(rng, ties) == 0:
                        chosen, chosen_value, least = signed(v), at - row, change
                work += 5
            column += VECTOR_WIDTH
            work += 3
    return chosen, chosen_value, work


@kernel
def _walk(
    net: Network, state: State, tabu: Tabu, rng: Rng, spread: int, slope: float, budget: int
) -> int:
    counters, work = tabu.counters, 0
    while work < budget:
        counters[0] += 1
        record = counters[2] - state.cost[0]
        v, value, searched = best_move(net, state, state, tabu, net.ceiling, record, rng)
        work += searched
        if v >= 0:
            tenure = 1 + below(rng, spread) + int(slope * counters[1])
            tabu.until[net.row[v] + state.x[v]] = counters[0] + tenure
            work += 2 * move(net, state, v, value)
            enlist_neighbours(net, state, tabu, v)
        if state.cost[0] < counters[2]:
            counters[2] = state.cost[0]
            copy_values(state.x, tabu.best)
            work += len(state.x) // 8
    return work
