"""Python's rules for calls and operators, which both readers of functions follow."""

import ast
import builtins
import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType, MethodType
from typing import Any

from lrgls_plugin.expressions.unreadable import Unreadable

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
}
ORDERINGS = (operator.lt, operator.le, operator.gt, operator.ge)
_CACHED = type(functools.cache(len))
_SYNTAX = {
    "Slice": "a slice of a NumPy array",
    "Try": "`try`",
    "With": "`with`",
    "Match": "`match`",
    "Delete": "`del`",
}


def unsupported(node: ast.AST) -> Unreadable:
    kind = type(node).__name__
    name = "`import`" if kind.startswith("Import") else _SYNTAX.get(kind, f"a {kind} node")
    return Unreadable(f"it uses {name}", getattr(node, "lineno", None))


def name_of_callable(function: Any) -> str:
    return f"`{getattr(function, '__qualname__', type(function).__name__)}`"


def unwrap(function: Any) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
    """The function behind methods, callable objects, partials and caches, and what they bind."""
    if type(function) is FunctionType:
        return function, (), {}
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = {}
    while True:
        if type(function) is functools.partial:
            arguments, keywords = (*function.args, *arguments), function.keywords | keywords
            function = function.func
        elif type(function) is MethodType:
            function, arguments = function.__func__, (function.__self__, *arguments)
        elif type(function) is _CACHED:
            function = function.__wrapped__
        elif not isinstance(function, type) and callable(function):
            call = type(function).__call__
            if type(call) is not FunctionType:
                return function, arguments, keywords
            function, arguments = call, (function, *arguments)
        else:
            return function, arguments, keywords


def outer_value(function: FunctionType, name: str) -> Any:
    """What a name that the function does not bind stands for."""
    try:
        if name in function.__code__.co_freevars and function.__closure__:
            return function.__closure__[function.__code__.co_freevars.index(name)].cell_contents
        return function.__globals__[name] if name in function.__globals__ else vars(builtins)[name]
    except (KeyError, ValueError):
        raise Unreadable(f"`{name}` is not defined") from None


def bind(
    signature: ast.arguments,
    arguments: Sequence[Any],
    keywords: Mapping[str, Any],
    defaults: Sequence[Any],
    keyword_defaults: Mapping[str, Any],
) -> dict[str, Any]:
    """By parameter. `*args` gets a list and `**kwargs` a dict, for the reader to wrap."""
    names = [parameter.arg for parameter in signature.posonlyargs + signature.args]
    bound = dict(zip(names, arguments, strict=False))
    if signature.vararg:
        bound[signature.vararg.arg] = list(arguments[len(names) :])
    keyword_only = [parameter.arg for parameter in signature.kwonlyargs]
    named = names[max(len(signature.posonlyargs), len(arguments)) :] + keyword_only
    extra = {name: value for name, value in keywords.items() if name not in named}
    if signature.kwarg:
        bound[signature.kwarg.arg] = extra
    given = dict(zip(names[::-1], defaults[::-1], strict=False)) | {**keyword_defaults}
    given |= {name: value for name, value in keywords.items() if name not in extra}
    missing = names[len(arguments) :] + keyword_only
    too_many = len(arguments) > len(names) and not signature.vararg
    if too_many or (extra and not signature.kwarg) or not all(name in given for name in missing):
        raise Unreadable("a call has the wrong arguments")
    return bound | {name: given[name] for name in missing}
