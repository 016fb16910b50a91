"""What one worker's techniques are given."""

import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.runtime.schedule import Technique, share_work, slice_after
from lrgls_plugin.work import Steps

T = TypeVar("T")


class Shared:
    """Read-only structures, built by the first worker that needs them."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._built: dict[str, Any] = {}

    def get(self, key: str, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._built:
                self._built[key] = build()
            return self._built[key]


@dataclass
class Context:
    controller: Controller
    worker: int
    start: np.ndarray  # the caller's initial values, UNSET where there are none
    shared: Shared
    _without: frozenset[str]  # what a test or an ablation has switched off
    work: int = 0
    random: "np.random.Generator" = field(init=False)
    resources: ExitStack = field(default_factory=ExitStack)  # released when the worker ends
    _leanings: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.random = np.random.default_rng([self.controller.options.seed % 2**64, self.worker])

    @property
    def vcsp(self) -> Vcsp:
        return self.controller.vcsp

    @property
    def slice(self) -> int:
        """The work that a technique's next step should do."""
        return slice_after(self.work)

    def allows(self, technique: str) -> bool:
        return technique not in self._without and technique not in self.controller.failed

    def reporter(self, source: str) -> Reporter:
        return Reporter(self.controller, source)

    def share_work(
        self,
        techniques: Iterable[Technique],
        progress: Callable[[], object],
        is_timed: bool = False,
    ) -> Steps:
        """Run these side by side. `progress()` changes when a step was useful."""
        return share_work(techniques, progress, self._emphasis, is_timed)

    def _emphasis(self, technique: str) -> float:
        """Each worker but the first leans its own way."""
        if not self.allows(technique):
            return 0
        if technique not in self._leanings:
            self._leanings[technique] = 2 ** self.random.uniform(-1, 1) if self.worker else 1
        return self._leanings[technique]

    def kernel_random(self) -> np.ndarray:
        """The state of a new generator for `kernels.random`."""
        return self.random.integers(1, 2**63, 1, dtype=np.uint64)

    def proceed(self) -> None:
        self.controller.clock.proceed()
