"""The options of every entry point."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import Number, exact, exact_weight
from lrgls_plugin.result import Result

METHODS = ("auto", "paper")


@dataclass(frozen=True, kw_only=True)
class Options:
    """See docs/api.md for their meaning."""

    time_limit: float | None = None
    seed: int = 0
    workers: int = 1
    method: str = "auto"
    initial: Mapping[Hashable, Any] | None = None
    change_cost: Number | None = None
    target_cost: Number | None = None
    on_improvement: Callable[[Result], Any] | None = None
    prove: bool = False
    progress: bool = False
    fixed: Mapping[Hashable, Any] | None = None
    patience: float | None = None
    stop: Any = None  # a threading.Event
    executor: Any = None  # a concurrent.futures.Executor
    n1: int = 10
    n2: int = 20
    k: int = 2

    def __post_init__(self) -> None:
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, numbers.Real) and 0 <= limit <= math.inf):
            raise ValueError(f"time_limit must be a number of seconds, 0 or more, not {limit!r}")
        if self.patience is not None and not (
            isinstance(self.patience, numbers.Real) and self.patience > 0
        ):
            raise ValueError(
                f"patience must be a positive number of seconds, not {self.patience!r}"
            )
        if self.stop is not None and not callable(getattr(self.stop, "is_set", None)):
            raise ValueError(f"stop must be a threading.Event, not {self.stop!r}")
        if self.fixed is not None and not isinstance(self.fixed, Mapping):
            raise ValueError(f"fixed must be a dict of values, not a {type(self.fixed).__name__}")
        if not isinstance(self.seed, numbers.Integral):
            raise ValueError(f"seed must be an integer, not {self.seed!r}")
        for name in ("workers", "n1", "n2", "k"):
            count = getattr(self, name)
            if not isinstance(count, numbers.Integral) or count < 1:
                raise ValueError(f"{name} must be a positive integer, not {count!r}")
        if self.method not in METHODS:
            raise ValueError(f"method must be one of {METHODS}, not {self.method!r}")
        if self.target_cost is not None:
            exact(self.target_cost, "target_cost")
        if self.change_cost is not None:
            exact_weight(self.change_cost, "change_cost")
            if self.initial is None:
                raise ValueError("change_cost needs initial=, the plan that should change little")
        if self.on_improvement is not None and not callable(self.on_improvement):
            raise ValueError(f"on_improvement must be callable, not {self.on_improvement!r}")
        if hasattr(self.executor, "get_executor"):  # a Dask client
            object.__setattr__(self, "executor", self.executor.get_executor())
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise ValueError(f"executor must be a concurrent.futures.Executor: {self.executor!r}")

    def new_clock(self) -> Clock:
        return Clock(self.time_limit, request=self.stop)


def parse_options(given: Mapping[str, Any]) -> Options:
    """None stands for an option's default."""
    known = [option.name for option in dataclasses.fields(Options)]
    for name in given:
        if name not in known:
            raise TypeError(f"unknown option {name!r}; the options are {', '.join(known)}")
    return Options(
        **{name: _plain(name, value) for name, value in given.items() if value is not None}
    )


def _plain(name: str, value: Any) -> Any:
    """NumPy's scalars overflow where Python's do not. Costs keep their type, for `exact`."""
    return value.item() if isinstance(value, np.generic) and "cost" not in name else value
