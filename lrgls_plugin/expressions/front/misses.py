"""Turn a function that compares a sum or a count into one that returns by how much it misses."""

import ast
import copy
import functools
import hashlib
import linecache
from collections.abc import Callable
from datetime import timedelta
from types import CellType, CodeType, FunctionType
from typing import Any

from lrgls_plugin.errors import ModelError
from lrgls_plugin.expressions.front.calling import unwrap
from lrgls_plugin.expressions.front.source import Definition, body_of, definition_of, own_nodes
from lrgls_plugin.expressions.unreadable import Unreadable

_MISSES = {
    ast.LtE: "_lrgls_max(A - B, 0)",
    ast.GtE: "_lrgls_max(B - A, 0)",
    ast.Lt: "_lrgls_max((A - B) // 1 + 1, 0)",
    ast.Gt: "_lrgls_max((B - A) // 1 + 1, 0)",
    ast.Eq: "_lrgls_abs(A - B)",
}
_HELPERS = {"_lrgls_max": max, "_lrgls_abs": abs, "_lrgls_sum": sum}  # users may rebind the names


def by_how_much(function: Callable[..., Any], name: str, example: list[Any]) -> Callable[..., Any]:
    """`example` has a value for each argument."""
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
    miss = functools.partial(twin, *arguments, **keywords) if arguments or keywords else twin
    if not {int, float, bool, str}.issuperset(map(type, example)):
        if _fails_on_types(miss, example) and not _fails_on_types(function, example):
            raise ModelError(
                f"{name} cannot be charged per unit, because what it compares is no number, "
                "such as a duration; write the amount as a cost function"
            )
    return miss


def _fails_on_types(function: Callable[..., Any], example: list[Any]) -> bool:
    try:
        return isinstance(function(*example), timedelta)
    except Exception as error:
        return isinstance(error, TypeError)


@functools.lru_cache(1024)
def _miss_code(definition: Definition, original: CodeType) -> CodeType:
    *first, last = _without_branches(body_of(definition).statements)
    returns_early = any(isinstance(node, ast.Return) for node in own_nodes(first))
    if returns_early or not (isinstance(last, ast.Return) and last.value):
        raise Unreadable("it does not end in its only `return`")
    signature = copy.deepcopy(definition.args)
    signature.defaults, signature.kw_defaults = [], [None] * len(signature.kwonlyargs)
    parameters = [node for node in ast.walk(signature) if isinstance(node, ast.arg)]
    for parameter in parameters:
        parameter.annotation = None
    temporaries = {
        target.id: statement.value
        for statement in first
        if isinstance(statement, ast.Assign)
        and isinstance(target := statement.targets[0], ast.Name)
        and not target.id.isidentifier()
    }
    miss = _miss(last.value, {parameter.arg for parameter in parameters}, temporaries)
    module: Any = ast.parse(
        f"def outer({', '.join([*original.co_freevars, *_HELPERS])}):\n"
        f" def miss({ast.unparse(signature)}): pass"
    )
    module.body[0].body[0].body = [*copy.deepcopy(first), ast.Return(copy.deepcopy(miss))]
    for node in ast.walk(module):
        vars(node).update(lineno=1, end_lineno=1, col_offset=0, end_col_offset=0)
        if getattr(node, "body", None) == []:  # in a tree from bytecode
            vars(node)["body"] = [ast.copy_location(ast.Pass(), node)]
    text = ast.unparse(module) + "\n"
    file = f"{original.co_filename} (per unit, {hashlib.sha256(text.encode()).hexdigest()[:8]})"
    try:
        code = compile(text, file, "exec", dont_inherit=True)
        # With its source on record, the new function is read like any other.
        linecache.cache[file] = len(text), None, text.splitlines(True), file
    except SyntaxError:  # a tree that was rebuilt from bytecode has names that text cannot
        code = compile(module, file, "exec", dont_inherit=True)
    for _ in range(2):
        (code,) = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return code


def _without_branches(statements: list[ast.stmt]) -> list[ast.stmt]:
    """Bytecode spells `r = a and b` as `if not a: r = a`, `else: r = b`."""
    flat: list[ast.stmt] = []
    for statement in statements:
        match statement:
            case ast.If(
                ast.UnaryOp(ast.Not(), ast.Name(tested) as a),
                [*_, ast.Assign([ast.Name(result)], ast.Name(kept))],
                [*before, ast.Assign([target], b)],
            ) if kept == tested and not result.isidentifier():
                flat += [
                    *_without_branches(before),
                    ast.Assign([target], ast.BoolOp(ast.And(), [a, b])),
                ]
            case ast.If(ast.UnaryOp(ast.Not(), ast.Name(tested) as a), [], [_, *_] as rest) if (
                ast.unparse(statements[-1]) == f"return {tested}"
            ):
                *before, last = _without_branches(rest)
                if isinstance(last, ast.Return) and last.value:  # so from Python 3.12 on
                    return [*flat, *before, ast.Return(ast.BoolOp(ast.And(), [a, last.value]))]
                flat.append(statement)
            case _:
                flat.append(statement)
    return flat


def _miss(test: ast.expr, parameters: set[str], temporaries: dict[str, ast.expr]) -> ast.expr:
    parts = []
    match test:
        case ast.Name(name) if name in temporaries:
            return _miss(temporaries[name], parameters, temporaries)
        case ast.BoolOp(ast.And(), tests):
            parts = [_miss(part, parameters, temporaries) for part in tests]
        case ast.Call(ast.Name("all"), [ast.GeneratorExp(inner) | ast.ListComp(inner) as each]):
            misses = ast.GeneratorExp(_miss(inner, parameters, temporaries), each.generators)
            return ast.Call(ast.Name("_lrgls_sum", ast.Load()), [misses], [])
        case ast.Compare(left, relations, others) if {*map(type, relations)} <= _MISSES.keys():
            if all(_is_sum(side, parameters) for side in (left, *others)):
                parts = list(map(_filled, relations, [left, *others], others))
    if not parts:
        raise Unreadable("it is no limit on a sum or a count, and no all-different")
    return functools.reduce(lambda a, b: ast.BinOp(a, ast.Add(), b), parts)


def _filled(relation: ast.cmpop, a: ast.expr, b: ast.expr) -> ast.expr:
    class Filler(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return {"A": a, "B": b}.get(node.id, node)

    return Filler().visit(ast.parse(_MISSES[type(relation)], mode="eval").body)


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
