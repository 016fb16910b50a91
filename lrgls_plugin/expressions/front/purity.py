"""Tell which calls only compute, so that a reader may make them without leaving a trace."""

import builtins
import collections
import dataclasses
import dis
import enum
import functools
from collections.abc import Iterator
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.calling import outer_value, unwrap
from lrgls_plugin.expressions.unreadable import Unreadable

_BUILTINS = """abs all any bin bool chr complex dict divmod enumerate filter float format frozenset
hex int isinstance issubclass len list map max min oct ord pow range reversed round set slice sorted
str sum tuple type zip"""
_NUMPY = """abs absolute all amax amin any append arange argmax argmin argsort array array_equal
asarray average bincount clip column_stack concatenate count_nonzero cumsum diag diagonal diff dot
flatnonzero flip full hstack inner isin ix_ max mean median min nonzero ones outer prod ptp ravel
reshape roll round searchsorted sort stack std sum take trace transpose unique var vstack where
zeros zeros_like"""
_PURE = {
    *(id(getattr(builtins, name)) for name in _BUILTINS.split()),
    *(id(getattr(np, name)) for name in _NUMPY.split()),
    *map(id, (np.linalg.norm, collections.Counter, collections.defaultdict, collections.deque)),
    id(functools.reduce),
}
_PURE_MODULES = {"math", "cmath", "itertools", "statistics", "fractions", "decimal", "datetime"}
_PURE_MODULES |= {"operator", "_operator", "bisect", "_bisect", "re"}
_TRUSTED_MODULES = _PURE_MODULES | {"builtins", "collections", "enum", "numpy", "pandas", "typing"}
_TRUSTED_MODULES |= {"_collections"}  # the fields of named tuples
_METHODS = """all any argmax argmin as_integer_ratio astype bit_count bit_length capitalize casefold
combine copy count cumsum date diagonal difference dot elements endswith find findall flatten format
from_iterable fromisoformat fromkeys fromordinal fullmatch get group index intersection is_integer
isalpha isdigit isdisjoint islower isocalendar isoformat isoweekday issubset issuperset isupper item
items join keys lower lstrip match max mean min most_common nonzero partition prod ravel
removeprefix removesuffix replace reshape rfind round rsplit rstrip search split startswith std
strftime strip sum symmetric_difference time timestamp title tolist toordinal total total_seconds
trace transpose union upper values var weekday zfill _asdict _replace
isalnum isnumeric isspace ljust rindex rjust rpartition splitlines strptime swapcase"""
PURE_METHODS = frozenset(_METHODS.split())
_MUTATING = "setitem delitem insort iadd iconcat imul ior iand isub ixor call methodcaller"
_MUTATING_FUNCTIONS = (*_MUTATING.split(), "getcontext", "setcontext")
_FIELDS = 8  # of a tuple, that are looked at
_EFFECTS = ("STORE_GLOBAL", "STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "DELETE_", "IMPORT_")
_OPERATORS = """add sub mul truediv floordiv mod neg abs eq ne lt le gt ge hash bool len contains
getitem iter getattr getattribute index int float str format missing"""


class Purity:
    """Remembers what it has seen, so it must not outlive a change to the user's data."""

    def __init__(self) -> None:
        self._functions: dict[int, tuple[Any, bool]] = {}
        self._types: dict[type, bool] = {}

    def is_pure(self, function: Any) -> bool:
        """Whether calling it, on inert arguments, changes nothing."""
        if id(function) not in self._functions:
            self._functions[id(function)] = function, False  # recursion is not looked into
            self._functions[id(function)] = function, self._judge(function)
        return self._functions[id(function)][1]

    def is_inert(self, value: Any) -> bool:
        """Whether operators and pure functions leave it, and everything else, as it was."""
        kind = type(value)
        if kind is tuple and not all(map(self.is_inert, value[:_FIELDS])):
            return False
        if kind not in self._types:
            self._types[kind] = False
            self._types[kind] = not isinstance(value, Iterator) and self._operators_are_pure(kind)
        return self._types[kind]

    def _operators_are_pure(self, kind: type) -> bool:
        own = [base for base in kind.__mro__ if not is_trusted(base)]
        methods = [vars(base).get(f"__{name}__") for base in own for name in _OPERATORS.split()]
        written = [m for m in methods if m and not is_generated(m)]
        # They run on all values, whatever the guards say, so they must be too plain to mind.
        return all(self.is_pure(method) and _is_plain(method, kind) for method in written)

    def _judge(self, function: Any) -> bool:
        if id(function) in _PURE or isinstance(function, np.ufunc):
            return True
        if isinstance(function, type):
            return (
                _is_record(function)
                or issubclass(function, np.number)
                or _is_pure_library(function)
            )
        owner = getattr(function, "__self__", None)
        is_method = type(function) in (BuiltinFunctionType, MethodType)
        if is_method and owner is not None and not isinstance(owner, ModuleType):
            module = getattr(function, "__module__", None) or "builtins"
            if function.__name__ in PURE_METHODS and module.split(".")[0] in _TRUSTED_MODULES:
                return self.is_inert(owner)
        if hasattr(function, "__objclass__"):  # such as str.lower
            return function.__name__ in PURE_METHODS
        if _is_pure_library(function) or _is_pure_library(type(function)):
            return not getattr(function, "__name__", "").startswith(_MUTATING_FUNCTIONS)
        plain, arguments, keywords = unwrap(function)
        if plain is not function:
            return self.is_pure(plain) and all(map(self._is_data, [*arguments, *keywords.values()]))
        return type(function) is FunctionType and self._only_computes(function)

    def _only_computes(self, function: FunctionType) -> bool:
        names = _names_read(function.__code__)
        if names is None:
            return False
        try:
            reached = [outer_value(function, n) for n in names | {*function.__code__.co_freevars}]
        except Unreadable:
            return False
        reached += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        return all(map(self._is_data, reached))

    def _is_data(self, value: Any) -> bool:
        """Whether a function that only computes stays pure when it can reach this."""
        if isinstance(value, ModuleType):
            return value.__name__ in ("math", "itertools", "statistics", "re")
        if isinstance(value, type | FunctionType | BuiltinFunctionType | MethodType):
            return self.is_pure(value)
        if callable(value) or isinstance(value, collections.defaultdict):
            return False
        kind = type(value)
        # Its methods and properties could hide behind any attribute's name.
        has_code = not is_trusted(kind) and not _is_record(kind)
        return not has_code and self.is_inert(value)


def is_library(function: Any) -> bool:
    """Whether it belongs to a library that is trusted, and not read like the user's code."""
    package = (getattr(function, "__module__", None) or "").partition(".")[0]
    return package in _TRUSTED_MODULES and not isinstance(function, functools.partial)


def _is_pure_library(thing: Any) -> bool:
    return getattr(thing, "__module__", None) in _PURE_MODULES


def is_trusted(kind: type) -> bool:
    return kind.__module__.split(".")[0] in _TRUSTED_MODULES


def is_generated(method: Any) -> bool:
    """Whether `dataclass` or the standard library wrote it."""
    code = getattr(method, "__code__", None)
    by_dataclass = (
        code is not None and code.co_filename == "<string>" and "__create_fn__" in code.co_qualname
    )
    return code is None or by_dataclass or method.__module__ in (*_TRUSTED_MODULES, "functools")


def is_written(function: FunctionType) -> bool:
    return not (is_library(function) or is_generated(function))


def _is_plain(method: FunctionType, kind: type) -> bool:
    """Whether it has no loop of its own, and reaches none of the user's other code."""
    names = method.__code__.co_names
    outer = [method.__globals__.get(name) for name in names]
    members = [getattr(kind, name, None) for name in names]
    calls = any(type(f) is FunctionType and not is_library(f) for f in outer + members)
    loops = any("JUMP_BACKWARD" in step.opname for step in dis.get_instructions(method))
    return not (calls or loops or any(isinstance(member, property) for member in members))


def _is_record(kind: type) -> bool:
    """Whether making one only stores its arguments."""
    hooks = (getattr(kind, name, None) for name in ("__new__", "_missing_"))
    if any(getattr(hook, "__module__", None) == kind.__module__ for hook in hooks):
        return False
    if dataclasses.is_dataclass(kind):
        return not hasattr(kind, "__post_init__") and is_generated(getattr(kind, "__init__", None))
    return issubclass(kind, enum.Enum) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))


@functools.lru_cache(1024)
def _names_read(code: CodeType) -> frozenset[str] | None:
    """The global names that it reads; None if it may store anything or call an unknown method."""
    names = set()
    for instruction in dis.get_instructions(code):
        operation, name = instruction.opname, instruction.argval
        outer_store = operation == "STORE_DEREF" and name in code.co_freevars
        if outer_store or operation.startswith(_EFFECTS):
            return None
        is_method = operation == "LOAD_METHOD" or "NULL|self" in instruction.argrepr
        if operation.startswith(("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER")):
            if name not in PURE_METHODS and (is_method or name in _CONTAINER_ATTRIBUTES):
                return None
        elif instruction.opcode in dis.hasname:
            names.add(name)
    inner = [_names_read(const) for const in code.co_consts if isinstance(const, CodeType)]
    return None if None in inner else frozenset(names).union(*filter(None, inner))


_CONTAINER_ATTRIBUTES = {
    name for kind in (list, dict, set, collections.deque) for name in dir(kind)
}
