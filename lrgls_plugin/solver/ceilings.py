"""Search again whenever a reward passes the ceiling that it was given."""

from dataclasses import replace

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.clock import Clock
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.solver.search import Opening, search
from lrgls_plugin.watchdog import until_stopped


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
