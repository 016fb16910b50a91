"""The variables of the calls that are being read."""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from lrgls_plugin.expressions.front.calling import (
    outer_value,
    unsupported,
)
from lrgls_plugin.expressions.graph.builder import Truth
from lrgls_plugin.expressions.graph.challenge import Test
from lrgls_plugin.expressions.symbolic.containers import (
    Alternatives,
    Guarded,
    Items,
)
from lrgls_plugin.expressions.symbolic.objects import Instance
from lrgls_plugin.expressions.symbolic.operations import Operations
from lrgls_plugin.expressions.symbolic.pools import Pools, Raised
from lrgls_plugin.expressions.symbolic.symbols import Finite
from lrgls_plugin.expressions.unreadable import Unreadable

Names = dict[str, Any]
State = tuple[Truth, Names]

UNBOUND: Any = object()


class Scope:
    __slots__ = ("names", "local_names", "parent")

    def __init__(
        self, names: Names, local_names: frozenset[str], parent: "Scope | FunctionType"
    ) -> None:
        self.names, self.local_names, self.parent = names, local_names, parent


@dataclass(slots=True)
class Merged:
    """A variable after a branch. Most are never read again, so they are merged only on demand."""

    condition: Truth
    if_true: Any
    if_false: Any
    value: Any = UNBOUND


@dataclass
class Frame:
    scope: Scope
    exits: list[Truth]
    convert: Callable[[Any], Any]  # applied to each value that is returned
    yields: bool
    traces: dict[ast.AST, ast.Name | None]
    results: list[Guarded] = field(default_factory=list)  # returned or yielded, in order
    loops: list[tuple[list[State], list[State]]] = field(default_factory=list)  # break, continue
    jumps: int = 0  # so far, of those that narrow the guard
    narrowing_returns: int = 0


class Variables(Operations):
    def __init__(self, pools: Pools, owns_objects: bool = False) -> None:
        """Unless it `owns_objects`, Python makes them, and they cannot change."""
        super().__init__(pools)
        self._owns_objects, self.might_own_objects = owns_objects, False
        self._frame: Frame
        self._outer: dict[tuple[FunctionType, str], Any] = {}
        self.tests: dict[ast.expr, Test] = {}  # the first of each whose outcome varies

    def value(self, node: Any, scope: Scope) -> Any:
        raise NotImplementedError

    def _load(self, node: ast.Name, scope: Any) -> Any:
        name = node.id
        while type(scope) is Scope:
            if name in scope.local_names:
                value = scope.names.get(name, UNBOUND)
                if type(value) is Merged:
                    value = self._resolve(value)
                if value is UNBOUND:
                    raise Unreadable(f"`{name}` is read before it has a value")
                return value
            scope = scope.parent
        if (scope, name) not in self._outer:
            self._outer[scope, name] = outer_value(scope, name)
        return self._outer[scope, name]

    def _resolve(self, root: Merged) -> Any:
        pending = [root]
        while root.value is UNBOUND and pending:
            merged = pending[-1]
            sides = merged.if_true, merged.if_false
            waiting = [s for s in sides if type(s) is Merged and s.value is UNBOUND]
            if waiting:
                pending += waiting
                continue
            a, b = (side.value if type(side) is Merged else side for side in sides)
            if a is UNBOUND or b is UNBOUND:
                self.exact = False  # Python might raise here
                merged.value = b if a is UNBOUND else a
            else:
                merged.value = self.merge(merged.condition, a, b)
            pending.pop()
        return root.value

    def _store(self, target: ast.expr, value: Any, scope: Scope) -> None:
        if type(target) is ast.Name:
            scope.names[target.id] = value
        elif type(value) is Items and type(target) is ast.Tuple and _are_names(target, value):
            for name, (_, part) in zip(target.elts, value.items, strict=True):
                scope.names[name.id] = part  # type: ignore[attr-defined]
        elif isinstance(target, ast.Tuple | ast.List):
            parts = value if type(value) is tuple else self._unpacked(value, target.elts)
            stars = [at for at, t in enumerate(target.elts) if type(t) is ast.Starred]
            if stars and len(parts) >= len(target.elts) - 1:
                end = len(parts) - len(target.elts) + stars[0] + 1
                parts = [*parts[: stars[0]], self.own(list(parts[stars[0] : end])), *parts[end:]]
            if len(parts) != len(target.elts):
                raise Raised
            for inner, part in zip(target.elts, parts, strict=True):
                self._store(inner.value if type(inner) is ast.Starred else inner, part, scope)
        elif isinstance(target, ast.Subscript):
            self.set_item(self.value(target.value, scope), self.value(target.slice, scope), value)
        elif isinstance(target, ast.Attribute):
            self.set_item(self._fields(self.value(target.value, scope)), target.attr, value)
        else:
            raise unsupported(target)

    def _fields(self, owner: Any) -> Any:
        if not (fields := fields_of(owner)):
            raise Unreadable("it assigns to an attribute")
        return fields[0][1] if type(owner) is Instance else Alternatives(self, fields)

    def _unpacked(self, value: Any, targets: Sequence[ast.expr]) -> list[Any]:
        if type(value) is Finite and not any(type(t) is ast.Starred for t in targets):
            value = self.apply(_of_length, value, len(targets))
        return self.listed(value)


def fields_of(owner: Any) -> list[Guarded]:
    """Of each object that it can be. Empty unless the function has made them all."""
    cases = owner.cases if type(owner) is Alternatives else [(True, owner)]
    are_own = all(type(case) is Instance for _, case in cases)
    return [(condition, case.fields) for condition, case in cases] if are_own else []


def _are_names(target: ast.Tuple, row: Items) -> bool:
    plain = len(target.elts) == len(row.items) and row.ordered and row.is_plain
    return plain and all(type(part) is ast.Name for part in target.elts)


def _of_length(values: Any, length: int) -> tuple[Any, ...]:
    if len(values := tuple(values)) != length:
        raise ValueError("the wrong number of values to unpack")
    return values
