"""Turn a function's syntax tree into code, inlining every call and fusing every generator."""

import ast
import functools
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lrgls_plugin.expressions.compiled import dates, patterns, prelude
from lrgls_plugin.expressions.compiled.emitter import RAISED, Dead, Handler, Test
from lrgls_plugin.expressions.compiled.operators import Operators
from lrgls_plugin.expressions.compiled.types import Lists, Record, Value, is_either
from lrgls_plugin.expressions.front import breaches
from lrgls_plugin.expressions.front.calling import OPERATORS, outer_value, unsupported
from lrgls_plugin.expressions.front.source import (
    OUTER_VARIABLE,
    Definition,
    body_of,
    own_nodes,
    targets_of,
)
from lrgls_plugin.expressions.unreadable import Unreadable

Consumer = Callable[[Any], object]
OWN_MODULES = (prelude.__name__, dates.__name__, patterns.__name__, breaches.__name__)


@dataclass(eq=False)
class Scope:
    local_names: frozenset[str]
    parent: "Scope | Value"  # a value stands for live functions, which have closures and globals
    site: Hashable
    fixed: dict[str, Any] = field(default_factory=dict)  # names that need no variable


class Closure(NamedTuple):
    """A function that is being compiled."""

    definition: Definition
    parent: Scope | Value
    defaults: Sequence[Any]
    keyword_defaults: dict[str, Any]
    bound: tuple[Any, ...] = ()
    bound_keywords: dict[str, Any] = {}
    file: str | None = None  # if it is the user's


class Routine(NamedTuple):
    """Something callable that the compiler handles itself."""

    call: Callable[[Sequence[Any], dict[str, Any]], Any]


@dataclass
class Generator:
    """Its code is written where it is consumed, with the consumer's code at each `yield`."""

    run: Callable[[Consumer], object]
    loop_depth: int
    used: bool = False


class Bundle(tuple[Any, ...]):
    """`*arguments` that hold a function or a generator, and so exist only while compiling."""


class Rest(NamedTuple):
    """An argument that stands for any number of them."""

    row: "Value | Generator"


@dataclass
class _Frame:
    scope: Scope
    end: str
    consumer: Consumer | None
    traces: dict[ast.AST, ast.Name | None]
    loops: list[tuple[str, str]] = field(default_factory=list)  # for `continue` and `break`
    depth: int = 0  # of branches and loops
    has_returned: bool = False
    result: Any = None  # of a return that nothing else can reach


