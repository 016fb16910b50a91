"""Search a matrix of flags as a model of choices, and hand the answers back."""

from dataclasses import replace

import numpy as np

from lrgls_plugin.clock import RESTART, Part
from lrgls_plugin.result import Result
from lrgls_plugin.runtime.context import Shared
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.solver.functions import rewrite
from lrgls_plugin.solver.remote import Search
from lrgls_plugin.transform.choices import Choices, choices_in, may_have_choices
from lrgls_plugin.transform.formula import is_clausal


def search_choices(
    controller: Controller, start: np.ndarray, shared: Shared, search: Search
) -> bool:
    """False if the model has too few groups of flags. Its rewriting is then left in `shared`."""
    if not may_have_choices(controller.vcsp) or is_clausal(controller.vcsp):
        return False
    rewritten = shared.get("rewritten", lambda: rewrite(controller))
    if choices := choices_in(rewritten, controller.clock.proceed):
        _search(controller, start, choices, search)
    return bool(choices)


def _search(controller: Controller, start: np.ndarray, choices: Choices, search: Search) -> None:
    best, clock = controller.incumbent, controller.clock
    controller.challenge()  # the bound comes back when there is no time left for that
    clock.proceed()

    def forward(result: Result) -> None:
        controller.offer(choices.lift(result._indices))

    options = replace(controller.options, on_improvement=forward, progress=False)
    known = best.x if best and controller.cost is not None else start
    stage = search(choices.vcsp, options, Part(clock, 1), choices.project(known))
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
