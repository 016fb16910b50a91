"""Put an item, with its mate, where it costs least. Functions price the likeliest places."""

import numpy as np

from lrgls_plugin.engines.graph.sequences.arrays import (
    BREACH,
    FILL,
    MISSING,
    ON_BREACH,
    ON_LENGTH,
    ON_OVERLOAD,
    OVERLOAD,
    PARKED,
    RANK,
    SIZE,
    WORK,
    Plan,
    Problem,
)
from lrgls_plugin.engines.graph.sequences.pricing import (
    after,
    arc,
    called,
    move,
    recall,
    splice,
    weighed,
    weighed_row,
)
from lrgls_plugin.engines.graph.sequences.views import View, unsigned
from lrgls_plugin.kernels.jit import helper, inline, signed
from lrgls_plugin.kernels.random import below

_BLINK = 100  # one place in so many is overlooked
_ALL_PLACES, _NEAREST = 130, 20  # items up to which every place is tried; neighbours otherwise
# Places that the functions are asked about: at most, and at least where the guide is rough.
_MOST_ASKED, _FEWEST_ASKED, _ASKED_PARKED = 60, 3, 10
_SURVEYS, _MARGIN = 100, 2.0  # insertions for each survey; places asked per rank that it finds
_FORBIDDEN = 1e200


@inline
def _charge_routes(problem: Problem, plan: Plan, item: int, mate: int) -> None:
    has_empty = False
    for route in range(len(plan.routes)):
        charge, size = problem.stays[item, route], plan.routes[route, SIZE]
        excess = -plan.prices[route, OVERLOAD]
        for load in range(problem.amounts.shape[1]):
            added = problem.amounts[item, load] + (
                problem.amounts[mate, load] if mate >= 0 else 0.0
            )
            excess += max(plan.loads[route, load] + added - problem.limits[route, load], 0.0)
        charge += plan.totals[ON_OVERLOAD] * excess + (
            problem.stays[mate, route] if mate >= 0 else 0.0
        )
        if size + (mate >= 0) >= problem.most or (size == 0 and has_empty and problem.are_alike):
            charge = np.inf
        plan.charges[route], has_empty = charge, has_empty or size == 0
    plan.counters[WORK] += (3 + 2 * problem.amounts.shape[1]) * len(plan.routes)


@inline
def _detour(
    problem: Problem, plan: Plan, a: int, first: int, last: int, b: int, route: int
) -> float:
    """At least, for putting a piece between two nodes."""
    guide = problem.guide
    detour = plan.totals[ON_LENGTH] * (
        arc(guide, a, first) + arc(guide, last, b) - arc(guide, a, b)
    )
    if len(problem.clashes):
        clash = max(arc(problem.clashes, a, first), arc(problem.clashes, last, b))
        detour += plan.totals[ON_BREACH] * max(clash - plan.prices[unsigned(route), BREACH], 0.0)
    return detour


@inline
def _offer(problem: Problem, plan: Plan, count: int, bound: float, node: int, second: int) -> int:
    """Without functions to ask, only the best place is kept."""
    at = unsigned(count if len(problem.checks) else 0)
    if (
        bound < _FORBIDDEN
        and count < len(plan.bounds)
        and (len(problem.checks) or count == 0 or bound < plan.bounds[0])
    ):
        plan.bounds[at], plan.places[at, 0], plan.places[at, 1] = bound, node, second
        return signed(at) + 1
    return count


@inline
def _offer_behind(problem: Problem, plan: Plan, item: int, node: int, count: int) -> int:
    route = plan.route[unsigned(node)]
    if route < 0 or problem.is_bag[unsigned(route)]:
        return count
    detour = _detour(problem, plan, node, item, item, after(plan, node), route)
    return _offer(problem, plan, count, plan.charges[unsigned(route)] + detour, node, -1)


