"""Extend a move with the changes that repair what it broke. The whole is accepted or undone."""

import numpy as np

from lrgls_plugin.engines.graph.arrays import (
    BROKEN,
    CHANGES,
    CONSTRAINT,
    COST,
    COUNTER,
    DISTINCT,
    KEYS,
    LOWER,
    OP,
    PENALTY,
    TRAIL,
    UNLOCKED,
    WORK,
    Graph,
    State,
)
from lrgls_plugin.engines.graph.moves import Move, change, other_value, swap
from lrgls_plugin.engines.graph.neighbourhood import ANYWHERE, NEARBY, Neighbourhood
from lrgls_plugin.engines.graph.propagation import NO_NODE, assign, hard_distance, propagate, revert
from lrgls_plugin.kernels.jit import helper, inline, signed
from lrgls_plugin.kernels.random import below, exponential

_MAX_LINKS = 40
_CANDIDATES = 3  # variables per link
_VALUES = 20  # per variable


@helper
def _apply(graph: Graph, state: State, move: Move, first: int, last: int) -> None:
    """Calls are left out: they are made once, for the finished chain."""
    for i in range(first, last):
        assign(graph, state, move.variables[i], move.values[i], NO_NODE, False)
    propagate(graph, state, np.inf)


@inline
def _newly_broken(graph: Graph, state: State, rng: np.ndarray) -> int:
    """A hard constraint that is further from holding than before the move, or -1."""
    chosen, seen = -1, 0
    for i in range(state.counters[TRAIL]):
        node = state.trail[i]
        c = graph.nodes[node, CONSTRAINT] if node < len(graph.nodes) else -1
        if c >= 0 and hard_distance(graph, c, state.value[node]) > state.distance[c]:
            seen += 1
            chosen = c if below(rng, seen) == 0 else chosen
    state.counters[WORK] += 3 * state.counters[TRAIL]
    return chosen


@inline
def _is_to_blame(graph: Graph, state: State, c: int, v: int) -> bool:
    node = graph.root[c]
    for e in range(
        graph.first_key[v], graph.first_key[v + 1] if graph.nodes[node, OP] == DISTINCT else 0
    ):
        if graph.key_edges[e, COUNTER] == node and graph.limits[c, LOWER] > 1:
            return state.value[graph.slots[graph.key_edges[e, KEYS] + state.x[v]]] > 1
    return True


@inline
def _best_repair(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    length: int,
    c: int,
    noise: float,
    rng: np.ndarray,
) -> int:
    """Add the best change that brings c nearer to holding. Returns the new length."""
    totals, trail, changes = state.totals, state.counters[TRAIL], state.counters[CHANGES]
    cost, broken, penalty, unlocked = (
        totals[COST],
        totals[BROKEN],
        totals[PENALTY],
        totals[UNLOCKED],
    )
    distance = hard_distance(graph, c, state.value[graph.root[c]])
    first = signed(graph.first_member[c])
    arity = graph.first_member[c + 1] - first
    best, best_value, least, tried, offset = -1, 0, np.inf, 0, below(rng, arity)
    stride = 1 if arity < 8 else 7919
    for rank in range(min(arity, 300)):
        v = signed(graph.members[first + (offset + rank * stride) % arity])
        if move.stamps[v] == move.stamp[0] or not _is_to_blame(graph, state, c, v):
            continue
        size, helped = graph.size[v], False
        for k in range(min(size, _VALUES)):
            value = (
                k
                if size <= _VALUES
                else other_value(graph, state, v, NEARBY if k & 1 else ANYWHERE, rng)
            )
            longer = change(graph, state, near, move, length, v, value)
            if longer <= length:
                continue
            _apply(graph, state, move, length, longer)
            nearer = hard_distance(graph, c, state.value[graph.root[c]]) < distance
            score = totals[COST] + totals[PENALTY] - noise * exponential(rng)
            if nearer and totals[UNLOCKED] <= unlocked and score < least:
                best, best_value, least = v, value, score
            helped |= nearer
            revert(state, trail, changes)
            totals[COST], totals[BROKEN], totals[PENALTY], totals[UNLOCKED] = (
                cost,
                broken,
                penalty,
                unlocked,
            )
            state.counters[WORK] += 40
            if not helped and k >= 2 and arity > 8:
                break  # in a long sum, this variable has nothing to give
        tried += 4 if helped else 1
        if tried >= 4 * _CANDIDATES:
            break
    if best < 0:
        return length
    move.stamps[best] = move.stamp[0]
    return change(graph, state, near, move, length, best, best_value)


@inline
def _same_swap(
    graph: Graph, state: State, near: Neighbourhood, move: Move, length: int, c: int, family: int
) -> int:
    """Make the first swap again, in a parallel row that c reaches."""
    for i in range(graph.first_member[c], graph.first_member[c + 1]):
        v = graph.members[i]
        row, at = near.place[family, v, 0], near.place[family, v, 1]
        if (
            row >= 0
            and (at == move.columns[0] or at == move.columns[1])
            and move.stamps[v] != move.stamp[0]
        ):
            a, b = near.first_cell[row] + move.columns[0], near.first_cell[row] + move.columns[1]
            move.stamps[near.cells[a]] = move.stamps[near.cells[b]] = move.stamp[0]
            longer = swap(graph, state, near, move, length, a, b)
            if longer != length:
                return longer
    return length


@helper
def extend(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    length: int,
    family: int,
    noise: float,
    rng: np.ndarray,
) -> int:
    """With a family, by the same swap in its other rows. Leaves the state as it was."""
    totals, done = state.totals, 0
    cost, broken = totals[COST], totals[BROKEN]
    totals[PENALTY] = totals[UNLOCKED] = 0
    for i in range(length):
        move.stamps[move.variables[i]] = move.stamp[0]
    for _ in range(1 + below(rng, _MAX_LINKS) if family < 0 else len(state.x)):
        _apply(graph, state, move, done, length)
        done, c = length, _newly_broken(graph, state, rng)
        if c < 0 or 3 * state.counters[TRAIL] > len(state.trail) or length > len(state.x):
            break
        if family < 0:
            length = _best_repair(graph, state, near, move, length, c, noise, rng)
        else:
            length = _same_swap(graph, state, near, move, length, c, family)
        if length <= done:
            break
    revert(state, 0, 0)
    totals[COST], totals[BROKEN] = cost, broken
    return done
