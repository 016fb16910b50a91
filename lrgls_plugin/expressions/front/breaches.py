"""Rewrite a yes-or-no function so that it returns how far it is from holding.

The rewritten function evaluates what the original would, in the same order. Only if it is
`thorough` does it go on after the first breach, to add up the others. That runs code which the
original would not, so in Python it needs a `guards.Rehearsal` to find it safe.
"""

import ast
import builtins
import copy
import functools
import numbers
import operator
from collections.abc import Callable, Iterable
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.calling import unwrap
from lrgls_plugin.expressions.front.source import (
    Definition,
    bare_signature,
    body_of,
    compile_again,
    definition_of,
    own_nodes,
)
from lrgls_plugin.expressions.unreadable import Unreadable

_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
RELATIONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
_OPPOSITE = (3, 2, 1, 0, 5, 4)
_EQUAL, _DIFFERENT = 4, 5
_TOTAL, _STEP = "_lrgls_breaches", "_lrgls_step"
_GO_ON, _BREAK, _RETURN = range(3)  # what follows a breach
_LONGEST_RANGE = 1_000_000
BUILT_INS = frozenset({"all", "any", "bool", "range"})  # which the rewriting takes at their word


def flag(holds: Any, wanted: bool) -> float:
    return 0.0 if bool(holds) == wanted else 1.0


def gap(relation: int, a: Any, b: Any, wanted: bool) -> float:
    if bool(RELATIONS[relation](a, b)) == wanted:
        return 0.0
    if (relation if wanted else _OPPOSITE[relation]) == _DIFFERENT:
        return 1.0
    if isinstance(a, numbers.Real) and isinstance(b, numbers.Real):
        return min(abs(float(a) - float(b)) + 0.01, 1e12) if a != b else 0.5
    return 1.0


def gaps(relation: int, a: Any, b: Any, wanted: bool) -> float:
    """For vectors, whose comparison must be as wanted in each place."""
    holds = RELATIONS[relation](a, b)
    if holds.all() if wanted else not holds.any():
        return 0.0
    failing = np.asarray(holds) != wanted
    try:
        misses = np.abs(np.asarray(a - b, float))[failing]
    except (TypeError, ValueError):
        return float(failing.sum())
    return float(np.fmin(misses + 0.01, 1e12).sum())


def between(first: int, second: int, a: Any, b: Any, c: Any) -> float:
    return gap(first, a, b, True) or gap(second, b, c, True)


def nearer(distance: float, other: Callable[[], float], keep_first: bool) -> float:
    if not distance:
        return 0.0
    second = other()
    return distance if second and (keep_first or distance < second) else second


def nearest(distances: Iterable[float]) -> float:
    least = 1e12
    for distance in distances:
        if not distance:
            return 0.0
        least = min(least, distance)
    return least


def passed(distance: float) -> float:
    """Marks a distance past which the function goes on. Machine code takes note of it."""
    return distance


def _short_range(*ends: Any) -> range:
    """A guard that has been passed may have been there to keep a loop short."""
    if len(span := range(*ends)) > _LONGEST_RANGE:
        raise OverflowError
    return span


def added(distances: Iterable[float], thorough: bool) -> float:
    total = 0.0
    for distance in distances:
        if distance:
            if not thorough:
                return distance
            total += passed(distance)
    return total


def as_flag(function: Callable[..., Any]) -> Callable[..., float]:
    return lambda *arguments, **keywords: flag(function(*arguments, **keywords), True)


def distance_function(
    function: Callable[..., Any], thorough: bool, helpers: dict[str, Any] | None = None
) -> Callable[..., float]:
    """Takes the function's arguments, and returns 0 exactly if it would return something true."""
    plain, arguments, keywords = unwrap(function)
    if type(plain) is not FunctionType or hasattr(function, "cache_info"):
        return as_flag(function)
    try:
        code = _rewritten_code(definition_of(plain), plain.__code__, thorough, shadowed_in(plain))
    except (Unreadable, SyntaxError):
        return as_flag(function)
    cells = dict(zip(plain.__code__.co_freevars, plain.__closure__ or (), strict=True))
    given = (helpers or HELPERS) | {"range": _short_range}
    closure = tuple(cells.get(name) or CellType(given[name]) for name in code.co_freevars)
    twin = FunctionType(code, plain.__globals__, None, plain.__defaults__, closure)
    twin.__kwdefaults__ = plain.__kwdefaults__
    return functools.partial(twin, *arguments, **keywords)


