"""One search of a model that is ready for it."""

import contextlib
import signal
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lrgls_plugin.clock import Clock, stop_on_signals
from lrgls_plugin.faults import dispensable
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.runtime.context import Shared
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.solver.priorities import search_by_level
from lrgls_plugin.solver.remote import search_in_rounds
from lrgls_plugin.solver.threads import failures_handled, search_on_threads
from lrgls_plugin.startup import loading
from lrgls_plugin.transform.levels import weighted
from lrgls_plugin.watchdog import shielded, until_stopped

Opening = Callable[[Controller, np.ndarray], None]  # may offer and prove before the search starts


@shielded
def search(
    vcsp: Vcsp,
    options: Options,
    clock: Clock,
    start: np.ndarray | None = None,
    without: frozenset[str] = frozenset(),
    opening: Opening | None = None,
) -> Controller:
    """`start`, in value indices, stands in for `options.initial`. `without` names techniques."""
    if start is None:
        start = vcsp.encode(options.initial or {}, is_old=True)
    if vcsp.has_priorities and len(vcsp.levels) == 1:  # transformations know of no priorities
        (level,) = vcsp.levels
        vcsp = replace(weighted(vcsp, {level: 1}, ()), only_level=level)
    controller = Controller(vcsp.observed(), options, clock)
    with stop_on_signals(clock, signal.SIGINT), _watching(controller):
        _attempt(controller, start, without, opening)
        while controller.resume():
            _attempt(controller, start, without, None)
    if not controller.has_low_ceilings:  # or the caller starts again, with higher ones
        clock.stop("finished")
    if controller.cost is not None:  # or the caller may yet offer an assignment
        controller.drop_checks()
    return controller


def _watching(controller: Controller) -> contextlib.AbstractContextManager[object]:
    if not controller.options.progress:
        return contextlib.nullcontext()
    from lrgls_plugin.solver.progress import live_progress

    return live_progress(controller)


def _search_here(controller: Controller, start: np.ndarray, without: frozenset[str]) -> None:
    shared, vcsp = Shared(), controller.vcsp
    is_plain = controller.failed or controller.seen.is_contradicted or "stand-ins" in without
    if controller.options.method == "auto" and vcsp.wide and not is_plain:
        with loading:
            from lrgls_plugin.solver.stand_ins import search_stand_in, search_without_penalties
        if "penalties" not in without and search_without_penalties(
            controller, start, partial(search, without=without | {"penalties"})
        ):
            return
        if search_stand_in(
            controller, start, shared, partial(search, without=without | {"stand-ins"})
        ):
            return
    search_on_threads(controller, start, without, shared)


def _attempt(
    controller: Controller, start: np.ndarray, without: frozenset[str], opening: Opening | None
) -> None:
    executor = controller.options.executor

    def phases() -> None:
        if opening:
            with dispensable("the host's opening"):
                opening(controller, start)
        controller.clock.proceed()
        if len(controller.vcsp.levels) > 1:
            search_by_level(controller, start, search)
        elif executor is None or not search_in_rounds(controller, executor, start, search):
            _search_here(controller, start, without)

    try:
        if UNSET not in start:  # the result is never worse than this, however late it is
            controller.offer(start, at_any_time=controller.clock.root is controller.clock)
        with failures_handled(controller):
            until_stopped(controller.clock, phases)
    except KeyboardInterrupt:
        controller.clock.stop("interrupt")
    with dispensable("the last proposal"):
        controller.check_proposals()
    controller.settle_for(np.maximum(start, 0))
