"""One solve, from a model and options to a result."""

from typing import Literal

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.faults import dispensable
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import Conflict, Result
from lrgls_plugin.runtime.controller import Controller, check_work
from lrgls_plugin.solver.ceilings import optimise
from lrgls_plugin.solver.least_violation import break_least, on_demand
from lrgls_plugin.solver.preparation import Reduction, fixed_part, prepared
from lrgls_plugin.solver.search import Opening
from lrgls_plugin.solver.unsearched import unsearched, warn_if_out_of_time
from lrgls_plugin.transform.compaction import compaction_of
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
    reduction = fixed_part(vcsp, options)
    with dispensable("the compaction"):
        if not reduction and (vcsp.clauses or not opening) and (compaction := compaction_of(vcsp)):
            reduction = Reduction(vcsp, compaction, options)
    if reduction:
        start = reduction.project(start)
        return reduction.lifted(
            run(reduction.vcsp, reduction.options, clock, start, opening, fallback)
        )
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
            return on_demand(vcsp, controller, left)
        was_infeasible = controller.infeasible
        break_least(vcsp, controller, left)
        if was_infeasible and controller.incumbent and not controller.infeasible and clock.resume():
            controller = optimise(vcsp, options, clock, controller.incumbent.x)  # it was false
    vcsp.conclude(feasible=controller.cost is not None)
    return controller.result()


def find_conflict(
    vcsp: Vcsp, options: Options, clock: Clock, opening: Opening | None = None
) -> Conflict | None:
    from lrgls_plugin.solver.conflicts import conflict_of  # slow to import

    reduction = fixed_part(vcsp, options)
    return conflict_of(reduction.vcsp if reduction else vcsp, options, clock, opening)
