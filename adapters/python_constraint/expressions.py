"""String constraints, with Python's meaning rather than that of the host's parser."""

import ast
import builtins
import math
from collections.abc import Container
from typing import Any

from lrgls_plugin import ModelError

_FUNCTIONS = {**vars(math), "math": math, **vars(builtins)}


def parse_expression(text: str, title: str) -> ast.Expression:
    try:
        return ast.parse(text.strip(), mode="eval")
    except SyntaxError as error:
        raise ModelError(f"{title} is not a Python expression: {error.msg}") from None


def compile_expression(text: str, variables: Container[Any], title: str) -> tuple[Any, list[str]]:
    """A function, and the variables it takes, in the order that the text first names them."""
    tree = parse_expression(text, title)
    nodes = list(ast.walk(tree))
    names = sorted(
        (n for n in nodes if isinstance(n, ast.Name)), key=lambda n: (n.lineno, n.col_offset)
    )
    local = {n.id for n in names if isinstance(n.ctx, ast.Store)}
    local |= {n.arg for n in nodes if isinstance(n, ast.arg)}
    called = {id(n.func) for n in nodes if isinstance(n, ast.Call)}
    for name in names:
        builtin = name.id in _FUNCTIONS and (id(name) in called or name.id == "math")
        if name.id not in variables and name.id not in local and not builtin:
            raise ModelError(f"{title} uses an unknown variable {name.id!r}")
    scope = list(dict.fromkeys(name.id for name in names if name.id in variables))
    source = f"lambda {', '.join(scope)}: ({ast.unparse(tree)})"
    return eval(source, _FUNCTIONS), scope
