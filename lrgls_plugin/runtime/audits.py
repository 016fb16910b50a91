"""Keep comparing what the searches work on with the model itself, within a share of the time."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.model.blocks import Price
from lrgls_plugin.model.vcsp import WideCosts

_SHARE = 0.02  # of the time so far
_FREE = 0.005  # seconds, in which every incumbent of a small model is audited


class Incumbent(NamedTuple):
    x: np.ndarray
    price: Price
    version: int
    finder: object  # so that a technique can tell its own
    wide_costs: WideCosts | None  # the data behind a user's functions may change afterwards


Audit = Callable[[Incumbent], None]  # tells the controller of any disagreement


class Audits:
    """An audit that finds nothing changes nothing, so the clock may decide which ones run."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._seconds = clock, 0.0
        self._audits: list[Audit] = []
        self._audited: dict[Audit, int] = {}  # the version that each has last seen

    def add(self, audit: Audit) -> None:
        self._audits.append(audit)

    def clear(self) -> None:
        self._audits, self._audited = [], {}

    def run(self, incumbent: Incumbent, is_decisive: bool = False) -> None:
        """Show the incumbent to each audit. A decisive one is shown whatever that takes."""
        for audit in self._audits:
            if self._audited.get(audit) != incumbent.version and (is_decisive or self.has_time):
                self._audited[audit] = incumbent.version
                self.charge(lambda audit=audit: audit(incumbent))  # type: ignore[misc]

    @property
    def has_time(self) -> bool:
        return self._seconds <= _FREE + _SHARE * self._clock.elapsed()

    def charge(self, action: Callable[[], object]) -> None:
        """Run an audit, and count its time against the share."""
        started = time.monotonic()
        try:
            action()
        finally:
            self._seconds += time.monotonic() - started
