"""One dive: decide and propagate, until all is fixed or the conflicts are used up."""

import numpy as np

from lrgls_plugin.engines.propagation.arrays import (
    BASE,
    CHOICE,
    CONFLICTS_LEFT,
    CURSOR,
    DECIDED,
    DELAY,
    FACTOR,
    FROM,
    GOALS,
    GUARD,
    HEAP,
    IS_FULL,
    IS_GREEDY,
    IS_IN_TURN,
    LIVE_END,
    MOMENT,
    NOISE,
    NOTHING,
    NOW,
    OPEN,
    ORDER,
    OWNER,
    ROLE,
    SETTLED,
    SIDE,
    TIME,
    TIMES,
    TO,
    VALUE,
    WORK,
    Network,
    Tree,
)
from lrgls_plugin.engines.propagation.learning import has_room, learn
from lrgls_plugin.engines.propagation.propagators import propagate
from lrgls_plugin.engines.propagation.trail import (
    bound,
    deepen,
    enqueue,
    is_fixed,
    most_active,
    push,
    unsigned,
)
from lrgls_plugin.kernels.jit import helper, inline
from lrgls_plugin.kernels.random import below, bits, uniform

FOUND, EXHAUSTED, GIVEN_UP, PAUSED = range(4)


@inline
def _is_time(network: Network, v: int) -> bool:
    role = network.variables[unsigned(v), ROLE]
    return role == TIME or role == MOMENT


@helper
def settle(network: Network, tree: Tree, rng: np.ndarray) -> None:
    """Take the present depth as the base, and list what is still open."""
    counters, count, is_sum = tree.counters, 0, len(network.goals) > 1
    counters[BASE], counters[CURSOR] = counters[NOW], 0
    for k in range(counters[HEAP]):
        tree.place[tree.heap[k]] = -1
    counters[HEAP] = 0
    for side in range(len(tree.low)):
        tree.floor[side] = tree.low[side]
    # The terms of a sum go first, in a random order. A lone one follows from the times.
    for k in range(len(network.goals) if is_sum else 0):
        if not is_fixed(tree, network.goals[k]):
            at = below(rng, count + 1)
            tree.open[count] = tree.open[at]
            tree.open[at], count = network.goals[k], count + 1
    counters[GOALS] = count
    for v in range(len(tree.place)):
        if not is_fixed(tree, 2 * v):
            tree.activity[v] += (
                1e-6 * uniform(rng) * tree.activity[len(tree.place)] * _is_chosen(network, v)
            )
            enqueue(tree, v)
            if _is_time(network, v):
                tree.open[count], count = 2 * v, count + 1
    counters[TIMES] = count
    for v in range(len(tree.place)):
        if not (is_fixed(tree, 2 * v) or _is_time(network, v) or v == network.objective >> 1):
            tree.open[count], count = 2 * v, count + 1
    counters[OPEN] = count
    for c in range(len(network.sums)):
        end, settled = network.first_term[c], 0
        for k in range(network.first_term[c], network.first_term[c + 1]):
            term = tree.live[k]
            side = network.terms[term, SIDE]
            if is_fixed(tree, side):
                settled += network.terms[term, FACTOR] * bound(tree, side)
            else:
                tree.live[k], tree.live[end], end = tree.live[end], term, end + 1
        tree.sums[c, LIVE_END], tree.sums[c, SETTLED] = end, settled
    counters[WORK] += 4 * len(tree.low) + 4 * len(network.terms) + 20 * count


@inline
def _is_chosen(network: Network, v: int) -> bool:
    return VALUE <= network.variables[unsigned(v), ROLE] <= GUARD


@inline
def _room(network: Network, tree: Tree, side: int, target: int) -> int:
    """How far the edge under this side is from passing its end's upper bound, or its lower."""
    edge = network.guarded[network.first_guarded[side]]
    to, start = network.edges[edge, TO], bound(tree, network.edges[edge, FROM])
    return (
        (-bound(tree, to ^ 1) if target else bound(tree, to)) - start - network.edges[edge, DELAY]
    )


@inline
def _fresh_value(network: Network, tree: Tree, v: int, rng: np.ndarray) -> int:
    """Of a yes-or-no variable, regardless of its phase."""
    role, has_edge = (
        network.variables[v, ROLE],
        network.first_guarded[2 * v + 1] > network.first_guarded[2 * v],
    )
    if (
        role == ORDER
        and has_edge
        and network.first_guarded[2 * v + 2] > network.first_guarded[2 * v + 1]
    ):
        on, off = _room(network, tree, 2 * v, 1), _room(network, tree, 2 * v + 1, 1)
        return 1 if on * (1 + 0.3 * uniform(rng)) > off * (1 + 0.3 * uniform(rng)) else 0
    if role == GUARD and has_edge:
        return 1 if _room(network, tree, 2 * v, 0) >= 0 else 0
    return bound(tree, 2 * v) + (bits(rng) & 1)


@inline
def _towards(tree: Tree, v: int, value: int) -> tuple[int, int]:
    """A decision that leaves this value, or the nearest that is left."""
    low, high = bound(tree, 2 * v), -bound(tree, 2 * v + 1)
    value = min(max(value, low), high)
    return (2 * v + 1, -value) if value < high else (2 * v, value)


