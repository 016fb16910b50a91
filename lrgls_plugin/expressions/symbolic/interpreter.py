"""Run a function's syntax tree on symbols. Both sides of a branch run, and are then merged."""

import ast
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from lrgls_plugin.expressions.front.calling import (
    OPERATORS,
    unsupported,
)
from lrgls_plugin.expressions.front.source import (
    targets_of,
)
from lrgls_plugin.expressions.front.updates import addition_in, default_in
from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.builder import Truth
from lrgls_plugin.expressions.graph.nodes import Node, Symbolic
from lrgls_plugin.expressions.symbolic import arrays, library
from lrgls_plugin.expressions.symbolic.containers import (
    Entries,
    Guarded,
    Items,
    Members,
    Stream,
)
from lrgls_plugin.expressions.symbolic.pools import Raised
from lrgls_plugin.expressions.symbolic.scopes import (
    UNBOUND,
    Names,
    Scope,
)
from lrgls_plugin.expressions.symbolic.statements import Statements
from lrgls_plugin.expressions.symbolic.symbols import NEVER
from lrgls_plugin.expressions.unreadable import Unreadable


class Interpreter(Statements):
    def _block(self, statements: Sequence[ast.stmt]) -> bool:
        scope = self._frame.scope
        for statement in statements:
            self.steps += 1
            try:
                if self._is_trace(statement, scope):
                    self.exact = False
                elif (update := addition_in(statement)) and self._add_by_key(update, scope):
                    continue
                elif (update := default_in(statement)) and self._give_default(update, scope):
                    continue
                elif not _STATEMENTS.get(type(statement), _refuse)(self, statement, scope):
                    return False
            except Unreadable as error:
                error.line = error.line or statement.lineno
                raise
        return True

    def value(self, node: Any, scope: Scope) -> Any:
        return _EXPRESSIONS.get(type(node), _refuse)(self, node, scope)

    def _tested(self, node: ast.expr, outcome: Any) -> Any:
        if type(outcome) is Node and node not in self.tests:
            self.tests[node] = self.running(), outcome
        return outcome

    def condition(self, node: ast.expr, scope: Scope) -> Truth:
        """The truth of an expression, whose value then need not be of one type."""
        if type(node) is ast.UnaryOp and type(node.op) is ast.Not:
            return self.negate(self.condition(node.operand, scope))
        if type(node) is not ast.BoolOp:
            return self._tested(node, self.truth(self.value(node, scope)))
        is_and = type(node.op) is ast.And
        going_on: Truth = True
        for operand in node.values:
            truth = self.under(going_on, functools.partial(self.condition, operand, scope))
            if truth is NEVER:
                return not is_and
            going_on = self.both(going_on, truth if is_and else self.negate(truth))
        return going_on if is_and else self.negate(going_on)

    def _either(
        self, condition: Truth, if_true: Callable[[], Any], if_false: Callable[[], Any]
    ) -> Any:
        value = self.merge(
            condition, self.under(condition, if_true), self.under(self.negate(condition), if_false)
        )
        if value is NEVER:
            raise Raised
        return value

    def _boolean(self, node: ast.BoolOp, scope: Scope, at: int = 0) -> Any:
        first = self.value(node.values[at], scope)
        if at == len(node.values) - 1:
            return first
        truth = self._tested(node.values[at], self.truth(first))
        stops = self.negate(truth) if type(node.op) is ast.And else truth
        if self.is_number(first) and type(first) is Node and first.kind is bool:
            first = type(node.op) is ast.Or
        return self._either(stops, lambda: first, lambda: self._boolean(node, scope, at + 1))

    def _conditional(self, node: ast.IfExp, scope: Scope) -> Any:
        condition = self.condition(node.test, scope)
        return self._either(
            condition, lambda: self.value(node.body, scope), lambda: self.value(node.orelse, scope)
        )

    def _unary(self, node: ast.UnaryOp, scope: Scope) -> Any:
        if type(node.op) is ast.Not:
            return self.condition(node, scope)
        function, operand = OPERATORS[type(node.op)], self.value(node.operand, scope)
        if type(operand) is arrays.Array:
            flip = lambda cell: self.negate(self.truth(cell))  # noqa: E731
            return arrays.elementwise(
                self,
                flip if function is operator.invert else functools.partial(self.unary, function),
                operand,
            )
        return self.unary(function, operand)

    def _compare(self, node: ast.Compare, scope: Scope, left: Any = UNBOUND, at: int = 0) -> Any:
        left = self.value(node.left, scope) if left is UNBOUND else left
        right, kind = self.value(node.comparators[at], scope), type(node.ops[at])
        if kind is ast.In or kind is ast.NotIn:
            result: Any = self.contains(right, left)
            result = result if kind is ast.In else self.negate(result)
        else:
            result = self.operate(OPERATORS[kind], left, right)
        self._tested(node.comparators[at], result)
        if at + 1 == len(node.ops):
            return result
        holds = self.truth(result)
        rest = self.under(holds, lambda: self.truth(self._compare(node, scope, right, at + 1)))
        return False if rest is NEVER else self.both(holds, rest)

    def _spliced(self, nodes: Sequence[ast.expr], scope: Scope) -> list[Guarded]:
        items: list[Guarded] = []
        for node in nodes:
            if type(node) is ast.Starred:
                items += self.each(self.value(node.value, scope))
            else:
                items.append((True, self.value(node, scope)))
        return items

    def _tuple(self, node: ast.Tuple, scope: Scope) -> Any:
        row = Items(self, tuple, self._spliced(node.elts, scope))
        return tuple(row.values(self)) if row.is_constant else row

    def _dict(self, node: ast.Dict, scope: Scope) -> Entries:
        made = Entries(self, dict)
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                library.method(self, made, "update", [self.value(value, scope)], {})
            else:
                self.set_item(made, self.value(key, scope), self.value(value, scope))
        return made

    def _call(self, node: ast.Call, scope: Scope) -> Any:
        is_method = type(node.func) is ast.Attribute
        callee = self.value(
            node.func.value if type(node.func) is ast.Attribute else node.func, scope
        )
        arguments = Items(self, tuple, self._spliced(node.args, scope)).values(self)
        keywords: Names = {}
        for keyword in node.keywords:
            given = self.value(keyword.value, scope)
            keywords |= (
                {keyword.arg: given}
                if keyword.arg
                else {k: self.item(given, k) for k in self.listed(given)}
            )
        if is_method and type(node.func) is ast.Attribute:
            return self._call_method(callee, node.func.attr, arguments, keywords)
        return self.call(callee, arguments, keywords)

    def _slice(self, node: ast.Slice, scope: Scope) -> slice:
        parts = [part and self.value(part, scope) for part in (node.lower, node.upper, node.step)]
        if any(isinstance(part, Symbolic) for part in parts):
            raise Unreadable("it cuts a sequence where the values say")
        return slice(*parts)

    def _named(self, node: ast.NamedExpr, scope: Any) -> Any:
        value = self.value(node.value, scope)
        while node.target.id not in scope.local_names:
            scope = scope.parent
        scope.names[node.target.id] = value
        return value

    def _text(self, node: ast.JoinedStr, scope: Scope) -> Any:
        return self._call_python(
            _concatenate, [self.value(part, scope) for part in node.values], {}
        )

    def _formatted(self, node: ast.FormattedValue, scope: Scope) -> Any:
        if node.conversion >= 0:
            raise unsupported(node)
        form = self.value(node.format_spec, scope) if node.format_spec else ""
        return self._call_python(format, [self.value(node.value, scope), form], {})

    def _generate(self, node: Any, scope: Scope) -> Stream:
        """Lazily, and with late binding, as Python does."""
        inner, maker = Scope({}, targets_of(node), scope), self.activation
        source = self.stream(self.value(node.generators[0].iter, scope))
        element = (
            ast.Tuple([node.key, node.value], ast.Load())
            if type(node) is ast.DictComp
            else node.elt
        )

        def loop(depth: int, values: Stream, outer: Truth) -> Iterator[Guarded]:
            clause, innermost = node.generators[depth], depth + 1 == len(node.generators)
            following = element if innermost else node.generators[depth + 1].iter
            self._note_use_of(maker)
            for guard, value in values.open():
                self.spend(1)
                guard = self.both(outer, guard)
                consumer, self.guard = self.guard, self.both(self.guard, guard)
                caller, self.activation = self.activation, (*self.activation, object())
                try:
                    self._store(clause.target, value, inner)
                    for test in clause.ifs:
                        passed = False if guard is False else self.condition(test, inner)
                        guard, self.guard = self.both(guard, passed), self.both(self.guard, passed)
                    if guard is False:
                        continue
                    result = self.value(following, inner)
                    result = result if innermost else self.stream(result)
                except Raised as raised:
                    if guard is True:
                        raise
                    self.fail_if(True, raised.is_certain)
                    continue
                finally:
                    self.guard, self.activation = consumer, caller
                if innermost:
                    yield guard, result
                else:
                    self.exact &= result.ordered
                    yield from loop(depth + 1, result, guard)

        return Stream(loop(0, source, True), source.ordered, source.expected)


