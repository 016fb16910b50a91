"""Values that are one of a few Python objects, and operations on them that Python tabulates."""

import datetime
import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from types import FunctionType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.compiled.dates import ticks_of
from lrgls_plugin.expressions.front import guards
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.builder import EXACT_INTEGERS
from lrgls_plugin.expressions.unreadable import Unreadable, passed_on
from lrgls_plugin.gauge import work_of
from lrgls_plugin.model.functions import in_chunks
from lrgls_plugin.model.undefined import UNDEFINED
from lrgls_plugin.work import MICROSECOND, SECOND

MAX_POOL = 4_500_000  # entries of one table
_MAX_TABULATED = 30_000_000  # entries over a whole model
_MAX_HELPER_WORK = SECOND // 2  # of a table that calls the user's code, unless each call is quick
_FEW_CALLS = 200
_KINDS: dict[type, type] = {bool: bool, int: int, float: float, np.int64: int, np.float64: float}
_PLAIN = {int, str}  # equal values of these types are interchangeable
_BY_VALUE = (int, bool, str, type(None), datetime.date, datetime.timedelta)


class Raised(Exception):
    """The user's function would raise here. Unless that is certain, the reading only guides."""

    def __init__(self, is_certain: bool = False) -> None:
        self.is_certain = is_certain


class Unhashable(Unreadable):
    def __init__(self) -> None:
        super().__init__("it uses a list or another unhashable value as a key")


def number_kind(kind: type) -> type | None:
    """bool, int or float; None for anything that is no such number."""
    if kind in _KINDS:
        return _KINDS[kind]
    if issubclass(kind, np.bool_):
        return bool
    return (
        int
        if issubclass(kind, int | np.integer)
        else float
        if issubclass(kind, float | np.floating)
        else None
    )


class Pool:
    """The objects that a value can be. Where making one raised, another stands in for it."""

    def __init__(self, values: Sequence[Any], undefined: np.ndarray | None = None) -> None:
        self.values, self.undefined = values, undefined
        self._shaped: dict[Any, tuple[np.ndarray, Any, Any]] = {}

    @cached_property
    def types(self) -> set[type]:
        return {int} if isinstance(self.values, range) else set(map(type, self.values))

    @cached_property
    def examples(self) -> list[Any]:
        """One value of each type."""
        if len(self.types) == 1:
            return [self.values[0]]
        return list(dict(zip(map(type, self.values), self.values, strict=True)).values())

    @cached_property
    def kind(self) -> type | None:
        kinds = set(map(number_kind, self.types))
        return None if None in kinds else float if float in kinds else int if int in kinds else bool

    @cached_property
    def numbers_in_keys(self) -> set[type] | None:
        """`trust.numbers_in_key`, over all its values."""
        if self.types <= _PLAIN:
            return self.types & {int}
        found = list(map(trust.numbers_in_key, self.values))
        return None if None in found else set().union(*filter(None, found))

    def numbers(self, shape: tuple[int, ...]) -> tuple[np.ndarray, Any, Any]:
        """As floats, with the least and the greatest."""
        if shape not in self._shaped:
            try:
                entries = np.array(self.values, float).reshape(shape)
            except OverflowError:
                raise Unreadable("its integers may pass 53 bits") from None
            low, high = float(entries.min()), float(entries.max())
            if low != low:
                raise Unreadable("it meets NaN")
            if self.kind is not float and max(-low, high) >= EXACT_INTEGERS:
                raise Unreadable("its integers may pass 53 bits")
            ends = (low, high) if self.kind is float else (int(low), int(high))
            self._shaped[shape] = entries, ends[0], ends[1]
        return self._shaped[shape]