@inline
def _places_anywhere(problem: Problem, plan: Plan, item: int, count: int, rng: np.ndarray) -> int:
    items, nodes, blink = len(plan.missing), len(plan.route), below(rng, _BLINK)
    is_large = items > _ALL_PLACES and 2 * plan.counters[MISSING] < items
    tried = 2 * _NEAREST if is_large else items
    for k in range(tried):
        node = signed(problem.near[unsigned(item), unsigned(k >> 1)]) if is_large else k
        if k == blink:
            blink += 1 + below(rng, 2 * _BLINK)
        elif plan.route[unsigned(node)] >= 0:
            count = _offer_behind(
                problem,
                plan,
                item,
                plan.previous[unsigned(node)] if is_large and k & 1 else node,
                count,
            )
    for node in range(items, nodes):
        count = _offer_behind(problem, plan, item, node, count)
        if is_large and plan.previous[node] != node:
            count = _offer_behind(problem, plan, item, plan.previous[node], count)
    plan.counters[WORK] += (7 if is_large else 4) * (tried + nodes - items)
    return count


@inline
def _places_in_order(problem: Problem, plan: Plan, item: int, rng: np.ndarray) -> int:
    """On the one route: after all that must precede it, and before all that must follow."""
    items, count, blink = len(plan.missing), 0, below(rng, _BLINK)
    node = items
    for k in range(plan.routes[0, SIZE] + 1):
        count = 0 if node < items and problem.before[unsigned(node), unsigned(item)] else count
        if k != blink or count == 0:
            count = _offer_behind(problem, plan, item, node, count)
        node = after(plan, node)
        plan.counters[WORK] += 7
        if node < items and problem.before[unsigned(item), unsigned(node)]:
            break
    return count


@inline
def _places_for_two(
    problem: Problem, plan: Plan, item: int, mate: int, count: int, rng: np.ndarray
) -> int:
    """Places that breach more than a route of their own costs are not even listed."""
    items, limit = len(plan.missing), np.inf
    for route in range(len(plan.routes)):
        node = items + route
        for _ in range(
            0
            if problem.is_bag[route] or plan.charges[route] >= _FORBIDDEN
            else plan.routes[route, SIZE] + 1
        ):
            ahead, charge = after(plan, node), plan.charges[route]
            both = _detour(problem, plan, node, item, mate, ahead, route) + plan.totals[
                ON_LENGTH
            ] * arc(problem.guide, item, mate)
            count = _offer(problem, plan, count, charge + both, node, item)
            limit = min(limit, charge + both + 3 * plan.totals[ON_BREACH])
            first, second = charge + _detour(problem, plan, node, item, item, ahead, route), ahead
            while second < items and first < limit and below(rng, _BLINK):
                bound = first + _detour(
                    problem, plan, second, mate, mate, after(plan, second), route
                )
                count = (
                    _offer(problem, plan, count, bound, node, second) if bound < limit else count
                )
                second = after(plan, second)
                plan.counters[WORK] += 10
            node = ahead
            plan.counters[WORK] += 14
    return count


@inline
def _sift(plan: Plan, at: int, count: int) -> None:
    bounds, places = plan.bounds, plan.places
    own, first, second = bounds[at], places[at, 0], places[at, 1]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and bounds[unsigned(child + 1)] < bounds[unsigned(child)]
        if bounds[unsigned(child)] >= own:
            break
        to, source = unsigned(at), unsigned(child)
        bounds[to], places[to, 0], places[to, 1], at = (
            bounds[source],
            places[source, 0],
            places[source, 1],
            child,
        )
    bounds[at], places[at, 0], places[at, 1] = own, first, second


