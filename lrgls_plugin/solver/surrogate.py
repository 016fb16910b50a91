"""Search a surrogate model, in which guesses take the place of opaque functions.

Its assignments are offered to the real model. Its bounds and proofs go nowhere.
"""

import contextlib
import math
from collections.abc import Callable, Generator
from dataclasses import replace
from random import Random

import numpy as np

from lrgls_plugin.clock import Clock, Stopped
from lrgls_plugin.expressions.guessing import Guesses, guess_all
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Wide
from lrgls_plugin.runtime.context import Context, Shared
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.work import Steps

Plan = Callable[[Context, Vcsp], Steps]


class _InnerClock(Clock):
    def __init__(self, outer: Clock) -> None:
        super().__init__()
        self._outer = outer

    def stopped(self) -> bool:
        return self._outer.stopped() or super().stopped()


class _Relay(Controller):
    def __init__(self, vcsp: Vcsp, real: Controller) -> None:
        quiet = replace(real.options, time_limit=math.inf, on_improvement=None, target_cost=None)
        super().__init__(vcsp, quiet, _InnerClock(real.clock))
        self._real = real

    def offer(self, x: np.ndarray, finder: object = None) -> bool:
        improved = super().offer(x, finder)
        if improved and finder is not self._real:
            self._real.offer(x, self)
        return improved

    def _record(self) -> None:
        """Its costs and bounds are not the model's, and must not reach the log."""


def surrogate_steps(context: Context, vcsp: Vcsp, plan: Plan) -> Steps:
    random = Random(int(context.random.integers(2**62)))
    guesses = yield from guess_all(vcsp.wide, random, context.proceed)
    while guesses:
        refuted = yield from _search(context, vcsp, guesses, plan)
        if not refuted:
            return
        for function in refuted:
            del guesses[function]


def _search(
    context: Context, vcsp: Vcsp, guesses: Guesses, plan: Plan
) -> Generator[int, None, list[Wide]]:
    """Ends when the surrogate is settled, or with the functions whose guess was refuted."""
    wide = [part for constraint in vcsp.wide for part in guesses.get(constraint, [constraint])]
    real = context.controller
    relay = _Relay(replace(vcsp, wide=wide), real)
    inner = replace(context, controller=relay, shared=Shared(), work=0)
    context.resources.callback(relay.check_proposals)
    real_version = own_version = 0
    with contextlib.suppress(Stopped):
        for work in plan(inner, relay.vcsp):
            inner.work += work
            relay.spend(work)
            if (best := real.incumbent) and best.version > real_version:
                real_version = best.version
                if best.finder is not relay:
                    relay.offer(best.x, real)
            if relay.version > own_version:
                own_version = relay.version
                if refuted := _refuted(guesses, relay, real):
                    return refuted
            inner.proceed()
            yield work
    relay.check_proposals()
    return _refuted(guesses, relay, real)


def _refuted(guesses: Guesses, relay: Controller, real: Controller) -> list[Wide]:
    """Those that fail on the surrogate's best assignment, though their guess holds."""
    if not (relay.incumbent and real.incumbent and relay.incumbent.price < real.incumbent.price):
        return []
    refuted = []
    for function, parts in guesses.items():
        values = relay.incumbent.x[list(function.scope)].tolist()
        if all(part.holds(values) for part in parts) and function.cost(values) != 0:
            refuted.append(function)
    return refuted
