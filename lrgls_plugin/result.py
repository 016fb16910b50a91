"""What a solve returns."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Number


def printable(text: str) -> str:
    """Names come from users and files: control codes must not reach the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class Status(StrEnum):
    OPTIMAL = "optimal"  # proved
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"  # proved
    UNKNOWN = "unknown"  # no feasible assignment was found


class Violation(NamedTuple):
    name: str
    scope: tuple[Hashable, ...]
    values: tuple[Any, ...]
    cost: Number | None  # None for a hard constraint

    @property
    def hard(self) -> bool:
        return self.cost is None


class PythonCall(NamedTuple):
    """A constraint whose function the search had to call in Python, and what stood in the way."""

    name: str
    reason: str
    file: str | None
    line: int | None

    def __str__(self) -> str:
        place = f" ({self.file}:{self.line})" if self.file else ""
        return f"{self.name} is called in Python, because {self.reason}{place}"


class Progress(NamedTuple):
    seconds: float
    cost: Number | None
    bound: Number | None

    @property
    def gap(self) -> float | None:
        """Between cost and bound, as a part of the larger."""
        if self.cost is None or self.bound is None:
            return None
        cost, bound = float(self.cost), float(self.bound)
        return abs(cost - bound) / (max(abs(cost), abs(bound)) or 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The best assignment found, checked against the model."""

    status: Status
    cost: Number | None  # None unless the assignment is feasible
    bound: Number | None  # no assignment beats it
    maximize: bool = field(repr=False)
    seconds: float
    stopped_by: str | None  # None while the search runs
    history: list[Progress] = field(repr=False)
    python_calls: list[PythonCall] = field(default_factory=list, repr=False)
    _indices: np.ndarray = field(repr=False)
    # Built on first use: on a large model, either takes longer than a slice of search.
    _assignment: Callable[[], dict[Hashable, Any]] = field(repr=False)
    _violations: Callable[[], list[Violation]] = field(repr=False)

    @cached_property
    def assignment(self) -> dict[Hashable, Any]:
        """If no feasible assignment was found, the least-violating one."""
        return self._assignment()

    @cached_property
    def violations(self) -> list[Violation]:
        """Hard ones first, then the costliest."""
        return self._violations()

    @property
    def feasible(self) -> bool:
        return self.cost is not None

    @property
    def lower_bound(self) -> Number | None:
        """The optimum is at least this."""
        return self.cost if self.maximize else self.bound

    @property
    def gap(self) -> float | None:
        """How far from optimal the cost can be, as a part of it."""
        return Progress(self.seconds, self.cost, self.bound).gap

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the model, whose functions may not pickle."""
        built = {"assignment": self.assignment, "violations": self.violations}
        return {**vars(self), **built, "_assignment": None, "_violations": None}
