"""Find values in domains, which may repeat a value or hold unhashable ones."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.errors import ModelError


def are_equal(a: Any, b: Any) -> bool:
    """`==` as a plain truth value, also where NumPy would compare element by element."""
    if a is b:
        return True
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    try:
        answer = a == b
    except ValueError:  # containers of arrays
        return False
    return isinstance(answer, bool | np.bool_) and bool(answer)


def are_interchangeable(a: Any, b: Any) -> bool:
    """1, 1.0 and True are equal, yet a function can tell them apart."""
    return a is b or (type(a) is type(b) and are_equal(a, b) and repr(a) == repr(b))


class Repeated(Sequence[Any]):
    """One domain for any number of variables."""

    def __init__(self, item: Any, count: int) -> None:
        self._item, self._count = item, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._item

    def __iter__(self) -> Iterator[Any]:
        return itertools.repeat(self._item, self._count)


class ValueIndex:
    """Where the values of one domain stand."""

    def __init__(self, domain: Sequence[Any]) -> None:
        self.domain = domain
        self._places: dict[Any, list[int]] = {}
        try:
            for place, value in enumerate(() if isinstance(domain, range) else domain):
                self._places.setdefault(value, []).append(place)
        except TypeError:
            self._places = {}

    def equal_to(self, value: Any) -> list[int]:
        if isinstance(self.domain, range) and isinstance(value, int | np.integer):
            return [self.domain.index(int(value))] if int(value) in self.domain else []
        try:
            return self._places[value]
        except (KeyError, TypeError):
            return [k for k, other in enumerate(self.domain) if are_equal(other, value)]

    def find(self, value: Any, variable: Hashable) -> list[int]:
        """As `equal_to`, for a value that must be there."""
        if places := self.equal_to(value):
            return places
        raise ModelError(f"{value!r} is not in the domain of variable {variable!r}")

    def first(self, value: Any, variable: Hashable) -> int:
        """The place that stands for this value: every repeat of it must mean the same."""
        places = self.find(value, variable)
        alike = (k for k in places if are_interchangeable(self.domain[k], value))
        typed = (k for k in places if type(self.domain[k]) is type(value))
        return places[0] if len(places) == 1 else next(alike, next(typed, places[0]))

    def first_places(self) -> list[int] | None:
        """`first` of each value; None if no value is repeated."""
        if isinstance(self.domain, range) or len(self._places) == len(self.domain):
            return None
        places = [self.first(value, None) for value in self.domain]
        return None if places == [*range(len(places))] else places


class ValueIndices(dict[int, ValueIndex]):
    """One index per domain, however many variables share it."""

    def of(self, domain: Sequence[Any]) -> ValueIndex:
        if id(domain) not in self or self[id(domain)].domain is not domain:  # after a copy
            self[id(domain)] = ValueIndex(domain)
        return self[id(domain)]
