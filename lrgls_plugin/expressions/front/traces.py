"""Find the statements that only leave a trace of a call: logging, printing and counters.

The readers skip them. Nothing proves that they are harmless, so such a reading only guides.
"""

import ast
from collections.abc import Collection

_LOG_METHODS = ("debug", "info", "warning", "error", "exception", "critical")


def traces_in(nodes: Collection[ast.AST]) -> dict[ast.AST, ast.Name | None]:
    """Each, with the name that must stand for captured data if it is to be a trace.

    A counter is something outside the function, which it adds to and reads only to report it.
    """
    traces: dict[ast.AST, ast.Name | None] = dict.fromkeys(filter(_reports, nodes))
    outer = declared_outer(nodes)
    additions = [n for n in nodes if isinstance(n, ast.AugAssign) and isinstance(n.op, ast.Add)]
    idle = {part for node in (*traces, *(n.target for n in additions)) for part in ast.walk(node)}
    used = {_label(part) for node in nodes if node not in idle for part in _reached(node)}
    for node in additions:
        root = counter = node.target
        while isinstance(counter, ast.Subscript):
            root = counter = counter.value  # type: ignore[assignment]
        while isinstance(root, ast.Attribute | ast.Subscript):
            root = root.value  # type: ignore[assignment]
        if isinstance(root, ast.Name) and _label(counter) not in used:
            if root is not node.target:
                traces[node] = root
            elif root.id in outer:
                traces[node] = None
    return traces


def declared_outer(nodes: Collection[ast.AST]) -> set[str]:
    return {name for n in nodes if isinstance(n, ast.Global | ast.Nonlocal) for name in n.names}


def _reports(node: ast.AST) -> bool:
    if not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)):
        return False
    function = node.value.func
    if isinstance(function, ast.Attribute):
        return function.attr in _LOG_METHODS
    return isinstance(function, ast.Name) and function.id == "print"


def _reached(node: ast.AST) -> list[ast.AST]:
    return [*ast.walk(node)] if isinstance(node, ast.FunctionDef | ast.Lambda) else [node]


def _label(node: ast.AST) -> str | None:
    return f".{node.attr}" if isinstance(node, ast.Attribute) else getattr(node, "id", None)
