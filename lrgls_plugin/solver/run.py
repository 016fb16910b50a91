"""One solve, from a model and options to a result."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.clock import Clock, Sequel
from lrgls_plugin.faults import dispensable
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import Conflict, Result, Status
from lrgls_plugin.runtime.controller import Controller, check_work
from lrgls_plugin.solver.search import Opening, search
from lrgls_plugin.transform.compaction import Compaction, compaction_of
from lrgls_plugin.transform.levels import relaxed
from lrgls_plugin.watchdog import until_stopped
from lrgls_plugin.work import MILLISECOND

# When the least-violating assignment is searched for: after a proof of infeasibility, then only
# if the caller reads it, or also when time runs short with nothing feasible.
Fallback = Literal["after a proof", "on demand", "best effort"]
_KEPT_FOR_BEST_EFFORT = 0.3  # of the time limit
_LONG_CHECK = 150 * MILLISECOND


def run(
    vcsp: Vcsp,
    options: Options,
    clock: Clock,
    start: np.ndarray | None = None,
    opening: Opening | None = None,
    fallback: Fallback = "after a proof",
) -> Result:
    def open_search(controller: Controller, start: np.ndarray) -> None:
        controller.gives_up = _KEPT_FOR_BEST_EFFORT * (fallback == "best effort")
        if opening:
            opening(controller, start)

    vcsp, start = prepared(vcsp, options, start)
    compaction = None
    with dispensable("the compaction"):
        compaction = compaction_of(vcsp) if vcsp.clauses or not opening else None
    if compaction:
        return _run_compacted(vcsp, compaction, options, clock, start, opening, fallback)
    if UNSET in start and check_work(vcsp) > _LONG_CHECK and clock.stopped():
        return unsearched(vcsp, lambda: vcsp, clock)
    controller = optimise(vcsp, options, clock, start, open_search)
    if controller.work == 0:
        warn_if_out_of_time(clock)
    is_wanted = controller.infeasible or (fallback == "best effort" and controller.cost is None)
    if is_wanted and clock.reason != "interrupt":
        left = None if clock.limit is None else max(clock.remaining(), 0)
        if fallback == "on demand":
            vcsp.conclude(feasible=False)
            return _on_demand(vcsp, controller, left)
        was_infeasible = controller.infeasible
        _break_least(vcsp, controller, left)
        if was_infeasible and controller.incumbent and not controller.infeasible and clock.resume():
            controller = optimise(vcsp, options, clock, controller.incumbent.x)  # it was false
    vcsp.conclude(feasible=controller.cost is not None)
    return controller.result()


def _run_compacted(
    vcsp: Vcsp,
    compaction: Compaction,
    options: Options,
    clock: Clock,
    start: np.ndarray,
    opening: Opening | None,
    fallback: Fallback,
) -> Result:
    def lifted(result: Result) -> Result:
        x = functools.cache(lambda: compaction.lift(result._indices))
        return replace(result, _x=x, _assignment=lambda most: vcsp.decode(x(), most))

    callback = options.on_improvement
    own = replace(
        options,
        initial=None,
        change_cost=None,
        on_improvement=callback and (lambda result: callback(lifted(result))),
    )
    return lifted(run(compaction.vcsp, own, clock, compaction.project(start), opening, fallback))


def unsearched(variables: Vcsp, whole: Callable[[], Vcsp], clock: Clock) -> Result:
    """When time has run out before even one assignment was priced. Each takes its first value."""
    warn_if_out_of_time(clock)
    x = np.zeros(len(variables.sizes), np.int32)
    return Result(
        status=Status.UNKNOWN,
        cost=None,
        bound=None,
        maximize=variables.sign < 0,
        seconds=clock.elapsed(),
        stopped_by=clock.reason,
        history=[],
        _x=lambda: x,
        _assignment=functools.partial(variables.decode, x),
        _violations=lambda most: whole().observed().violations(x, most),
    )


def warn_if_out_of_time(clock: Clock) -> None:
    if clock.reason == "time_limit" and clock.limit and clock.root is clock:
        warnings.warn(
            "the time limit ran out before the search began", RuntimeWarning, stacklevel=4
        )


def find_conflict(
    vcsp: Vcsp, options: Options, clock: Clock, opening: Opening | None = None
) -> Conflict | None:
    from lrgls_plugin.solver.conflicts import conflict_of  # slow to import

    return conflict_of(vcsp, options, clock, opening)


def prepared(vcsp: Vcsp, options: Options, start: np.ndarray | None) -> tuple[Vcsp, np.ndarray]:
    """The model with the costs of changes, and the start."""
    initial = options.initial or {}
    planned = vcsp.encode(initial, is_old=True) if start is None or options.change_cost else start
    if options.change_cost:
        from lrgls_plugin.transform.changes import with_change_costs

        variables = [at for at, name in enumerate(vcsp.names) if name in initial]
        vcsp = with_change_costs(vcsp, planned, variables, options.change_cost)
    return vcsp.observed(), planned if start is None else start


def optimise(
    vcsp: Vcsp, options: Options, clock: Clock, start: np.ndarray, opening: Opening | None = None
) -> Controller:
    """As `search`, for a model whose rewards still need their ceilings."""
    if all(getattr(constraint, "offset", 0) is not None for constraint in vcsp.wide):
        return search(vcsp, options, clock, start, opening=opening)
    with startup.loading:
        from lrgls_plugin.transform.rewards import with_ceilings
    capped = replace(vcsp, is_bounded=False)  # good enough to price an answer, if time is up

    def cap() -> None:
        nonlocal capped
        capped = with_ceilings(vcsp, clock.proceed)

    while True:
        until_stopped(clock, cap)
        controller = search(capped, options, clock, start, opening=opening)
        if not controller.has_low_ceilings:
            return controller
        if capped.is_bounded:
            controller.contradict("a reward has passed its ceiling")
        if not (controller.incumbent and clock.resume()):
            return controller
        start, capped = controller.incumbent.x, replace(vcsp, is_bounded=False)


def _break_least(vcsp: Vcsp, controller: Controller, seconds: float | None) -> None:
    """After a proof this ends when it stagnates, since the caller has the main answer."""

    def knowing_one_must_break(other: Controller, start: np.ndarray) -> None:
        if controller.infeasible and other.vcsp.levels[0] > max(controller.vcsp.levels):
            other.prove("the first search", 1)

    assert controller.incumbent
    limit = None if controller.infeasible else seconds
    options = replace(
        controller.options, on_improvement=None, target_cost=None, time_limit=limit, prove=False
    )
    opening = knowing_one_must_break if controller.vcsp.limit is None else None
    clock = Sequel(controller.clock, seconds)
    start = controller.incumbent.x

    def find() -> None:
        second = optimise(relaxed(vcsp), options, clock, start, opening)
        assert second.incumbent
        if second.incumbent.wide_costs is not None:
            controller.offer(second.incumbent.x, at_any_time=True)

    with dispensable("the search for the least violation"):
        if not clock.stopped():
            until_stopped(clock, find)


def _on_demand(vcsp: Vcsp, controller: Controller, seconds: float | None) -> Result:
    @functools.cache
    def finished() -> Result:
        _break_least(vcsp, controller, seconds)
        return controller.result()

    return replace(
        controller.result(final=False),
        stopped_by=controller.clock.reason,
        _x=lambda: finished()._indices,
        _assignment=lambda most: finished()._assignment(most),
        _violations=lambda most: finished()._violations(most),
    )
