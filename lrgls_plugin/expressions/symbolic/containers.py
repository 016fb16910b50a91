"""Lists, sets and dicts that a function makes. Their items are there only under guards."""

import collections
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

from lrgls_plugin.expressions.graph.builder import Number, Truth, kind_of
from lrgls_plugin.expressions.graph.nodes import Node, Op, Symbolic
from lrgls_plugin.expressions.symbolic.symbols import Container, Finite, Scalars
from lrgls_plugin.expressions.unreadable import Unreadable

Guarded = tuple[Truth, Any]

_MANY = 40  # members, among which a search mostly comes once for each of as many values
_MAX_SORTED = 12  # numbers that a network of minima and maxima sorts
_DEPENDS = "it needs the positions in a list whose length depends on the values"


class Mutable(Container):
    def __init__(self, scalars: Scalars) -> None:
        self._born, self._born_under = scalars.steps, scalars.guard
        self._snapshot: Any = None
        self._owner = scalars.activation
        self.is_watched = False  # an iterator or a view may see its later changes

    def change(self, scalars: Scalars) -> Truth:
        """Announce a change; returns the condition under which it takes place."""
        scalars.changes += 1
        scalars.exact &= self._owner is scalars.activation and not self.is_watched
        self._snapshot = None
        running = scalars.running(self._born)
        same_call = not scalars.calls or scalars.calls[-1].started <= self._born
        return True if same_call and running is self._born_under else running

    def adopt(self, part: Any) -> None:
        """Treat a part as if it had been made together with this container."""
        if isinstance(part, Mutable):
            part._born, part._born_under, part._owner = self._born, self._born_under, self._owner


class Totals(Mutable):
    """A container to whose numbers much may be added before anyone looks."""

    def __init__(self, scalars: Scalars) -> None:
        super().__init__(scalars)
        self._scalars = scalars
        self._added: dict[Any, list[Guarded]] = {}

    def add(self, key: Any, when: Truth, amount: Number) -> None:
        self._added.setdefault(key, []).append((when, amount))

    def _is_total(self, value: Any) -> bool:
        return type(value) in (int, float) or (type(value) is Node and value.kind is not bool)


