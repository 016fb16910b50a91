"""Code that looks up what Python has computed beforehand, or the entries of captured dicts."""

import itertools
import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from lrgls_plugin.expressions.compiled.emitter import UNKNOWN, Test
from lrgls_plugin.expressions.compiled.types import (
    BOOL,
    EVER_NEW,
    INT,
    NUMBERS,
    Either,
    Objects,
    Record,
    Value,
    is_either,
    is_tuple,
)
from lrgls_plugin.expressions.compiled.values import Values
from lrgls_plugin.expressions.front import guards
from lrgls_plugin.expressions.symbolic.pools import MAX_POOL, number_kind, tabulated
from lrgls_plugin.expressions.symbolic.symbols import pack
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.functions import in_chunks

_MAX_LOOKUP = 8_000_000  # entries of the table that stands for a dict
_GUESSED_ENTRIES, _FEWEST_INTEGERS, _MOST_INTEGERS = 30_000, 16, 2000  # of a table over integers
_GUESS_WEIGHT = 5
_TOO_MANY = "its lookups have too many combinations to tabulate"


class Lookups(Values):
    def is_tabular(self, *values: Any) -> bool:
        return all(self.things(v) or getattr(v, "type", None) is BOOL for v in values)

    def is_countable(self, *values: Any) -> bool:
        """Whether `tabulate` takes them."""
        kinds = [getattr(value, "type", None) for value in values]
        for kind in kinds:
            if isinstance(kind, Either) or is_tuple(kind):
                kinds += kind.options if isinstance(kind, Either) else kind.parts
            elif not (isinstance(kind, Objects) or kind in (BOOL, INT)):
                return False
        return True

    def combinations(self, *values: Value) -> int:
        """Of tabular values."""
        return math.prod(len(self.things(value)) or 2 for value in values)

    def tabulate(self, function: Callable[..., Any], *values: Value) -> Value:
        """Let Python compute a pure function for every combination of objects.

        Integers are taken to be small. Where one is not, the whole answer is left to Python.
        """
        for at, value in enumerate(values):
            if is_either(value):
                return self.cases(value, partial(self._tabulate_with, function, values, at))
            if is_tuple(value.type):
                return self._tabulate_with(
                    function, values, at, self.tabulate(pack, *self.parts(value))
                )
        span = self._small_integers(values)
        columns: list[Any] = [
            span if v.type is INT else self.things(v) or [False, True] for v in values
        ]
        if math.prod(map(len, columns)) > MAX_POOL:
            raise Unreadable(_TOO_MANY)
        key = ("table", function, *(v.type for v in values))
        results, failures = self.types.remember(key, lambda: self._results(function, columns))
        index = "0"
        for value, column in zip(values, columns, strict=True):
            rank = value.words[0] if value.type in NUMBERS else self.rank(value)
            if value.type is INT:
                rank = self.plain("sub", rank, span.start)
                self.jump_if(self.compare("uge", rank, len(span)), UNKNOWN)
                self.left_out = Unreadable("it hands large integers to a step that Python computes")
            index = self.plain("add", self.plain("mul", index, len(column)), rank)
        if failures or not results:
            fails = not results or self.compare("ne", self.load(failures, index, constant=True), 0)
            errors = self.handlers and self.types.remember(
                (key, "errors"), lambda: self._errors(function, columns)
            )
            self.raise_if(fails, *errors or [Exception])
        return self.select(index, results, key)

    def _tabulate_with(
        self, function: Callable[..., Any], values: Sequence[Value], at: int, value: Value
    ) -> Value:
        return self.tabulate(function, *values[:at], value, *values[at + 1 :])

    def _small_integers(self, values: Sequence[Value]) -> range:
        others = [value for value in values if value.type is not INT]
        if not self.is_tabular(*others):
            raise Unreadable("it formats or looks up a float or a list that it computes")
        if len(others) == len(values):
            return range(0)
        share = (_GUESSED_ENTRIES / self.combinations(*others)) ** (1 / (len(values) - len(others)))
        if (count := min(int(share), _MOST_INTEGERS)) < _FEWEST_INTEGERS:
            raise Unreadable(_TOO_MANY)
        return range(-(count // 8), count)

    def _errors(self, function: Callable[..., Any], columns: list[list[Any]]) -> set[type]:
        def error_of(row: tuple[Any, ...]) -> Any:
            try:
                function(*row)
            except Exception as error:
                return type(error)

        return set(in_chunks(map(error_of, itertools.product(*columns)), self._proceed)) - {None}

    def _results(
        self, function: Callable[..., Any], columns: list[list[Any]]
    ) -> tuple[list[Any], int]:
        """With another result in the place of each failure, and the address of flags for those."""
        for thing in {k: v for c in columns for k, v in zip(map(type, c), c, strict=True)}.values():
            if not self.purity.is_inert(thing):
                raise Unreadable(f"a {type(thing).__name__} may have side effects")
        # A guess at integers is mostly unused entries, which the next step multiplies.
        is_guess = any(isinstance(column, range) for column in columns)
        self.types.room -= math.prod(map(len, columns)) * (_GUESS_WEIGHT if is_guess else 1)
        if self.types.room < 0:
            raise Unreadable(EVER_NEW)
        guards.check_table(function, columns)
        pool = tabulated(function, lambda: itertools.product(*columns), self._proceed)
        if pool is None:
            return [], 0
        return [*pool.values], 0 if pool.undefined is None else self.types.store(pool.undefined)

    def find(self, container: Value, key: Value) -> tuple[str, list[Any]]:
        """A key's place among all entries of captured dicts or sets, or -1; and their values."""
        if is_either(key):
            found = self.cases(key, lambda option: Value(INT, (self.find(container, option)[0],)))
            return found.words[0], self._entries(container)[1]
        keys, results = self._entries(container)
        packed = isinstance(key.type, Record)
        parts = self.parts(key) if packed else [key]
        form = (container.type, packed, len(parts))
        ranks, table = self.types.remember(
            ("lookup", *form),
            lambda: self._lookup(keys, packed, len(parts), self.things(container)),
        )
        index = self.rank(container)
        inside: Test = True
        for axis, (part, rank) in enumerate(zip(parts, ranks, strict=True)):
            own = self._place(part, rank, (*form, axis))
            inside = self.both(inside, self.compare("ult", own, len(rank)))
            index = self.plain("add", self.plain("mul", index, len(rank)), own)
        return self.load(table, self.choose(inside, index, -1), constant=True), results

    def _entries(self, container: Value) -> tuple[list[Any], list[Any]]:
        def listed() -> tuple[list[Any], list[Any]]:
            owners = self.things(container)
            values = (owner.values() if isinstance(owner, Mapping) else owner for owner in owners)
            return list(itertools.chain(*owners)), list(itertools.chain(*values))

        return self.types.remember(("entries", container.type), listed)

    def _lookup(
        self, keys: list[Any], packed: bool, length: int, owners: Sequence[Any]
    ) -> tuple[list[dict[Any, int]], int]:
        # No tuple is made per key: a million of those keep the garbage collector busy.
        places, columns = np.arange(len(keys)), [keys]
        if packed:
            fits = [isinstance(key, tuple) and len(key) == length for key in keys]
            places, keys = places[np.array(fits, bool)], list(itertools.compress(keys, fits))
            columns = [list(map(operator.itemgetter(axis), keys)) for axis in range(length)]
        ranks = []
        for column in columns:
            different = list(dict.fromkeys(column))
            whole = all(type(part) is int for part in different)
            ranks.append(
                {part: rank for rank, part in enumerate(sorted(different) if whole else different)}
            )
        sizes = (len(owners), *map(len, ranks))
        if math.prod(sizes) > _MAX_LOOKUP:
            raise Unreadable("a dict of it has keys too scattered to tabulate")
        table = np.full(sizes, -1)
        axes = [
            np.fromiter(map(rank.__getitem__, column), np.intp, len(column))
            for rank, column in zip(ranks, columns, strict=True)
        ]
        owner = np.repeat(np.arange(len(owners)), list(map(len, owners)))[places]
        table[(owner, *axes)] = places
        return ranks, self.types.store(np.append(-1, table)) + 8

    def _place(self, part: Value, rank: dict[Any, int], key: Hashable) -> str:
        """The rank of one part of a key; out of range if it has none."""
        if is_either(part):
            return self.cases(part, lambda own: Value(INT, (self._place(own, rank, key),))).words[0]
        if self.things(part):
            get = self.types.remember(("rank", key), lambda: lambda thing: rank.get(thing, -1))
            return self.integer(self.tabulate(get, part))
        if part.type not in (INT, BOOL):
            raise Unreadable("it looks up a key that is neither an integer nor a known object")
        whole = {int(k): r for k, r in rank.items() if number_kind(type(k)) and k == k // 1}
        first, last = min(whole, default=0), max(whole, default=0)
        offset = self.checked("sub", part.words[0], str(self.types.encode(first, INT)[0]))
        if len(whole) == len(rank) and all(k - first == r for k, r in whole.items()):
            return offset
        if last - first > _MAX_LOOKUP:
            raise Unreadable("a dict of it has keys too scattered to tabulate")

        def ranks() -> int:
            table = np.full(last - first + 2, -1)
            table[[k - first for k in whole]] = list(whole.values())
            return self.types.store(table)

        within = self.choose(self.compare("ule", offset, last - first), offset, last - first + 1)
        return self.load(self.types.remember(("ranks", key), ranks), within, constant=True)
