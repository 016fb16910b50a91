"""Split a rule that checks one thing after another into a function for each check.

A later check then runs without the earlier ones as guards, so the rule must be safe to rehearse.
"""

import ast
import builtins
import copy
from types import CodeType, FunctionType
from typing import Any

from lrgls_plugin.expressions.front.purity import PURE_METHODS
from lrgls_plugin.expressions.front.source import (
    bare_signature,
    body_of,
    compile_again,
    definition_of,
    own_nodes,
    remember_definition,
)
from lrgls_plugin.expressions.unreadable import Unreadable

_MOST = 8


def checks_in(function: Any) -> list[FunctionType]:
    """They all hold just where it does. Empty if it cannot be split."""
    try:
        definition = definition_of(function) if type(function) is FunctionType else None
        if (
            not definition
            or not hasattr(definition, "col_offset")
            or body_of(definition).is_generator
        ):
            return []
    except Unreadable:
        return []
    *steps, last = copy.deepcopy(body_of(definition).statements)
    returns = [node for node in own_nodes(steps) if isinstance(node, ast.Return)]
    if not isinstance(last, ast.Return) or not all(_is(node.value, False) for node in returns):
        return []
    ends: list[tuple[int, list[ast.stmt]]] = [
        (at, [step, ast.Return(ast.Constant(True))])
        for at, step in enumerate(steps)
        if any(isinstance(node, ast.Return) for node in own_nodes([step]))
    ]
    match last.value:
        case ast.BoolOp(ast.And(), parts):
            ends += [(len(steps), [ast.Return(part)]) for part in parts]
        case other if not _is(other, True):
            ends.append((len(steps), [last]))
    if not 1 < len(ends) <= _MOST:
        return []
    return [_made(function, definition, _needed(steps[:at], end) + end) for at, end in ends]


def _is(node: ast.expr | None, truth: bool) -> bool:
    return isinstance(node, ast.Constant) and node.value is truth


def _needed(earlier: list[ast.stmt], end: list[ast.stmt]) -> list[ast.stmt]:
    """Those that may bear on the end, and without their own checks."""
    kept: list[ast.stmt] = []
    for step in reversed(earlier):
        wanted = {name for later in (*kept, *end) for name in _names(later, ast.Load)}
        if _may_change_data(step) or wanted & _names(step, ast.Store):
            kept.insert(0, _Unchecked().visit(copy.deepcopy(step)))
    return kept


def _names(statement: ast.stmt, use: type) -> set[str]:
    """Without the variables of its comprehensions."""
    nodes = [*ast.walk(statement)]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is use}
    if use is ast.Load:
        return names
    own = own_nodes([statement])
    return {getattr(n, "name", None) or getattr(n, "id", "") for n in own} & {
        *names,
        *(node.name for node in nodes if isinstance(node, ast.FunctionDef)),
    }


def _may_change_data(statement: ast.stmt) -> bool:
    for node in ast.walk(statement):
        match node:
            case ast.Call(ast.Name(name)) if name in vars(builtins) and name != "next":
                pass
            case ast.Call(ast.Attribute(_, name)) if name in PURE_METHODS:
                pass
            case ast.Call() | ast.AugAssign() | ast.Import() | ast.ImportFrom() | ast.Delete():
                return True
            case ast.Subscript(_, _, ast.Store()) | ast.Attribute(_, _, ast.Store()):
                return True
    return False


class _Unchecked(ast.NodeTransformer):
    def visit_Return(self, node: ast.Return) -> ast.stmt:
        return ast.copy_location(ast.Pass(), node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.stmt:
        return node


def _made(function: FunctionType, definition: Any, body: list[ast.stmt]) -> FunctionType:
    """With the function's parameters, defaults and outer variables."""
    outer = function.__code__.co_freevars
    maker: Any = ast.parse(f"def maker({', '.join(outer)}):\n def check(): pass")
    check = maker.body[0].body[0]
    check.args, check.body = bare_signature(definition), body
    code = compile_again(ast.fix_missing_locations(maker))
    for _ in range(2):
        code = next(part for part in code.co_consts if isinstance(part, CodeType))
    code = code.replace(co_filename=function.__code__.co_filename)
    cells = dict(zip(outer, function.__closure__ or (), strict=True))
    closure = tuple([cells[name] for name in code.co_freevars])
    made = FunctionType(code, function.__globals__, None, function.__defaults__, closure)
    made.__kwdefaults__ = function.__kwdefaults__
    remember_definition(made, check)
    return made
