"""Tell from its syntax that a function which stores and changes things leaves no trace."""

import ast
from types import FunctionType, ModuleType
from typing import Any

from lrgls_plugin.expressions.front.purity import PURE_METHODS, Purity, is_written

_MAKERS = {"list", "set", "dict", "Counter", "defaultdict", "zeros", "ones", "full", "array"}


def keeps_to_itself(purity: Purity, nodes: list[ast.AST], outer: list[Any]) -> bool:
    """Whether it changes nothing but the containers that it has plainly made."""
    made = [n for n in nodes if isinstance(n, ast.Assign) and _is_fresh(n.value)]
    fresh = {target for node in made for target in node.targets if isinstance(target, ast.Name)}
    bound = {
        n.id
        for n in nodes
        if isinstance(n, ast.Name) and type(n.ctx) is ast.Store and n not in fresh
    }
    bound |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    own = {target.id for target in fresh} - bound
    libraries = [vars(value) for value in outer if isinstance(value, ModuleType)]
    numbers = {
        n.id
        for node in nodes
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant)
        for n in node.targets
        if isinstance(n, ast.Name)
    }
    for node in nodes:
        match node:
            case ast.Global() | ast.Nonlocal() | ast.Import() | ast.ImportFrom() | ast.With():
                return False
            case ast.Subscript(owner, _, ast.Store() | ast.Del()):
                is_harmless = getattr(owner, "id", None) in own
            case ast.Attribute(_, _, ast.Store() | ast.Del()) | ast.keyword("out"):
                return False
            case ast.AugAssign(ast.Name(name)):
                is_harmless = name in numbers
            case ast.Call(ast.Attribute(owner, name)):
                is_harmless = name in PURE_METHODS or getattr(owner, "id", None) in own
                is_harmless |= (
                    any(name in library for library in libraries)
                    and isinstance(owner, ast.Name)
                    and owner.id not in bound
                )
            case ast.Call(function):
                is_harmless = isinstance(function, ast.Name) and function.id not in bound
            case _:
                continue
        if not is_harmless:
            return False
    called = [own for own in filter(callable, outer) if not _is_users_function(own)]
    return all(purity.is_pure(own) and not hasattr(own, "cache_info") for own in called)


def _is_users_function(value: Any) -> bool:
    return type(value) is FunctionType and is_written(value)


def has_fixed_sizes(nodes: list[ast.AST]) -> bool:
    """Whether its new arrays take their shapes from outer data alone."""
    local = {n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store}
    local |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    uses = [n for n in nodes if isinstance(n, ast.Attribute) and n.attr in ("zeros", "ones")]
    calls = [node for node in nodes if isinstance(node, ast.Call) and node.func in uses]
    names = {getattr(part, "id", None) for call in calls for part in ast.walk(call)}
    return 0 < len(calls) == len(uses) and local.isdisjoint(names)


def _is_fresh(value: ast.expr) -> bool:
    match value:
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name(), name)):
            return name in _MAKERS
        case ast.BinOp(ast.List(), ast.Mult()):
            return True
    return isinstance(value, ast.List | ast.Dict | ast.Set | ast.ListComp | ast.DictComp)
