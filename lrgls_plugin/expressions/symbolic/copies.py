"""Many closures of one piece of code as one function, whose captured values are a variable."""

import datetime
import enum
from collections import defaultdict
from collections.abc import Hashable, Sequence
from types import CellType, FunctionType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.calling import unwrap
from lrgls_plugin.expressions.graph.parts import Copy, Window
from lrgls_plugin.expressions.symbolic.pools import Pool, identity
from lrgls_plugin.expressions.symbolic.symbols import Finite
from lrgls_plugin.model.functions import Function, captured_by

FEWEST = 5  # copies that are worth reading together
_DEPTH = 3  # of functions that capture functions
_SCALARS = (int, float, str, type(None), enum.Enum, datetime.date, datetime.timedelta, np.generic)


def groups_of(constraints: Sequence[Function]) -> list[list[Function]]:
    """Those that can be read together, where there are enough of them."""
    alike: defaultdict[Hashable, list[tuple[Function, Hashable]]] = defaultdict(list)
    for constraint in constraints:
        function, positions = constraint.unwrapped()
        plain, bound, keywords = unwrap(function)
        data: list[int] = []
        if type(plain) is FunctionType and (shape := _shape(plain, data, _DEPTH)):
            given = [_shape_of_value(value, data, _DEPTH) for value in (*bound, *keywords.values())]
            pricing = constraint.is_hard, constraint.graded, constraint.factor, constraint.offset
            alike[shape, positions, pricing, *keywords, *given].append((constraint, tuple(data)))
    groups: list[list[Function]] = []
    for members in alike.values():
        by_data: defaultdict[Hashable, list[Function]] = defaultdict(list)
        for constraint, own in members:
            by_data[own].append(constraint)
        # Lists and objects are read more cheaply as constants, if many copies share them.
        is_shared = 4 * FEWEST * len(by_data) <= len(members)
        groups += by_data.values() if is_shared else [[constraint for constraint, _ in members]]
    return [group for group in groups if len(group) >= FEWEST]


def _shape(function: FunctionType, data: list[int], depth: int) -> Hashable:
    """Equal for functions that differ only in captured values. Notes those that are no scalars."""
    if (captured := captured_by(function)) is None:
        return None
    names = function.__kwdefaults__ or ()
    own = id(function.__code__), id(function.__globals__), len(function.__defaults__ or ()), *names
    return *own, *[_shape_of_value(value, data, depth) for value in captured]


def _shape_of_value(value: Any, data: list[int], depth: int) -> Hashable:
    if type(value) is FunctionType:
        return depth and not value.__dict__ and _shape(value, data, depth - 1) or id(value)
    if not isinstance(value, _SCALARS):
        data.append(id(value))
    return None


class Template:
    """Stands for all of a group. Each variable has the values of all that it stands for."""

    def __init__(self, constraints: Sequence[Function]) -> None:
        self.constraints = constraints
        self.domains: list[Sequence[Any]] = []
        unions: dict[frozenset[int], tuple[Sequence[Any], dict[int, Window | None]]] = {}
        columns, self._had = [], dict[int, np.ndarray]()
        for column in zip(*[constraint.domains for constraint in constraints], strict=True):
            numbers = list(map(id, column))
            distinct = dict(zip(numbers, column, strict=True))
            if (key := frozenset(distinct)) not in unions:
                unions[key] = _union(distinct)
            self.domains.append(unions[key][0])
            columns.append(list(map(unions[key][1].__getitem__, numbers)))
        self.is_widened = any(len(key) > 1 for key in unions)
        rows = zip(*columns, strict=True) if self.is_widened else [None] * len(constraints)
        self.copies = [Copy(member, windows) for member, windows in enumerate(rows)]

    def values_had(self, position: int) -> np.ndarray:
        """By copy and value."""
        if position not in self._had:
            had = self._had[position] = np.zeros(
                (len(self.copies), len(self.domains[position])), bool
            )
            for row, copy in zip(had, self.copies, strict=True):
                row[slice(None) if (window := copy.window(position)) is None else window] = True
        return self._had[position]

    def call(self, member: Any) -> tuple[FunctionType, list[Any], dict[str, Any]]:
        """A function, and what is bound to it, in terms of the node for the copy's number."""
        unwrapped = [unwrap(constraint.unwrapped()[0]) for constraint in self.constraints]
        plains, bound, keywords = zip(*unwrapped, strict=True)
        arguments = [_merged(column, member) for column in zip(*bound, strict=True)]
        named = {name: _merged([own[name] for own in keywords], member) for name in keywords[0]}
        return _merged(plains, member), arguments, named


def _merged(values: Sequence[Any], member: Any) -> Any:
    first = values[0]
    label = identity(first)
    if all(value is first or identity(value) == label for value in values):
        return first
    if type(first) is not FunctionType:
        return Finite((member,), Pool(values))
    columns = list(zip(*[captured_by(value) or () for value in values], strict=True))
    parts = [_merged(column, member) for column in columns]
    defaults, cells = len(first.__defaults__ or ()), len(first.__closure__ or ())
    closure = tuple(map(CellType, parts[defaults : defaults + cells]))
    twin = FunctionType(first.__code__, first.__globals__, None, tuple(parts[:defaults]), closure)
    twin.__kwdefaults__ = dict(
        zip(first.__kwdefaults__ or (), parts[defaults + cells :], strict=True)
    )
    return twin


def _union(domains: dict[int, Any]) -> tuple[Sequence[Any], dict[int, Window | None]]:
    """One domain with all their values, and the window of each, by its id."""
    if len(domains) == 1:
        return next(iter(domains.values())), dict.fromkeys(domains)
    spans = {key: _as_range(domain) for key, domain in domains.items()}
    if None not in spans.values():
        first = min(span.start for span in spans.values() if span)
        whole = range(first, max(span.stop for span in spans.values() if span))
        if len(whole) <= 4 * sum(map(len, domains.values())) or len(whole) > 256:
            return whole, {
                key: None if span == whole else range(span.start - first, span.stop - first)
                for key, span in spans.items()
                if span
            }
    values: dict[Hashable, tuple[int, Any]] = {}
    windows: dict[int, Window | None] = {}
    for key, domain in sorted(domains.items(), key=lambda pair: -len(pair[1])):
        places = [values.setdefault(identity(value), (len(values), value))[0] for value in domain]
        windows[key] = np.array(places)
    return [value for _, value in values.values()], windows


def _as_range(domain: Sequence[Any]) -> range | None:
    if len(domain) == 1 and type(domain[0]) is int:
        return range(domain[0], domain[0] + 1)
    return domain if isinstance(domain, range) and domain.step == 1 else None