@inline
def _by_activity(network: Network, tree: Tree, rng: np.ndarray) -> tuple[int, int]:
    while tree.counters[HEAP]:
        v = most_active(tree)
        tree.counters[WORK] += 25
        low, high, pivot = bound(tree, 2 * v), -bound(tree, 2 * v + 1), tree.pivot[v]
        if low == high or (tree.activity[v] == 0 and not _is_chosen(network, v)):
            continue
        is_free = below(rng, 1000) < tree.counters[NOISE]
        if network.start[2 * v] + network.start[2 * v + 1] == -1:
            return _towards(
                tree, v, _fresh_value(network, tree, v, rng) if is_free else tree.phase[v]
            )
        # Without loads the orders decide the times.
        if low < pivot <= high and (len(network.capacity) or network.variables[v, ROLE] < TIME):
            is_above = bits(rng) & 1 == 1 if is_free else tree.phase[v] >= pivot
            if not (is_free and _is_time(network, v)):
                return (2 * v, pivot) if is_above else (2 * v + 1, 1 - pivot)
    return -1, 0


@inline
def _next_open(tree: Tree, end: int) -> int:
    counters = tree.counters
    while counters[CURSOR] < end and is_fixed(tree, tree.open[counters[CURSOR]]):
        counters[CURSOR] += 1
        counters[WORK] += 2
    return tree.open[counters[CURSOR]] if counters[CURSOR] < end else -1


@inline
def _earliest(network: Network, tree: Tree, rng: np.ndarray) -> int:
    """The open time that can be earliest; of equals, mostly the most urgent."""
    chosen, first, urgency = -1, -NOTHING, 0.0
    for k in range(tree.counters[GOALS], tree.counters[TIMES]):
        side = tree.open[unsigned(k)]
        low, high = bound(tree, side), -bound(tree, side ^ 1)
        if low < high and low <= first:
            is_guided = tree.counters[NOISE] < 500
            own = (tree.phase[side >> 1] if is_guided else high) - low + 0.5
            own *= 1 + 0.3 * uniform(rng)
            if low < first or own < urgency:
                chosen, first, urgency = side, low, own
    tree.counters[WORK] += 2 * (tree.counters[TIMES] - tree.counters[GOALS])
    return chosen


@inline
def _value_for(network: Network, tree: Tree, v: int, rng: np.ndarray) -> int:
    low, role = bound(tree, 2 * v), network.variables[v, ROLE]
    if role != CHOICE:
        return low
    if below(rng, 1000) < tree.counters[NOISE]:
        tree.phase[v] = low + np.int64(uniform(rng) * (1 - bound(tree, 2 * v + 1) - low))
    return tree.phase[v]


@inline
def _in_turn(network: Network, tree: Tree, rng: np.ndarray) -> tuple[int, int]:
    """The earliest task's mode, and then its start."""
    side = _earliest(network, tree, rng)
    if side < 0:
        return -1, 0
    unit = network.variables[side >> 1, OWNER]
    for k in range(network.first_choice[unit], network.first_choice[unit + 1] if unit >= 0 else 0):
        v = network.choices[k]
        if not is_fixed(tree, 2 * v):
            return _towards(tree, v, _value_for(network, tree, v, rng))
    return side ^ 1, -bound(tree, side)


@inline
def _decision(network: Network, tree: Tree, rng: np.ndarray) -> tuple[int, int]:
    """Side -1 if all is fixed."""
    counters, side, level = tree.counters, -1, 0
    if not (counters[IS_GREEDY] and _next_open(tree, counters[GOALS]) >= 0):
        if counters[IS_IN_TURN]:
            side, level = _in_turn(network, tree, rng)
        if side < 0:
            side, level = _by_activity(network, tree, rng)
        if side >= 0:
            return side, level
    side = _next_open(tree, counters[OPEN])
    if side >= 0 and counters[CURSOR] >= counters[TIMES]:
        return _towards(tree, side >> 1, _value_for(network, tree, side >> 1, rng))
    if side >= 0 and counters[CURSOR] >= counters[GOALS] and len(network.capacity):
        side = _earliest(network, tree, rng)
    if side < 0 and not is_fixed(tree, network.objective):
        side = network.objective
    return (side ^ 1, -bound(tree, side)) if side >= 0 else (-1, 0)


@helper
def dive(network: Network, tree: Tree, rng: np.ndarray, budget: int) -> int:
    counters = tree.counters
    while True:
        if not propagate(network, tree):
            if counters[IS_FULL] or not has_room(tree):
                return GIVEN_UP
            if not learn(network, tree):
                return EXHAUSTED
            counters[CONFLICTS_LEFT] -= 1
            if counters[IS_FULL]:
                return GIVEN_UP
        elif counters[CONFLICTS_LEFT] <= 0:
            return GIVEN_UP
        elif counters[WORK] >= budget:
            return PAUSED
        else:
            side, level = _decision(network, tree, rng)
            if side < 0:
                return FOUND
            deepen(tree)
            if not push(tree, side, level, DECIDED, 0, 0):
                return GIVEN_UP
