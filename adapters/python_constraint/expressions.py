"""String constraints, with Python's meaning rather than that of the host's parser."""

import ast
import builtins
import functools
import keyword
import math
import re
from collections.abc import Container
from typing import Any

from lrgls_plugin import ModelError

_FUNCTIONS = {**vars(math), "math": math, **vars(builtins)}
_PLAIN = re.compile(r"[A-Za-z0-9_ <>=!+*/%(),-]*")  # names, whole numbers and operators
_TOKEN = re.compile(r"\w+")
_NUMBER = re.compile(r"0|[1-9][0-9]{0,17}")
_WORDS = {"and", "or", "not", "if", "else", "abs", "min", "max"}


def check_expression(text: str, title: str) -> None:
    if not _as_closure(text, None):
        _parsed(text, title)


def _as_closure(text: str, variables: Container[Any] | None) -> tuple[Any, list[str]] | None:
    """Strings that differ only in names and numbers get one piece of code, which is read once."""
    names: dict[str, str] = {}
    numbers: list[int] = []

    def replaced(match: re.Match[str]) -> str:
        if _NUMBER.fullmatch(token := match[0]):
            numbers.append(int(token))
            return f"c{len(numbers) - 1}"
        return token if token in _WORDS else names.setdefault(token, f"v{len(names)}")

    if not _PLAIN.fullmatch(text):
        return None
    pattern = _TOKEN.sub(replaced, text)
    if any(name[0].isdigit() or keyword.iskeyword(name) for name in names):
        return None
    if variables is not None:
        if any(name not in variables for name in names) or any(w in variables for w in _WORDS):
            return None
    maker = _maker(pattern, len(numbers), len(names))
    return maker and (maker(*numbers), list(names))


@functools.lru_cache(1024)
def _maker(pattern: str, numbers: int, names: int) -> Any:
    try:
        tree = ast.parse(pattern.strip(), mode="eval")
    except SyntaxError:
        return None
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    is_named = len(re.findall("abs|min|max", pattern)) != len(calls)
    if is_named or any(c.keywords or getattr(c.func, "id", "") not in _WORDS for c in calls):
        return None
    constants, variables = (
        ", ".join(f"{letter}{k}" for k in range(count))
        for letter, count in (("c", numbers), ("v", names))
    )
    return eval(f"lambda {constants}: lambda {variables}: ({pattern})", _FUNCTIONS)


def _parsed(text: str, title: str) -> ast.Expression:
    try:
        return ast.parse(text.strip(), mode="eval")
    except SyntaxError as error:
        raise ModelError(f"{title} is not a Python expression: {error.msg}") from None


def compile_expression(text: str, variables: Container[Any], title: str) -> tuple[Any, list[str]]:
    """A function, and the variables it takes, in the order that the text first names them."""
    if closure := _as_closure(text, variables):
        return closure
    tree = _parsed(text, title)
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
