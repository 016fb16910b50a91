"""Decide what it means that a function raises, or returns a cost that cannot be.

Such values are always forbidden. That is all, if the hard constraints rule them out anyway.
"""

import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from lrgls_plugin.costs import Exact, widest
from lrgls_plugin.errors import BadCost, CeilingTooLow, ConstraintError
from lrgls_plugin.report import printable

# What a sound function raises on values it was not written for.
UNDEFINED = (ArithmeticError, LookupError, ValueError, TypeError, AttributeError)
_MISTAKES = (NameError, ImportError, SyntaxError, MemoryError)
_SAMPLES = 300
_SHOWN_VALUES = 300  # characters


class Called(Protocol):
    """A `Function`, which itself keeps observations."""

    domains: tuple[Sequence[Any], ...]

    @property
    def function(self) -> Callable[..., Any]: ...
    @property
    def name(self) -> str: ...
    @property
    def entries(self) -> int: ...
    def checked_cost(self, values: Sequence[int]) -> Exact | None: ...
    def samples(self, count: int, random: "np.random.Generator") -> np.ndarray: ...


class Excuser(Protocol):
    """An `Extender`."""

    latest: np.ndarray | None
    model: Callable[[], Any]

    def extends(self, function: Any, values: Sequence[int]) -> bool | None: ...


class Observations:
    """What the calls of one solve have shown."""

    def __init__(self, extender: Excuser) -> None:
        self.failure: Exception | None = None  # the first that may have excluded a solution
        self.kind: type = int  # of the costs that graded functions returned
        self.extender = extender
        self.is_contradicted = False  # a reading or a transformation was wrong, so none may prove
        self.distrusted: set[tuple[str, int]] = set()  # readings that disagreed with functions
        self.unread_because: str | None = None  # why no function may be read any more
        self.exceeded: Exact | None = None  # the greatest reward that has passed its ceiling
        self.call_work: dict[int, int] = {}  # by piece of code
        self.excluding: set[int] = set()  # functions that were undefined somewhere, by id
        self._warned = False

    def note_type(self, kind: type) -> None:
        if kind is not self.kind:
            self.kind = widest((self.kind, kind))

    def note_excess(self, error: CeilingTooLow) -> None:
        self.exceeded = max(error.reward, -error.reward, self.exceeded or 0)

    def note_failure(self, function: Called, values: Sequence[int], error: Exception) -> None:
        """Raises if this is a mistake in the model."""
        is_known = id(function.function) in self.excluding
        is_ordinary = isinstance(error, UNDEFINED) and not isinstance(error, BadCost)
        if is_known and is_ordinary:
            return
        if isinstance(error, TypeError) and "positional argument" in str(error):
            raise failure_of(function, values, error)
        extends = self.extender.extends(function, values)
        if extends is False:
            return
        if (
            isinstance(error, _MISTAKES)
            or (extends and not is_ordinary)
            or (not is_known and _fails_everywhere(function, error))
        ):
            raise failure_of(function, values, error)
        self.excluding.add(id(function.function))
        self.failure = self.failure or failure_of(function, values, error)

    def conclude(self, feasible: bool) -> None:
        """Without a solution the failure may be the cause, so it is raised."""
        if self.failure and not feasible:
            raise self.failure
        if self.failure and not self._warned:
            self._warned = True
            message = f"{self.failure}; such values are treated as forbidden"
            warnings.warn(printable(message), RuntimeWarning, stacklevel=4)


def failure_of(function: Called, values: Sequence[int], error: Exception) -> Exception:
    arguments = repr(tuple(map(operator.getitem, function.domains, values)))
    if len(arguments) > _SHOWN_VALUES:
        arguments = f"{arguments[:_SHOWN_VALUES]}...)"
    if isinstance(error, BadCost):
        return BadCost(f"{error}, on {arguments}")
    failure = ConstraintError(
        f"{function.name} raised {type(error).__name__} on {arguments}: {error}"
    )
    failure.__cause__ = error
    return failure


def _fails_everywhere(function: Called, first: Exception) -> bool:
    """A missing key or a bad cost differs from call to call; only the first depends on data."""
    for row in _rows(function):
        try:
            function.checked_cost(row)
        except Exception as error:
            if type(error) is type(first) and (type(error) is BadCost or str(error) == str(first)):
                continue
        return False
    return True


def _rows(function: Called) -> Iterator[list[int]]:
    shape = tuple(map(len, function.domains))
    if function.entries <= _SAMPLES:
        yield from map(list, np.ndindex(shape))
    else:
        yield from function.samples(_SAMPLES, np.random.default_rng(0)).tolist()
