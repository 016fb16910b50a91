"""Bring the ways of filling a dict or a list by key to two forms: an addition, and a default."""

import ast
import functools
from typing import Any, NamedTuple

_INERT = (ast.Name, ast.Constant, ast.Subscript, ast.Attribute, ast.Tuple, ast.expr_context)


class Update(NamedTuple):
    """`owner[key] += value`, or `owner.setdefault(key, value)`."""

    owner: ast.expr
    key: ast.expr
    value: ast.expr
    creates: bool = True  # a missing key


@functools.lru_cache(4096)
def addition_in(statement: ast.stmt) -> Update | None:
    """Its owner and key can be evaluated again without harm."""
    match statement:
        case ast.AugAssign(ast.Subscript(owner, key), ast.Add(), amount) if _is_inert(owner, key):
            return Update(owner, key, amount, False)
        case ast.Assign([ast.Subscript(owner, key)], ast.BinOp(a, ast.Add(), b)):
            for old, amount in ((a, b), (b, a)) if _is_inert(owner, key) else ():
                match old:
                    case ast.Subscript(own, index) if _same((owner, key), (own, index)):
                        return Update(owner, key, amount, False)
                    case ast.Call(ast.Attribute(own, "get"), [index, ast.Constant(zero)], []):
                        if type(zero) is int and not zero and _same((owner, key), (own, index)):
                            return Update(owner, key, amount)
        case ast.Try([adding], [ast.ExceptHandler(ast.Name("KeyError"), None, [starting])], [], []):
            return _either(adding, starting)
        case ast.If(test, [first], [second]) if missing := _tested(test):
            update = _either(*((second, first) if missing[2] else (first, second)))
            return update if update and _same(update[:2], missing[:2]) else None
    return None


@functools.lru_cache(4096)
def default_in(statement: ast.stmt) -> Update | None:
    """With a value that is written out, such as `[]`."""
    update = None
    match statement:
        case ast.If(test, [ast.Assign([ast.Subscript(owner, key)], value)], []):
            if (missing := _tested(test)) and missing[2] and _same((owner, key), missing[:2]):
                update = Update(owner, key, value)
        case ast.Expr(ast.Call(ast.Attribute(owner, "setdefault"), [key, value], [])):
            update = Update(owner, key, value) if _is_inert(owner, key) else None
    return update if update and ast.unparse(update.value) in ("0", "[]", "set()") else None


def _either(adding: ast.stmt, starting: ast.stmt) -> Update | None:
    update = addition_in(adding)
    match starting:
        case ast.Assign([ast.Subscript(owner, key)], amount) if update:
            if _same(update[:3], (owner, key, amount)):
                return update._replace(creates=True)
    return None


def _tested(test: ast.expr) -> tuple[ast.expr, ast.expr, bool] | None:
    """An owner, a key, and whether the test holds when that is missing."""
    match test:
        case ast.Compare(key, [ast.In() | ast.NotIn() as how], [owner]) if _is_inert(owner, key):
            return owner, key, isinstance(how, ast.NotIn)
    return None


def _is_inert(*expressions: ast.expr) -> bool:
    return all(isinstance(node, _INERT) for own in expressions for node in ast.walk(own))


def _same(left: Any, right: Any) -> bool:
    return list(map(ast.unparse, left)) == list(map(ast.unparse, right))
