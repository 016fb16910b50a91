"""The types of compiled values, and the layout of constants. A value is a few 64-bit words."""

import math
import struct
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.expressions.pools import identity, number_kind
from lrgls_plugin.expressions.unreadable import Unreadable

_MAX_NESTING = 8
EVER_NEW = "it builds ever new objects, such as strings, in a loop"
MIXED = "it mixes values of different types in one variable or list"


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
    """A tuple, or an instance of a class of the prelude."""

    parts: tuple["Type", ...]
    kind: type = tuple


@dataclass(frozen=True)
class Maybe:
    """A word that is 0 for None, then the value."""

    inner: "Type"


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


Type = Scalar | Objects | Record | Maybe | Lists


class Value(NamedTuple):
    type: Type
    words: tuple[str, ...] = ()  # registers or literals


def width(kind: Type) -> int:
    if isinstance(kind, Record):
        return sum(map(width, kind.parts))
    if isinstance(kind, Maybe):
        return 1 + width(kind.inner)
    return int(len(kind.numbers) > 1) if isinstance(kind, Objects) else int(kind is not NOTHING)


def settled(kind: Type) -> Type:
    """With each list by its root, so that equal types compare equal."""
    if isinstance(kind, Record):
        return Record(tuple(map(settled, kind.parts)), kind.kind)
    if isinstance(kind, Maybe):
        return Maybe(settled(kind.inner))
    return kind.root if isinstance(kind, Lists) else kind


def layout(kind: Type, depth: int = 0) -> Hashable:
    """Equal only for types whose constants have the same words, now."""
    if depth > _MAX_NESTING:
        raise Unreadable("it nests lists without end")
    if isinstance(kind, Record):
        return tuple(layout(part, depth + 1) for part in kind.parts)
    if isinstance(kind, Maybe):
        return Maybe, layout(kind.inner, depth + 1)
    if isinstance(kind, Lists):
        return Lists, layout(kind.root.item, depth + 1)
    return width(kind) if isinstance(kind, Objects) else kind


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
        classes = set(map(type, things))
        kinds = {number_kind(cls) for cls in classes - {type(None)}}
        if not classes:
            return NOTHING
        if not kinds or None in kinds:
            return Objects(frozenset(map(self.number, things)))
        widest = max((_SCALARS[kind] for kind in kinds if kind), key=lambda scalar: scalar.value)
        return Maybe(widest) if type(None) in classes else widest

    def join(self, a: Type, b: Type) -> Type:
        """A type that holds the values of both."""
        a, b = settled(a), settled(b)
        if a == b or b is NOTHING:
            return a
        if a is NOTHING:
            return b
        if isinstance(a, Objects) and isinstance(b, Objects):
            return (
                a
                if b.numbers <= a.numbers and len(a.numbers) > 1
                else self.of([*self.members(a), *self.members(b)])
            )
        if isinstance(a, Objects) or isinstance(b, Objects):
            objects, other = (a, b) if isinstance(a, Objects) else (b, a)
            assert isinstance(objects, Objects)
            return self.remember(
                ("join", objects, other), lambda: self._holding(self.members(objects), other)
            )
        if isinstance(a, Maybe) or isinstance(b, Maybe):
            return Maybe(self.join(getattr(a, "inner", a), getattr(b, "inner", b)))
        if isinstance(a, Scalar) and isinstance(b, Scalar):
            return a if a.value > b.value else b
        if isinstance(a, Lists) and isinstance(b, Lists):
            b.merged, self.widened = a, True
            a.captured, a.changed = a.captured or b.captured, a.changed or b.changed
            a.made |= b.made
            return self.widen(a, b.item)
        if isinstance(a, Record) and isinstance(b, Record):
            if (a.kind, len(a.parts)) == (b.kind, len(b.parts)):
                return Record(tuple(map(self.join, a.parts, b.parts)), a.kind)
        for lists, record in ((a, b), (b, a)):
            if isinstance(lists, Lists) and isinstance(record, Record) and record.kind is tuple:
                for part in record.parts:
                    self.widen(lists, part)
                return lists.root
        raise Unreadable(MIXED)

    def widen(self, lists: Lists, item: Type) -> Lists:
        joined = self.join(lists.root.item, item)
        lists = lists.root
        if settled(joined) != settled(lists.item):
            lists.item, self.widened = joined, True
        return lists

    def _holding(self, things: Sequence[Any], kind: Type) -> Type:
        present = [thing for thing in things if thing is not None]
        if isinstance(kind, Maybe) or len(present) < len(things):
            inner = getattr(kind, "inner", kind)
            return Maybe(self._holding(present, inner) if present else inner)
        if isinstance(kind, Objects):
            return self.join(kind, self.of(things))
        if isinstance(kind, Scalar) and isinstance(own := self.of(things), Scalar):
            return self.join(own, kind)
        if isinstance(kind, Record) and kind.kind is tuple:
            if all(isinstance(thing, tuple) and len(thing) == len(kind.parts) for thing in things):
                columns = map(self.of, zip(*things, strict=True))
                return Record(tuple(map(self.join, columns, kind.parts)))
        if isinstance(kind, Lists) and all(isinstance(thing, Collection) for thing in things):
            self.widened |= not kind.root.captured
            kind.root.captured = True
            return self.widen(
                kind, self.of([item for thing in things for item in self._items(thing)])
            )
        raise Unreadable(MIXED)

    def encode(self, thing: Any, kind: Type) -> list[int]:
        if kind is FLOAT:
            return [struct.unpack("q", struct.pack("d", thing))[0]]
        if isinstance(kind, Scalar):
            if not -(2**63) <= int(thing) < 2**63:
                raise Unreadable("its integers pass 64 bits")
            return [int(thing)]
        if isinstance(kind, Objects):
            return [self.number(thing)] * width(kind)
        if isinstance(kind, Maybe):
            return [0] * width(kind) if thing is None else [1, *self.encode(thing, kind.inner)]
        if isinstance(kind, Record):
            return [
                word for pair in zip(thing, kind.parts, strict=True) for word in self.encode(*pair)
            ]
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
