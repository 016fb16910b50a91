"""Take items out and put them in, and price only the routes that this touches."""

import numpy as np

from lrgls_plugin.engines.graph.sequences.arrays import (
    ADDRESS,
    BASE,
    BREACH,
    CHANGED,
    COST,
    FILL,
    HASH,
    LENGTH,
    LOGGED,
    MEMBER,
    MISSING,
    ON_BREACH,
    ON_LENGTH,
    ON_OVERLOAD,
    OVERLOAD,
    PARKED,
    PARKING,
    PART,
    PEAK,
    ROUND,
    SCALE,
    SIZE,
    STAYS,
    TARGET,
    TOUCHED,
    WORK,
    Plan,
    Problem,
)
from lrgls_plugin.engines.graph.sequences.views import (
    BARE,
    BREAK,
    SHORT,
    View,
    call,
    unsigned,
    write,
)
from lrgls_plugin.expressions.compiled.heap import OMITTED
from lrgls_plugin.kernels.jit import helper, inline

UNDEFINED = 1e4  # the breach where a function has no answer
_ON_PEAK = 0.25  # what each route's part in a maximum weighs, while it is under the target


@inline
def arc(table: np.ndarray, a: int, b: int) -> float:
    return table[unsigned(a), unsigned(b)]


@inline
def after(plan: Plan, node: int) -> int:
    return plan.following[unsigned(node)]


@inline
def _mixed(problem: Problem, a: int, b: int) -> int:
    return (problem.keys[0, unsigned(a)] ^ problem.keys[1, unsigned(b)]) * problem.keys[
        1, unsigned(a)
    ]


@inline
def splice(problem: Problem, plan: Plan, item: int, behind: int, sign: int) -> None:
    """Only the links and the hash: in, or with a negative sign out."""
    route = plan.route[unsigned(behind)]
    ahead = after(plan, behind if sign > 0 else item)
    plan.following[unsigned(behind)] = item if sign > 0 else ahead
    plan.previous[unsigned(ahead)] = item if sign > 0 else behind
    plan.following[unsigned(item)], plan.previous[unsigned(item)] = ahead, behind
    plan.route[unsigned(item)] = route if sign > 0 else -1
    if problem.on_routes:
        change = (
            _mixed(problem, behind, item)
            + _mixed(problem, item, ahead)
            - _mixed(problem, behind, ahead)
        )
        plan.routes[unsigned(route), HASH] += sign * change


@inline
def _relink(problem: Problem, plan: Plan, item: int, behind: int, sign: int) -> None:
    route = unsigned(plan.route[unsigned(behind)])
    splice(problem, plan, item, behind, sign)
    plan.routes[route, SIZE] += sign
    for load in range(problem.amounts.shape[1]):
        plan.loads[route, load] += sign * problem.amounts[unsigned(item), load]


@helper
def move(problem: Problem, plan: Plan, item: int, behind: int) -> None:
    """Put a missing item behind a node, or with -1 take one out. `undo` takes it back."""
    counters, sign = plan.counters, 1 if behind >= 0 else -1
    node = behind if sign > 0 else plan.previous[item]
    route, ahead = plan.route[node], after(plan, node if sign > 0 else item)
    if plan.routes[route, TOUCHED] != counters[ROUND]:
        plan.routes[route, TOUCHED], plan.changed[counters[CHANGED]] = counters[ROUND], route
        counters[CHANGED] += 1
        for part in range(OVERLOAD + 1):
            plan.saved[route, part] = plan.prices[route, part]
    plan.log[counters[LOGGED], 0], plan.log[counters[LOGGED], 1] = item, -1 if sign > 0 else node
    counters[LOGGED] += 1
    _relink(problem, plan, item, node, sign)
    if not problem.is_bag[route]:
        detour = (
            arc(problem.arcs, node, item)
            + arc(problem.arcs, item, ahead)
            - arc(problem.arcs, node, ahead)
        )
        plan.prices[route, LENGTH] += sign * detour
    plan.prices[route, STAYS] += sign * problem.stays[item, route]
    excess = 0.0
    for load in range(problem.amounts.shape[1]):
        excess += max(plan.loads[route, load] - problem.limits[route, load], 0.0)
    plan.prices[route, OVERLOAD] = excess
    counters[WORK] += 25


@inline
def begin_round(plan: Plan) -> None:
    counters, routes = plan.counters, len(plan.routes)
    counters[LOGGED] = counters[CHANGED] = 0
    counters[ROUND] += 1
    plan.saved[routes, COST] = plan.prices[routes, COST]
    plan.saved[routes, BREACH] = plan.prices[routes, BREACH]


