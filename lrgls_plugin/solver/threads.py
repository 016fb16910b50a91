"""Run the portfolio on one thread per worker."""

import threading
from contextlib import suppress

import numpy as np

from lrgls_plugin.clock import Stopped
from lrgls_plugin.kernels import first_run
from lrgls_plugin.kernels.first_run import Postponed
from lrgls_plugin.runtime.context import Context, Shared
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.startup import compiling, loading


def search_on_threads(controller: Controller, start: np.ndarray, without: frozenset[str]) -> None:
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
        from lrgls_plugin.solver.portfolio import portfolio
    context.proceed()
    with context.resources, first_run.within(context.controller.clock), suppress(Postponed):
        for work in portfolio(context):
            context.work += work
            context.controller.spend(work)
            context.proceed()
    context.controller.check_proposals()
