"""Run the search on an executor, in rounds that each start from the best assignment so far."""

import itertools
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import Exact
from lrgls_plugin.errors import CeilingTooLow, ConstraintError, ModelError, ProofWarning
from lrgls_plugin.faults import callers_code
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import PythonCall
from lrgls_plugin.runtime.controller import Controller, log
from lrgls_plugin.solver.functions import rewrite
from lrgls_plugin.watchdog import shielded

_FIRST_ROUND = 0.5  # seconds; later ones last as long as all before them
_LONGEST_ROUND = 60.0
_GRACE = 0.25  # seconds after the limit in which the last rounds may still report
_MAX_FAILURES = 3  # in a row


Search = Callable[[Vcsp, Options, Clock, np.ndarray], Controller]


class Outcome(NamedTuple):
    x: np.ndarray
    bound: Exact | None  # None if the model is infeasible
    python_calls: list[PythonCall]
    work: int
    is_contradicted: bool
    exceeded: Exact | None  # as in `Observations`


def search_round(search: Search, vcsp: Vcsp, options: Options, start: np.ndarray) -> Outcome:
    controller = search(vcsp, options, Clock(options.time_limit), start)
    assert controller.incumbent
    bound = None if controller.infeasible else controller.bound
    found = controller.incumbent.x, bound, controller.python_calls, controller.work
    return Outcome(*found, controller.seen.is_contradicted, controller.seen.exceeded)


@shielded
def search_in_rounds(
    controller: Controller, executor: Executor, start: np.ndarray, search: Search
) -> bool:
    """Keeps `workers` rounds in flight. With no time limit, ends once that many bring nothing.

    False if half of the time has passed without an answer, as on a busy executor.
    """
    clock, options = controller.clock, controller.options
    vcsp, seeds = _portable(controller), itertools.count(options.seed)
    plain = replace(
        options,
        executor=None,
        on_improvement=None,
        initial=None,
        change_cost=None,
        progress=False,
        fixed=None,
        patience=None,
        stop=None,
        workers=1,
    )
    running: set[Future[Outcome]] = set()
    is_timed = clock.limit is not None or options.prove or options.patience
    reports = fruitless = failures = 0

    def submit() -> Future[Outcome]:
        part = 0.95 if reports else 0.25  # of the time left; the first answer must come early
        length = min(max(_FIRST_ROUND, clock.elapsed()), _LONGEST_ROUND, part * clock.remaining())
        limit = max(min(length, controller.longest_run), 0.05) if is_timed else None
        remote = replace(plain, time_limit=limit, seed=next(seeds))
        best = controller.incumbent
        with callers_code():
            return executor.submit(search_round, search, vcsp, remote, best.x if best else start)

    try:
        while failures < _MAX_FAILURES:
            if controller.is_impatient:
                clock.stop("stagnation")
            if not clock.stopped() and fruitless < options.workers:
                running |= {submit() for _ in range(options.workers - len(running))}
            if reports == 0 and clock.limit and clock.remaining() < clock.limit / 2:
                log.warning("lrgls: the executor has not answered; the search goes on here")
                return False
            if (
                not running
                or clock.remaining() < -_GRACE
                or clock.reason not in (None, "time_limit")
            ):
                return True
            done, running = wait(running, 0.05, FIRST_COMPLETED)
            for future in done:
                try:
                    with callers_code():  # such as a function that cannot be pickled
                        outcome = future.result()
                except (ConstraintError, ModelError, ProofWarning):
                    raise
                except Exception as error:
                    if reports == 0 and controller.incumbent is None:
                        raise
                    log.warning("lrgls: a round was lost: %r", error)
                    failures += 1
                else:
                    improved, reports, failures = _accept(controller, outcome), reports + 1, 0
                    fruitless = 0 if improved or is_timed else fruitless + 1
        clock.stop("executor")
    except BrokenExecutor:
        if controller.incumbent is None:
            raise
        clock.stop("executor")
    finally:
        for future in running:
            future.cancel()
    return True


def _accept(controller: Controller, outcome: Outcome) -> bool:
    controller.python_calls = outcome.python_calls
    controller.work += outcome.work
    controller.seen.is_contradicted |= outcome.is_contradicted
    improved = controller.offer(outcome.x)
    if outcome.exceeded is not None:
        raise CeilingTooLow(outcome.exceeded, 0)
    controller.prove("the executor", outcome.bound)
    return improved


def _portable(controller: Controller) -> Vcsp:
    """Functions travel as tables where they can: a process pool cannot send a lambda."""
    vcsp = controller.vcsp
    if any(isinstance(constraint, Function) for constraint in vcsp.wide):
        vcsp = rewrite(controller, search=False).vcsp
    wide = [replace(c, seen=None) if isinstance(c, Function) else c for c in vcsp.wide]
    return replace(vcsp, wide=wide, seen=None)
