"""Run the portfolio on one thread per worker."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lrgls_plugin.clock import RESTART, Stopped
from lrgls_plugin.errors import CeilingTooLow
from lrgls_plugin.faults import callers_code
from lrgls_plugin.kernels.signatures import blocks
from lrgls_plugin.model.functions import Function
from lrgls_plugin.result import Result
from lrgls_plugin.runtime.context import Context, Shared
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.startup import compiling, loading
from lrgls_plugin.watchdog import shielded, until_stopped

_LARGE = 50_000  # `Vcsp.size`, from which one step of setting up may outlast the limit
_GRACE = 0.1  # seconds


@contextmanager
def failures_handled(controller: Controller) -> Iterator[None]:
    """Let only the caller's errors through. After any other, the search starts again."""
    try:
        yield
    except Stopped:
        pass
    except CeilingTooLow as excess:
        controller.seen.note_excess(excess)
        controller.clock.stop(RESTART)
    except Exception as error:
        controller.fail(error)


@shielded
def search_on_threads(
    controller: Controller, start: np.ndarray, without: frozenset[str], shared: Shared
) -> None:
    """The calling thread is worker 0, unless it must stay free to keep the time limit."""
    failures: list[BaseException] = []

    def work(worker: int) -> None:
        try:
            with failures_handled(controller):
                _work(Context(controller, worker, start, shared, without))
        except BaseException as failure:
            failures.append(failure)
            controller.clock.stop(
                "interrupt" if isinstance(failure, KeyboardInterrupt) else "error"
            )

    vcsp = controller.vcsp
    # Users' functions may depend on their thread, and are stopped between two calls anyway.
    watches = vcsp.size > _LARGE and not any(isinstance(c, Function) for c in vcsp.wide)
    helpers = [
        threading.Thread(target=work, args=(worker,), daemon=True)
        for worker in range(0 if watches else 1, controller.options.workers)
    ]
    if watches:
        _watch(controller, helpers)
    else:
        for helper in helpers:
            helper.start()
        work(0)
        for helper in helpers:
            # A compilation cannot be stopped, and nobody wants to wait for it.
            while helper.is_alive() and not (
                controller.clock.reason == "interrupt" and compiling.running
            ):
                helper.join(0.05)
    if failures:
        raise failures[0]


def _watch(controller: Controller, workers: list[threading.Thread]) -> None:
    """Runs the caller's callback here, and leaves behind a worker that does not stop in time."""
    clock, callback, results = (
        controller.clock,
        controller.on_improvement,
        queue.SimpleQueue[Result](),
    )

    def call_back() -> None:
        while callback and not results.empty() and clock.reason != "callback":
            with callers_code():
                if callback(results.get()):
                    clock.stop("callback")

    controller.on_improvement, deadline = callback and results.put, None
    try:
        for worker in workers:
            worker.start()
        while running := [worker for worker in workers if worker.is_alive()]:
            running[0].join(0.01)
            call_back()
            if clock.stopped() and clock.reason != RESTART:
                deadline = deadline or time.monotonic() + _GRACE
                if time.monotonic() > deadline:
                    break
    except BaseException as error:
        clock.stop("interrupt" if isinstance(error, KeyboardInterrupt) else "error")
        raise
    finally:
        controller.leave_behind(worker.ident or 0 for worker in workers if worker.is_alive())
        controller.on_improvement = callback
    call_back()


def _work(context: Context) -> None:
    with loading:
        from lrgls_plugin.solver.portfolio import portfolio
    context.proceed()

    def steps() -> None:
        for work in portfolio(context):
            context.work += work
            context.controller.spend(work)
            context.proceed()
        context.controller.check_proposals()

    with context.resources:
        context.resources.callback(blocks.clear)  # they hold the search's arrays
        until_stopped(context.controller.clock, steps)