class Items(Totals):
    """A list, a tuple, or the characters of a string."""

    def __init__(
        self, scalars: Scalars, flavour: type, items: Iterable[Guarded], ordered: bool = True
    ) -> None:
        super().__init__(scalars)
        self.flavour, self.ordered = flavour, ordered
        self._items = [item for item in items if item[0] is not False]
        self.cut_from: tuple[Items, int] | None = None  # a list, less its first (1) or last (-1)

    @property
    def items(self) -> list[Guarded]:
        while self._added:
            at, terms = self._added.popitem()
            self._items[at] = True, self._scalars.total([self._items[at], *terms])
        return self._items

    def can_add(self, scalars: Scalars, key: Any, creates: bool) -> bool:
        is_list = self._added or (self.flavour is list and self.ordered and self.is_plain)
        is_place = type(key) is int and 0 <= key < len(self._items)
        return bool(is_list) and is_place and not creates and self._is_total(self._items[key][1])

    @property
    def is_plain(self) -> bool:
        return self._snapshot is not None or all(guard is True for guard, _ in self.items)

    @property
    def is_constant(self) -> bool:
        return all(g is True and not isinstance(value, Symbolic) for g, value in self.items)

    @property
    def is_narrow(self) -> bool:
        """Whether one index decides all of it, so that it can become one table."""
        parts: list[Any] = [value for _, value in self.items if isinstance(value, Symbolic)]
        tabular = self.is_plain and all(type(part) is Finite for part in parts)
        return tabular and len({index for part in parts for index in part.indices}) <= 1

    def values(self, scalars: Scalars) -> list[Any]:
        """By position."""
        scalars.spend(len(self.items) // 16)
        if not self.is_plain:
            raise Unreadable(_DEPENDS)
        scalars.exact &= self.ordered
        return [value for _, value in self.items]

    def at(self, scalars: Scalars, position: int) -> Any:
        """In constant time, where the list has no guards."""
        if self._snapshot is None:
            self._snapshot = self.values(scalars)
        return self._snapshot[position]

    def put(self, scalars: Scalars, position: int, value: Callable[[Truth], Any]) -> None:
        """`value` is told under what condition the change takes place."""
        self.at(scalars, position)
        values = self._snapshot
        values[position] = value(self.change(scalars))
        self.items[position], self._snapshot = (True, values[position]), values

    def frozen(self, scalars: Scalars) -> Any:
        values = [scalars.finite(value) for value in self.values(scalars)]
        scalars.spend(len(values) // 8)
        scalars.exact &= self.flavour in (tuple, list)
        convert = "".join if self.flavour is str else self.flavour
        packed = scalars.pack(values) if values else ()
        return packed if convert is tuple else scalars.apply(convert, packed)

    def truth(self, scalars: Scalars) -> Truth:
        return scalars.any(guard for guard, _ in self.items)

    def length(self, scalars: Scalars) -> Number:
        if self._snapshot is not None:
            return len(self._snapshot)
        return scalars.sum([(1, guard) for guard, _ in self.items])


class Sorted(Items):
    """Sorted only if someone looks: a comparison with a known list just counts values."""

    def __init__(self, scalars: Scalars, unsorted: list[Any], reverse: bool) -> None:
        super().__init__(scalars, list, ())
        self.unsorted: list[Any] | None = unsorted
        self.reverse = reverse

    @property
    def items(self) -> list[Guarded]:
        scalars = self._scalars
        if self.unsorted is not None:
            if len(self.unsorted) > _MAX_SORTED:
                raise Unreadable("it sorts a long list")
            row = [scalars.number(value) for value in self.unsorted]
            scalars.exact &= set(map(kind_of, row)) <= {int} and not scalars.has_numpy
            for end in range(1, len(row)):
                for at in range(end, 0, -1):
                    pair = row[at - 1 : at + 1]
                    row[at - 1 : at + 1] = (
                        scalars.extreme(op, pair) for op in (Op.MINIMUM, Op.MAXIMUM)
                    )
            self._items, self.unsorted = (
                [(True, v) for v in row[:: -1 if self.reverse else 1]],
                None,
            )
        return self._items


class Members(Mutable):
    """A set, as guarded scalars of which several may turn out equal."""

    def __init__(self, scalars: Scalars, items: Iterable[Guarded], flavour: type = set) -> None:
        super().__init__(scalars)
        self.flavour = flavour
        self.items: list[Guarded] = [
            (guard, scalars.finite(v)) for guard, v in items if guard is not False
        ]
        for _, value in self.items:
            scalars.note_compared(value)

    def frozen(self, scalars: Scalars) -> Any:
        scalars.exact = False
        return scalars.apply(self.flavour, Items(scalars, tuple, self.items))

    def truth(self, scalars: Scalars) -> Truth:
        return scalars.any(guard for guard, _ in self.items)

    def contains(self, scalars: Scalars, value: Any) -> Truth:
        value = scalars.finite(value)
        scalars.note_compared(value)
        if isinstance(value, Hashable) and not isinstance(value, Symbolic) and self._snapshot:
            return self._snapshot.get(value, False)
        scalars.spend((3 if len(self.items) < _MANY else 20) * len(self.items))
        return scalars.any(scalars.both(g, scalars.equal(v, value)) for g, v in self.items)

    def length(self, scalars: Scalars) -> Number:
        if not any(isinstance(value, Symbolic) for _, value in self.items):
            return scalars.sum([(1, guard) for guard, _ in self.different(scalars)])
        keys = [scalars.select(guard, scalars.key(value), -1) for guard, value in self.items]
        return scalars.distinct(keys, len(scalars.pools.key_numbers))

    def different(self, scalars: Scalars) -> list[Guarded]:
        """Each object that may be in the set, once, and when it is."""
        if self._snapshot is None:
            reasons: dict[Any, list[Truth]] = {}
            for guard, value in self.items:
                for option, chosen in scalars.options(value):
                    reasons.setdefault(option, []).append(scalars.both(guard, chosen))
            self._snapshot = {option: scalars.any(truths) for option, truths in reasons.items()}
        return [(guard, option) for option, guard in self._snapshot.items()]


class Entries(Totals):
    """A dict, Counter or defaultdict. A symbolic key touches the entry of each of its values."""

    def __init__(self, scalars: Scalars, flavour: type, factory: Any = None) -> None:
        super().__init__(scalars)
        self.flavour, self.factory = flavour, int if flavour is collections.Counter else factory
        self._entries: dict[Any, Guarded] = {}
        self.ordered = True  # whether `entries` is in the order that Python's would be
        self._reached: dict[Any, list[Truth]] = {}  # more reasons for a key to be there
        self._zeroed: dict[Any, Number] = {}  # totals that are 0 while their key is missing
        self._sure: tuple[Any, Truth] = (
            None,
            False,
        )  # the last key that was given a default, and when

    @property
    def entries(self) -> dict[Any, Guarded]:
        scalars, added, self._added = self._scalars, self._added, {}
        while self._reached:
            key, reasons = self._reached.popitem()
            present, group = self._entries[key]
            self._entries[key] = scalars.any([present, *reasons]), group
        for key, terms in added.items():
            present, old = self._entries.get(key, (False, 0))
            is_zeroed = self.factory is not None or old is self._zeroed.get(key, 0)
            total = scalars.total([(True, 0), (is_zeroed or present, old), *terms])
            self._entries[key] = scalars.any([present, *(when for when, _ in terms)]), total
            self._zeroed[key] = total
        return self._entries

    def can_add(self, scalars: Scalars, key: Any, creates: bool) -> bool:
        present, old = self._entries.get(key, (False, 0))
        is_made = creates and self.factory is None or self.factory is int
        return self._is_total(old) and (is_made or self.factory is float or present is True)

    def add(self, key: Any, when: Truth, amount: Number) -> None:
        if self.factory is float and key not in self._entries:
            self._entries[key] = False, 0.0
        self.ordered &= when is True or self._entries.get(key, (False,))[0] is True
        super().add(key, when, amount)

    def reach(self, scalars: Scalars, key: Any, when: Truth, flavour: type) -> Any:
        if key not in self._entries:
            self._entries[key] = (
                False,
                Members(scalars, ()) if flavour is set else Items(scalars, list, ()),
            )
            self.adopt(self._entries[key][1])
        self.ordered &= self._entries[key][0] is True
        self._reached.setdefault(key, []).append(when)
        return self._entries[key][1]

    def held(self, key: Any) -> Any:
        """Under a key that is there."""
        return (self.entries if self._added else self._entries)[key][1]

    def note_default(self, scalars: Scalars, key: Any) -> None:
        self._sure = key, scalars.running()

    def surely_has(self, scalars: Scalars, key: Any) -> bool:
        known, when = self._sure
        is_same = type(key) is type(known) is Finite and key.indices == known.indices
        return is_same and key.pool is known.pool and (when is True or when is scalars.running())

    def frozen(self, scalars: Scalars) -> Any:
        scalars.exact = False
        values = {key: scalars.finite(value) for key, (_, value) in self.entries.items()}
        guards = [guard for guard, _ in self.entries.values()]
        if any(isinstance(part, Symbolic) for part in (*guards, *values.values())):
            return super().frozen(scalars)
        if self.flavour is collections.defaultdict:
            return collections.defaultdict(self.factory, values)
        return self.flavour(values)

    def truth(self, scalars: Scalars) -> Truth:
        return scalars.any(guard for guard, _ in self.entries.values())


class Stream(Container):
    """An iterator. It may be opened only once, since who takes an item can depend on the values."""

    def __init__(self, items: Iterable[Guarded], ordered: bool = True, expected: int = 0) -> None:
        self.expected = len(items) if type(items) is list else expected  # items; 0 if unknown
        self._items: Iterator[Guarded] | None = iter(items)
        self.ordered = ordered  # whether items come when, and in the order that, Python's would

    def open(self) -> Iterator[Guarded]:
        items, self._items = self._items, None
        if items is None:
            raise Unreadable("it takes from one iterator in several places")
        return items


class Alternatives(Container):
    """One of several containers, under conditions that exclude each other."""

    def __init__(self, scalars: Scalars, cases: Sequence[Guarded]) -> None:
        scalars.exact = False
        self.cases = cases

    def truth(self, scalars: Scalars) -> Truth:
        return scalars.any(scalars.both(c, scalars.truth(value)) for c, value in self.cases)


class Routine(Container):
    """Something callable that the function has made."""

    def __init__(self, call: Callable[[Sequence[Any], dict[str, Any]], Any]) -> None:
        self.call = call


def unguarded(values: Iterable[Any]) -> Iterator[Guarded]:
    return ((True, value) for value in values)


def by_position(items: Iterable[Guarded]) -> Iterator[Any]:
    for guard, value in items:
        if guard is not True:
            raise Unreadable(_DEPENDS)
        yield value
