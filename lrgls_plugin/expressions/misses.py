"""Turn a function that compares a sum or a count into one that returns by how much it misses."""

import ast
import copy
import functools
import hashlib
import linecache
from collections.abc import Callable
from types import CellType, CodeType, FunctionType
from typing import Any

from lrgls_plugin.errors import ModelError
from lrgls_plugin.expressions.calling import unwrap
from lrgls_plugin.expressions.source import Definition, body_of, definition_of, own_nodes
from lrgls_plugin.expressions.unreadable import Unreadable

_MISSES = {
    ast.LtE: "_lrgls_max({a} - {b}, 0)",
    ast.GtE: "_lrgls_max({b} - {a}, 0)",
    ast.Lt: "_lrgls_max(({a} - {b}) // 1 + 1, 0)",
    ast.Gt: "_lrgls_max(({b} - {a}) // 1 + 1, 0)",
    ast.Eq: "_lrgls_abs({a} - {b})",
}
_HELPERS = {"_lrgls_max": max, "_lrgls_abs": abs, "_lrgls_sum": sum}  # users may rebind the names


def by_how_much(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    plain, arguments, keywords = unwrap(function)
    try:
        if type(plain) is not FunctionType:
            raise Unreadable("it is not written in Python")
        code = _miss_code(definition_of(plain), plain.__code__)
    except Unreadable as error:
        raise ModelError(
            f"{name} cannot be charged per unit, because {error.reason}; "
            "write the amount as a cost function"
        ) from None
    cells = dict(zip(plain.__code__.co_freevars, plain.__closure__ or (), strict=True))
    closure = tuple(cells.get(free) or CellType(_HELPERS[free]) for free in code.co_freevars)
    twin = FunctionType(code, plain.__globals__, None, plain.__defaults__, closure)
    twin.__kwdefaults__ = plain.__kwdefaults__
    return functools.partial(twin, *arguments, **keywords) if arguments or keywords else twin


@functools.lru_cache(1024)
def _miss_code(definition: Definition, original: CodeType) -> CodeType:
    *first, last = body_of(definition).statements
    returns_early = any(isinstance(node, ast.Return) for node in own_nodes(first))
    if returns_early or not (isinstance(last, ast.Return) and last.value):
        raise Unreadable("it does not end in its only `return`")
    signature = copy.deepcopy(definition.args)
    signature.defaults, signature.kw_defaults = [], [None] * len(signature.kwonlyargs)
    parameters = [node for node in ast.walk(signature) if isinstance(node, ast.arg)]
    for parameter in parameters:
        parameter.annotation = None
    miss = _miss(last.value, {parameter.arg for parameter in parameters})
    module: Any = ast.parse(
        f"def outer({', '.join([*original.co_freevars, *_HELPERS])}):\n"
        f" def miss({ast.unparse(signature)}): return {miss}"
    )
    module.body[0].body[0].body[:0] = first
    # With its source on record, the new function is read like any other.
    text = ast.unparse(module) + "\n"
    file = f"{original.co_filename} (per unit, {hashlib.sha256(text.encode()).hexdigest()[:8]})"
    linecache.cache[file] = len(text), None, text.splitlines(True), file
    code = compile(text, file, "exec", dont_inherit=True)
    for _ in range(2):
        (code,) = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return code


def _miss(test: ast.expr, parameters: set[str]) -> str:
    match test:
        case ast.BoolOp(ast.And(), parts):
            return " + ".join(_miss(part, parameters) for part in parts)
        case ast.Call(ast.Name("all"), [ast.GeneratorExp(inner) | ast.ListComp(inner) as each]):
            loops = " ".join(map(ast.unparse, each.generators))
            return f"_lrgls_sum({_miss(inner, parameters)} {loops})"
        case ast.Compare(left, relations, others) if {*map(type, relations)} <= _MISSES.keys():
            if all(_is_sum(side, parameters) for side in (left, *others)):
                sides = [f"({ast.unparse(side)})" for side in (left, *others)]
                links = zip(relations, sides, sides[1:], strict=False)
                return " + ".join(_MISSES[type(r)].format(a=a, b=b) for r, a, b in links)
    raise Unreadable("it is no limit on a sum or a count, and no all-different")


def _is_sum(side: ast.expr, parameters: set[str]) -> bool:
    def varies(part: ast.expr) -> bool:
        return any(isinstance(node, ast.Name) and node.id in parameters for node in ast.walk(part))

    match side:
        case ast.BinOp(a, operator, b) if varies(side):
            is_linear = (
                isinstance(operator, ast.Add | ast.Sub)
                or (isinstance(operator, ast.Mult | ast.Div) and not varies(b))
                or (isinstance(operator, ast.Mult) and not varies(a))
            )
            return is_linear and _is_sum(a, parameters) and _is_sum(b, parameters)
        case ast.Constant(value):
            return isinstance(value, int | float)
    return not isinstance(side, ast.Tuple | ast.List | ast.Set | ast.JoinedStr)