def shadowed_in(function: FunctionType) -> frozenset[str]:
    """Those of `BUILT_INS` that mean something else to the function."""
    outer = function.__globals__
    rebound = {n for n in BUILT_INS & outer.keys() if outer[n] is not getattr(builtins, n)}
    return BUILT_INS & {*rebound, *function.__code__.co_freevars}


HELPERS: dict[str, Any] = {
    f"_lrgls_{helper.__name__}": helper
    for helper in (flag, gap, gaps, between, nearer, nearest, passed, added, distance_function)
}


@functools.lru_cache(1024)
def _rewritten_code(
    definition: Definition, code: CodeType, thorough: bool, shadowed: frozenset[str]
) -> CodeType:
    if not hasattr(definition, "col_offset"):
        raise Unreadable("it has no source")
    function = rewritten(definition, thorough, shadowed)
    names = [*code.co_freevars, *HELPERS, *({"range"} - shadowed if thorough else ())]
    maker: Any = ast.parse(f"def maker({', '.join(names)}): pass")
    maker.body[0].body = [function]
    compiled = compile_again(ast.fix_missing_locations(maker))
    outer = next(part for part in compiled.co_consts if isinstance(part, CodeType))
    return next(
        c for c in outer.co_consts if isinstance(c, CodeType) and c.co_name == function.name
    )


@functools.lru_cache(1024)
def rewritten(definition: Definition, thorough: bool, shadowed: frozenset[str]) -> ast.FunctionDef:
    body = body_of(definition)
    if body.is_generator or any(isinstance(n, ast.NamedExpr) for n in own_nodes(body.statements)):
        raise Unreadable("it cannot be given a distance")
    statements = _Rewriter(thorough, body.local_names | shadowed).block(
        [*copy.deepcopy(body.statements), ast.Return(None)]
    )
    start = ast.Assign([ast.Name(_TOTAL, ast.Store())], ast.Constant(0.0))
    function: Any = ast.parse("def _lrgls_distance(): pass").body[0]
    function.args, function.body = bare_signature(definition), [start, *statements]
    for node in ast.walk(function):
        if not hasattr(node, "lineno") and isinstance(node, ast.stmt | ast.expr):
            node.lineno = node.end_lineno = definition.lineno
            node.col_offset = node.end_col_offset = 0
    return function


def _helper(function: Callable[..., Any], *arguments: Any) -> ast.expr:
    nodes = [a if isinstance(a, ast.expr) else ast.Constant(a) for a in arguments]
    return ast.Call(ast.Name(f"_lrgls_{function.__name__}", ast.Load()), nodes, [])


def _returns(statements: list[ast.stmt], value: bool) -> bool:
    only = statements[0] if statements else None
    return (
        isinstance(only, ast.Return)
        and isinstance(only.value, ast.Constant)
        and only.value.value is value
    )


def _is_graded(node: ast.expr) -> bool:
    compares = (n for n in ast.walk(node) if isinstance(n, ast.Compare))
    return any(isinstance(compare.ops[0], _COMPARISONS[:_EQUAL]) for compare in compares)


