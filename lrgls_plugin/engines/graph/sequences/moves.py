"""Ruin: strings of related items, after Christiaens and Vanden Berghe. And moves of long pieces."""

import numpy as np

from lrgls_plugin.engines.graph.sequences.arrays import (
    MISSING,
    ROUND,
    SIZE,
    TOUCHED,
    WORK,
    Plan,
    Problem,
)
from lrgls_plugin.engines.graph.sequences.pricing import after, arc, move
from lrgls_plugin.engines.graph.sequences.views import unsigned
from lrgls_plugin.kernels.jit import helper, inline, signed
from lrgls_plugin.kernels.random import below, bits, uniform

_REMOVED, _LONGEST = 10, 10  # items of a ruin, on average, and of one string at most
_LONG_ROUTE = 30  # items, from which several strings may come from one route
_EMPTYING, _OPENING = 50, 10  # one ruin in so many takes whole routes, or may open one
_LARGEST = 80  # items that leave a depot
_CLOSE = 8  # neighbours, which a move of a piece may join an item to


@inline
def _take(problem: Problem, plan: Plan, item: int) -> None:
    mate = problem.mate[item]
    for own in (item, mate if mate >= -1 else -2 - mate):
        if own >= 0 and plan.route[own] >= 0:
            move(problem, plan, own, -1)
            plan.missing[plan.counters[MISSING]] = own
            plan.counters[MISSING] += 1


@inline
def _take_string(problem: Problem, plan: Plan, item: int, length: int, rng: np.ndarray) -> None:
    """Sometimes a part in its middle stays."""
    items, count = len(plan.missing), 0
    kept = 1 + below(rng, 1 + below(rng, 8)) if length > 1 and bits(rng) & 3 == 0 else 0
    first, gap = item, 1 + below(rng, length)
    for _ in range(below(rng, length + kept)):
        first = plan.previous[first] if plan.previous[first] < items else first
    for k in range(length + kept):
        if first < items:
            plan.tour[count], first = first, after(plan, first)
            count += not gap <= k < gap + kept
    for k in range(count):
        _take(problem, plan, signed(plan.tour[k]))


@helper
def ruin(problem: Problem, plan: Plan, rng: np.ndarray) -> None:
    items, counters = len(plan.missing), plan.counters
    seed = below(rng, items)
    size = plan.routes[plan.route[seed], SIZE]
    longest, route = min(_LONGEST, size), plan.route[seed]
    strings = 1 + signed(uniform(rng) * (4 * _REMOVED / (1 + max(longest, 4)) - 1))
    if size <= _LONG_ROUTE and size < items and below(rng, _EMPTYING) == 0:
        closes = problem.depots > 1 and bits(rng) & 1 == 0
        for other in range(len(plan.routes)):
            is_emptied = other == route or (closes and problem.depot[other] == problem.depot[route])
            while is_emptied and plan.routes[other, SIZE] and counters[MISSING] < _LARGEST:
                _take(problem, plan, after(plan, items + other))
    for k in range(-1, problem.near.shape[1]):
        item = signed(problem.near[seed, k]) if k >= 0 else seed
        route = plan.route[item]
        if strings == 0 or counters[MISSING] > 4 * _REMOVED:
            break
        if route >= 0 and problem.is_bag[route]:
            _take(problem, plan, item)
        elif route >= 0:
            size = plan.routes[route, SIZE]
            if plan.routes[route, TOUCHED] != counters[ROUND] or size > _LONG_ROUTE:
                _take_string(problem, plan, item, 1 + below(rng, min(size, _LONGEST)), rng)
                strings -= 1
    counters[WORK] += 100


@helper
def open_route(problem: Problem, plan: Plan, rng: np.ndarray) -> None:
    """Now and then. One item never pays for a depot or a large van, but those after it may."""
    route, items, best = below(rng, len(plan.routes)), len(plan.missing), -1
    if plan.routes[route, SIZE] or below(rng, _OPENING if problem.depots > 1 else _EMPTYING):
        return
    for k in range(plan.counters[MISSING]):
        item = plan.missing[k]
        if problem.mate[item] == -1 and problem.stays[item, route] < np.inf:
            starts = problem.guide[items + route]
            best = item if best < 0 or starts[item] < starts[best] else best
    if best >= 0:
        move(problem, plan, best, items + route)


