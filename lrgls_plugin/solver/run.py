"""One solve, from a model and options to a result."""

import contextlib
import signal

import numpy as np

from lrgls_plugin.clock import Clock, Stopped, stop_on_signals
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import Result
from lrgls_plugin.runtime.controller import Controller, log
from lrgls_plugin.solver.remote import search_in_rounds
from lrgls_plugin.solver.threads import search_on_threads


def run(vcsp: Vcsp, options: Options, clock: Clock, start: np.ndarray | None = None) -> Result:
    return search(vcsp, options, clock, start).result()


def search(
    vcsp: Vcsp,
    options: Options,
    clock: Clock,
    start: np.ndarray | None = None,
    without: frozenset[str] = frozenset(),
) -> Controller:
    """`start`, in value indices, stands in for `options.initial`. `without` names techniques."""
    vcsp = vcsp.observed()
    if start is None:
        start = vcsp.encode(options.initial or {})
    controller = Controller(vcsp, options, clock)
    with stop_on_signals(clock, signal.SIGINT), _watching(controller):
        _attempt(controller, start, without)
        while controller.resume():
            _attempt(controller, start, without)
    clock.stop("finished")
    if vcsp.seen and vcsp.seen.failure:
        if controller.cost is None:
            raise vcsp.seen.failure
        log.info("treated as forbidden: %s", vcsp.seen.failure)
    return controller


def _watching(controller: Controller) -> contextlib.AbstractContextManager[object]:
    if not controller.options.progress:
        return contextlib.nullcontext()
    from lrgls_plugin.solver.progress import live_progress

    return live_progress(controller)


def _attempt(controller: Controller, start: np.ndarray, without: frozenset[str]) -> None:
    try:
        if UNSET not in start:
            controller.offer(start)
        if (executor := controller.options.executor) is not None:
            search_in_rounds(controller, executor, start, search)
        else:
            search_on_threads(controller, start, without)
    except Stopped:
        pass
    except KeyboardInterrupt:
        controller.clock.stop("interrupt")
    controller.check_proposals()
    if controller.incumbent is None:
        controller.offer(np.maximum(start, 0))
