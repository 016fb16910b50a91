"""Rewrite a model's functions for the search, and keep checking the readings against them."""

import threading
from functools import partial

import numpy as np

from lrgls_plugin.expressions.routes import code_of
from lrgls_plugin.runtime.audits import Incumbent
from lrgls_plugin.runtime.controller import Controller, log
from lrgls_plugin.startup import collection_paused
from lrgls_plugin.transform.rewriting import Misreading, Rewritten, rewrite_functions


def rewrite(controller: Controller, search: bool = True) -> Rewritten:
    with collection_paused():
        rewritten = rewrite_functions(controller.vcsp, controller.clock, search)
    if search:
        controller.python_calls = rewritten.python_calls()
        for call in {call[1:]: call for call in controller.python_calls}.values():
            log.info("%s", call)
    if rewritten.vcsp is not controller.vcsp:
        controller.audits.add(partial(_audit, controller, rewritten))
        controller.challenge = partial(_challenge, controller, rewritten, threading.Lock())
    return rewritten


def doubt(controller: Controller, rewritten: Rewritten, x: np.ndarray) -> None:
    """A search has priced x wrongly. Drop the readings and machine code that are to blame."""
    # Dropping one changes the search, so without a time limit the clock must have no say.
    if controller.clock.limit is None or controller.audits.has_time:
        look = partial(rewritten.misread, x, controller.clock.proceed)
        controller.audits.charge(lambda: _drop(controller, look()))


def _audit(controller: Controller, rewritten: Rewritten, best: Incumbent) -> None:
    """The rewritten model must give the true price. What it has kept is not priced again."""
    if best.wide_costs is None:
        return
    known, x = dict(zip(controller.vcsp.wide, best.wide_costs, strict=True)), best.x.tolist()
    costs = [
        known[c] if c in known else c.cost([x[v] for v in c.scope]) for c in rewritten.vcsp.wide
    ]
    price = rewritten.vcsp.price(best.x, costs)
    if price != best.price and not (price.broken and best.price.broken):
        blamed = [own for own in rewritten.misread(best.x, lambda: None) if own.was_trusted]
        _drop(controller, blamed)
        if not blamed:
            controller.seen.unread_because = "the model's price changed when it was read"
            controller.contradict("the rewritten model gives an assignment another price")


def _challenge(controller: Controller, rewritten: Rewritten, lock: "threading.Lock") -> None:
    with lock:  # a second worker's claim must wait for the outcome too
        if rewritten.unchallenged:
            _drop(controller, rewritten.challenge(controller.clock.proceed))


def _drop(controller: Controller, misreadings: list[Misreading]) -> None:
    for misreading in misreadings:
        key = misreading.route, code_of(misreading.constraint)
        if key not in controller.seen.distrusted:
            controller.seen.distrusted.add(key)
            if misreading.was_trusted:
                controller.contradict(str(misreading))
            else:  # floats that round differently, most likely
                log.info("%s, and is dropped", misreading)
                controller.restart()
