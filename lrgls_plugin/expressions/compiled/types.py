"""The types of compiled values, and the layout of constants. A value is a few 64-bit words."""

import math
import struct
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from lrgls_plugin.expressions.compiled import dates
from lrgls_plugin.expressions.symbolic.pools import identity, number_kind
from lrgls_plugin.expressions.unreadable import Unreadable

_MAX_NESTING = 8
_MAX_OPTIONS = 6
EVER_NEW = "it builds ever new objects, such as strings, in a loop"
MIXED = "it mixes too many types of value in one variable or list"


class Scalar(Enum):
    NOTHING = 0  # no value has been seen yet
    BOOL = 1
    INT = 2
    FLOAT = 3


NOTHING, BOOL, INT, FLOAT = Scalar
NUMBERS = (BOOL, INT, FLOAT)
_SCALARS = {bool: BOOL, int: INT, float: FLOAT}


@dataclass(frozen=True)
class Objects:
    """One of these Python objects, by its number. A single object needs no word at all."""

    numbers: frozenset[int]


@dataclass(frozen=True)
class Record:
    """A tuple, or an instance that the function makes."""

    parts: tuple["Type", ...]
    kind: type = tuple
    named: type | None = None  # the class of a named tuple


@dataclass(frozen=True)
class Either:
    """A word for the place of one of these types, then a value of it. No two have one `shape`."""

    options: tuple["Type", ...]


@dataclass(eq=False)
class Lists:
    """All lists that can meet in one variable. Each is an address: of length, room and items."""

    item: "Type" = NOTHING
    is_text: bool = False
    captured: bool = False  # some belong to the user
    made: bool = False  # some are the function's own
    changed: bool = False
    merged: "Lists | None" = field(default=None, repr=False)

    @property
    def root(self) -> "Lists":
        return self.merged.root if self.merged else self


Type = Scalar | Objects | Record | Either | Lists


class Value(NamedTuple):
    type: Type
    words: tuple[str, ...] = ()  # registers or literals


def width(kind: Type) -> int:
    if isinstance(kind, Record):
        return sum(map(width, kind.parts))
    if isinstance(kind, Either):
        return 1 + max(map(width, kind.options))
    return int(len(kind.numbers) > 1) if isinstance(kind, Objects) else int(kind is not NOTHING)


def settled(kind: Type) -> Type:
    """With each list by its root, so that equal types compare equal."""
    if isinstance(kind, Record):
        return Record(tuple(map(settled, kind.parts)), kind.kind, kind.named)
    if isinstance(kind, Either):
        return Either(tuple(map(settled, kind.options)))
    return kind.root if isinstance(kind, Lists) else kind


def layout(kind: Type, depth: int = 0) -> Hashable:
    """Equal only for types whose constants have the same words, now."""
    if depth > _MAX_NESTING:
        raise Unreadable("it nests lists without end")
    if isinstance(kind, Record):
        return kind.kind, *(layout(part, depth + 1) for part in kind.parts)
    if isinstance(kind, Either):
        return Either, *(layout(option, depth + 1) for option in kind.options)
    if isinstance(kind, Lists):
        return Lists, layout(kind.root.item, depth + 1)
    return width(kind) if isinstance(kind, Objects) else kind


def shape(kind: Type) -> tuple[Any, ...]:
    """Equal for types that join into one, with no need to tell their values apart."""
    if isinstance(kind, Record):
        return Record, kind.kind, len(kind.parts)
    return (type(kind),)


def is_tuple(kind: object) -> TypeGuard[Record]:
    return isinstance(kind, Record) and kind.kind is tuple


def is_either(value: Any) -> bool:
    return isinstance(getattr(value, "type", None), Either)


def _holds(kind: Type, thing: Any) -> bool:
    """Whether a constant can be laid out like the values that the function computes."""
    if isinstance(kind, Record):
        if kind.kind is tuple:
            return isinstance(thing, tuple) and len(thing) == len(kind.parts)
        return type(thing) is dates.CLASSES.get(kind.kind)
    if isinstance(kind, Lists):
        return isinstance(thing, Collection) and not isinstance(thing, str)
    return isinstance(kind, Scalar) and number_kind(type(thing)) is not None


