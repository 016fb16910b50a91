"""One solve, from a model and options to a result."""

import contextlib
import signal
import threading

import numpy as np

from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import Result
from lrgls_plugin.search.clock import Clock, Stopped, stop_on_signals
from lrgls_plugin.search.context import Context, Shared
from lrgls_plugin.search.controller import Controller, log
from lrgls_plugin.search.startup import compiling, loading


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
        try:
            if UNSET not in start:
                controller.offer(start)
            if options.executor is not None:
                from lrgls_plugin.search.remote import search_in_rounds

                search_in_rounds(controller, options.executor, start)
            else:
                _search_on_threads(controller, start, without)
        except Stopped:
            pass
        except KeyboardInterrupt:
            clock.stop("interrupt")
        controller.check_proposals()
        if controller.incumbent is None:
            controller.offer(np.maximum(start, 0))
    clock.stop("finished")
    if vcsp.seen and vcsp.seen.failure:
        if controller.cost is None:
            raise vcsp.seen.failure
        log.info("treated as forbidden: %s", vcsp.seen.failure)
    return controller


def _watching(controller: Controller) -> contextlib.AbstractContextManager[object]:
    if not controller.options.progress:
        return contextlib.nullcontext()
    from lrgls_plugin.search.progress import live_progress

    return live_progress(controller)


def _search_on_threads(controller: Controller, start: np.ndarray, without: frozenset[str]) -> None:
    """The calling thread is worker 0."""
    shared, failures = Shared(), list[BaseException]()

    def work(worker: int) -> None:
        try:
            _work(Context(controller, worker, start, shared, without))
        except Stopped:
            pass
        except BaseException as failure:
            failures.append(failure)
            controller.clock.stop(
                "interrupt" if isinstance(failure, KeyboardInterrupt) else "error"
            )

    helpers = [
        threading.Thread(target=work, args=(worker,), daemon=True)
        for worker in range(1, controller.options.workers)
    ]
    for helper in helpers:
        helper.start()
    work(0)
    for helper in helpers:
        while helper.is_alive():
            if controller.clock.reason == "interrupt" and compiling.running:
                break  # a compilation cannot be stopped, and nobody wants to wait for it
            helper.join(0.05)
    if failures:
        raise failures[0]


def _work(context: Context) -> None:
    with loading:
        from lrgls_plugin.search.plan import plan
    context.proceed()
    with context.resources:
        for work in plan(context):
            context.work += work
            context.controller.spend(work)
            context.proceed()
    context.controller.check_proposals()