@helper
def undo(problem: Problem, plan: Plan) -> None:
    counters, routes = plan.counters, len(plan.routes)
    for k in range(counters[LOGGED] - 1, -1, -1):
        item, node = plan.log[k, 0], plan.log[k, 1]
        _relink(
            problem, plan, item, node if node >= 0 else plan.previous[item], 1 if node >= 0 else -1
        )
    for k in range(counters[CHANGED] + 1):
        row = plan.changed[k] if k < counters[CHANGED] else routes
        for part in range(OVERLOAD + 1):
            plan.prices[row, part] = plan.saved[row, part]
    counters[WORK] += 10 * counters[LOGGED]


@inline
def _list_route(plan: Plan, route: int, length: int) -> int:
    items = len(plan.missing)
    node = after(plan, items + route)
    while node < items:
        plan.tour[unsigned(length)], node, length = node, after(plan, node), length + 1
    return length


@helper
def list_plan(plan: Plan, parks: bool) -> int:
    """Into `tour`. What is missing may be parked: in a bag, on an empty route, or on the last."""
    length, routes = 0, len(plan.routes)
    for route in range(routes):
        start, length = length, _list_route(plan, route, length)
        is_spare = start == length or route + 1 == routes
        if parks and (is_spare if plan.counters[PARKING] < 0 else route == plan.counters[PARKING]):
            for k in range(plan.counters[MISSING]):
                plan.tour[length] = plan.missing[k]
                length += plan.route[plan.missing[k]] < 0
            parks = False
        plan.tour[length] = BREAK
        length += route + 1 < routes
    plan.counters[WORK] += 3 * length
    return length


@helper
def called(problem: Problem, view: View, plan: Plan, route: int) -> tuple[float, float, float]:
    """The COST, BREACH and PEAK of a route or, with -1, of the checks on the whole plan."""
    checks, key, line = problem.checks, 0, 0
    if route >= 0:
        key = (plan.routes[route, HASH] + route) | 1
        line = (key >> 20) & (len(plan.cache) - 1)
        plan.counters[WORK] += 15
        if plan.cache_keys[line] == key:
            return plan.cache[line, COST], plan.cache[line, BREACH], plan.cache[line, PEAK]
    cost, breach, peak, written, is_valid = 0.0, 0.0, 0.0, -1, True
    for check in range(
        0 if route >= 0 else problem.on_routes, problem.on_routes if route >= 0 else len(checks)
    ):
        if route >= 0 and not problem.applies[check, route]:
            continue
        if checks[check, FILL] != written:
            written = checks[check, FILL]
            length = (
                _list_route(plan, route, 0) if route >= 0 else list_plan(plan, written == PARKED)
            )
            first = max(route, 0) * (written != BARE)
            is_valid = write(
                view,
                plan.scratch,
                plan.tour,
                length,
                first,
                SHORT if written == PARKED else written,
            )
            plan.counters[WORK] += 20 + 5 * (len(view.slots) - plan.scratch.heap[OMITTED])
        answer, work = (
            call(plan.scratch, checks[check, ADDRESS], checks[check, MEMBER])
            if is_valid
            else (-1.0, 0)
        )
        amount, part = (
            (answer - problem.scales[check, BASE]) * problem.scales[check, SCALE],
            checks[check, PART],
        )
        plan.counters[WORK] += work
        if answer < 0:
            breach += UNDEFINED
        elif part == BREACH:
            breach += amount
        elif part == COST:
            cost += amount
        else:
            peak += amount
    if route >= 0:
        plan.cache_keys[line] = key
        plan.cache[line, COST], plan.cache[line, BREACH], plan.cache[line, PEAK] = (
            cost,
            breach,
            peak,
        )
    return cost, breach, peak


@inline
def recall(problem: Problem, view: View, plan: Plan, route: int) -> None:
    """Bring what the functions say of a route, or of the plan, up to date."""
    if problem.on_routes if route >= 0 else len(problem.checks) > problem.on_routes:
        row = route if route >= 0 else len(plan.routes)
        plan.prices[row, COST], plan.prices[row, BREACH], plan.prices[row, PEAK] = called(
            problem, view, plan, route
        )


@inline
def weighed(plan: Plan, cost: float, breach: float, peak: float) -> float:
    excess = max(peak - plan.totals[TARGET], 0.0)
    return cost + plan.totals[ON_BREACH] * breach + _ON_PEAK * peak + excess


@inline
def weighed_row(plan: Plan, prices: np.ndarray, row: int) -> float:
    own = unsigned(row)
    return weighed(plan, prices[own, COST], prices[own, BREACH], prices[own, PEAK])


@inline
def energy(plan: Plan, prices: np.ndarray, row: int) -> float:
    own, totals = unsigned(row), plan.totals
    linear = totals[ON_LENGTH] * prices[own, LENGTH] + totals[ON_OVERLOAD] * prices[own, OVERLOAD]
    return weighed_row(plan, prices, row) + linear + prices[own, STAYS]