@helper
def sort_missing(problem: Problem, plan: Plan, rng: np.ndarray) -> None:
    missing, way = plan.missing, below(rng, len(problem.priorities) + 2)
    for k in range(plan.counters[MISSING]):
        item, at = missing[k], k
        if way >= len(problem.priorities):
            at = below(rng, k + 1)
            missing[k] = missing[at]
        while way < len(problem.priorities) and at:
            if problem.priorities[way, missing[at - 1]] >= problem.priorities[way, item]:
                break
            missing[at], at = missing[at - 1], at - 1
        missing[at] = item


@inline
def _listed(plan: Plan, first: int, last: int, count: int) -> int:
    """Add a piece to `tour`. -1 if the route ends before it does."""
    node = first
    while node < len(plan.missing) and count >= 0:
        plan.tour[unsigned(count)], count = node, count + 1
        plan.counters[WORK] += 2
        if node == last:
            return count
        node = after(plan, node)
    return -1


@inline
def _put_behind(problem: Problem, plan: Plan, node: int, first: int, end: int, step: int) -> None:
    for k in range(first, end, step):
        move(problem, plan, signed(plan.tour[k]), -1)
        move(problem, plan, signed(plan.tour[k]), node)
        node = signed(plan.tour[k])


@inline
def _may_go(problem: Problem, plan: Plan, first: int, end: int, route: int) -> bool:
    is_allowed = plan.routes[route, SIZE] + end - first <= problem.most
    for k in range(first, end):
        is_allowed = is_allowed and problem.stays[plan.tour[k], route] < np.inf
    return is_allowed


@inline
def _swap_tails(problem: Problem, plan: Plan, a: int, b: int) -> bool:
    items, own, other = len(plan.missing), plan.route[a], plan.route[b]
    middle = _listed(plan, b, plan.previous[items + other], 0)
    end = max(_listed(plan, after(plan, a), plan.previous[items + own], middle), middle)
    if not (_may_go(problem, plan, 0, middle, own) and _may_go(problem, plan, middle, end, other)):
        return False
    _put_behind(problem, plan, plan.previous[b], middle, end, 1)
    _put_behind(problem, plan, a, 0, middle, 1)
    return True


@inline
def _swap_pieces(problem: Problem, plan: Plan, a: int, b: int, c: int) -> bool:
    """The piece from b to c goes before the one that lies between a and b."""
    middle = _listed(plan, after(plan, a), plan.previous[b], 0)
    end = _listed(plan, b, c, middle)
    for k in range(middle if len(problem.before) and end > 0 else 0):
        plan.counters[WORK] += end - middle
        for j in range(middle, end):
            if problem.before[unsigned(plan.tour[k]), unsigned(plan.tour[j])]:
                return False
    if end > 0 and 2 * middle < end:
        _put_behind(problem, plan, c, 0, middle, 1)
    elif end > 0:
        _put_behind(problem, plan, a, middle, end, 1)
    return end > 0


@helper
def move_piece(problem: Problem, plan: Plan, allowed: float, rng: np.ndarray) -> bool:
    """Join an item to a neighbour, if the arcs then rise by no more than this."""
    guide, items, close = problem.guide, len(plan.missing), min(_CLOSE, problem.near.shape[1])
    a = below(rng, items)
    b = signed(problem.near[unsigned(a), below(rng, close)])
    ahead, behind, route = after(plan, a), plan.previous[unsigned(b)], plan.route[unsigned(a)]
    rise = arc(guide, a, b) - arc(guide, a, ahead)
    plan.counters[WORK] += 25
    if ahead == b or problem.is_bag[route] or problem.is_bag[plan.route[b]]:
        return False
    if plan.route[b] != route:
        return rise + arc(guide, behind, ahead) - arc(guide, behind, b) <= allowed and _swap_tails(
            problem, plan, a, b
        )
    if problem.is_symmetric and not len(problem.before) and bits(rng) & 1:
        if bits(rng) & 1 and plan.previous[a] != b:  # the same from the other side
            a, b, ahead = plan.previous[a], behind, a
            rise = arc(guide, a, b) - arc(guide, a, ahead)
        if rise + arc(guide, ahead, after(plan, b)) - arc(guide, b, after(plan, b)) > allowed:
            return False
        count = _listed(plan, ahead, b, 0)
        if count < 0:
            a, count = b, _listed(plan, after(plan, b), a, 0)
        _put_behind(problem, plan, a, count - 1, -1, -1)
        return count > 0
    c = signed(problem.near[unsigned(ahead), below(rng, close)]) if ahead < items else b
    rise += arc(guide, c, ahead) + arc(guide, behind, after(plan, c))
    rise -= arc(guide, behind, b) + arc(guide, c, after(plan, c))
    return rise <= allowed and plan.route[c] == route and _swap_pieces(problem, plan, a, b, c)
