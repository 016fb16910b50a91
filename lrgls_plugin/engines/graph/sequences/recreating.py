"""The kernel: ruin and recreate, judged by annealing. Multipliers price what is breached."""

import numpy as np

from lrgls_plugin.engines.graph.sequences.arrays import (
    BEST_BREACH,
    BEST_COST,
    BREACH,
    CHANGED,
    COST,
    IS_BEST,
    LENGTH,
    LOGGED,
    MISSING,
    ON_BREACH,
    ON_LENGTH,
    ON_OVERLOAD,
    OVERLOAD,
    PEAK,
    STAYS,
    TARGET,
    WORK,
    Plan,
    Problem,
)
from lrgls_plugin.engines.graph.sequences.insertion import insert
from lrgls_plugin.engines.graph.sequences.moves import move_piece, open_route, ruin, sort_missing
from lrgls_plugin.engines.graph.sequences.pricing import (
    begin_round,
    energy,
    list_plan,
    recall,
    undo,
)
from lrgls_plugin.engines.graph.sequences.views import View
from lrgls_plugin.kernels.jit import helper, inline, kernel
from lrgls_plugin.kernels.random import below, exponential
from lrgls_plugin.kernels.signatures import Rng

_PIECES = 40  # moves of pieces that are tried for each ruin
_RISE, _FALL = 1.004, 0.997  # of a multiplier per ruin, while its rules are broken or not
_MULTIPLIERS = 0.3, 1e5  # their range, in temperatures
_ROUNDING = 1e-7


@inline
def _add_up(plan: Plan) -> None:
    prices, total = plan.prices, len(plan.prices) - 1
    for part in range(OVERLOAD + 1):
        prices[total, part] = 0
    for row in range(total):
        for part in range(OVERLOAD + 1):
            own = prices[row, part]
            prices[total, part] = (
                max(prices[total, part], own) if part == PEAK else prices[total, part] + own
            )
    plan.counters[WORK] += 6 * total


@inline
def _price(problem: Problem, plan: Plan) -> tuple[float, float]:
    """The plan's breach and cost."""
    total = plan.prices[len(plan.prices) - 1]
    breach, cost = total[BREACH] + total[OVERLOAD], total[COST] + total[PEAK] + total[STAYS]
    return breach if breach > _ROUNDING else 0.0, cost + problem.pays_arcs * total[LENGTH]


@helper
def _keep_best(plan: Plan) -> None:
    for k in range(list_plan(plan, False)):
        plan.best[k] = plan.tour[k]
    plan.counters[IS_BEST] = 0


@helper
def _replay(problem: Problem, plan: Plan) -> None:
    """Keep the plan as it was before this round, which was the best, and return to this one."""
    for k in range(plan.counters[LOGGED] - 1, -1, -1):
        item, node = plan.log[k, 0], plan.log[k, 1]
        plan.log[k, 1] = -1 if node >= 0 else plan.previous[item]
        _link(plan, item, node)
    _keep_best(plan)
    for k in range(plan.counters[LOGGED]):
        _link(plan, plan.log[k, 0], plan.log[k, 1])
    plan.counters[WORK] += 8 * plan.counters[LOGGED]


@inline
def _link(plan: Plan, item: int, behind: int) -> None:
    following, previous = plan.following, plan.previous
    if behind < 0:
        following[previous[item]], previous[following[item]] = following[item], previous[item]
    else:
        following[item], previous[item] = following[behind], behind
        previous[following[behind]] = item
        following[behind] = item


@helper
def _judge(problem: Problem, view: View, plan: Plan, allowed: float) -> None:
    counters, routes, totals, rise = plan.counters, len(plan.routes), plan.totals, 0.0
    for k in range(counters[CHANGED]):
        rise += energy(plan, plan.prices, plan.changed[k]) - energy(
            plan, plan.saved, plan.changed[k]
        )
    rise -= energy(plan, plan.saved, routes)
    if rise <= allowed:
        recall(problem, view, plan, -1)
        rise += energy(plan, plan.prices, routes)
    if not rise <= allowed:
        undo(problem, plan)
        return
    _add_up(plan)
    breach, cost = _price(problem, plan)
    is_cheaper = cost < totals[BEST_COST] - 1e-11 * abs(cost)
    if breach < totals[BEST_BREACH] - _ROUNDING or (breach <= totals[BEST_BREACH] and is_cheaper):
        totals[BEST_BREACH], totals[BEST_COST], counters[IS_BEST] = breach, cost, 1
        if breach == 0:
            totals[TARGET] = 0.99 * plan.prices[routes + 1, PEAK]
    elif counters[IS_BEST] and (
        breach > totals[BEST_BREACH] or cost > totals[BEST_COST] + 1e-11 * abs(cost)
    ):
        _replay(problem, plan)


@inline
def _recreate(problem: Problem, view: View, plan: Plan, rng: np.ndarray) -> bool:
    counters, is_placed = plan.counters, True
    for k in range(counters[CHANGED]):
        recall(problem, view, plan, plan.changed[k])
    recall(problem, view, plan, -1)
    sort_missing(problem, plan, rng)
    for k in range(counters[MISSING]):
        if is_placed and problem.mate[plan.missing[k]] >= -1 and plan.route[plan.missing[k]] < 0:
            is_placed = insert(problem, view, plan, plan.missing[k], rng)
    return is_placed


@kernel
def recreate(
    problem: Problem, view: View, plan: Plan, temperature: float, rng: Rng, budget: int
) -> int:
    """A plan that lacks items is first completed."""
    counters, totals, total = plan.counters, plan.totals, plan.prices[len(plan.prices) - 1]
    counters[WORK] = 0
    while counters[WORK] < budget:
        begin_round(plan)
        allowed, is_first = temperature * exponential(rng), counters[MISSING] > 0
        if not (is_first or problem.has_mates) and below(rng, _PIECES):
            if move_piece(problem, plan, allowed / totals[ON_LENGTH], rng):
                for k in range(counters[CHANGED]):
                    recall(problem, view, plan, plan.changed[k])
                _judge(problem, view, plan, allowed)
            continue
        if not is_first:
            ruin(problem, plan, rng)
            open_route(problem, plan, rng)
        if _recreate(problem, view, plan, rng):
            counters[MISSING] = 0
            _judge(problem, view, plan, np.inf if is_first else allowed)
        else:
            undo(problem, plan)
            counters[MISSING] *= is_first
        for multiplier, part in ((ON_BREACH, BREACH), (ON_OVERLOAD, OVERLOAD)):
            own = totals[multiplier] * (_RISE if total[part] > _ROUNDING else _FALL)
            totals[multiplier] = min(
                max(own, temperature * _MULTIPLIERS[0]), temperature * _MULTIPLIERS[1]
            )
    if counters[IS_BEST]:
        _keep_best(plan)
    return counters[WORK]
