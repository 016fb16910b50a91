"""Raise bounds, take them back, and keep the variables in order of their activity."""

import numpy as np

from lrgls_plugin.engines.propagation.arrays import (
    BASE,
    BY_LIST,
    CURSOR,
    DEPTH,
    DETAIL,
    FACTOR,
    HEAD,
    HEAP,
    IS_FULL,
    KIND,
    LEVEL,
    NEEDED,
    NOTHING,
    NOW,
    OLD,
    PREVIOUS,
    QUEUED,
    REASON,
    REASONS,
    SAVES_PHASES,
    SIDE,
    SLOW_DUE,
    SUMS_DUE,
    TOTAL,
    TRAIL,
    WORK,
    Network,
    Tree,
)
from lrgls_plugin.kernels.jit import helper, inline

unsigned = np.uint64  # an unsigned index spares Numba's test for counting from the end


@inline
def bound(tree: Tree, side: int) -> int:
    return tree.low[unsigned(side)]


@inline
def is_fixed(tree: Tree, side: int) -> bool:
    return bound(tree, side) + bound(tree, side ^ 1) >= 0


@inline
def push(tree: Tree, side: int, level: int, kind: int, reason: int, detail: int) -> bool:
    """Make a literal true. False if its negation is; it is then the last event all the same."""
    own, at, events = unsigned(side), unsigned(tree.counters[TRAIL]), tree.events
    if level <= tree.low[own]:
        return True
    events[at, SIDE], events[at, LEVEL], events[at, OLD] = side, level, tree.low[own]
    events[at, PREVIOUS], events[at, KIND], events[at, REASON] = tree.last[own], kind, reason
    events[at, DETAIL], events[at, DEPTH], events[at, NEEDED] = detail, tree.counters[NOW], NOTHING
    tree.low[own], tree.last[own] = level, tree.counters[TRAIL]
    tree.counters[TRAIL] += 1
    if tree.counters[TRAIL] + 2 >= len(events):
        tree.counters[IS_FULL] = 1
        return False
    return level + bound(tree, side ^ 1) <= 0


@inline
def note(tree: Tree, side: int, level: int) -> None:
    """Add a true literal to the list that is to explain the next event."""
    if level > tree.floor[unsigned(side)]:
        at = unsigned(tree.counters[REASONS])
        tree.reasons[at, SIDE], tree.reasons[at, LEVEL] = side, level
        tree.counters[REASONS] += 1


@inline
def push_noted(tree: Tree, side: int, level: int, first: int) -> bool:
    """`first` is where its list of reasons began."""
    if tree.counters[REASONS] + 2 * len(tree.because) >= len(tree.reasons):
        tree.counters[IS_FULL] = 1
        return False
    return push(tree, side, level, BY_LIST, first, tree.counters[REASONS])


@inline
def deepen(tree: Tree) -> None:
    counters = tree.counters
    counters[NOW] += 1
    tree.depths[counters[NOW], 0], tree.depths[counters[NOW], 1] = (
        counters[TRAIL],
        counters[REASONS],
    )


@inline
def sift_up(tree: Tree, v: int) -> None:
    at, own = tree.place[unsigned(v)], tree.activity[unsigned(v)]
    while at > 0 and tree.activity[unsigned(tree.heap[unsigned((at - 1) >> 1)])] < own:
        parent = tree.heap[unsigned((at - 1) >> 1)]
        tree.heap[unsigned(at)], tree.place[unsigned(parent)] = parent, at
        at = (at - 1) >> 1
    tree.heap[unsigned(at)], tree.place[unsigned(v)] = v, at


@inline
def enqueue(tree: Tree, v: int) -> None:
    if tree.place[unsigned(v)] < 0:
        tree.place[unsigned(v)] = tree.counters[HEAP]
        tree.counters[HEAP] += 1
        sift_up(tree, v)


@inline
def most_active(tree: Tree) -> int:
    """Takes it off the heap."""
    heap, activity, top = tree.heap, tree.activity, tree.heap[0]
    tree.counters[HEAP] -= 1
    size = tree.counters[HEAP]
    v, at = heap[unsigned(size)], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size:
            left, right = heap[unsigned(child)], heap[unsigned(child + 1)]
            child += activity[unsigned(right)] > activity[unsigned(left)]
        risen = heap[unsigned(child)]
        if activity[unsigned(risen)] <= activity[unsigned(v)]:
            break
        heap[unsigned(at)], tree.place[unsigned(risen)], at = risen, at, child
    heap[unsigned(at)], tree.place[unsigned(v)] = v, at
    tree.place[unsigned(top)] = -1
    return top


@helper
def backtrack(network: Network, tree: Tree, depth: int) -> None:
    counters, events = tree.counters, tree.events
    for k in range(counters[SUMS_DUE]):
        tree.sums[tree.sums_due[k], QUEUED] = 0
    for k in range(counters[SLOW_DUE]):
        tree.is_due[tree.slow_due[k]] = 0
    counters[SUMS_DUE] = counters[SLOW_DUE] = counters[CURSOR] = 0
    if depth >= counters[NOW]:
        return
    first = tree.depths[depth + 1, 0]
    for t in range(counters[TRAIL] - 1, first - 1, -1):
        at = unsigned(t)
        side, old = events[at, SIDE], events[at, OLD]
        own = unsigned(side)
        if t < counters[HEAD]:
            for k in range(network.first_use[own], network.first_use[unsigned(side + 1)]):
                use = unsigned(k)
                change = network.uses[use, FACTOR] * (events[at, LEVEL] - old)
                tree.sums[unsigned(network.uses[use, 0]), TOTAL] -= change
        if counters[SAVES_PHASES] and tree.low[own] + bound(tree, side ^ 1) == 0:
            tree.phase[side >> 1] = bound(tree, side & ~1)
        tree.low[own], tree.last[own] = old, events[at, PREVIOUS]
        if depth >= counters[BASE]:
            enqueue(tree, side >> 1)
    counters[WORK] += 8 * (counters[TRAIL] - first)
    counters[TRAIL] = counters[HEAD] = first
    counters[REASONS], counters[NOW] = tree.depths[depth + 1, 1], depth