@inline
def _rise(
    problem: Problem, view: View, plan: Plan, item: int, mate: int, node: int, second: int
) -> float:
    """Of the energy, by asking the functions."""
    route, arcs = plan.route[node], problem.arcs
    detour = (
        arc(arcs, node, item)
        + arc(arcs, item, after(plan, node))
        - arc(arcs, node, after(plan, node))
    )
    splice(problem, plan, item, node, 1)
    if mate >= 0:
        detour += (
            arc(arcs, second, mate)
            + arc(arcs, mate, after(plan, second))
            - arc(arcs, second, after(plan, second))
        )
        splice(problem, plan, mate, second, 1)
    rise = plan.charges[route] + (0.0 if problem.is_bag[route] else plan.totals[ON_LENGTH] * detour)
    for is_whole in range(
        0 if problem.on_routes else 1, 1 + (len(problem.checks) > problem.on_routes)
    ):
        cost, breach, peak = called(problem, view, plan, -1 if is_whole else route)
        rise += weighed(plan, cost, breach, peak) - weighed_row(
            plan, plan.prices, len(plan.routes) if is_whole else route
        )
    if mate >= 0:
        splice(problem, plan, mate, second, -1)
    splice(problem, plan, item, node, -1)
    plan.counters[WORK] += 40
    return rise


@inline
def _best_asked(
    problem: Problem, view: View, plan: Plan, item: int, mate: int, count: int, is_survey: bool
) -> tuple[int, int]:
    """A survey asks about many places, to learn how far the guide can be trusted."""
    is_parked = problem.checks[len(problem.checks) - 1, FILL] == PARKED
    for at in range(count // 2 - 1, -1, -1):
        _sift(plan, at, count)
    plan.counters[WORK] += 5 * count
    least, best, best_second = np.inf, plan.places[0, 0], plan.places[0, 1]
    asked, rank, last, repeats = 0, 0, -1, 0
    fewest = (_ASKED_PARKED if is_parked else _FEWEST_ASKED) + _MARGIN * plan.totals[RANK]
    while count and asked < _MOST_ASKED:
        bound, node, second = plan.bounds[0], plan.places[0, 0], plan.places[0, 1]
        is_enough = asked >= fewest and not is_survey
        if is_enough if is_parked else bound >= least - 1e-9 and (problem.is_exact or is_enough):
            break
        count -= 1
        plan.bounds[0], plan.places[0, 0], plan.places[0, 1] = (
            plan.bounds[count],
            plan.places[count, 0],
            plan.places[count, 1],
        )
        _sift(plan, 0, count)
        repeats, last = repeats + 1 if plan.route[node] == last else 0, plan.route[node]
        if is_parked and repeats > 1 and len(plan.routes) > 1:
            continue  # with no telling whether a route is full, the few questions go to many
        rise = _rise(problem, view, plan, item, mate, node, second)
        if rise < least - 1e-9:
            least, best, best_second, rank = rise, node, second, asked
        asked += 1
    if is_survey:
        plan.totals[RANK] += 0.02 * (rank - plan.totals[RANK])
    return best, best_second


@helper
def insert(problem: Problem, view: View, plan: Plan, item: int, rng: np.ndarray) -> bool:
    """False if there is no place for it."""
    mate, items, count = problem.mate[item], len(plan.missing), 0
    _charge_routes(problem, plan, item, mate)
    for route in range(len(plan.routes)):
        if problem.is_bag[route]:
            count = _offer(
                problem, plan, count, plan.charges[route], plan.previous[items + route], item
            )
    if len(problem.before):
        count = _places_in_order(problem, plan, item, rng)
    elif mate >= 0:
        count = _places_for_two(problem, plan, item, mate, count, rng)
    else:
        count = _places_anywhere(problem, plan, item, count, rng)
    if count == 0:
        return False
    node, second = plan.places[0, 0], plan.places[0, 1]
    if len(problem.checks):
        is_survey = not problem.is_exact and below(rng, _SURVEYS) == 0
        node, second = _best_asked(problem, view, plan, item, mate, count, is_survey)
    move(problem, plan, item, node)
    if mate >= 0:
        move(problem, plan, mate, second)
    recall(problem, view, plan, plan.route[node])
    if (
        len(problem.checks) > problem.on_routes
        and problem.checks[len(problem.checks) - 1, FILL] != PARKED
    ):
        recall(problem, view, plan, -1)
    return True
