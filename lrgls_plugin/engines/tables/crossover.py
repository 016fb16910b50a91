"""Partition crossover (Whitley, Hains and Howe)."""

import numpy as np

from lrgls_plugin.engines.tables.arrays import FACTOR, NEIGHBOUR, VARIABLE, Network, State
from lrgls_plugin.engines.tables.moves import rare_move
from lrgls_plugin.kernels.jit import inline, kernel
from lrgls_plugin.kernels.signatures import Int32Rows, Int32s

QUEUED = -1


@kernel
def cross(net: Network, state: State, donor: Int32s, queue: Int32Rows, old: Int32s) -> int:
    """On each connected component where the two differ, take the donor's side unless it is dearer.

    `queue` and `old` are scratch, one entry per variable.
    """
    work = 2 * len(donor)
    for v in range(len(donor)):
        old[v] = QUEUED if donor[v] == state.x[v] else state.x[v]
    for root in range(len(donor)):
        if old[root] == QUEUED:
            continue
        before, head, tail = state.cost[0], 0, _enqueue(root, old, queue, 0)
        while head < tail:
            v = queue[head, 0]
            head += 1
            work += 2 * rare_move(net, state, v, donor[v])
            for e in range(net.first_edge[v], net.first_edge[v + 1]):
                tail = _enqueue(net.edges[e, NEIGHBOUR], old, queue, tail)
            for i in range(net.first_membership[v], net.first_membership[v + 1]):
                f = net.members[net.memberships[i], FACTOR]
                for m in range(net.first_member[f], net.first_member[f + 1]):
                    tail = _enqueue(net.members[m, VARIABLE], old, queue, tail)
        if state.cost[0] > before:
            for i in range(tail):
                work += rare_move(net, state, queue[i, 0], queue[i, 1])
    return work


@inline
def _enqueue(v: int, old: np.ndarray, queue: np.ndarray, tail: int) -> int:
    if old[v] == QUEUED:
        return tail
    queue[tail, 0], queue[tail, 1] = v, old[v]
    old[v] = QUEUED
    return tail + 1
