"""Search a model with several priorities, one level after another.

Each stage adds a level to the sum that is minimised, and weighs the higher ones more. Huge weights
would freeze the search, so they grow only if a stage trades a higher level for a lower one.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrgls_plugin.clock import Part
from lrgls_plugin.costs import Exact
from lrgls_plugin.result import Result
from lrgls_plugin.runtime.controller import Controller, giving_up
from lrgls_plugin.solver.remote import Search
from lrgls_plugin.transform.levels import weighted

_HEAVIER = 10
_MEAN_COSTS = 3  # of the new level, which a unit of the one above is worth at first
_HOPE = 0.25  # of the time, in which the higher levels must be met as hard rules
_FIRST_TRY = 0.7  # of the last stage's time


def search_by_level(controller: Controller, start: np.ndarray, search: Search) -> None:
    vcsp, clock = controller.vcsp, controller.clock
    if clock.limit is not None and _hoping(controller, start, search):
        return
    factors: dict[int, Exact] = {}
    is_proved, reason = True, None
    for rank, level in enumerate(vcsp.levels):
        controller.level = level
        boost = _boost(controller, rank) if rank else 1
        factors = {higher: factor * boost for higher, factor in factors.items()} | {level: 1}
        part = 1 / (len(vcsp.levels) - rank)
        if part == 1 and len(_met(controller, rank)) < rank:  # it may trade, and have to try again
            part = _FIRST_TRY
        while True:
            clock.proceed()
            undefined = len(controller.seen.excluding)
            stage = _stage(controller, start, search, factors, part)
            assert stage.incumbent
            controller.offer(stage.incumbent.x)
            reason = stage.clock.reason
            if controller.has_low_ceilings:
                return
            if len(controller.seen.excluding) > undefined and reason != "interrupt":
                continue  # the stage may have left out a function that forbids its answer
            found = _checked_costs(controller, stage, factors)
            if rank == 0 and (stage.infeasible or stage.is_bounded):
                controller.prove("the highest level", None if stage.infeasible else stage.bound)
            if controller.cost is None or reason == "interrupt":
                clock.stop(reason or "finished")
                return
            has_traded = found[:rank] != _costs(controller)[:rank]
            if not (has_traded or (part == _FIRST_TRY and reason == "time_limit")):
                break
            heavier = _HEAVIER if has_traded else 1
            factors = {k: factor * heavier ** (k > level) for k, factor in factors.items()}
            part = 1 if level == vcsp.levels[-1] else part / 2
        is_proved &= stage.is_optimal or (rank == 0 and controller.cost <= controller.bound)
        is_proved &= found[: rank + 1] == _costs(controller)[: rank + 1]
    if is_proved:
        controller.prove_lower_levels()
    clock.proceed()  # a restart must not be overruled
    clock.stop("finished" if reason in (None, "proof") else str(reason))


def _hoping(controller: Controller, start: np.ndarray, search: Any) -> bool:
    """Try all but the lowest level as hard rules, which are far easier to meet than soft ones.

    False if that is soon seen to fail. What it has found is then a start.
    """
    vcsp, clock, higher = controller.vcsp, controller.clock, controller.vcsp.levels[:-1]
    undefined = len(controller.seen.excluding)

    def forward(result: Result) -> bool:
        controller.offer(result._indices)
        is_met = _met(controller, len(higher)) == higher
        return len(controller.seen.excluding) > undefined or not is_met

    if controller.options.target_cost is not None:
        return False
    controller.level = vcsp.levels[-1]
    factors: dict[int, Exact] = dict.fromkeys(vcsp.levels, 1)
    options = replace(controller.options, on_improvement=forward, progress=False)
    best, model = controller.incumbent, weighted(vcsp, factors, higher)
    stage = search(
        model, options, Part(clock, 1), best.x if best else start, opening=giving_up(1 - _HOPE)
    )
    assert stage.incumbent
    controller.python_calls, controller.work = stage.python_calls, controller.work + stage.work
    controller.offer(stage.incumbent.x)
    reason = stage.clock.reason
    if reason != "interrupt":
        if stage.cost is None or reason == "callback" or _met(controller, len(higher)) != higher:
            return controller.has_low_ceilings
        if stage.is_optimal and _checked_costs(controller, stage, factors) == _costs(controller):
            controller.prove_lower_levels()
        clock.proceed()
    clock.stop("finished" if reason in (None, "proof") else reason)
    return True


def _checked_costs(
    controller: Controller, stage: Controller, factors: dict[int, Exact]
) -> tuple[Exact, ...]:
    """The true costs of a stage's answer, which must add up to what the stage took it to cost."""
    own, best, vcsp = stage.incumbent, controller.incumbent, controller.vcsp
    if not (own and best) or own.price.broken:
        return _costs(controller)
    is_best = np.array_equal(best.x, own.x)
    price = best.price if is_best else vcsp.price(own.x, vcsp.wide_costs(own.x, controller.go_on))
    pairs = zip(vcsp.levels, price.costs, strict=True)
    if price.broken or sum(factors.get(level, 0) * cost for level, cost in pairs) != stage.cost:
        if not controller.seen.is_contradicted:
            controller.contradict("the sum of the priorities gives an assignment another price")
    return price.costs


def _stage(
    controller: Controller,
    start: np.ndarray,
    search: Search,
    factors: dict[int, Exact],
    part: float,
) -> Controller:
    vcsp, rank = controller.vcsp, len(factors) - 1
    met, undefined = _met(controller, rank), len(controller.seen.excluding)

    def forward(result: Result) -> bool:
        controller.offer(result._indices)
        return len(controller.seen.excluding) > undefined

    def needs_more() -> bool:
        return controller.cost is None and not controller.has_given_up()

    clock = Part(controller.clock, part, needs_more)
    options = replace(
        controller.options,
        on_improvement=forward,
        progress=False,
        target_cost=None if rank else vcsp.sign * controller.bound,
    )
    best = controller.incumbent
    stage = search(weighted(vcsp, factors, met), options, clock, best.x if best else start)
    controller.python_calls = stage.python_calls
    controller.work += stage.work
    return stage


def _met(controller: Controller, rank: int) -> list[int]:
    """The higher levels that cost their least, and so can be hard."""
    vcsp = controller.vcsp
    reached = zip(vcsp.levels[:rank], vcsp.floors, _costs(controller), strict=False)
    return [
        level for level, floor, cost in reached if cost == floor and controller.cost is not None
    ]


def _costs(controller: Controller) -> tuple[Exact, ...]:
    best = controller.incumbent
    return best.price.costs if best else ()


def _boost(controller: Controller, rank: int) -> int:
    vcsp, best = controller.vcsp, controller.incumbent
    assert best
    own = weighted(vcsp, {vcsp.levels[rank]: 1}, ())
    costs = _costs(controller)
    mean = (costs[rank] - vcsp.floors[rank]) / max(len(own.violations(best.x)), 1)
    return math.floor(_MEAN_COSTS * mean * min(costs[rank - 1].denominator, 1000)) + 1
