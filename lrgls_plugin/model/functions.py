"""Constraints given as Python functions, and what happens when these raise."""

import itertools
import math
import operator
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, Exact, exact_weight, number_type, parse_costs, widest
from lrgls_plugin.errors import ConstraintError
from lrgls_plugin.model.wide import Wide, condition_costs

# What a sound function raises on values it was not written for.
UNDEFINED = (ArithmeticError, LookupError, ValueError, TypeError, AttributeError)


class Estimate(NamedTuple):
    """A predicate in floats: lower <= (sum or product of terms) - (sum of targets) <= upper.

    Kernels trust it, except within rounding error of a limit, where they ask the function.
    """

    is_product: bool
    terms: tuple[np.ndarray, ...]
    targets: tuple[np.ndarray, ...]
    lower: float
    upper: float


@dataclass(eq=False)
class Observations:
    """What the calls of one solve have shown."""

    ruled_out: Callable[["Function", Sequence[int]], bool] = lambda function, values: False
    failure: ConstraintError | None = None  # the first that no other constraint excuses
    kind: type = int  # of the costs that graded functions returned

    def note_type(self, kind: type) -> None:
        if kind is not self.kind:
            self.kind = widest((self.kind, kind))


@dataclass(eq=False, slots=True)
class Function(Wide):
    """A predicate with a weight or, if `graded`, a function that returns its own cost.

    A combination on which the function is undefined is forbidden.
    """

    function: Callable[..., Any]
    domains: tuple[Sequence[Any], ...]
    weight: Exact | None = None
    graded: bool = False
    estimate: Estimate | None = None  # what kernels evaluate in its place
    seen: Observations | None = field(default=None, repr=False)

    @property
    def denominator(self) -> int | None:
        if self.graded:
            return None
        return 1 if self.weight is None else self.weight.denominator

    @property
    def entries(self) -> int:
        """How many entries its table would have."""
        return math.prod(map(len, self.domains))

    def cost(self, values: Sequence[int]) -> Exact | None:
        try:
            answer = self.function(*map(operator.getitem, self.domains, values))
            if not self.graded:
                return 0 if answer else self.weight
        except Exception as error:
            self.excuse(error, values)
            return None
        if isinstance(answer, float) and answer == math.inf:
            return None
        if self.seen:
            self.seen.note_type(number_type(answer))
        return exact_weight(answer, self.name)

    def tabulate(self, shape: tuple[int, ...], proceed: Callable[[], None] = lambda: None) -> Costs:
        """Call the function on every combination of values. `proceed` may raise to give up."""
        answers = itertools.starmap(self.function, itertools.product(*self.domains))
        try:
            if self.graded:
                costs = parse_costs(_in_chunks(answers, proceed), self.name)
            else:
                truths = bytes(_in_chunks(map(bool, answers), proceed))
                costs = condition_costs(np.frombuffer(truths, bool), self.weight)
            if costs.span[0] >= 0 and costs.values.shape == (math.prod(shape),):
                if self.seen and self.graded:
                    self.seen.note_type(costs.kind)
                return costs.map(lambda flat: flat.reshape(shape))
        except Exception:
            pass  # `cost` will say where and why
        singly = _in_chunks(map(self.cost, itertools.product(*map(range, shape))), proceed)
        costs = parse_costs([math.inf if cost is None else cost for cost in singly], self.name)
        return costs.map(lambda flat: flat.reshape(shape))

    def copy(self, seen: Observations | None) -> "Function":
        """With another `seen`, several times faster than `dataclasses.replace`."""
        own = self.function, self.domains, self.weight, self.graded
        return Function(self.scope, self.label, *own, self.estimate, seen)

    def unwrapped(self) -> tuple[Any, tuple[int, ...]]:
        """The caller's function, and the position in the scope of each of its arguments."""
        if type(self.function) is Rearranged:
            return self.function.function, self.function.positions
        return self.function, tuple(range(len(self.scope)))

    def identity(self) -> Hashable:
        """Equal only for constraints that have the same table."""
        return _behaviour(self.function), tuple(map(id, self.domains)), self.weight, self.graded

    def excuse(self, error: Exception, values: Sequence[int]) -> None:
        seen, undefined = self.seen, isinstance(error, UNDEFINED)
        if seen and ((undefined and seen.failure) or seen.ruled_out(self, values)):
            return
        arguments = tuple(map(operator.getitem, self.domains, values))
        failure = ConstraintError(
            f"{self.name} raised {type(error).__name__} on {arguments!r}: {error}"
        )
        failure.__cause__ = error
        if not (seen and undefined):
            raise failure
        seen.failure = failure


def _behaviour(thing: Any, depth: int = 0) -> Hashable:
    """Equal only for things that are interchangeable in a call."""
    kind = type(thing)
    if kind is int:
        return kind, thing
    if kind in (str, bool, bytes, float, type(None)):
        return kind, repr(thing)
    if kind is Rearranged:
        return _behaviour(thing.function, depth), thing.positions
    # Only a captured function can have its attributes read.
    if kind is not FunctionType or depth > 3 or (depth > 0 and thing.__dict__):
        return id(thing)
    captured = captured_by(thing)
    if captured is None:
        return id(thing)
    shape = id(thing.__code__), id(thing.__globals__), len(thing.__defaults__ or ())
    return (*shape, *[_behaviour(part, depth + 1) for part in captured]) if captured else shape


def captured_by(function: FunctionType) -> list[Any] | None:
    """Its defaults, closure and keyword defaults; None if a cell is still empty."""
    captured = [*function.__defaults__] if function.__defaults__ else []
    if function.__closure__:
        try:
            captured += [cell.cell_contents for cell in function.__closure__]
        except ValueError:
            return None
    if function.__kwdefaults__:
        captured += function.__kwdefaults__.values()
    return captured


def _in_chunks(items: Iterator[Any], proceed: Callable[[], None]) -> list[Any]:
    """List the items, with a call of `proceed` every few milliseconds."""
    collected: list[Any] = []
    size = 16
    while True:
        proceed()
        before, started = len(collected), time.monotonic()
        collected += itertools.islice(items, size)
        if len(collected) < before + size:
            return collected
        size *= 4 if time.monotonic() - started < 0.005 else 1


@dataclass(frozen=True)
class Rearranged:
    """Calls a function with its arguments in another order, some of them maybe twice."""

    function: Callable[..., Any]
    positions: tuple[int, ...]

    def __call__(self, *values: Any) -> Any:
        return self.function(*[values[position] for position in self.positions])


def over_distinct(
    function: Callable[..., Any], scope: Sequence[int], sort: bool = False
) -> tuple[Callable[..., Any], tuple[int, ...]]:
    """The same function over a scope without repeats."""
    if not sort and len(set(scope)) == len(scope):
        return function, tuple(scope)
    distinct = tuple(dict.fromkeys(sorted(scope) if sort else scope))
    if distinct == tuple(scope):
        return function, distinct
    return Rearranged(function, tuple(map(distinct.index, scope))), distinct