class Pools:
    """Every table made for one model, so that its functions share them."""

    def __init__(self, proceed: Callable[[], None]) -> None:
        self.purity, self.proceed = Purity(), proceed
        self.key_numbers: dict[Any, int] = {}  # equal for equal values
        self._made: dict[Hashable, tuple[Any, Any]] = {}
        self.shortcuts: dict[Any, Pool] = {}  # for the commonest case: a pool and a constant
        self._left = _MAX_TABULATED

    def remember(self, key: Hashable, make: Callable[[], Any], keep: Any = None) -> Any:
        """`keep` holds on to the objects whose ids are in the key."""
        if key not in self._made:
            self._made[key] = make(), keep
        return self._made[key][0]

    def of(self, values: Sequence[Any]) -> Pool:
        return self.remember(identity(values), lambda: Pool(values), values)

    def apply(
        self,
        function: Callable[..., Any],
        operands: Sequence[Any],
        shape: tuple[int, ...],
        is_guarded: bool,
    ) -> Pool:
        """An operand is a constant, or a pool with the axes of `shape` that it varies along."""
        key = (function, shape, *[o if type(o) is Spread else identity(o) for o in operands])
        if (made := self._made.get(key)) is None:
            if is_guarded:
                columns = [o.pool.values if type(o) is Spread else [o] for o in operands]
                guards.check_table(function, columns)
            made = self._made[key] = self._tabulate(function, operands, shape), operands
        if made[0] is None:
            raise Raised
        return made[0]

    def keys(self, pool: Pool) -> Pool:
        """A number for each value, the same for equal values anywhere in the model."""

        def number() -> Pool:
            known = self.key_numbers
            if any(issubclass(kind, float | np.floating) for kind in pool.types):
                if any(value != value for value in pool.values):
                    raise Unreadable("it meets NaN")
            try:
                return Pool([known.setdefault(value, len(known)) for value in pool.values])
            except TypeError:
                raise Unhashable from None

        return self.remember(("keys", pool), number)

    def on_one_scale(self, *pools: Pool) -> list[Pool] | None:
        """Naive dates or durations as whole numbers, in the largest unit that they share."""

        def counted(pool: Pool) -> tuple[list[int], int]:
            ticks = list(map(ticks_of, pool.values))
            return ticks, math.gcd(*ticks)

        def scaled(ticks: list[int]) -> Pool:
            return Pool([tick // unit for tick in ticks])

        counts = [self.remember(("ticks", pool), partial(counted, pool)) for pool in pools]
        unit = math.gcd(*(own for _, own in counts)) or 1
        if any(max(map(abs, ticks)) >= unit * EXACT_INTEGERS // 4 for ticks, _ in counts):
            return None
        return [self.remember(("scaled", id(t), unit), partial(scaled, t)) for t, _ in counts]

    def compress(self, pool: Pool) -> tuple[Pool, Pool]:
        """The different values of a pool, and the place of each entry among them."""

        def split() -> tuple[Pool, Pool]:
            labels = list(map(identity, pool.values))
            different = dict(zip(labels, pool.values, strict=True))
            places = {label: place for place, label in enumerate(different)}
            values = list(different.values())
            shared = self.remember(("values", *different), lambda: Pool(values), values)
            return shared, Pool(list(map(places.__getitem__, labels)))

        return self.remember(("compress", pool), split)

    def tests_for_each(self, pool: Pool, shape: tuple[int, ...]) -> list[np.ndarray]:
        """For each of its different values, a table that is 1 where the pool has it."""
        different, places = self.compress(pool)
        count, is_plain = len(different.values), len(different.values) == len(pool.values)

        def tests() -> list[np.ndarray]:
            if (left := self._left - count * len(pool.values)) < 0:
                raise Unreadable("its lookups have too many combinations to tabulate")
            self._left, ranks = left, np.array(places.values).reshape(shape)
            return [1.0 * (ranks == rank) for rank in range(count)]

        return self.remember(("tests", None if is_plain else pool, shape), tests)

    def _tabulate(
        self, function: Callable[..., Any], operands: Sequence[Any], shape: tuple[int, ...]
    ) -> Pool | None:
        size = math.prod(shape)
        self._left -= size
        if size > MAX_POOL or self._left < 0:
            raise Unreadable("its lookups have too many combinations to tabulate")
        self.proceed()
        for operand in operands:
            values = operand.pool.examples if type(operand) is Spread else [operand]
            if not all(map(self.purity.is_inert, values)):
                raise Unreadable(f"a {type(values[0]).__name__} may have side effects")

        def rows() -> Iterator[tuple[Any, ...]]:
            columns = (
                o.column(shape) if type(o) is Spread else itertools.repeat(o, size)
                for o in operands
            )
            return zip(*columns, strict=True)

        if size > _FEW_CALLS and guards.is_users(function):
            middle = next(itertools.islice(rows(), size // 2, None))
            work = work_of(lambda: function(*middle))
            if work > 2 * MICROSECOND and size * work > _MAX_HELPER_WORK:
                raise Unreadable("a function that it calls is too slow to tabulate")
        return tabulated(function, rows, self.proceed)


def tabulated(
    function: Callable[..., Any],
    rows: Callable[[], Iterator[tuple[Any, ...]]],
    proceed: Callable[[], None],
) -> Pool | None:
    """Call the function on each row of arguments. None if it is undefined on all of them."""
    with np.errstate(all="ignore"):
        try:
            return Pool(in_chunks(itertools.starmap(function, rows()), proceed))
        except Exception:
            return _with_gaps(function, list(rows()), proceed)


def _with_gaps(
    function: Callable[..., Any], rows: list[tuple[Any, ...]], proceed: Callable[[], None]
) -> Pool | None:
    undefined = np.zeros(len(rows))

    def value_at(at: int) -> Any:
        try:
            return function(*rows[at])
        except UNDEFINED:
            undefined[at] = 1
        except Exception as error:
            raise passed_on(error) from None

    values = in_chunks(map(value_at, range(len(rows))), proceed)
    if undefined.all():
        return None
    filler = values[int(undefined.argmin())]
    return Pool([filler if gap else v for v, gap in zip(values, undefined, strict=True)], undefined)


class Spread(tuple[Pool, tuple[int, ...]]):
    """A pool as an operand of a table, with the axes that its own indices stand for."""

    pool = property(operator.itemgetter(0))

    def column(self, shape: tuple[int, ...]) -> Any:
        pool, axes = self
        if axes == tuple(range(len(shape))):
            return pool.values
        if axes == (0,):
            copies = map(itertools.repeat, pool.values, itertools.repeat(shape[1]))
            return itertools.chain.from_iterable(copies)
        if axes == (1,):
            return itertools.chain.from_iterable(itertools.repeat(pool.values, shape[0]))
        places = np.arange(len(pool.values)).reshape(shape[::-1]).T
        return map(pool.values.__getitem__, places.ravel().tolist())


def identity(value: Any) -> Any:
    """Equal only for values that no function could tell apart, short of `is`."""
    kind = type(value)
    if kind is FunctionType:
        return id(value)
    if kind is range:  # those with the same items are equal
        return kind, value.start, value.stop, value.step
    if kind in _BY_VALUE:
        return kind, value
    if kind is datetime.datetime and value.tzinfo is None:
        return kind, value, value.fold
    if kind is float or kind is slice or issubclass(kind, np.generic):
        return kind, repr(value)
    if issubclass(kind, tuple) and len(value) <= 8 and not getattr(value, "__dict__", None):
        if _PLAIN.issuperset(map(type, value)):
            return kind, value
        return kind, *map(identity, value)
    return id(value)
