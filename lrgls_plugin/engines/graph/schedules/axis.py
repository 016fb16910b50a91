"""Put the values of variables that may be start times on one axis of whole ticks."""

import datetime
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.search import FEWEST_TIMES
from lrgls_plugin.model.vcsp import Vcsp

_MAX_HORIZON = 2_000_000


def _moment(value: Any) -> int | None:
    if isinstance(value, datetime.datetime):
        return (value.replace(tzinfo=None) - datetime.datetime.min) // datetime.timedelta(seconds=1)
    if isinstance(value, datetime.date):
        return value.toordinal()
    return int(value) if isinstance(value, numbers.Integral) else None


def _moments(domain: Sequence[Any]) -> np.ndarray | None:
    if not FEWEST_TIMES <= len(domain) <= _MAX_HORIZON:
        return None
    if isinstance(domain, range):
        small = max(abs(domain.start), abs(domain.stop)) < 2**60
        return np.arange(domain.start, domain.stop, domain.step) if small else None
    moments = np.array(list(map(_moment, domain)))
    return moments if moments.dtype.kind == "i" and np.abs(moments).max() < 2**60 else None


class Axis:
    """Tick 0 is the earliest value of all, and a tick is the longest step that reaches each."""

    def __init__(self, vcsp: Vcsp, candidates: set[int]) -> None:
        self._domains = vcsp.domains
        distinct = {self.key(v): vcsp.domains[v] for v in candidates}
        found = {key: own for key, d in distinct.items() if (own := _moments(d)) is not None}
        origin = min((int(own.min()) for own in found.values()), default=0)
        tick = math.gcd(*(int(np.gcd.reduce(own - origin)) for own in found.values())) or 1
        ticks = {key: (own - origin) // tick for key, own in found.items()}
        self._ticks = {key: own for key, own in ticks.items() if own.max() < _MAX_HORIZON}
        self.horizon = 1 + max((int(own.max()) for own in self._ticks.values()), default=0)
        self._indices: dict[Any, np.ndarray] = {}

    def key(self, v: int) -> Any:
        """Equal for variables with the same values."""
        domain = self._domains[v]
        return domain if isinstance(domain, range) else id(domain)

    def has(self, v: int) -> bool:
        return self.key(v) in self._ticks

    def ticks(self, v: int) -> np.ndarray:
        """Per value."""
        return self._ticks[self.key(v)]

    def indices(self, v: int) -> np.ndarray:
        """Per tick: the variable's value, or -1."""
        if self.key(v) not in self._indices:
            indices = self._indices[self.key(v)] = np.full(self.horizon, -1, np.int32)
            indices[self.ticks(v)] = np.arange(len(self.ticks(v)))
        return self._indices[self.key(v)]
