"""Python's operators on any value of a reading: a constant, a symbolic scalar or a container."""

import collections
import enum
import itertools
import operator
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.calling import ORDERINGS
from lrgls_plugin.expressions.graph.builder import Truth, span
from lrgls_plugin.expressions.graph.nodes import Node, Symbolic
from lrgls_plugin.expressions.symbolic import arrays
from lrgls_plugin.expressions.symbolic.containers import (
    Alternatives,
    Entries,
    Guarded,
    Items,
    Members,
    Mutable,
    Sorted,
    Stream,
    unguarded,
)
from lrgls_plugin.expressions.symbolic.pools import Raised
from lrgls_plugin.expressions.symbolic.symbols import NEVER, Container, Finite, Scalars, look_up
from lrgls_plugin.expressions.unreadable import Unreadable

_INDEXED = (list, tuple, dict, str, range)
_SETS: tuple[type, ...] = (set, frozenset, type({}.keys()))
_TESTS = (operator.eq, operator.ne, *ORDERINGS)
_FEW = 8  # constants that a number is compared with one by one
_MAX_ALTERNATIVES = 12
_PER_KEY = 20  # steps, for each value of a symbolic key
CHANGES_DATA = "it changes data that it did not make"


class Operations(Scalars):
    def call(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        raise NotImplementedError

    def tuple_of(self, values: Sequence[Any]) -> Any:
        if any(isinstance(value, Symbolic) for value in values):
            return Items(self, tuple, unguarded(values))
        return tuple(values)

    def own(self, fresh: Any) -> Any:
        """A container that Python has just made, as one that the function may change."""
        kind = type(fresh)
        if kind is list:
            return Items(self, list, unguarded(fresh))
        if kind is set:
            return Members(self, unguarded(fresh))
        if kind in (dict, Counter, collections.defaultdict):
            made = Entries(self, kind, getattr(fresh, "default_factory", None))
            made.entries.update({key: (True, value) for key, value in fresh.items()})
            return made
        return Stream(unguarded(fresh)) if isinstance(fresh, Iterator) else fresh

    # Branches

    def merge(self, condition: Truth, a: Any, b: Any) -> Any:
        """`a if condition else b`."""
        if a is NEVER or condition is False:
            return b
        if b is NEVER or condition is True or a is b:
            return a
        if not (isinstance(a, Container) or isinstance(b, Container)):
            return self.choose(condition, a, b)
        if _is_tuple(a) and _is_tuple(b):
            left, right = self.listed(a), self.listed(b)
            if len(left) == len(right):
                return self.tuple_of(
                    [self.merge(condition, *pair) for pair in zip(left, right, strict=True)]
                )
        cases = [
            (self.both(side, inner), value)
            for side, whole in ((condition, a), (self.negate(condition), b))
            for inner, value in (whole.cases if type(whole) is Alternatives else [(True, whole)])
        ]
        if len(cases) > _MAX_ALTERNATIVES:
            raise Unreadable("it chooses among many lists")
        return Alternatives(self, cases)

    def by_cases(self, cases: Iterable[Guarded], action: Callable[[Any], Any]) -> Any:
        """Act on each value under its condition. These exclude each other, and one holds."""
        outcomes = [(c, self.under(c, partial(action, value))) for c, value in cases]
        outcomes = [(c, outcome) for c, outcome in outcomes if outcome is not NEVER]
        if not outcomes:
            raise Raised
        values = [outcome for _, outcome in outcomes]
        if all(value is values[0] for value in values):
            return values[0]
        if any(isinstance(value, Container) for value in values):
            return Alternatives(self, outcomes)
        return self.among(self.first([c for c, _ in outcomes[:-1]]), values)

    def by_key(self, key: Any, action: Callable[[Any], Any]) -> Any:
        options = self.options(key)
        self.spend(_PER_KEY * (len(options) - 1))
        return self.by_cases([(chosen, option) for option, chosen in options], action)

    # Iteration

    def stream(self, value: Any) -> Stream:
        kind = type(value)
        if kind is Stream:
            return value
        if isinstance(value, Mutable):
            value.is_watched = True
        if isinstance(value, Items):
            return Stream(value.items, value.ordered)
        if kind is Members:
            return Stream(value.different(self), ordered=False)
        if kind is Entries:
            return Stream([(g, key) for key, (g, _) in value.entries.items()], value.ordered)
        if kind is arrays.Array:
            return Stream(unguarded(map(arrays.wrap, value.cells)))
        if kind is Alternatives:
            streams = [(c, self.stream(case)) for c, case in value.cases]
            items = [(self.both(c, g), item) for c, part in streams for g, item in part.open()]
            return Stream(items, all(part.ordered for _, part in streams))
        if kind is Finite:
            return Stream(self._parts(value))
        if isinstance(value, Symbolic) or not isinstance(value, Iterable):
            raise Unreadable("it loops over something that is no collection")
        if not self.pools.purity.is_inert(value):
            raise Unreadable(f"looping over a {kind.__name__} may have side effects")
        return Stream(
            unguarded(value), expected=operator.length_hint(value) if kind in (list, tuple) else 0
        )

    def _parts(self, value: Finite) -> list[Guarded]:
        rows = value if value.pool.types <= {tuple, list, str} else self.apply(tuple, value)
        lengths = self.number(self.apply(len, rows))
        parts = []
        for at in range(span(lengths)[1]):
            present = self.compare(">", lengths, at)
            parts.append(
                (present, self.under(present, partial(self.apply, operator.getitem, rows, at)))
            )
        return parts

    def each(self, value: Any, in_order: bool = True) -> Iterator[Guarded]:
        """Without `in_order`, the caller's result must not depend on the order."""
        stream, changes = self.stream(value), self.changes
        start = self.spent()
        for done, item in enumerate(stream.open()):
            self.spend(1)
            if done and not done & (done - 1):  # ever more rarely
                self.look_ahead(start, done, stream.expected)
            yield item
        self.exact &= stream.ordered or not (in_order or self.changes > changes)

    def collect(self, value: Any, flavour: type = list) -> Items:
        stream = self.stream(value)
        return Items(self, flavour, self.each(stream, in_order=False), stream.ordered)

    def listed(self, value: Any) -> list[Any]:
        return (value if isinstance(value, Items) else self.collect(value)).values(self)

    def length(self, value: Any) -> Any:
        if type(value) is Sorted and value.unsorted is not None:
            return len(value.unsorted)
        if isinstance(value, Items | Members):
            return value.length(self)
        if type(value) is Entries:
            return self.sum([(1, guard) for guard, _ in value.entries.values()])
        if type(value) is Alternatives:
            return self.by_cases(value.cases, self.length)
        return len(value.cells) if type(value) is arrays.Array else self.apply(len, value)

    # Subscripts

    def item(self, container: Any, key: Any) -> Any:
        kind = type(container)
        if kind in _INDEXED and type(key) in (int, str):
            try:
                return container[key]
            except (LookupError, TypeError):
                raise Raised from None
        if isinstance(container, Items):
            return self._list_item(container, key)
        if kind is Entries and container.factory in (list, set) and type(key) is Finite:
            return self.group_of(container, key, container.factory)
        if kind is Entries and container.surely_has(self, key):
            return self.by_cases([(c, k) for k, c in self.options(key)], container.held)
        if kind is Entries:
            return self.by_key(key, lambda known: self._entry(container, known))
        if kind is Alternatives:
            return self.by_cases(container.cases, lambda case: self.item(case, key))
        if kind is arrays.Array or (kind is np.ndarray and arrays.is_fancy(key)):
            return arrays.item(self, container, key)
        if not isinstance(container, Symbolic) and not self.pools.purity.is_inert(container):
            return self.call(getattr(container, "__getitem__", None), [key], {})
        found = self.apply(look_up, container, key)
        return self.own(found) if type(key) is slice and kind is list else found

    def _list_item(self, row: Items, key: Any) -> Any:
        if type(key) is slice and not row.is_plain and key in (slice(1, None), slice(-1)):
            return self._shortened(row, key.start or -1)
        if type(key) is slice:
            part = row.values(self)[key]
            return (
                self.tuple_of(part)
                if row.flavour is tuple
                else Items(self, row.flavour, unguarded(part))
            )
        if type(key) is int and key in (0, -1) and not row.is_plain:
            self.exact &= row.ordered
            return self.first_of(row.items[:: key or 1])
        if not isinstance(key, Symbolic):
            try:
                return row.at(self, key)
            except (IndexError, TypeError):
                raise Raised from None
        values = row.values(self)
        if any(isinstance(value, Container) for value in values):
            options = self.options(key)
            are_places = all(type(at) is int and 0 <= at < len(values) for at, _ in options)
            if are_places and len(options) > 1 and all(isinstance(v, Container) for v in values):
                return Alternatives(self, [(chosen, values[at]) for at, chosen in options])
            return self.by_key(key, lambda known: self._list_item(row, known))
        if not any(isinstance(value, Symbolic) for value in values):
            return self.apply(operator.getitem, tuple(values), key)
        return self.among(
            self.number(self.apply(operator.getitem, range(len(values)), key)), values
        )

    def _shortened(self, row: Items, step: int) -> Items:
        """Less its first item, or with a step of -1 its last."""
        items, self.exact = row.items[::step], False
        has_earlier = itertools.accumulate([False, *[g for g, _ in items]], self.either)
        kept = [(self.both(g, seen), v) for (g, v), seen in zip(items, has_earlier, strict=False)]
        rest = Items(self, row.flavour, kept[::step])
        rest.cut_from = row, step
        return rest

    def first_of(self, items: Sequence[Guarded], default: Any = NEVER) -> Any:
        """The first item that is there."""
        guards, values = [guard for guard, _ in items], [value for _, value in items]
        if default is not NEVER:
            values.append(default)
        elif not items:
            raise Raised
        else:
            self.fail_if(self.negate(self.any(guards)))
            guards.pop()
        if any(isinstance(value, Container) for value in values):
            merged = values[-1]
            for guard, value in reversed(list(zip(guards, values, strict=False))):
                merged = self.merge(guard, value, merged)
            return merged
        position = self.first(guards)
        return self.among(position, values[: span(position)[1] + 1])

    def group_of(self, mapping: Entries, key: Finite, flavour: type) -> Any:
        """The list or set under a key. A new one stays empty while its key is missing."""
        running, cases = mapping.change(self), []
        for option, chosen in self.options(key):
            cases.append((chosen, mapping.reach(self, option, self.both(running, chosen), flavour)))
        self.spend(len(cases))
        if not all(isinstance(case, Container) for _, case in cases):
            raise Unreadable("its dict holds more than lists or sets")
        return Alternatives(self, cases) if len(cases) > 1 else cases[0][1]

    def _entry(self, mapping: Entries, key: Any) -> Any:
        present, value = mapping.entries.get(key, (False, NEVER))
        if mapping.factory is None:
            if present is False:
                raise Raised
            self.fail_if(self.negate(present))
            return value
        if value is NEVER:
            # Made outside all guards: while the key is absent, its entry stays at the default.
            guard, self.guard = self.guard, True
            value, self.guard = self.call(mapping.factory, [], {}), guard
            mapping.adopt(value)
        if mapping.flavour is collections.defaultdict and present is not True:
            self._mark_present(mapping, key, mapping.change(self), value)
        return value

    def _mark_present(self, mapping: Entries, key: Any, when: Truth, value: Any) -> None:
        present = mapping.entries.get(key, (False,))[0]
        mapping.ordered &= present is True or (present is False and when is True)
        mapping.entries[key] = self.either(present, when), value

    def set_item(self, container: Any, key: Any, value: Any) -> None:
        kind = type(container)
        if kind is Alternatives:
            self.by_cases(container.cases, lambda case: self.set_item(case, key, value))
        elif kind not in (Entries, Items, Sorted) or container.flavour in (tuple, str):
            raise Unreadable(CHANGES_DATA)
        elif isinstance(key := self.finite(key), Symbolic):
            self.by_key(key, lambda known: self.set_item(container, known, value))
        elif kind is Entries:
            self.note_key(self.note_compared(key))
            if not isinstance(key, Hashable):
                raise Raised
            when, old = container.change(self), container.entries.get(key, (False, NEVER))[1]
            if old is NEVER and container.factory is not None and when is not True:
                old = self._entry(container, key)
            self._mark_present(container, key, when, self.merge(when, value, old))
        elif type(key) is slice:
            raise Unreadable("it assigns to a slice")
        else:
            old = self._list_item(container, key)
            container.put(self, key, lambda when: self.merge(when, value, old))

    # Operators

    def contains(self, container: Any, value: Any) -> Truth:
        kind = type(container)
        if kind is Members:
            return container.contains(self, value)
        if kind is Entries and not isinstance(value := self.finite(value), Symbolic):
            return container.entries.get(value, (False,))[0]
        if kind is Items and container.flavour is str:
            return self.any(self.matches(container, value))
        if (
            kind is range
            and container.step == 1
            and type(value) is Node
            and value.kind is not float
        ):
            return self.within(value, container.start, container.stop - 1)
        if kind in (Items, Sorted) and container.is_constant:
            container, kind = tuple(container.values(self)), tuple
        computed = type(value) is Node or (isinstance(value, Items) and not value.is_narrow)
        few = computed and kind in (tuple, list, set, frozenset) and len(container) <= _FEW
        if few or isinstance(container, Container):
            items = self.each(container, in_order=False)
            return self.any([self.both(g, self.same(item, value)) for g, item in items])
        return self.truth(self.apply(operator.contains, container, value))

    def matches(self, text: Items, part: Any) -> list[Truth]:
        """Whether a known string starts at each place of a symbolic one."""
        if type(part) is not str:
            raise Unreadable("it looks for a computed string in another")
        letters = text.values(self)
        self.spend(2 * len(letters) * len(part))
        return [
            self.all(map(self.equal, letters[at : at + len(part)], part))
            for at in range(len(letters) - len(part) + 1)
        ]

    def same(self, a: Any, b: Any) -> Truth:
        """`a == b` as containers test it, which take any object to equal itself."""
        for value in (a, b):
            if not isinstance(value, Container):
                self.note_compared(value)
        return self.truth(self.operate(operator.eq, a, b))

    def operate(self, function: Callable[..., Any], a: Any, b: Any) -> Any:
        if function is operator.is_ or function is operator.is_not:
            self.exact &= _is_singleton(a) or _is_singleton(b)  # equal objects may be merged
        elif self.has_numpy and function not in _TESTS:
            self.exact &= not (_is_truth(a) or _is_truth(b))  # NumPy adds them as `or`
        if not (isinstance(a, Container) or isinstance(b, Container)):
            if not (isinstance(a, Symbolic) or isinstance(b, Symbolic)):
                return self.own(self._compute(function, [a, b]))
            if type(a) is not np.ndarray and type(b) is not np.ndarray:
                return self.binary(function, a, b)
        if type(a) is Alternatives:
            return self.by_cases(a.cases, lambda case: self.operate(function, case, b))
        if type(b) is Alternatives:
            return self.by_cases(b.cases, lambda case: self.operate(function, a, case))
        if function is operator.is_ or function is operator.is_not:
            return function(a, b)
        if isinstance(a, arrays.Array | np.ndarray) or isinstance(b, arrays.Array | np.ndarray):
            return arrays.operate(self, function, a, b)
        if function is operator.ne:
            return self.negate(self.same(a, b))
        if isinstance(a, (Members, *_SETS)) and isinstance(b, (Members, *_SETS)):
            return self.set_operation(function, a, b)
        if flavour_of(a) is flavour_of(b) and flavour_of(a) in (list, tuple, str):
            return self._on_sequences(function, a, b)
        if function is operator.mul and type(b) is int and isinstance(a, Items):
            self.spend(len(a.items) * b // 4)
            return Items(self, a.flavour, a.items * b, a.ordered)
        if function is operator.eq and {flavour_of(a), flavour_of(b)} <= {
            dict,
            Counter,
        }:
            return self._same_entries(a, b)
        if function in (operator.le, operator.ge) and flavour_of(a) is flavour_of(b) is Counter:
            a, b = (side if type(side) is Entries else self.own(side) for side in (a, b))
            counts = [[s.entries.get(k, (0, 0))[1] for s in (a, b)] for k in a.entries | b.entries]
            return self.all(self.truth(self.operate(function, *pair)) for pair in counts)
        return self.own(self.binary(function, self.finite(a), self.finite(b)))

    def _on_sequences(self, function: Callable[..., Any], a: Any, b: Any) -> Any:
        if function is operator.add:
            head, tail = self.collect(a), self.collect(b)
            ordered = head.ordered and tail.ordered
            return Items(self, flavour_of(a), head.items + tail.items, ordered)
        if function is operator.eq:
            for row, other in ((a, b), (b, a)):
                if (
                    type(row) is Sorted
                    and row.unsorted is not None
                    and (known := self._constants(other))
                ):
                    return self._is_permutation(row, known)
            if all(not isinstance(side, Items) or side.is_narrow for side in (a, b)):
                return self.equal(self.finite(a), self.finite(b))
            for row, other in ((a, b), (b, a)):
                if type(row) is Items and not row.is_plain and type(other) in (list, tuple):
                    return self._spells(row, other)
        left, right = self.listed(a), self.listed(b)
        if function is operator.eq:
            return len(left) == len(right) and self.all(map(self.same, left, right))
        if function not in ORDERINGS:
            raise Raised
        result = function(len(left), len(right))
        strict = operator.lt if function in (operator.lt, operator.le) else operator.gt
        for x, y in reversed(list(zip(left, right, strict=False))):
            result = self.either(
                self.truth(self.operate(strict, x, y)), self.both(self.same(x, y), result)
            )
        return result

    def _spells(self, row: Items, known: Sequence[Any]) -> Truth:
        """Whether a list of uncertain length has just these items."""
        self.exact, truths = False, []
        self.spend(5 * len(row.items) * len(known))
        seen: list[Truth] = [True, *[False] * len(known)]  # that so many have come before
        for guard, value in row.items:
            fits = [*(self.same(value, own) for own in known), False]
            truths += [
                self.negate(self.all([guard, here, self.negate(fit)]))
                for here, fit in zip(seen, fits, strict=True)
            ]
            seen = [
                self.truth(self.select(guard, before, here))
                for before, here in zip([False, *seen], seen, strict=False)
            ]
        return self.all([*truths, seen[-1]])

    def _constants(self, row: Any) -> list[Any] | None:
        unknown = type(row) is Sorted or (
            isinstance(row, Symbolic) and not getattr(row, "is_constant", False)
        )
        return None if unknown else self.listed(row)

    def _is_permutation(self, row: Sorted, known: list[Any]) -> Truth:
        values, counts = row.unsorted or [], Counter(known)
        if len(values) != len(known) or known != sorted(known, reverse=row.reverse):
            return False
        if len(counts) == len(known):
            different = self.compare(
                ">=", Members(self, unguarded(values)).length(self), len(known)
            )
            return self.all([different, *(self.contains(tuple(known), v) for v in values)])
        self.spend(3 * len(values) * len(counts))
        return self.all(
            self.compare("==", self.sum([(1, self.equal(v, key)) for v in values]), count)
            for key, count in counts.items()
        )

    def _same_entries(self, a: Any, b: Any) -> Truth:
        a, b = (side if type(side) is Entries else self.own(side) for side in (a, b))
        counters = a.flavour is b.flavour is Counter
        truths = []
        for key in a.entries | b.entries:
            (here, x), (there, y) = (side.entries.get(key, (False, 0)) for side in (a, b))
            agree = self.both(self.both(here, there), self.same(x, y))
            absent = self.negate(self.either(here, there))
            truths.append(self.same(x, y) if counters else self.either(agree, absent))
        return self.all(truths)

    def set_operation(self, function: Callable[..., Any], a: Any, b: Any) -> Any:
        def members(value: Any) -> list[Guarded]:
            return value.items if type(value) is Members else list(self.each(value, in_order=False))

        def filtered(kept: Any, other: Any, inside: bool) -> Members:
            tests = [(g, v, self.contains(other, v)) for g, v in members(kept)]
            return Members(
                self, [(self.both(g, t if inside else self.negate(t)), v) for g, v, t in tests]
            )

        def within(part: Any, whole: Any) -> Truth:
            return self.negate(filtered(part, whole, inside=False).truth(self))

        if function is operator.or_:
            return Members(self, members(a) + members(b))
        if function is operator.and_ or function is operator.sub:
            return filtered(a, b, inside=function is operator.and_)
        if function is operator.xor:
            return Members(self, filtered(a, b, False).items + filtered(b, a, False).items)
        if function is operator.eq:
            a, b = (a, b) if type(a) is Members else (b, a)
            if type(b) is Members and not any(
                isinstance(part, Symbolic) for i in b.items for part in i
            ):
                b = frozenset(value for _, value in b.items)
            if type(b) is not Members:
                return self.both(within(a, b), self.compare(">=", a.length(self), len(b)))
            return self.both(within(a, b), within(b, a))
        if function not in ORDERINGS:
            raise Raised
        a, b = (a, b) if function in (operator.le, operator.lt) else (b, a)
        proper = function in (operator.le, operator.ge) or self.negate(within(b, a))
        return self.both(within(a, b), proper)


def flavour_of(value: Any) -> type:
    if type(value) is Finite and len(value.pool.types) == 1:
        return next(iter(value.pool.types))
    return value.flavour if isinstance(value, Items | Entries) else type(value)


def _is_singleton(value: Any) -> bool:
    return value is None or isinstance(value, enum.Enum)


def _is_truth(value: Any) -> bool:
    return type(value) is bool or (type(value) is Node and value.kind is bool)


def _is_tuple(value: Any) -> bool:
    return type(value) is tuple or (
        type(value) is Items and value.flavour is tuple and value.is_plain
    )
