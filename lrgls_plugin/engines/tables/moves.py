"""Change one variable and keep every value's local cost up to date."""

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
from lrgls_plugin.kernels.jit import helper, inline, kernel, signed
from lrgls_plugin.kernels.random import below
from lrgls_plugin.kernels.signatures import Int32s
from lrgls_plugin.kernels.vectors import (
    VECTOR_WIDTH,
    add_difference,
    at_most,
    count_bits,
    lowest_bit,
)


def state_at(net: Network, x: np.ndarray) -> State:
    state = empty_state(net)
    state.x[:] = x
    recompute(net, state)
    return state


@kernel
def recompute(net: Network, state: State) -> None:
    """Everything else in the state, from `x`."""
    x, local = state.x, state.local
    cost, twice = net.constant, 0
    for v in range(len(x)):
        row = net.row[v]
        for at in range(row, net.row[v + 1]):
            local[at] = net.unary[at]
        cost += net.unary[row + x[v]]
        for e in range(net.first_edge[v], net.first_edge[v + 1]):
            back = net.reverse[e]
            start = net.edges[back, TABLE] + x[net.edges[e, NEIGHBOUR]] * net.edges[back, WIDTH]
            twice += net.pool[start + x[v]]
            for k in range(net.size[v]):
                local[row + k] += net.pool[start + k]
    for f in range(len(net.first_member) - 1):
        entry = net.table[f]
        for m in range(net.first_member[f], net.first_member[f + 1]):
            entry += x[net.members[m, VARIABLE]] * net.members[m, STRIDE]
        state.entry[f] = entry
        cost += net.pool[entry]
        for m in range(net.first_member[f], net.first_member[f + 1]):
            v, stride = net.members[m, VARIABLE], net.members[m, STRIDE]
            for k in range(net.size[v]):
                local[net.row[v] + k] += net.pool[entry + (k - x[v]) * stride]
    state.cost[0] = cost + twice // 2


@inline
def move_along(
    net: Network, state: State, v: int, new: int, edges: np.ndarray, first: int, last: int
) -> None:
    """A move that tells only the neighbours across edges[first:last], and all wide factors."""
    x, local, pool = state.x, state.local, net.pool
    old = x[v]
    state.cost[0] += local[net.row[v] + new] - local[net.row[v] + old]
    x[v] = new
    for e in range(first, last):
        table, row, width = edges[e, TABLE], edges[e, ROW], edges[e, WIDTH]
        plus, minus = table + new * width, table + old * width
        column = 0
        while True:
            add_difference(local, row + column, pool, plus + column, minus + column)
            column += VECTOR_WIDTH
            if column >= width:
                break
    for i in range(net.first_membership[v], net.first_membership[v + 1]):
        own = net.memberships[i]
        f = net.members[own, FACTOR]
        shift = (new - old) * net.members[own, STRIDE]
        for m in range(net.first_member[f], net.first_member[f + 1]):
            if m != own:
                u, stride = net.members[m, VARIABLE], net.members[m, STRIDE]
                at = state.entry[f] - x[u] * stride
                for k in range(net.size[u]):
                    local[np.uint32(net.row[u] + k)] += (
                        pool[np.uint32(at + shift)] - pool[np.uint32(at)]
                    )
                    at += stride
        state.entry[f] += shift


@inline
def move(net: Network, state: State, v: int, new: int) -> int:
    """Returns its work."""
    move_along(net, state, v, new, net.edges, net.first_edge[v], net.first_edge[v + 1])
    return int(net.effort[v])


@helper
def rare_move(net: Network, state: State, v: int, new: int) -> int:
    """`move` for callers outside hot loops, which then compile faster."""
    return move(net, state, v, new) + 20


@kernel
def move_to(net: Network, state: State, target: Int32s) -> int:
    work = len(target)
    for v in range(len(target)):
        if state.x[v] != target[v]:
            work += rare_move(net, state, v, target[v])
    return work


@inline
def other_value_within(net: Network, state: State, v: int, slack: int, rng: np.ndarray) -> int:
    """A random other value that costs at most `slack` more than the current one, or -1."""
    local, first, last = state.local, net.row[v], net.row[v + 1]
    current = first + state.x[v]
    limit = local[current] + min(slack, net.ceiling - local[current])
    if last - first <= 64:
        mask, column = 0, 0
        while first + column < last:
            mask |= at_most(local, first + column, limit) << column
            column += VECTOR_WIDTH
        mask &= ~(1 << state.x[v])
        if mask == 0:
            return -1
        if mask & (mask - 1):
            for _ in range(below(rng, count_bits(mask))):
                mask &= mask - 1
        return lowest_bit(mask)
    chosen, count = -1, 0
    for at in range(first, last, VECTOR_WIDTH):
        mask = at_most(local, at, limit)
        while mask:
            place = at + lowest_bit(mask)
            mask &= mask - 1
            if place != current:
                count += 1
                if below(rng, count) == 0:
                    chosen = place - first
    return chosen


@inline
def best_value(net: Network, state: State, v: int) -> int:
    """The current value, unless another is strictly cheaper."""
    row, best = net.row[v], signed(state.x[v])
    least = state.local[row + best]
    for k in range(net.size[v]):
        if state.local[row + k] < least:
            best, least = k, state.local[row + k]
    return best


@kernel
def descend(net: Network, state: State, max_sweeps: int) -> int:
    """Give each variable its best value, until none changes."""
    work = 0
    for _ in range(max_sweeps):
        before = state.cost[0]
        for v in range(len(state.x)):
            best = best_value(net, state, v)
            if best != state.x[v]:
                work += rare_move(net, state, v, best)
        work += len(state.local)
        if state.cost[0] == before:
            break
    return work


@inline
def copy_values(source: np.ndarray, target: np.ndarray) -> None:
    for v in range(len(source)):
        target[v] = source[v]