def _refuse(reader: Interpreter, node: ast.AST, scope: Scope) -> Any:
    raise unsupported(node)


def _concatenate(*parts: str) -> str:
    return "".join(parts)


def _guiding(handler: Callable[..., Any]) -> Callable[..., Any]:
    def handle(reader: Interpreter, node: ast.AST, scope: Scope) -> Any:
        reader.exact = False
        return handler(reader, node, scope)

    return handle


_STATEMENTS: dict[type, Callable[..., Any]] = {
    ast.If: Interpreter._if,
    ast.Try: Interpreter._try,
    ast.For: Interpreter._for,
    ast.While: Interpreter._while,
    ast.Break: Interpreter._break,
    ast.Continue: Interpreter._break,
    ast.Return: Interpreter._return,
    ast.Assign: Interpreter._assign,
    ast.AnnAssign: Interpreter._assign,
    ast.AugAssign: Interpreter._update,
    ast.Expr: Interpreter._evaluate,
    ast.FunctionDef: Interpreter._define,
    ast.Assert: Interpreter._assert,
    ast.Raise: Interpreter._raise,
    ast.Global: Interpreter._declare,
    ast.Nonlocal: Interpreter._declare,
    ast.Pass: lambda reader, node, scope: True,
}
_EXPRESSIONS: dict[type, Callable[..., Any]] = {
    ast.Constant: lambda reader, node, scope: node.value,
    ast.Name: Interpreter._load,
    ast.BinOp: lambda r, node, scope: r.operate(
        OPERATORS[type(node.op)], r.value(node.left, scope), r.value(node.right, scope)
    ),
    ast.Subscript: lambda r, node, scope: r.item(
        r.value(node.value, scope), r.value(node.slice, scope)
    ),
    ast.Attribute: lambda r, node, scope: r._attribute(r.value(node.value, scope), node.attr),
    ast.UnaryOp: Interpreter._unary,
    ast.BoolOp: Interpreter._boolean,
    ast.IfExp: Interpreter._conditional,
    ast.Compare: Interpreter._compare,
    ast.Call: Interpreter._call,
    ast.Lambda: Interpreter._routine,
    ast.Slice: Interpreter._slice,
    ast.NamedExpr: Interpreter._named,
    ast.JoinedStr: Interpreter._text,
    ast.FormattedValue: Interpreter._formatted,
    ast.Tuple: Interpreter._tuple,
    ast.Dict: Interpreter._dict,
    ast.List: lambda r, node, scope: Items(r, list, r._spliced(node.elts, scope)),
    ast.Set: lambda r, node, scope: Members(r, r._spliced(node.elts, scope)),
    ast.GeneratorExp: Interpreter._generate,
    ast.ListComp: lambda r, node, scope: r.collect(r._generate(node, scope)),
    ast.SetComp: lambda r, node, scope: r.call(set, [r._generate(node, scope)], {}),
    ast.DictComp: lambda r, node, scope: r.call(dict, [r._generate(node, scope)], {}),
}
for _handlers in (_STATEMENTS, _EXPRESSIONS):
    _handlers.update({kind: _guiding(_handlers[kind]) for kind in _handlers.keys() - trust.SYNTAX})
