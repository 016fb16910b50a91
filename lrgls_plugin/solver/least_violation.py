"""Find the assignment that breaks the fewest hard constraints."""

import functools
from dataclasses import replace

import numpy as np

from lrgls_plugin.clock import Sequel
from lrgls_plugin.faults import dispensable
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.result import Result
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.solver.ceilings import optimise
from lrgls_plugin.transform.levels import relaxed
from lrgls_plugin.watchdog import until_stopped


def break_least(vcsp: Vcsp, controller: Controller, seconds: float | None) -> None:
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


def on_demand(vcsp: Vcsp, controller: Controller, seconds: float | None) -> Result:
    @functools.cache
    def finished() -> Result:
        break_least(vcsp, controller, seconds)
        return controller.result()

    return replace(
        controller.result(final=False),
        stopped_by=controller.clock.reason,
        _x=lambda: finished()._indices,
        _assignment=lambda most: finished()._assignment(most),
        _violations=lambda most: finished()._violations(most),
        _tally=lambda is_whole: finished()._tally(is_whole),
    )
