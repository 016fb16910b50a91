"""Tell what must not run on values that the function's own guards exclude.

Tables are computed for all values, and a distance goes on past a breach. Neither may reach code
that could loop, take forever or leave a trace.
"""

import ast
import contextlib
import functools
import gc
import itertools
import math
import operator
from collections.abc import Collection, Iterable, Iterator, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.calling import outer_value, unwrap
from lrgls_plugin.expressions.front.effects import has_fixed_sizes, keeps_to_itself
from lrgls_plugin.expressions.front.purity import (
    Purity,
    is_library,
    is_trusted,
    is_written,
)
from lrgls_plugin.expressions.front.source import definition_of
from lrgls_plugin.expressions.front.traces import traces_in
from lrgls_plugin.expressions.unreadable import Unreadable

# Functions, each with the argument that can make it take forever.
GROWING: dict[Any, int] = {pow: 1, operator.pow: 1, operator.lshift: 1}
GROWING |= {math.factorial: 0, math.comb: 0, math.perm: 0, np.arange: 0, np.zeros: 0, np.ones: 0}
_ENDLESS = (range, itertools.count, itertools.cycle, itertools.repeat, *GROWING)
_LARGE = 10_000  # such an argument, or the number of copies of a sequence
_MAX_OBJECTS = 200_000  # that are looked through for the user's code


def is_users(function: Any) -> bool:
    """Whether calling it runs code that the user wrote."""
    plain = unwrap(function)[0]
    return type(plain) is FunctionType and not is_library(plain)


def getter_of(kind: type, name: str) -> FunctionType | None:
    """The user's function behind a property."""
    member = getattr(kind, name, None)
    getter = member.fget if isinstance(member, property) else None
    getter = member.func if isinstance(member, functools.cached_property) else getter
    return getter if type(getter) is FunctionType and not is_library(getter) else None


def check_table(function: Any, columns: Sequence[Collection[Any]]) -> None:
    """Raise `Unreadable` unless it is safe to call this on all combinations of these values."""
    if function is operator.call:
        for called in columns[0]:
            check_table(called, columns[1:])
        return
    names: Iterable[Any] = columns[1] if function is getattr else ()
    if type(function) is operator.attrgetter:
        names = [part for path in function.__reduce__()[1] for part in path.split(".")]
    for name in names:
        if any(_is_computed(kind, name) for kind in set(map(type, columns[0]))):
            raise Unreadable(f"`.{name}` runs code that its guards may exclude")
    counts: Iterable[Any] = ()
    if function is operator.mul:
        sides = itertools.permutations(columns)
        counts = (n for own, other in sides if isinstance(next(iter(other)), Sequence) for n in own)
    elif (at := next((at for own, at in GROWING.items() if own is function), None)) is not None:
        counts = itertools.chain(*columns[at : at + 1])
    if any(isinstance(count, int | np.integer) and count > _LARGE for count in counts):
        raise Unreadable("it would build a huge value where its guards may not let it")


def _is_computed(kind: type, name: str) -> bool:
    member = next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), None)
    has_own_get = hasattr(type(member), "__get__") and not is_trusted(type(member))
    return getter_of(kind, name) is not None or has_own_get


class Rehearsal:
    """Decides whether a function may be run on past its first breach, to count the others."""

    def __init__(self, purity: Purity | None) -> None:
        """Without `purity`, the functions are known to have no side effects."""
        self._purity = purity
        self._reached: dict[int, tuple[Any, set[Any] | None]] = {}

    def is_safe(self, function: Any, domains: Iterable[Any]) -> bool:
        """Whether it, and all of the user's code that it can reach, is pure and always ends."""
        plain, arguments, keywords = unwrap(function)
        if type(plain) is not FunctionType:
            return False
        pending, names = [plain, *arguments, *keywords.values(), *domains], set[str]()
        functions, classes = set[FunctionType](), set[type]()
        while pending:
            if (code := self._code_in(pending.pop())) is None:
                return False
            classes |= {own for own in code if isinstance(own, type)}
            for own in code - classes - functions:
                functions.add(own)
                used = _names_in(own.__code__)
                names |= used
                values = [*_outer_values(own, used), own.__defaults__, own.__kwdefaults__]
                if not self._ends(own, values, has_short_ranges=own is plain):
                    return False
                pending += values
            if not pending:
                members = (getter_of(k, n) or getattr(k, n, None) for k in classes for n in names)
                pending = [m for m in members if type(m) is FunctionType and m not in functions]
                pending = [member for member in pending if is_written(member)]
        return True

    def _ends(self, function: FunctionType, values: list[Any], has_short_ranges: bool) -> bool:
        try:
            nodes = list(ast.walk(definition_of(function)))
            if traces_in(nodes):
                return False
        except Unreadable:
            return False
        attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        modules = [value for value in values if isinstance(value, ModuleType)]
        values = values + [getattr(module, name, None) for module in modules for name in attributes]
        if self._purity and not self._purity.is_pure(function):
            if not keeps_to_itself(self._purity, nodes, values):
                return False
        endless = _ENDLESS[has_short_ranges:]
        if has_fixed_sizes(nodes):
            endless = tuple([own for own in endless if own not in (np.zeros, np.ones)])
        is_recursive = any(value is function for value in values)
        calls_endless = any(value is own for value in values for own in endless)
        return not (is_recursive or calls_endless or any(map(_may_not_end, nodes)))

    def _code_in(self, root: Any) -> set[Any] | None:
        """The user's functions and classes in a value. None if there is too much to look at."""
        if id(root) not in self._reached:
            self._reached[id(root)] = root, _code_in(root)
        return self._reached[id(root)][1]


def _code_in(root: Any) -> set[Any] | None:
    found, seen, pending = set[Any](), {id(root)}, [root]
    while pending and len(seen) < _MAX_OBJECTS:
        thing = pending.pop()
        if type(thing) is FunctionType:
            found.update([thing] * is_written(thing))
        elif isinstance(thing, type):
            found.update([thing] * (not is_trusted(thing)))
        elif not isinstance(thing, ModuleType):
            parts = [p for p in gc.get_referents(thing) if gc.is_tracked(p) and id(p) not in seen]
            seen.update(map(id, parts))
            pending += parts
    return None if pending else found


def _may_not_end(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp | ast.AugAssign) and isinstance(node.op, ast.Pow | ast.LShift):
        exponent = node.right if isinstance(node, ast.BinOp) else node.value
        return not isinstance(exponent, ast.Constant)
    return isinstance(node, ast.While)


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return {*code.co_names, *code.co_freevars}.union(*inner)


def _outer_values(function: FunctionType, names: Iterable[str]) -> Iterator[Any]:
    for name in names:
        with contextlib.suppress(Unreadable):  # it names an attribute
            yield outer_value(function, name)
