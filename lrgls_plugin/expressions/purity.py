"""Tell from a function's code whether it could notice symbols in the place of its arguments."""

import builtins
import dis
import functools
from types import CodeType, FunctionType
from typing import Any

from lrgls_plugin.model.functions import captured_by

SCALARS = (int, bool, str, type(None))
_MAX_DATA = 100_000  # items of one container
_SAFE_BUILTINS = {"abs", "all", "any", "enumerate", "len", "max", "min", "range", "sum", "zip"}
_SAFE_METHODS = {"count", "get", "items", "keys", "values"}
_UNSAFE_OPERATIONS = (
    "IS_OP",
    "NONE",
    "MATCH",
    "IMPORT",
    "STORE_SUBSCR",
    "STORE_SLICE",
    "STORE_GLOBAL",
    "STORE_ATTR",
    "DELETE",
    "PUSH_EXC",
    "SUPER",
)


class Untraceable(Exception):
    """A symbol was used in a way that it cannot follow."""


def integer(value: Any) -> int:
    if type(value) not in (int, bool):
        raise Untraceable
    return value


class Inspector:
    """Remembers the data it has seen, so it must not outlive a change to them."""

    def __init__(self) -> None:
        self._plain: dict[int, Any] = {}

    def is_transparent(self, function: Any) -> bool:
        """Whether it only computes, with operators, a few built-ins and plain data."""
        if type(function) is not FunctionType:
            return False
        names, data = _globals_read(function.__code__), captured_by(function)
        if names is None or data is None:
            return False
        for name in names:
            found = function.__globals__.get(name, getattr(builtins, name, ...))
            if not (name in _SAFE_BUILTINS and found is getattr(builtins, name)):
                data.append(found)
        return all(map(self.is_plain, data))

    def is_plain(self, data: Any, depth: int = 4) -> bool:
        if type(data) in (*SCALARS, range) or id(data) in self._plain:
            return True
        if type(data) not in (list, tuple, dict) or depth == 0 or len(data) > _MAX_DATA:
            return False
        parts = (*data, *data.values()) if type(data) is dict else data
        if all(self.is_plain(part, depth - 1) for part in parts):
            self._plain[id(data)] = data
        return id(data) in self._plain


@functools.lru_cache(256)
def _globals_read(code: CodeType) -> frozenset[str] | None:
    """None if the code reads attributes, tests identity, catches errors or stores anything."""
    names = set()
    for instruction in dis.get_instructions(code):
        operation, name = instruction.opname, instruction.argval
        if operation in ("LOAD_ATTR", "LOAD_METHOD"):
            if name not in _SAFE_METHODS:
                return None
        elif any(part in operation for part in _UNSAFE_OPERATIONS) or (
            operation == "STORE_DEREF" and name in code.co_freevars
        ):
            return None
        elif instruction.opcode in dis.hasname:
            names.add(name)
    inner = [_globals_read(const) for const in code.co_consts if isinstance(const, CodeType)]
    return None if None in inner else frozenset(names).union(*filter(None, inner))
