"""Empty or open a group, such as a bin or a depot: the variables of a row that share a value.

No single change shows the gain, so each variable is placed greedily and the whole is judged.
"""

import numpy as np

from lrgls_plugin.engines.graph.arrays import (
    BROKEN,
    CHANGES,
    COST,
    PENALTY,
    TRAIL,
    UNLOCKED,
    WORK,
    Graph,
    State,
)
from lrgls_plugin.engines.graph.moves import Move, other_value, put, translated
from lrgls_plugin.engines.graph.neighbourhood import ANYWHERE, Neighbourhood
from lrgls_plugin.engines.graph.propagation import NO_NODE, assign, propagate, revert
from lrgls_plugin.kernels.jit import helper, inline, signed
from lrgls_plugin.kernels.random import below
from lrgls_plugin.work import MICROSECOND

_VALUES = 12  # that are tried for a variable
_SCANNED, _MOST_WORK = 2000, 400 * MICROSECOND


@helper
def _set(graph: Graph, state: State, v: int, value: int) -> bool:
    assign(graph, state, v, value, NO_NODE, True)
    return propagate(graph, state, np.inf)


@helper
def _rise(graph: Graph, state: State, v: int, value: int) -> float:
    totals, trail, changes = state.totals, state.counters[TRAIL], state.counters[CHANGES]
    cost, broken, penalty = totals[COST], totals[BROKEN], totals[PENALTY]
    is_allowed = _set(graph, state, v, value) and totals[UNLOCKED] <= 0
    rise = totals[COST] - cost + totals[PENALTY] - penalty if is_allowed else np.inf
    revert(state, trail, changes)
    totals[COST], totals[BROKEN], totals[PENALTY], totals[UNLOCKED] = cost, broken, penalty, 0
    state.counters[WORK] += 40
    return rise


@inline
def _best_in_use(
    graph: Graph, state: State, near: Neighbourhood, first: int, size: int, w: int, start: int
) -> int:
    """Of the values that others in the row have, or -1."""
    best, least, tried, seen = -1, np.inf, 0, 1 << (state.x[w] & 63)
    for k in range(min(size, _SCANNED)):
        u = signed(near.cells[first + (start + k) % size])
        value = translated(graph, near, u, state.x[u], w)
        state.counters[WORK] += 4
        if value >= 0 and not seen >> (value & 63) & 1:
            rise, tried, seen = _rise(graph, state, w, value), tried + 1, seen | 1 << (value & 63)
            best, least = value if rise < least else best, min(rise, least)
            if tried == _VALUES:
                break
    return best


@helper
def regroup(
    graph: Graph, state: State, near: Neighbourhood, move: Move, family: int, rng: np.ndarray
) -> int:
    """One group is opened, or emptied, or both. Leaves the state as it was."""
    totals, rows = state.totals, near.first_row[family + 1] - near.first_row[family]
    row, way = near.first_row[family] + below(rng, rows), below(rng, 3)
    first, size = near.first_cell[row], near.first_cell[row + 1] - near.first_cell[row]
    at, length, cost, broken = below(rng, size), 0, totals[COST], totals[BROKEN]
    v = signed(near.cells[first + at])
    left, opened = state.x[v], other_value(graph, state, v, ANYWHERE, rng)
    totals[PENALTY] = totals[UNLOCKED] = 0
    end = state.counters[WORK] + _MOST_WORK
    for k in range(2 * size if opened >= 0 else 0):
        w, value = signed(near.cells[first + (at + k) % size]), -1
        if (
            length == len(state.x)
            or state.counters[WORK] > end
            or 3 * state.counters[TRAIL] > len(state.trail)
        ):
            break
        if k < size and way != 0:
            value = translated(graph, near, v, opened, w)
            is_open = value >= 0 and value != state.x[w]
            value = value if is_open and (k == 0 or _rise(graph, state, w, value) <= 0) else -1
        elif k >= size and way != 1 and state.x[w] == translated(graph, near, v, left, w):
            value = _best_in_use(graph, state, near, first, size, w, below(rng, size))
        if value >= 0:
            length = put(state, move, length, w, value)
            if not _set(graph, state, w, value) or totals[UNLOCKED] > 0:
                length = 0
                break
        state.counters[WORK] += 4
    revert(state, 0, 0)
    totals[COST], totals[BROKEN] = cost, broken
    return length
