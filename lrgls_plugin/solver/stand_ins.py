"""Search a model that stands in for the caller's, and hand the answers back."""

import contextlib
import time
from dataclasses import replace
from typing import Any

import numpy as np

from lrgls_plugin.clock import RESTART, Part
from lrgls_plugin.errors import ConstraintError
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.result import Result
from lrgls_plugin.runtime.context import Shared
from lrgls_plugin.runtime.controller import Controller, giving_up
from lrgls_plugin.solver.functions import rewrite
from lrgls_plugin.transform.choices import Choices, choices_in, may_have_choices
from lrgls_plugin.transform.formula import is_clausal
from lrgls_plugin.transform.penalties import with_hard_constraints
from lrgls_plugin.transform.surrogates import may_have_sums, surrogate_of, with_checks_apart

_ON_SURROGATE = 0.97  # of the time that is left
_BEFORE_TRADING = 0.85  # of it, where breaking a rule might pay
_HOPE = 0.25  # of that, after which a search with no answer pays penalties after all
_BETWEEN_CHECKS = 15  # times as long as one takes


def search_without_penalties(controller: Controller, start: np.ndarray, search: Any) -> bool:
    """With huge weights as hard rules. False if the model itself must still be searched."""
    clock, floor = controller.clock, controller.vcsp.floor
    if clock.limit is None or not (hard := with_hard_constraints(controller.vcsp, clock.proceed)):
        return False

    def forward(result: Result) -> None:
        controller.offer(result._indices)

    def is_no_trade() -> bool:
        return controller.cost is not None and controller.cost - floor <= hard.least

    options = replace(controller.options, on_improvement=forward, progress=False)
    part = Part(clock, _BEFORE_TRADING, is_no_trade)
    stage = search(hard.vcsp, options, part, start, opening=giving_up(1 - _HOPE))
    assert stage.incumbent
    controller.offer(stage.incumbent.x)
    controller.work, controller.python_calls = controller.work + stage.work, stage.python_calls
    if stage.is_bounded and not (stage.seen.excluding or clock.reason == RESTART):
        bound = floor + hard.least
        controller.prove(
            "the model with hard rules", bound if stage.infeasible else min(stage.bound, bound)
        )
    if stage.clock.reason == "interrupt" or (stage.clock.reason == "stagnation" and is_no_trade()):
        clock.stop(stage.clock.reason)
    return clock.stopped()


def search_stand_in(controller: Controller, start: np.ndarray, shared: Shared, search: Any) -> bool:
    """False if the model itself must still be searched. Its rewriting may be left in `shared`."""
    vcsp = controller.vcsp
    has_flags = may_have_choices(vcsp) and not is_clausal(vcsp)
    if not (has_flags or may_have_sums(vcsp)):
        return False
    rewritten = shared.get("rewritten", lambda: rewrite(controller))
    if has_flags and (choices := choices_in(rewritten, controller.clock.proceed)):
        _on_choices(controller, start, choices, search)
        return True
    if apart := with_checks_apart(vcsp, rewritten):
        with contextlib.suppress(ConstraintError):  # a check has needed an earlier one as its guard
            _on_surrogate(controller, start, apart.observed(), search)
    elif surrogate := surrogate_of(rewritten, controller.clock):
        _on_surrogate(controller, start, surrogate.observed(), search)
    return False


def _on_surrogate(controller: Controller, start: np.ndarray, surrogate: Vcsp, search: Any) -> None:
    """It ends once the real functions disagree with it."""
    clock, due = controller.clock, 0.0

    def forward(result: Result) -> bool:
        nonlocal due
        started = time.monotonic()
        if clock.limit is None or started > due:  # the real functions are slow
            controller.offer(result._indices)
            due = started + _BETWEEN_CHECKS * (time.monotonic() - started)
            own = float(surrogate.price(result._indices).cost)
            return controller.cost is None or controller.cost > own + 1e-4 * (1 + abs(own))
        return False

    options = replace(controller.options, on_improvement=forward, progress=False, prove=False)
    stage = search(
        surrogate,
        options,
        Part(clock, _ON_SURROGATE),
        start,
        opening=giving_up(controller.gives_up),
    )
    assert stage.incumbent
    controller.offer(stage.incumbent.x)
    controller.work += stage.work
    if stage.clock.reason == "interrupt":
        clock.stop("interrupt")


def _on_choices(controller: Controller, start: np.ndarray, choices: Choices, search: Any) -> None:
    best, clock = controller.incumbent, controller.clock
    controller.challenge()  # the bound comes back when there is no time left for that
    clock.proceed()

    def forward(result: Result) -> None:
        controller.offer(choices.lift(result._indices))

    options = replace(controller.options, on_improvement=forward, progress=False)
    known = best.x if best and controller.cost is not None else start
    stage = search(
        choices.vcsp,
        options,
        Part(clock, 1),
        choices.project(known),
        opening=giving_up(controller.gives_up),
    )
    assert stage.incumbent
    controller.offer(choices.lift(stage.incumbent.x))
    controller.work, controller.python_calls = controller.work + stage.work, stage.python_calls
    if stage.cost is not None and (controller.cost is None or controller.cost > stage.cost):
        if not (clock.is_overdue() or clock.reason == RESTART or controller.has_low_ceilings):
            controller.contradict("the model on choices gives an assignment another price")
    elif not stage.seen.excluding and (stage.infeasible or stage.is_bounded):
        controller.prove("the model on choices", None if stage.infeasible else stage.bound)
    clock.proceed()
    clock.stop("finished" if stage.clock.reason in (None, "proof") else str(stage.clock.reason))
