"""Constraints given as Python functions."""

import itertools
import math
import operator
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, Exact, exact, number_type, parse_costs
from lrgls_plugin.errors import BadCost, CeilingTooLow, ModelError
from lrgls_plugin.model.undefined import Observations, failure_of
from lrgls_plugin.model.wide import Wide, condition_costs

REWARD: dict[str, Any] = {"graded": True, "factor": -1, "offset": None}  # fields of a `Function`
_REALS = (float, np.floating, Decimal)


class Estimate(NamedTuple):
    """A predicate in floats: lower <= (sum or product of terms) - (sum of targets) <= upper.

    Kernels trust it, except within rounding error of a limit, where they ask the function.
    """

    is_product: bool
    terms: tuple[np.ndarray, ...]
    targets: tuple[np.ndarray, ...]
    lower: float
    upper: float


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
    factor: Exact = 1  # a graded function costs `factor * answer + offset`
    offset: Exact | None = 0  # keeps a reward's cost from being negative; None until it is known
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
            return self.checked_cost(values)
        except CeilingTooLow:
            raise
        except Exception as error:
            self.excuse(error, values)
            return None

    def true_cost(self, values: Sequence[int]) -> Exact | None:
        """As `cost`, but negative where a reward passes its ceiling, which kernels cannot take."""
        try:
            return self.cost(values)
        except CeilingTooLow as error:
            if self.seen:
                self.seen.note_excess(error)
            return error.cost

    def checked_cost(self, values: Sequence[int]) -> Exact | None:
        """As `cost`, but raises where the function is undefined."""
        answer = self.function(*map(operator.getitem, self.domains, values))
        if not self.graded:
            return 0 if answer else self.weight
        is_reward = self.factor < 0
        if isinstance(answer, _REALS) and answer == (-math.inf if is_reward else math.inf):
            return None
        if self.seen:
            self.seen.note_type(number_type(answer))
        try:
            value = exact(answer, f"the {'reward' if is_reward else 'cost'} of {self.name}")
        except ModelError as error:
            raise BadCost(str(error)) from None
        if value < 0 and not is_reward:
            raise BadCost(f"the cost of {self.name} must not be negative (use a reward): {answer}")
        cost = self.factor * value + (self.offset or 0)
        if cost < 0 and self.offset is not None:
            raise CeilingTooLow(value, cost)
        return cost

    def tabulate(self, shape: tuple[int, ...], proceed: Callable[[], None] = lambda: None) -> Costs:
        """Call the function on every combination of values. `proceed` may raise to give up."""
        if together := tables_of([self], proceed):
            return together.map(lambda tables: tables[0])
        singly = in_chunks(map(self.true_cost, itertools.product(*map(range, shape))), proceed)
        costs = parse_costs([math.inf if cost is None else cost for cost in singly], self.name)
        return costs.map(lambda flat: flat.reshape(shape))

    def samples(self, count: int, random: "np.random.Generator") -> np.ndarray:
        """Rows of value indices: some are uniform, some crowd on a few values, some repeat none."""
        sizes = np.array(list(map(len, self.domains)))
        rows = random.integers(sizes, size=(count, len(sizes)))
        for row in rows[1::3]:
            row[:] = random.choice(random.integers(sizes.max(), size=2), len(row)) % sizes
        for row in rows[2::3]:
            row[:] = random.permutation(len(row)) % sizes
        return rows

    def copy(self, seen: Observations | None) -> "Function":
        """With another `seen`, several times faster than `dataclasses.replace`."""
        own = self.function, self.domains, self.weight, self.graded
        return Function(self.scope, self.label, *own, self.estimate, self.factor, self.offset, seen)

    def unwrapped(self) -> tuple[Any, tuple[int, ...]]:
        """The caller's function, and the position in the scope of each of its arguments."""
        if type(self.function) is Rearranged:
            return self.function.function, self.function.positions
        return self.function, tuple(range(len(self.scope)))

    def identity(self) -> Hashable:
        """Equal only for constraints that have the same table."""
        pricing = self.weight, self.graded, self.factor, self.offset
        return _behaviour(self.function), tuple(map(id, self.domains)), pricing

    def excuse(self, error: Exception, values: Sequence[int]) -> None:
        if not self.seen:
            raise failure_of(self, values, error)
        self.seen.note_failure(self, values, error)


def tables_of(functions: Sequence[Function], proceed: Callable[[], None]) -> Costs | None:
    """Of functions with one shape and pricing, along a first axis; None if one is undefined."""
    first = functions[0]
    answers = itertools.chain.from_iterable(
        itertools.starmap(own.function, itertools.product(*own.domains)) for own in functions
    )
    try:
        if first.graded:
            costs = parse_costs(in_chunks(answers, proceed), first.name)
            if costs.forbids if first.factor < 0 else costs.span[0] < 0:
                return None
            costs = costs.affine(first.factor, first.offset or 0)
        else:
            truths = bytes(in_chunks(map(bool, answers), proceed))
            costs = condition_costs(np.frombuffer(truths, bool), first.weight)
    except Exception:  # `cost` will say where and why
        return None
    is_sound = first.offset is None or costs.span[0] >= 0
    if not is_sound or costs.values.shape != (len(functions) * first.entries,):
        return None
    if first.seen and first.graded:
        first.seen.note_type(costs.kind)
    return costs.map(lambda flat: flat.reshape(len(functions), *map(len, first.domains)))


def _behaviour(thing: Any, depth: int = 0) -> Any:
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


def in_chunks(items: Iterator[Any], proceed: Callable[[], None]) -> list[Any]:
    """List the items, with a call of `proceed` every few milliseconds."""
    collected: list[Any] = []
    size = 1
    while True:
        proceed()
        before, started = len(collected), time.monotonic()
        collected += itertools.islice(items, size)
        if len(collected) < before + size:
            return collected
        size = 4 * size if time.monotonic() - started < 0.005 else (size + 1) // 2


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
