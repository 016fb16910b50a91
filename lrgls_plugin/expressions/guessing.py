"""Guess from its answers that an opaque predicate is all-different, or limits counts of values.

A guess is never certain. It may guide a search, and proves nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from dataclasses import replace
from random import Random
from typing import TypeGuard

from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.values import skewed
from lrgls_plugin.model.wide import AllDifferent, Condition, Linear, Wide, value_keys

Guesses = dict[Wide, list[Condition]]

_DISTINCT_TUPLES = 12
_MAX_COUNTED_VALUES = 24
_FEWEST_DRAWS, _MOST_DRAWS = 60, 400
_MISSES = 3  # in a row, after which other functions with the same code are not tried


def is_opaque(constraint: Wide) -> TypeGuard[Function]:
    plain = isinstance(constraint, Function) and not (constraint.formula or constraint.graded)
    return plain and len(constraint.scope) > 2


def guess_all(
    wide: Iterable[Wide], random: Random, proceed: Callable[[], None]
) -> Generator[int, None, Guesses]:
    alike: defaultdict[Hashable, list[Function]] = defaultdict(list)
    for constraint in wide:
        if is_opaque(constraint):
            alike[constraint.identity()].append(constraint)
    guesses, misses = Guesses(), Counter[int]()
    for family in alike.values():
        function = family[0].unwrapped()[0]
        code = id(getattr(function, "__code__", function))
        if misses[code] == _MISSES:
            continue
        try:
            keys = value_keys(family[0].domains)
        except TypeError:  # unhashable values
            continue
        probe = _Probe(family[0], keys, random, proceed)
        parts = probe.as_all_different() or probe.as_counts()
        misses[code] = 0 if parts else misses[code] + 1
        for c in family if parts else ():
            guesses[c] = [replace(part, scope=c.scope, label=c.label) for part in parts]
        yield probe.calls * (3000 + 400 * len(keys))
    return guesses


class _Probe:
    """Rows hold keys, which are equal for equal values of different variables."""

    def __init__(
        self,
        constraint: Function,
        keys: tuple[Sequence[int], ...],
        random: Random,
        proceed: Callable[[], None],
    ) -> None:
        self._constraint, self._keys = constraint, keys
        self._random, self._proceed = random, proceed
        distinct = {id(own): own for own in keys}
        indices = {at: {key: index for index, key in enumerate(distinct[at])} for at in distinct}
        self._indices = [indices[id(own)] for own in keys]
        self._every_key = range(1 + max(map(max, distinct.values())))
        self._answers: list[tuple[Counter[int], bool]] = []

    @property
    def calls(self) -> int:
        return len(self._answers)

    def as_all_different(self) -> list[Condition]:
        for _ in range(_DISTINCT_TUPLES):
            row = self._distinct_row()
            if row is None or not self._holds(row):
                return []
            for _ in range(3):
                at = self._random.randrange(len(row))
                repeats = [key for key in row if key != row[at] and key in self._indices[at]]
                if repeats and self._holds(_changed(row, at, self._random.choice(repeats))):
                    return []
        own = self._constraint
        return [AllDifferent(own.scope, own.label, own.weight, self._keys)]

    def as_counts(self) -> list[Condition]:
        """Pushes each count up and down as far as the predicate allows."""
        if len(self._every_key) > _MAX_COUNTED_VALUES or (row := self._witness()) is None:
            return []
        for key in self._every_key:
            others = [other for other in self._every_key if other != key]
            for moves in ([(other, key) for other in others], [(key, other) for other in others]):
                for old, new in moves:
                    row = self._pushed(row, old, new)
                row = self._shuffled(row)
                if not self._holds(row):
                    return []
        parts = [self._count(key, *limits) for key, limits in self._explaining_ranges().items()]
        return parts if self._constraint.weight is None or len(parts) == 1 else []

    def _explaining_ranges(self) -> dict[int, tuple[int, int]]:
        """Few ranges that explain every failure, chosen greedily; none if some failure is left."""
        accepted = [counts for counts, held in self._answers if held]
        failures = [counts for counts, held in self._answers if not held]
        seen = {key: [counts[key] for counts in accepted] for key in self._every_key}
        ranges, chosen = {key: (min(seen[key]), max(seen[key])) for key in seen}, {}
        while failures:
            unexplained = {
                key: [counts for counts in failures if least <= counts[key] <= most]
                for key, (least, most) in ranges.items()
            }
            key = min(ranges, key=lambda key: len(unexplained[key]))
            if len(unexplained[key]) == len(failures):
                return {}
            least, most = ranges[key]
            chosen[key] = (
                least if any(counts[key] < least for counts in failures) else 0,
                most if any(counts[key] > most for counts in failures) else len(self._keys),
            )
            failures = unexplained[key]
        return chosen

    def _count(self, key: int, least: int, most: int) -> Condition:
        own = self._constraint
        terms = tuple([int(entry == key) for entry in entries] for entries in self._keys)
        return Linear(own.scope, own.label, own.weight, terms, least, most)

    def _holds(self, row: list[int]) -> bool:
        self._proceed()
        held = self._constraint.cost(list(map(dict.__getitem__, self._indices, row))) == 0
        self._answers.append((Counter(row), held))
        return held

    def _distinct_row(self) -> list[int] | None:
        order = sorted(range(len(self._keys)), key=lambda at: len(self._keys[at]))
        for _ in range(20 if len(self._every_key) >= len(order) else 0):
            places: dict[int, int] = {}
            for at in order:
                self._proceed()
                key = self._random.choice(self._keys[at])
                if key in places:
                    if not (free := [key for key in self._keys[at] if key not in places]):
                        break
                    key = self._random.choice(free)
                places[key] = at
            else:
                return sorted(places, key=places.__getitem__)
        return None

    def _witness(self) -> list[int] | None:
        """The draws after the first success can expose a rule that is no range, such as parity."""
        shape, found = tuple(map(len, self._keys)), None
        for draw in range(_MOST_DRAWS):
            if found and draw >= _FEWEST_DRAWS:
                break
            drawn = skewed(self._random, [0] * len(shape), shape)
            row = [own[index] for own, index in zip(self._keys, drawn, strict=True)]
            found = row if self._holds(row) else found
        return found

    def _pushed(self, row: list[int], old: int, new: int) -> list[int]:
        """With as many of one key turned into the other as the predicate allows."""
        places = [at for at, key in enumerate(row) if key == old and new in self._indices[at]]
        for at in self._random.sample(places, len(places)):
            if not self._holds(further := _changed(row, at, new)):
                break
            row = further
        return row

    def _shuffled(self, row: list[int]) -> list[int]:
        row = row.copy()
        for i in range(len(row)):
            j = self._random.randrange(i + 1)
            if row[j] in self._indices[i] and row[i] in self._indices[j]:
                row[i], row[j] = row[j], row[i]
        return row


def _changed(row: list[int], at: int, key: int) -> list[int]:
    return [*row[:at], key, *row[at + 1 :]]
