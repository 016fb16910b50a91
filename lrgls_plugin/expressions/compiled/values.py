"""Code for Python's values: variables, conversions, tables of constants and lists."""

import itertools
import operator
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.expressions.compiled.emitter import RAISED, UNKNOWN, Dead, Emitter, Test
from lrgls_plugin.expressions.compiled.types import (
    BOOL,
    FLOAT,
    INT,
    MIXED,
    NOTHING,
    NUMBERS,
    Either,
    Lists,
    Objects,
    Record,
    Type,
    Types,
    Value,
    is_either,
    is_tuple,
    layout,
    settled,
    shape,
    width,
)
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.expressions.unreadable import Unreadable

LENGTH, ROOM, ITEMS = range(3)  # the words of a list
_FIRST_ROOM = 16


class Values(Emitter):
    def __init__(self, types: Types, purity: Purity, proceed: Callable[[], None]) -> None:
        super().__init__(types)
        self.purity, self._proceed = purity, proceed
        self._turns: Counter[Hashable] = Counter()
        self._nesting = 0  # of `either`, within one site
        self.site: tuple[Hashable, ...] = ()  # the calls and the node being compiled
        self.left_out: Unreadable | None = None  # why some case is left to Python

    def constant(self, value: Any) -> Any:
        """The object that a value is known to be, in a list of one; else None."""
        single = isinstance(value, Value) and isinstance(value.type, Objects) and not value.words
        return self.types.members(value.type) if single else None

    def things(self, value: Any) -> list[Any]:
        """The objects that it can be; none if it is no object."""
        return (
            self.types.members(value.type) if isinstance(getattr(value, "type", 0), Objects) else []
        )

    def parts(self, value: Value) -> list[Value]:
        assert isinstance(value.type, Record)
        words = iter(value.words)
        return [
            Value(part, tuple(itertools.islice(words, width(part)))) for part in value.type.parts
        ]

    def record(self, parts: Sequence[Value], kind: type = tuple) -> Value:
        if not all(isinstance(part, Value) for part in parts):
            raise Unreadable("it keeps a function or a generator in a container")
        if kind is tuple and all(map(self.constant, parts)):
            return self.types.known(tuple([self.constant(part)[0] for part in parts]))
        return Value(Record(tuple(p.type for p in parts), kind), sum((p.words for p in parts), ()))

    def boolean(self, test: Test) -> Value:
        if isinstance(test, bool):
            return self.types.known(test)
        return Value(BOOL, (self.emit(f"zext i1 {test} to i64"),))

    # Variables

    def assign(self, key: Hashable, value: Value) -> None:
        if not isinstance(value, Value):
            raise Unreadable("it keeps a function or a generator in a variable that changes")
        held = self.types.remember(("variable", key), Lists)
        for at, word in enumerate(
            self.convert(value, self.types.widen(held, value.type).item).words
        ):
            self.set((key, at), word)
        self.set((key, "assigned"), "1")

    def variable(self, key: Hashable) -> Value:
        kind = settled(self.types.remember(("variable", key), Lists).item)
        if kind is NOTHING:
            raise Dead
        self.jump_if(self.compare("eq", self.get((key, "assigned")), 0), RAISED)
        return Value(kind, tuple(self.get((key, at)) for at in range(width(kind))))

    def either(self, test: Test, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
        if isinstance(test, bool):
            return if_true() if test else if_false()
        key = (self.site, if_true.__code__, self._nesting)
        self._nesting += 1
        self.branch(test, lambda: self.assign(key, if_true()), lambda: self.assign(key, if_false()))
        self._nesting -= 1
        return self.variable(key)

    def options(self, value: Value) -> list[tuple[str, Value]]:
        """For each type that it can have: the test for that, and the value as one of it."""
        assert isinstance(value.type, Either)
        place, *words = value.words
        return [
            (self.compare("eq", place, at), Value(settled(kind), tuple(words[: width(kind)])))
            for at, kind in enumerate(value.type.options)
        ]

    def cases(self, value: Value, action: Callable[[Value], Any]) -> Value:
        return self.among(self.options(value), action)

    def among(self, options: list[tuple[str, Value]], action: Callable[[Value], Any]) -> Value:
        """Write the action once for each type that a value can have.

        Tests have often ruled a type out, so one that does not compile is just left to Python.
        """
        site, depth, nesting = self.site, self.loop_depth, self._nesting
        key = site, getattr(action, "__code__", None), nesting, self._turn(site)
        errors, is_reached = [], False
        end = self.new_label()
        for test, option in options:
            self._proceed()
            start = len(self.lines)
            label = min(option.type.numbers) if isinstance(option.type, Objects) else None
            self.site, self._nesting = (*site, (label, *shape(option.type))), nesting + 1
            try:
                with self.region() as other:
                    self.jump_if(self.negate(test), other)
                    self.assign(key, action(option))
                    self.jump(end)
                    is_reached = True
            except Unreadable as error:
                if self.types.room < 0:  # no case of a loop that never settles can be kept
                    raise
                errors.append(error)
                del self.lines[start:]
                self.jump_if(test, UNKNOWN)
            finally:
                self.site, self.loop_depth, self._nesting = site, depth, nesting
        self.jump(UNKNOWN)
        self.place(end)
        if errors:
            self.left_out = errors[-1]
        if not is_reached:
            raise Dead
        return self.variable(key)

    def _turn(self, site: Hashable) -> int:
        """Tells apart the steps that one node of the syntax tree takes."""
        self._turns[site] += 1
        return self._turns[site]

    def convert(self, value: Value, kind: Type) -> Value:
        """To a type that `join` has made from the value's own."""
        own, kind = settled(value.type), settled(kind)
        if own == kind or (own is BOOL and kind is INT):
            return Value(kind, value.words)
        if isinstance(own, Objects):
            if isinstance(kind, Objects) and value.words:
                return Value(kind, value.words)
            return self._from_table(value, self.types.members(own), kind, ("convert", own))
        if isinstance(own, Either):
            key = self.new_label()
            for test, option in self.options(value):
                with self.region() as other:
                    self.jump_if(self.negate(test), other)
                    for at, word in enumerate(self.convert(option, kind).words):
                        self.set((key, at), word)
            return Value(kind, tuple(self.get((key, at)) for at in range(width(kind))))
        if isinstance(kind, Either):
            shapes = list(map(shape, kind.options))
            place = shapes.index(shape(own) if shape(own) in shapes else (Lists,))
            words = (str(place), *self.convert(value, kind.options[place]).words)
            return Value(kind, words + ("0",) * (width(kind) - len(words)))
        if kind is FLOAT:
            return Value(
                FLOAT, (self.as_word(self.emit(f"sitofp i64 {value.words[0]} to double")),)
            )
        if isinstance(own, Record) and isinstance(kind, Record):
            parts = map(self.convert, self.parts(value), kind.parts)
            return Value(kind, sum((part.words for part in parts), ()))
        if isinstance(own, Record) and isinstance(kind, Lists):
            row = self.new_list(kind)
            for part in self.parts(value):
                self.append(row, part, fresh=True)
            return row
        raise Unreadable(MIXED)

    def present(self, value: Any) -> Any:
        """The value, where None would make Python raise."""
        if is_either(value) and value.type.options[0] == self.types.known(None).type:
            (is_none, _), (_, first), *others = self.options(value)
            self.raise_if(is_none, TypeError, AttributeError)
            if not others:
                return first
            place = self.plain("sub", value.words[0], 1)
            return Value(Either(value.type.options[1:]), (place, *value.words[1:]))
        return value

    def number(self, value: Any) -> Value | None:
        """As a machine number, if it can be one. Where it is none, Python is asked."""
        value = self.present(value)
        for test, option in self.options(value) if is_either(value) else ():
            if option.type in NUMBERS:
                self.jump_if(self.negate(test), UNKNOWN)
                return option
        if things := self.things(value):
            kind = self.types.remember(("kind", value.type), lambda: self.types.of(things))
            return self.convert(value, kind) if kind in NUMBERS else None
        return value if getattr(value, "type", None) in NUMBERS else None

    def integer(self, value: Any) -> str:
        if (number := self.number(value)) is None or number.type is FLOAT:
            raise Unreadable("it uses something that is not always an integer as one")
        return number.words[0]

    # Tables

    def rank(self, value: Value) -> str:
        """The place of an object among those that it can be."""
        assert isinstance(value.type, Objects)
        numbers = self.types.remember(("sorted", value.type), lambda: sorted(value.type.numbers))
        if not value.words:
            return "0"
        offset = self.plain("sub", value.words[0], numbers[0])
        if numbers[-1] - numbers[0] < len(numbers):
            return offset

        def ranks() -> int:
            return self.types.store(
                np.searchsorted(numbers, np.arange(numbers[0], numbers[-1] + 1))
            )

        return self.load(self.types.remember(("ranks", value.type), ranks), offset, constant=True)

    def _from_table(
        self, index: Value | str, things: Sequence[Any], kind: Type, key: Hashable
    ) -> Value:
        if len(things) == 1 or not width(kind):
            return Value(kind, tuple(map(str, self.types.encode(things[0], kind))))
        address = self.types.remember((key, layout(kind)), lambda: self.types.table(things, kind))
        return self.read(
            address, index if isinstance(index, str) else self.rank(index), kind, constant=True
        )

    def select(self, index: str, things: Sequence[Any], key: Hashable) -> Value:
        """`things[index]`. `key` names the list, so that later passes share its table."""

        def kind_of() -> Type:
            alike = all(map(operator.is_, things, itertools.repeat(things[0])))
            return self.types.known(things[0]).type if alike else self.types.of(things)

        kind = self.types.remember(("type", key), kind_of)
        return self._from_table(index, things, kind, key)

    # Lists

    def new_list(self, kind: Lists | None = None) -> Value:
        kind = kind or self.types.remember(("lists", self.site), Lists)
        if not kind.root.made:
            kind.root.made = self.types.widened = True
        header = self.allocate(3 + _FIRST_ROOM * width(kind.root.item))
        for offset, word in (
            (LENGTH, 0),
            (ROOM, _FIRST_ROOM),
            (ITEMS, self.plain("add", header, 24)),
        ):
            self.store(header, offset, word)
        return Value(kind.root, (header,))

    def filled(self, length: str, item: Callable[[str], Value]) -> Value:
        """A new list whose length is known from the start."""
        row = self.new_list()
        room = self.plain("add", length, 1)
        items = self.allocate(self.plain("mul", room, width(self._lists(row).item)))
        for offset, word in ((LENGTH, length), (ROOM, room), (ITEMS, items)):
            self.store(row.words[0], offset, word)
        self.count(
            lambda: length, lambda at: self.write(items, at, self.fitted(row, item(at), True))
        )
        return row

    def as_list(self, value: Any) -> Value | None:
        """For a list, a tuple, or captured collections."""
        value = self.present(value)
        kind = getattr(value, "type", None)
        if isinstance(kind, Lists):
            return Value(kind.root, value.words)
        if is_tuple(kind):
            lists = self.types.remember(("as list", self.site), Lists)
            return self.convert(value, self.types.join(lists, kind))
        if things := self.things(value):
            return self.convert(
                value, self.types.remember(("as list", kind), lambda: self._listed(things))
            )
        return None

    def _listed(self, things: list[Any]) -> Type:
        if not all(map(self.purity.is_inert, things)):
            raise Unreadable("it loops over an iterator that it did not make")
        collections = [thing for thing in things if isinstance(thing, Collection)]
        if len(collections) < len(things):
            raise Unreadable("it loops over something that is no collection")
        return self.types.holding(things, Lists())

    def _lists(self, row: Value) -> Lists:
        assert isinstance(row.type, Lists)
        return row.type.root

    def _word(self, row: Value, offset: int) -> str:
        lists = self._lists(row)
        return self.load(row.words[0], offset, lists.captured and not lists.made)

    def length(self, row: Value) -> str:
        return self._word(row, LENGTH)

    def at(self, row: Value, index: str) -> Value:
        lists = self._lists(row)
        return self.read(
            self._word(row, ITEMS), index, settled(lists.item), lists.captured and not lists.made
        )

    def position(self, row: Value, index: Value) -> str:
        """Python's index, which may count from the end."""
        given, length = self.integer(index), self.length(row)
        place = self.choose(self.compare("slt", given, 0), self.plain("add", given, length), given)
        self.raise_if(self.compare("uge", place, length), IndexError)
        return place

    def fitted(self, row: Value, value: Value, fresh: bool = False) -> Value:
        """The value as an item of a list that is about to change."""
        if not isinstance(value, Value):
            raise Unreadable("it keeps a function or a generator in a container")
        lists = self.types.widen(self._lists(row), value.type)
        if not fresh:
            self.announce_change(row)
        return self.convert(value, lists.item)

    def announce_change(self, row: Value) -> None:
        lists = self._lists(row)
        if lists.captured:
            raise Unreadable("it changes data that it did not make")
        if not lists.changed:
            lists.changed = self.types.widened = True

    def append(self, row: Value, value: Value, fresh: bool = False) -> None:
        item, (header,) = self.fitted(row, value, fresh), row.words
        length = self.length(row)
        with self.region() as roomy:
            self.jump_if(self.compare("slt", length, self.load(header, ROOM)), roomy)
            used, old = self.plain("mul", length, len(item.words)), self.load(header, ITEMS)
            new = self.allocate(self.plain("mul", used, 4))
            self.count(lambda: used, lambda at: self.store(new, at, self.load(old, at)))
            self.store(header, ITEMS, new)
            self.store(header, ROOM, self.plain("mul", length, 4))
        self.write(self.load(header, ITEMS), length, item)
        self.store(header, LENGTH, self.plain("add", length, 1))