class _Rewriter:
    def __init__(self, thorough: bool, shadowed: frozenset[str]) -> None:
        self._thorough, self._shadowed = thorough, shadowed

    def block(self, statements: list[ast.stmt], then: int = _GO_ON) -> list[ast.stmt]:
        result: list[ast.stmt] = []
        for at, statement in enumerate(statements):
            if isinstance(statement, ast.If) and _returns(statement.body, True):
                if _returns(statement.orelse or statements[at + 1 :], False):
                    statement = ast.Return(statement.test)
            result += self._statement(statement, then)
        return result

    def _statement(self, node: Any, then: int) -> list[ast.stmt]:
        total, step = ast.Name(_TOTAL, ast.Load()), ast.Name(_STEP, ast.Load())
        if isinstance(node, ast.Return):
            distance = self._distance(node.value or ast.Constant(None), True, self._thorough)
            return [ast.Return(ast.BinOp(total, ast.Add(), distance))]
        if isinstance(node, ast.If) and _returns(node.body, False):
            breach: list[ast.stmt] = [ast.Return(ast.BinOp(total, ast.Add(), step))]
            if self._thorough and then != _RETURN:
                noted = ast.AugAssign(
                    ast.Name(_TOTAL, ast.Store()), ast.Add(), _helper(passed, step)
                )
                breach = [noted, *[ast.Break()] * (then == _BREAK)]
            distance = self._distance(node.test, False, self._thorough)
            measured = ast.Assign([ast.Name(_STEP, ast.Store())], distance)
            return [measured, ast.If(step, breach, self.block(node.orelse, then))]
        if not isinstance(node, ast.FunctionDef | ast.ClassDef):
            inner = then
            if isinstance(node, ast.While | ast.For):  # a breach may be a `while`'s only way out
                inner = _RETURN if then != _GO_ON else _BREAK if type(node) is ast.While else then
            for owner in (node, *getattr(node, "handlers", ()), *getattr(node, "cases", ())):
                for field in ("body", "orelse", "finalbody"):
                    if hasattr(owner, field):
                        own = inner if field == "body" else then
                        setattr(owner, field, self.block(getattr(owner, field), own))
        return [node]

    def _distance(self, node: ast.expr, wanted: bool, thorough: bool) -> ast.expr:
        """`thorough` only where a breach of this expression is a breach of the function."""
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return self._distance(node.operand, not wanted, thorough)
        if isinstance(node, ast.IfExp):
            sides = [self._distance(side, wanted, thorough) for side in (node.body, node.orelse)]
            return ast.IfExp(node.test, *sides)
        if isinstance(node, ast.BoolOp):
            return self._junction(node, wanted, thorough)
        if isinstance(node, ast.Compare) and all(isinstance(op, _COMPARISONS) for op in node.ops):
            relations = [_COMPARISONS.index(type(op)) for op in node.ops]
            if len(relations) == 1:
                return _helper(gap, *relations, node.left, *node.comparators, wanted)
            calls = any(isinstance(part, ast.Call) for part in ast.walk(node.comparators[-1]))
            if len(relations) == 2 and wanted and not calls:
                return _helper(between, *relations, node.left, *node.comparators)
        if isinstance(node, ast.Call):
            return self._call(node, wanted, thorough)
        return _helper(flag, node, wanted)

    def _junction(self, node: ast.BoolOp, wanted: bool, thorough: bool) -> ast.expr:
        first, *others = node.values
        rest = others[0] if len(others) == 1 else ast.BoolOp(node.op, others)
        if isinstance(node.op, ast.And) == wanted:
            a, b = (self._distance(part, wanted, thorough) for part in (first, rest))
            independent = thorough and (_is_graded(first) or isinstance(first, ast.Call))
            if independent:
                return ast.BinOp(_helper(passed, a), ast.Add(), b)
            return ast.BoolOp(ast.Or(), [a, b])
        graded = [_is_graded(part) for part in (first, rest)]
        a, b = (self._distance(part, wanted, False) for part in (first, rest))
        if not graded[0]:  # a plain flag says nothing of how near it is
            return ast.BoolOp(ast.And(), [a, b])
        later = ast.Lambda(ast.arguments([], [], None, [], [], None, []), b)
        return _helper(nearer, a, later, not graded[1])

    def _call(self, node: ast.Call, wanted: bool, thorough: bool) -> ast.expr:
        match node:
            case ast.Call(ast.Name("bool"), [inner], []) if "bool" not in self._shadowed:
                return self._distance(inner, wanted, thorough)
            case ast.Call(ast.Attribute(ast.Compare(a, [op], [b]), method), [], []) if method == (
                "all" if wanted else "any"
            ) and isinstance(op, _COMPARISONS):
                return _helper(gaps, _COMPARISONS.index(type(op)), a, b, wanted)
        name = node.func.id if isinstance(node.func, ast.Name) else ""
        items = node.args[0] if len(node.args) == 1 else None
        if name in ("all", "any") and name not in self._shadowed:
            if isinstance(items, ast.GeneratorExp | ast.ListComp) and not node.keywords:
                each = (name == "all") == wanted
                items.elt = self._distance(items.elt, wanted, thorough and each)
                return _helper(added, items, thorough) if each else _helper(nearest, items)
        elif wanted and name != "super":
            return ast.Call(
                _helper(distance_function, node.func, thorough), node.args, node.keywords
            )
        return _helper(flag, node, wanted)