class Types:
    """What is known about one function. It is compiled again until a pass has widened nothing."""

    def __init__(self) -> None:
        self.widened = False
        self.room = math.inf  # for entries of new tables
        self.objects: list[Any] = []
        self.memory: list[np.ndarray] = []  # all constant data; the code holds their addresses
        self._numbers: dict[Hashable, int] = {}
        self._cache: dict[Hashable, Any] = {}

    def remember(self, key: Hashable, make: Any) -> Any:
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    def number(self, thing: Any) -> int:
        number = self._numbers.setdefault(identity(thing), len(self.objects))
        if number == len(self.objects):
            self.objects.append(thing)
        return number

    def known(self, thing: Any) -> Value:
        return Value(Objects(frozenset([self.number(thing)])))

    def members(self, kind: Objects) -> list[Any]:
        """In the order of their numbers."""
        return self.remember(
            kind, lambda: list(map(self.objects.__getitem__, sorted(kind.numbers)))
        )

    def of(self, things: Collection[Any]) -> Type:
        """Numbers become machine numbers, and all else stays an object."""
        kinds = set(map(number_kind, set(map(type, things))))
        if not kinds:
            return NOTHING
        if kinds == {None}:
            return Objects(frozenset(map(self.number, things)))
        widest = max((_SCALARS[kind] for kind in kinds if kind), key=lambda scalar: scalar.value)
        if None not in kinds:
            return widest
        return _either([widest, self.of([t for t in things if not number_kind(type(t))])])

    def join(self, a: Type, b: Type) -> Type:
        """A type that holds the values of both."""
        a, b = settled(a), settled(b)
        if a == b or b is NOTHING:
            return a
        if a is NOTHING:
            return b
        if shape(a) != shape(b) or isinstance(a, Either):
            return self.remember(("join", a, b), lambda: self._union(a, b))
        if isinstance(a, Objects) and isinstance(b, Objects):
            return (
                a
                if b.numbers <= a.numbers and len(a.numbers) > 1
                else self.of([*self.members(a), *self.members(b)])
            )
        if isinstance(a, Scalar) and isinstance(b, Scalar):
            return a if a.value > b.value else b
        if isinstance(a, Record) and isinstance(b, Record):
            return Record(tuple(map(self.join, a.parts, b.parts)), a.kind, a.named or b.named)
        assert isinstance(a, Lists) and isinstance(b, Lists)
        b.merged, self.widened = a, True
        a.captured, a.changed = a.captured or b.captured, a.changed or b.changed
        a.made |= b.made
        return self.widen(a, b.item)

    def _union(self, *kinds: Type) -> Type:
        found: dict[tuple[Any, ...], Type] = {}
        things: list[Any] = []
        for kind in [option for whole in kinds for option in getattr(whole, "options", [whole])]:
            if isinstance(kind, Objects):
                things += self.members(kind)
            else:
                found[shape(kind)] = self.join(found.get(shape(kind), NOTHING), kind)
        options = list(found.values())
        if isinstance(lists := found.get((Lists,)), Lists):
            for part in [part for kind in options if is_tuple(kind) for part in kind.parts]:
                self.widen(lists, part)
            options = [kind for kind in options if not is_tuple(kind)]
        for at, kind in enumerate(options):
            if held := [thing for thing in things if _holds(kind, thing)]:
                options[at] = self.holding(held, kind)
                things = [thing for thing in things if not _holds(kind, thing)]
        rest = self.of(things)
        return _either([*options, *(getattr(rest, "options", [rest]) if things else ())])

    def widen(self, lists: Lists, item: Type) -> Lists:
        joined = self.join(lists.root.item, item)
        lists = lists.root
        if settled(joined) != settled(lists.item):
            lists.item, self.widened = joined, True
        return lists

    def holding(self, things: Sequence[Any], kind: Type) -> Type:
        """The type, widened for constants of its own shape."""
        if isinstance(kind, Lists):
            self.widened |= not kind.root.captured
            kind.root.captured = True
            items = [item for thing in things for item in self._items(thing)]
            return self.widen(kind, self.of(items))
        if isinstance(kind, Record):
            columns = zip(*map(_fields, things), strict=True)
            return self.join(kind, Record(tuple(map(self.of, columns)), kind.kind))
        return self.join(kind, self.of(things))

    def encode(self, thing: Any, kind: Type) -> list[int]:
        if kind is FLOAT:
            return [struct.unpack("q", struct.pack("d", thing))[0]]
        if isinstance(kind, Scalar):
            if not -(2**63) <= int(thing) < 2**63:
                raise Unreadable("its integers pass 64 bits")
            return [int(thing)]
        if isinstance(kind, Objects):
            return [self.number(thing)] * width(kind)
        if isinstance(kind, Either):
            places = (at for at, option in enumerate(kind.options) if _holds(option, thing))
            place = next(places, 0)  # the other objects come first
            words = [place, *self.encode(thing, kind.options[place])]
            return words + [0] * (width(kind) - len(words))
        if isinstance(kind, Record):
            pairs = zip(_fields(thing), kind.parts, strict=True)
            return [word for pair in pairs for word in self.encode(*pair)]
        item = settled(kind.root.item)
        return [
            self.remember(
                ("list", self.number(thing), layout(item)), lambda: self._list(thing, item)
            )
        ]

    def _items(self, thing: Any) -> list[Any]:
        """Listed once, since an array gives new objects for its rows each time."""
        flat = isinstance(thing, np.ndarray) and thing.ndim == 1
        return self.remember(
            ("items", self.number(thing)), thing.tolist if flat else lambda: list(thing)
        )

    def _list(self, thing: Any, item: Type) -> int:
        items = self._items(thing)
        return self.store([len(items), len(items), self.table(items, item)])

    def table(self, things: Sequence[Any], kind: Type) -> int:
        """The address of their words, end to end."""
        if isinstance(kind, Objects):
            return self.store(list(map(self.number, things)))
        if kind is FLOAT:
            return self.store(np.array(things, float).view(np.int64))
        try:
            if kind in NUMBERS:
                return self.store(np.array(things, np.int64))
        except OverflowError:
            raise Unreadable("its integers pass 64 bits") from None
        return self.store([word for thing in things for word in self.encode(thing, kind)])

    def store(self, words: Any) -> int:
        self.memory.append(np.ascontiguousarray(words, np.int64))
        return self.memory[-1].ctypes.data


def _either(options: list[Type]) -> Type:
    if len(options) > _MAX_OPTIONS:
        raise Unreadable(MIXED)
    options.sort(key=lambda option: (not isinstance(option, Objects), str(shape(option))))
    return Either(tuple(options)) if len(options) > 1 else options[0]


def _fields(thing: Any) -> Sequence[Any]:
    return thing if isinstance(thing, tuple) else [dates.ticks_of(thing)]
