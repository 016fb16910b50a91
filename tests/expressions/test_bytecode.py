"""A tree that is rebuilt from bytecode must compute what the function does."""

import ast
import itertools

import pytest

from lrgls_plugin.expressions.front.bytecode import decompile
from lrgls_plugin.expressions.unreadable import Unreadable

BODIES = {
    "built-ins on generators": "return all(v < 2 for v in t[1:]) + 2 * any(v for v in t[:-1])",
    "a tuple and a spread": "return max(*tuple(v * v for v in t), 1) + t[0]",
    "f-strings": "return f'{t[0]}-{t[1]:03d}{t[2]:>{t[0] + 1}}'",
    "assertions": "assert t[0] != 1, 'no'\nif t[1] > 1:\n    raise KeyError(t)\nreturn t[2]",
    "while": "k = 0\nwhile k < 3 and t[k]:\n    k += 1\nreturn k",
    "while with a break": (
        "k = 0\nwhile True:\n    k += t[k % 3] + 1\n    if k > 6:\n        break\nreturn k * 2"
    ),
    "while within for": (
        "n = 0\nfor v in t:\n    while v:\n        v -= 1\n        n += v + 1\n"
        "        if n > 4:\n            return -n\n    n += 1\nreturn n"
    ),
}


def rebuilt(function):
    tree, scope = decompile(function.__code__), dict(function.__globals__)
    for node in ast.walk(tree):
        if isinstance(node, ast.If):
            node.body = node.body or [ast.Pass()]
        if isinstance(node, ast.FunctionDef):
            node.type_params = []
    for node in ast.walk(tree):
        node.lineno = node.end_lineno = 1
        node.col_offset = node.end_col_offset = 0
    exec(compile(ast.Module([tree], []), "<rebuilt>", "exec"), scope)
    return scope[tree.name]


def outcome(function, row):
    try:
        return function(*row)
    except Exception as error:
        return type(error)


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_these_are_rebuilt(body):
    scope = {}
    exec("def rule(*t):\n    " + body.replace("\n", "\n    "), scope)
    twin = rebuilt(scope["rule"])
    for row in itertools.product(range(3), repeat=3):
        assert outcome(twin, row) == outcome(scope["rule"], row)


def test_keywords_beside_a_spread_are_not_dropped():
    with pytest.raises(Unreadable, match="bytecode"):
        decompile((lambda *t: max(*t, key=abs)).__code__)