class Compiler(Operators):
    _frame: _Frame

    # Calls

    def inline(self, closure: Closure, names: dict[str, Any]) -> Any:
        body = body_of(closure.definition)
        site = (*self.site, id(closure.definition))
        if sum(step == site[-1] for step in site) > 4:
            raise Unreadable("it calls itself", closure.definition.lineno)
        scope = Scope(body.local_names, closure.parent, site)
        changing = _assigned(closure.definition)
        for name, value in names.items():
            if name in changing:
                self._store_name(name, value, scope)
            else:
                scope.fixed[name] = value

        def run(consumer: Consumer | None) -> Any:
            outer = getattr(self, "_frame", None), self.site
            consumer = consumer and self._outside_try(consumer)
            try:
                with self.region() as end:
                    frame = self._frame = _Frame(scope, end, consumer, body.traces)
                    self.site = site
                    self._block([*body.statements, _RETURN])
            except Unreadable as error:
                if closure.file:
                    error.locate(closure.file, closure.definition.lineno)
                elif error.file is None and not self._is_users(scope):
                    error.line = None
                raise
            finally:
                self._frame, self.site = outer[0] or frame, outer[1]
            if consumer or frame.result is not None:
                return frame.result
            if not frame.has_returned:
                raise Dead
            return self.variable((site, "result"))

        return Generator(run, self.loop_depth) if body.is_generator else run(None)

    def _outside_try(self, consumer: Consumer) -> Consumer:
        """A generator's `try` does not catch what its consumer raises."""
        handlers = self.handlers

        def unguarded(value: Any) -> None:
            with self.handling(handlers):
                consumer(value)

        return unguarded

    def _is_users(self, scope: Any) -> bool:
        while isinstance(scope, Scope):
            scope = scope.parent
        return self.things(scope)[0].__module__ not in OWN_MODULES

    def method(self, owner: Any, name: str) -> Any:
        raise NotImplementedError

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        raise NotImplementedError

    def each(self, values: Any, consumer: Consumer) -> None:
        if is_either(values := self.present(values)):
            values = self.cases(values, lambda option: self.list_of([Rest(option)]))
        if self.constant(values) and type(span := self.constant(values)[0]) is range:
            values = self.record(
                list(map(self.types.known, (span.start, span.stop, span.step))), prelude.Range
            )
        if method := self.special(values, "__iter__"):
            values = self.use(method, values)
        if isinstance(values, Generator):
            if values.used or values.loop_depth < self.loop_depth:
                raise Unreadable("it takes from one iterator in several places")
            values.used = True
            values.run(consumer)
        elif (row := self.as_list(values)) is not None:
            self.count(lambda: self.length(row), lambda at: consumer(self.at(row, at)))
        else:
            raise Unreadable("it loops over something that is no collection")

    def _resumed(self, action: Consumer) -> Consumer:
        """For a consumer, which runs in its own frame although a generator's is the current one."""
        own = self._frame, self.site

        def consumer(value: Any) -> None:
            current = self._frame, self.site
            self._frame, self.site = own
            try:
                action(value)
            finally:
                self._frame, self.site = current

        return consumer

    # Variables

    def _load(self, node: ast.Name, scope: Any) -> Any:
        name = node.id
        while isinstance(scope, Scope):
            if name in scope.local_names:
                return (
                    scope.fixed[name] if name in scope.fixed else self.variable((scope.site, name))
                )
            scope = scope.parent
        if name in breaches.HELPERS:
            return self.types.known(breaches.HELPERS[name])
        return self.tabulate(outer_value, scope, self.types.known(name))

    def _store_name(self, name: str, value: Any, scope: Scope) -> None:
        if name in scope.fixed:
            raise Unreadable(f"`{name}` holds a function or a generator, and changes")
        if isinstance(value, Value):
            self.assign((scope.site, name), value)
        else:
            scope.fixed[name] = value

    def _store(self, target: Any, value: Any, scope: Scope) -> None:
        if isinstance(target, ast.Name):
            self._store_name(target.id, value, scope)
        elif isinstance(target, ast.Subscript) and not isinstance(target.slice, ast.Slice):
            self.set_item(self.value(target.value, scope), self.value(target.slice, scope), value)
        elif isinstance(target, ast.Subscript):
            owner, (start, stop, step) = self.value(target.value, scope), self._ends(target, scope)
            self.use(prelude.set_slice, owner, start, stop, step, value)
        elif isinstance(target, ast.Attribute):
            self.set_attribute(self.value(target.value, scope), target.attr, value)
        elif stars := [at for at, part in enumerate(target.elts) if isinstance(part, ast.Starred)]:
            row, known, after = (
                self.use(prelude.indexable, value),
                self.types.known,
                stars[0] + 1 - len(target.elts),
            )
            self.jump_if(self.compare("slt", self.length(row), len(target.elts) - 1), RAISED)
            for at, part in enumerate(target.elts):
                if isinstance(part, ast.Starred):
                    self._store(
                        part.value,
                        self.use(prelude.sliced, row, known(at), known(after or None), known(None)),
                        scope,
                    )
                else:
                    self._store(
                        part,
                        self.item(row, known(at if at < stars[0] else at - len(target.elts))),
                        scope,
                    )
        else:
            parts = value if isinstance(value, Bundle) else self.unpack(value, len(target.elts))
            for part, item in zip(target.elts, parts, strict=True):
                self._store(part, item, scope)

    # Statements

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            site, self.site = self.site, (*self.site, id(statement))
            try:
                if not self._is_trace(statement):
                    write = getattr(self, f"_{type(statement).__name__}", _refuse)
                    write(statement, self._frame.scope)
            except Unreadable as error:
                error.line = error.line or getattr(statement, "lineno", None)
                raise
            finally:
                self.site = site

    def _is_trace(self, statement: ast.stmt) -> bool:
        if statement not in self._frame.traces:
            return False
        root = self._frame.traces[statement]
        return root is None or bool(self.things(self.value(root, self._frame.scope)))

    def _Global(self, node: ast.stmt, scope: Scope) -> None:
        if isinstance(scope.parent, Scope):
            raise Unreadable(OUTER_VARIABLE)

    _Nonlocal = _Global

    def _nested(self, action: Callable[[], object]) -> None:
        frame = self._frame
        frame.depth += 1
        try:
            action()
        finally:
            frame.depth -= 1

    def _If(self, node: ast.If, scope: Scope) -> None:
        test = self.test(node.test, scope)
        if isinstance(test, bool):
            self._block(node.body if test else node.orelse)
            return
        exits = []

        def side(statements: Sequence[ast.stmt]) -> None:
            self._block(statements)
            exits.append(statements)

        self._nested(lambda: self.branch(test, lambda: side(node.body), lambda: side(node.orelse)))
        if not exits:  # so that no `return None` is thought to follow
            raise Dead

    def _Try(self, node: ast.Try, scope: Scope) -> None:
        caught = [self._known_class(clause.type, scope) for clause in node.handlers]
        if node.finalbody or None in caught:
            raise Unreadable("it uses `finally`, or chooses which errors to catch")
        handlers, exits = [Handler(errors, self.new_label()) for errors in caught], []

        def finish(statements: Sequence[ast.stmt]) -> None:
            self._nested(lambda: self._block(statements))
            exits.append(statements)
            self.jump(end)

        with self.region() as end:
            with self.region():
                with self.handling((*handlers, *self.handlers)), self.region() as passed:
                    self._nested(lambda: self._block(node.body))
                    exits.append(node.body)
                    self.jump(passed)
                if exits:
                    exits.clear()
                    finish(node.orelse)
            for clause, handler in zip(node.handlers, handlers, strict=True):
                if handler.is_reached:
                    with self.region():
                        self.place(handler.label)
                        finish(clause.body)
        if not exits:
            raise Dead

    def _known_class(self, node: ast.expr | None, scope: Scope) -> Any:
        known = self.constant(self.value(node, scope)) if node else [BaseException]
        return known[0] if known else None

    def _round(self, statements: Sequence[ast.stmt], done: str) -> None:
        frame = self._frame
        with self.region() as following:
            frame.loops.append((following, done))
            try:
                self._nested(lambda: self._block(statements))
            finally:
                frame.loops.pop()

    def _For(self, node: ast.For, scope: Scope) -> None:
        def body(value: Any) -> None:
            self._store(node.target, value, scope)
            self._round(node.body, done)

        with self.region() as done:
            self.each(self.value(node.iter, scope), self._resumed(body))
            self._nested(lambda: self._block(node.orelse))

    def _While(self, node: ast.While, scope: Scope) -> None:
        def body(finished: str) -> None:
            self.jump_if(self.negate(self.test(node.test, scope)), finished)
            self._round(node.body, done)

        with self.region() as done:
            self.loop(body)
            self._nested(lambda: self._block(node.orelse))

    def _Break(self, node: ast.stmt, scope: Scope) -> None:
        self.jump_if(True, self._frame.loops[-1][isinstance(node, ast.Break)])

    _Continue = _Break

    def _Return(self, node: ast.Return, scope: Scope) -> None:
        frame = self._frame
        if not frame.consumer:
            value = self.value(node.value, scope) if node.value else self.types.known(None)
            if frame.depth or frame.has_returned:
                frame.has_returned = True
                self.assign((scope.site, "result"), value)
            else:
                frame.result = value
        self.jump_if(True, frame.end)

    def _Assign(self, node: Any, scope: Scope) -> None:
        if node.value:
            value = self.value(node.value, scope)
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                self._store(target, value, scope)

    _AnnAssign = _Assign

    def _AugAssign(self, node: ast.AugAssign, scope: Scope) -> None:
        function, target = OPERATORS[type(node.op)], node.target
        if isinstance(target, ast.Subscript):
            owner, key = self.value(target.value, scope), self.value(target.slice, scope)
        old = (
            self.item(owner, key)
            if isinstance(target, ast.Subscript)
            else self.value(target, scope)
        )
        amount, kind = self.value(node.value, scope), self.kind_of(old)
        if (kind, function) in ((list, operator.add), (prelude.Set, operator.or_)):
            self.call(self.method(old, "extend" if kind is list else "update"), [amount], {})
        elif self.things(old) and any(type(thing).__hash__ is None for thing in self.things(old)):
            raise Unreadable("it changes data that it did not make")
        elif isinstance(target, ast.Subscript):
            self.set_item(owner, key, self.operate(function, old, amount))
        else:
            self._store(target, self.operate(function, old, amount), scope)

    def _Expr(self, node: ast.Expr, scope: Scope) -> None:
        inner, consumer = node.value, self._frame.consumer
        if isinstance(inner, ast.Yield) and consumer:
            consumer(self.value(inner.value, scope) if inner.value else self.types.known(None))
        elif isinstance(inner, ast.YieldFrom) and consumer:
            self.each(self.value(inner.value, scope), consumer)
        else:
            self.value(inner, scope)

    def _FunctionDef(self, node: ast.FunctionDef, scope: Scope) -> None:
        if node.decorator_list:
            raise Unreadable("it decorates a function")
        self._store_name(node.name, self._Lambda(node, scope), scope)

    def _Assert(self, node: ast.Assert, scope: Scope) -> None:
        self.raise_if(self.negate(self.test(node.test, scope)), AssertionError)

    def _Raise(self, node: ast.Raise, scope: Scope) -> None:
        named = getattr(node.exc, "func", node.exc)
        if self.handlers and named and isinstance(error := self._known_class(named, scope), type):
            self.raise_if(True, error)
        raise Dead

    def _Delete(self, node: ast.Delete, scope: Scope) -> None:
        for target in node.targets:
            if not isinstance(target, ast.Subscript) or isinstance(target.slice, ast.Slice):
                raise unsupported(node)
            remove = self.method(self.value(target.value, scope), "pop")
            self.call(remove, [self.value(target.slice, scope)], {})

    def _Pass(self, node: ast.Pass, scope: Scope) -> None:
        pass

    # Expressions

    def value(self, node: Any, scope: Scope) -> Any:
        site, self.site = self.site, (*self.site, id(node))
        try:
            return getattr(self, f"_{type(node).__name__}", _refuse)(node, scope)
        finally:
            self.site = site

    def test(self, node: ast.expr, scope: Scope) -> Test:
        """The truth of an expression, whose value then need not be of one type."""
        if isinstance(node, ast.BoolOp):
            return self.truth(self._BoolOp(node, scope, as_truth=True))
        return self.truth(self.value(node, scope))

    def _Constant(self, node: ast.Constant, scope: Scope) -> Value:
        return self.types.known(node.value)

    _Name = _load

    def _BoolOp(self, node: ast.BoolOp, scope: Scope, at: int = 0, as_truth: bool = False) -> Any:
        operand, is_and = node.values[at], isinstance(node.op, ast.And)
        first = self.boolean(self.test(operand, scope)) if as_truth else self.value(operand, scope)
        if at == len(node.values) - 1:
            return first
        goes_on = self.truth(first) if is_and else self.negate(self.truth(first))
        site, self.site = self.site, (*self.site, id(operand), as_truth)
        try:
            return self.either(
                goes_on, lambda: self._BoolOp(node, scope, at + 1, as_truth), lambda: first
            )
        finally:
            self.site = site

    def _IfExp(self, node: ast.IfExp, scope: Scope) -> Any:
        test = self.test(node.test, scope)
        return self.either(
            test, lambda: self.value(node.body, scope), lambda: self.value(node.orelse, scope)
        )

    def _UnaryOp(self, node: ast.UnaryOp, scope: Scope) -> Any:
        if isinstance(node.op, ast.Not):
            return self.boolean(self.negate(self.test(node.operand, scope)))
        return self.use(OPERATORS[type(node.op)], self.value(node.operand, scope))

    def _BinOp(self, node: ast.BinOp, scope: Scope) -> Any:
        return self.operate(
            OPERATORS[type(node.op)], self.value(node.left, scope), self.value(node.right, scope)
        )

    def _Compare(self, node: ast.Compare, scope: Scope, left: Any = None, at: int = 0) -> Any:
        left = self.value(node.left, scope) if at == 0 else left
        right, kind = self.value(node.comparators[at], scope), type(node.ops[at])
        if kind in (ast.In, ast.NotIn):
            found = self.contains(right, left)
            result = self.boolean(found if kind is ast.In else self.negate(found))
        else:
            result = self.operate(OPERATORS[kind], left, right)
        if at + 1 == len(node.ops):
            return result
        return self.either(
            self.truth(result), lambda: self._Compare(node, scope, right, at + 1), lambda: result
        )

    def _Attribute(self, node: ast.Attribute, scope: Scope) -> Any:
        return self.method(self.value(node.value, scope), node.attr)

    def _Subscript(self, node: ast.Subscript, scope: Scope) -> Any:
        owner = self.present(self.value(node.value, scope))
        if not isinstance(part := node.slice, ast.Slice):
            key = self.value(part, scope)
            return (
                owner[self.constant(key)[0]] if isinstance(owner, Bundle) else self.item(owner, key)
            )
        ends, kind = self._ends(node, scope), self.kind_of(owner)
        if all(map(self.constant, ends)) and kind in (tuple, str, range):
            known = slice(*[self.constant(end)[0] for end in ends])
            return (
                self.item(owner, self.types.known(known))
                if self.things(owner)
                else self.record(self.parts(owner)[known])
            )
        row = self.use(prelude.sliced, owner, *ends)
        return self.record([row], prelude.Text) if kind in (str, prelude.Text) else row

    def _ends(self, node: Any, scope: Scope) -> list[Value]:
        ends = node.slice.lower, node.slice.upper, node.slice.step
        return [self.value(end, scope) if end else self.types.known(None) for end in ends]

    def _JoinedStr(self, node: ast.JoinedStr, scope: Scope) -> Value:
        fields: list[Value] = []

        def template(parts: Sequence[Any]) -> str:
            text = ""
            for part in parts:
                if isinstance(part, ast.Constant):
                    text += str(part.value).replace("{", "{{").replace("}", "}}")
                    continue
                fields.append(self.value(part.value, scope))
                text += "{" + f"!{chr(max(part.conversion, 0))}" * (part.conversion > 0)
                text += f":{template(getattr(part.format_spec, 'values', ()))}" + "}"
            return text

        return self.tabulate(str.format, self.types.known(template(node.values)), *fields)

    def _spread(self, nodes: Sequence[ast.expr], scope: Scope) -> list[Any]:
        values = []
        for node in nodes:
            if not isinstance(node, ast.Starred):
                values.append(self.value(node, scope))
                continue
            row = self.present(self.value(node.value, scope))
            short = (
                self.things(row)
                and self.constant(size := self.size(row))
                and self.constant(size)[0] <= 8
            )
            if isinstance(row, Bundle):
                values += row
            elif short or (
                isinstance(getattr(row, "type", None), Record) and row.type.kind is tuple
            ):
                values += self.unpack(row)
            else:
                values.append(Rest(row))
        return values

    def list_of(self, values: Sequence[Any]) -> Value:
        row = self.new_list()
        for value in values:
            if isinstance(value, Rest):
                self.each(value.row, lambda item: self.append(row, item, fresh=True))
            else:
                self.append(row, value, fresh=True)
        return row

    def tuple_of(self, values: Sequence[Any]) -> Any:
        if any(isinstance(value, Rest) for value in values):
            only = values[0].row if len(values) == 1 else None
            return only if isinstance(getattr(only, "type", None), Lists) else self.list_of(values)
        return self.record(values) if all(isinstance(v, Value) for v in values) else Bundle(values)

    def _Tuple(self, node: ast.Tuple, scope: Scope) -> Any:
        return self.tuple_of(self._spread(node.elts, scope))

    def _List(self, node: ast.List, scope: Scope) -> Value:
        return self.list_of(self._spread(node.elts, scope))

    def _Set(self, node: ast.Set, scope: Scope) -> Any:
        values = self._spread(node.elts, scope)
        return self.use(set, self.list_of(values))

    def _Dict(self, node: ast.Dict, scope: Scope) -> Any:
        made = self.use(dict)
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                raise unsupported(node)
            self.set_item(made, self.value(key, scope), self.value(value, scope))
        return made

    def _Call(self, node: ast.Call, scope: Scope) -> Any:
        function, arguments = self.value(node.func, scope), self._spread(node.args, scope)
        keywords: dict[str, Any] = {}
        for keyword in node.keywords:
            given = self.value(keyword.value, scope)
            if not (keyword.arg or isinstance(given, dict)):
                raise Unreadable("it spreads a dict over a call's arguments")
            keywords |= {keyword.arg: given} if keyword.arg else given
        return self.call(function, arguments, keywords)

    def _Lambda(self, node: Definition, scope: Scope) -> Closure:
        signature = node.args
        pairs = zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
        named = {name.arg: self.value(default, scope) for name, default in pairs if default}
        return Closure(node, scope, [self.value(d, scope) for d in signature.defaults], named)

    def _NamedExpr(self, node: ast.NamedExpr, scope: Any) -> Any:
        value = self.value(node.value, scope)
        while node.target.id not in scope.local_names:
            scope = scope.parent
        self._store_name(node.target.id, value, scope)
        return value

    def _GeneratorExp(self, node: Any, scope: Scope) -> Generator:
        inner, site = Scope(targets_of(node), scope, self.site), self.site
        source = self.value(node.generators[0].iter, scope)

        def element() -> Any:
            if isinstance(node, ast.DictComp):
                return self.record([self.value(part, inner) for part in (node.key, node.value)])
            return self.value(node.elt, inner)

        def loop(depth: int, consumer: Consumer) -> None:
            clause = node.generators[depth]

            def body(value: Any) -> None:
                outer, self.site = self.site, site
                with self.region() as skipped:
                    self._store(clause.target, value, inner)
                    for test in clause.ifs:
                        self.jump_if(self.negate(self.test(test, inner)), skipped)
                    loop(depth + 1, consumer) if depth + 1 < len(node.generators) else consumer(
                        element()
                    )
                self.site = outer

            self.each(self.value(clause.iter, inner) if depth else source, body)

        return Generator(functools.partial(loop, 0), self.loop_depth)

    def _ListComp(self, node: ast.ListComp, scope: Scope) -> Value:
        return self.list_of([Rest(self._GeneratorExp(node, scope))])

    def _SetComp(self, node: ast.SetComp | ast.DictComp, scope: Scope) -> Any:
        return self.use(
            set if isinstance(node, ast.SetComp) else dict, self._GeneratorExp(node, scope)
        )

    _DictComp = _SetComp


_RETURN = ast.Return(None)


def _refuse(node: ast.AST, scope: Scope) -> Any:
    raise unsupported(node)


@functools.lru_cache(1024)
def _assigned(definition: Definition) -> frozenset[str]:
    names = (
        node for node in own_nodes(body_of(definition).statements) if isinstance(node, ast.Name)
    )
    return frozenset(node.id for node in names if isinstance(node.ctx, ast.Store))
