"""The syntax tree of a live function: from its source if that still matches, else its bytecode."""

import ast
import contextlib
import copy
import functools
import linecache
import re
import warnings
import weakref
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from lrgls_plugin.expressions.front.bytecode import decompile
from lrgls_plugin.expressions.front.traces import declared_outer, traces_in
from lrgls_plugin.expressions.unreadable import Unreadable

Definition = ast.FunctionDef | ast.Lambda

OUTER_VARIABLE = "it assigns to a variable outside itself"
COPY = "<lrgls copy>"  # the file name of code that is compiled again
_QUIET = ("ignore", None, Warning, re.compile(re.escape(COPY)), 0)
_made: weakref.WeakKeyDictionary[FunctionType, Definition] = weakref.WeakKeyDictionary()


class Body(NamedTuple):
    """What both readers need to know of a definition."""

    statements: list[ast.stmt]
    local_names: frozenset[str]
    is_generator: bool
    traces: dict[ast.AST, ast.Name | None]


def definition_of(function: FunctionType) -> Definition:
    if function in _made:
        return _made[function]
    code = function.__code__
    return _definition(code, code.co_filename, "".join(linecache.getlines(code.co_filename)))


def remember_definition(function: FunctionType, definition: Definition) -> None:
    """For a function that was made from a syntax tree."""
    _made[function] = definition


@functools.lru_cache(1024)
def _definition(code: CodeType, file: str, text: str) -> Definition:
    """The file is part of the key, as code objects compare equal across files."""
    return (
        _definitions(text, False).get(code) or _definitions(text, True).get(code) or decompile(code)
    )


@functools.lru_cache(32)
def _definitions(text: str, by_statement: bool) -> dict[CodeType, Definition]:
    """Each definition in the text, under the code that it compiles to today."""
    try:
        module = compile_again(text, ast.PyCF_ONLY_AST)
        # A notebook compiles each statement of a cell alone, which gives other code.
        units = [ast.Module([s], []) for s in module.body] if by_statement else [module]
        codes = list(map(compile_again, units))
    except (SyntaxError, ValueError):
        return {}
    by_line: dict[int, list[Definition]] = {}
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = [*getattr(node, "decorator_list", ()), node][0]
            by_line.setdefault(first.lineno, []).append(node)
    found = {}
    for code in (inner for outer in codes for inner in _nested(outer)):
        candidates = [n for n in by_line.get(code.co_firstlineno, ()) if _defines(n, code)]
        if candidates and not any(_is_mangled(name) for name in code.co_names):
            found[code] = candidates[-1]  # the innermost
    return found


def compile_again(source: str | ast.Module, flags: int = 0) -> Any:
    """Compile the user's code without repeating the warnings that Python gave the first time."""
    # `catch_warnings` would swap the filters of all threads. This one matches only our own file.
    filters: Any = warnings.filters
    filters.insert(0, _QUIET)
    try:
        return compile(source, COPY, "exec", flags, dont_inherit=True)
    finally:
        with contextlib.suppress(ValueError):  # another thread has reset them
            filters.remove(_QUIET)


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _is_mangled(name: str) -> bool:
    return name[0] == "_" and "__" in name[2:] and not name.endswith("__")


def _defines(node: Definition, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        return node.name == code.co_name
    body = node.body
    first, last = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
    spans = [
        ((line, column), (end_line or 0, end_column))
        for line, end_line, column, end_column in code.co_positions()
        if line and column is not None and end_column
    ]
    inside = [first <= start and end <= last for start, end in spans]
    return code.co_name == "<lambda>" and bool(inside) and all(inside)


@functools.lru_cache(4096)
def body_of(definition: Definition) -> Body:
    if isinstance(definition, ast.Lambda):
        statements: list[ast.stmt] = [ast.copy_location(ast.Return(definition.body), definition)]
    else:
        statements = definition.body
    names = {node.arg for node in ast.walk(definition.args) if isinstance(node, ast.arg)}
    nodes = list(own_nodes(statements))
    outer, traces = declared_outer(nodes), traces_in(nodes)
    counters = {getattr(trace, "target", None) for trace in traces}
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node not in counters:
            if node.id in outer:
                raise Unreadable(OUTER_VARIABLE, node.lineno)
            names.add(node.id)
        elif isinstance(node, ast.FunctionDef):
            names.add(node.name)
    is_generator = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes)
    return Body(statements, frozenset(names), is_generator, traces)


def own_nodes(statements: list[ast.stmt]) -> Iterator[ast.AST]:
    """All nodes, less the insides of nested functions and the targets of comprehensions."""
    pending: list[ast.AST] = list(statements)
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, ast.comprehension):
            pending += [node.iter, *node.ifs]
        elif not isinstance(node, ast.FunctionDef | ast.Lambda):
            pending += ast.iter_child_nodes(node)


@functools.lru_cache(4096)
def targets_of(comprehension: ast.expr) -> frozenset[str]:
    targets = [loop.target for loop in getattr(comprehension, "generators", ())]
    return frozenset(n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name))


def bare_signature(definition: Definition) -> ast.arguments:
    """A copy of its parameters that evaluates nothing when it is compiled again."""
    signature = copy.deepcopy(definition.args)
    # The real defaults come from the live function.
    signature.defaults = [ast.Constant(None)] * len(signature.defaults)
    signature.kw_defaults = [None] * len(signature.kwonlyargs)
    for node in ast.walk(signature):
        if isinstance(node, ast.arg):
            node.annotation = None
    return signature
