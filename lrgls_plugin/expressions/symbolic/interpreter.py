"""Run a function's syntax tree on symbols. Both sides of a branch run, and are then merged."""

import ast
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType, WrapperDescriptorType
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front import guards
from lrgls_plugin.expressions.front.calling import (
    OPERATORS,
    bind,
    name_of_callable,
    outer_value,
    unsupported,
    unwrap,
)
from lrgls_plugin.expressions.front.classes import can_change, is_users_class
from lrgls_plugin.expressions.front.purity import PURE_METHODS
from lrgls_plugin.expressions.front.source import (
    OUTER_VARIABLE,
    Definition,
    body_of,
    definition_of,
    targets_of,
)
from lrgls_plugin.expressions.front.updates import Update, addition_in, default_in
from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.builder import Truth, kind_of
from lrgls_plugin.expressions.graph.challenge import Test
from lrgls_plugin.expressions.graph.nodes import Node, Symbolic
from lrgls_plugin.expressions.symbolic import arrays, library
from lrgls_plugin.expressions.symbolic.containers import (
    Alternatives,
    Entries,
    Guarded,
    Items,
    Members,
    Routine,
    Stream,
)
from lrgls_plugin.expressions.symbolic.objects import Instance, construct
from lrgls_plugin.expressions.symbolic.operations import CHANGES_DATA, Operations
from lrgls_plugin.expressions.symbolic.pools import Pools, Raised
from lrgls_plugin.expressions.symbolic.symbols import NEVER, Container, Finite
from lrgls_plugin.expressions.symbolic.totals import add_to, places_of
from lrgls_plugin.expressions.unreadable import Unreadable

Names = dict[str, Any]
State = tuple[Truth, Names]

_MAX_DEPTH = 30  # of calls
_MAX_UNCERTAIN_ROUNDS = 64  # of a `while` loop whose end depends on the values
_MAX_TABULATED_CALL = 100_000  # combinations on which a helper is called instead of read
_UNBOUND: Any = object()


class Scope:
    __slots__ = ("names", "local_names", "parent")

    def __init__(
        self, names: Names, local_names: frozenset[str], parent: "Scope | FunctionType"
    ) -> None:
        self.names, self.local_names, self.parent = names, local_names, parent


@dataclass(slots=True)
class Merged:
    """A variable after a branch. Most are never read again, so they are merged only on demand."""

    condition: Truth
    if_true: Any
    if_false: Any
    value: Any = _UNBOUND


@dataclass
class Frame:
    scope: Scope
    exits: list[Truth]
    convert: Callable[[Any], Any]  # applied to each value that is returned
    yields: bool
    traces: dict[ast.AST, ast.Name | None]
    results: list[Guarded] = field(default_factory=list)  # returned or yielded, in order
    loops: list[tuple[list[State], list[State]]] = field(default_factory=list)  # break, continue
    jumps: int = 0  # so far, of those that narrow the guard
    narrowing_returns: int = 0


class Interpreter(Operations):
    def __init__(self, pools: Pools, owns_objects: bool = False) -> None:
        """Unless it `owns_objects`, Python makes them, and they cannot change."""
        super().__init__(pools)
        self._owns_objects, self.might_own_objects = owns_objects, False
        self._frame: Frame
        self._outer: dict[tuple[FunctionType, str], Any] = {}
        self.tests: dict[ast.expr, Test] = {}  # the first of each whose outcome varies

    # Calls

    def call(self, function: Any, arguments: Sequence[Any], keywords: Names) -> Any:
        if type(function) is Routine:
            return function.call(arguments, keywords)
        if isinstance(function, Symbolic):
            return self.by_key(function, lambda known: self.call(known, arguments, keywords))
        if is_users_class(function) and can_change(function):
            if self._owns_objects:
                return construct(self, function, arguments, keywords)
            self.might_own_objects = True
        if isinstance(function, MethodDescriptorType | WrapperDescriptorType) and arguments:
            if isinstance(arguments[0], function.__objclass__):
                return self._call_method(arguments[0], function.__name__, arguments[1:], keywords)
        given = [*arguments, *keywords.values()]
        symbolic = any(isinstance(argument, Symbolic) for argument in given)
        known = isinstance(function, type | BuiltinFunctionType | FunctionType)
        handler = library.FUNCTIONS.get(function) if known else None
        is_pure, is_guarded = self.pools.purity.is_pure, self.is_guarded(given)

        def may_run(own: Any) -> bool:
            """The user's code is read, and not run, wherever a guard might keep values from it."""
            return is_pure(own) and not (is_guarded and guards.is_users(own))

        calls_back = any(callable(a) and not may_run(a) for a in given)
        is_computed = any(isinstance(a, Container | Node) for a in given)
        if handler and (
            symbolic or calls_back or function in library.MAKERS or not is_pure(function)
        ):
            is_table = function in trust.ON_TABLES and not is_computed
            self.exact &= is_table or function in trust.FUNCTIONS
            return library.handle(handler, function, self, *arguments, **keywords)
        if _is_numpy(function) and is_computed:
            return arrays.call(self, function.__name__, arguments, keywords)
        plain, bound, bound_keywords = unwrap(function)
        readable = type(plain) is FunctionType
        if may_run(function) and not calls_back and not (readable and self._is_wide(given)):
            return self._call_python(function, arguments, keywords)
        if readable:
            return self.read_call(plain, [*bound, *arguments], bound_keywords | keywords)
        if plain is not function:
            return self.call(plain, [*bound, *arguments], bound_keywords | keywords)
        raise Unreadable(f"it calls {name_of_callable(function)}, which may have side effects")

    def _is_wide(self, arguments: Sequence[Any]) -> bool:
        if any(isinstance(argument, Container | Node) for argument in arguments):
            return True
        indices = {index for a in arguments if type(a) is Finite for index in a.indices}
        return len(indices) > 2 or np.prod([i.high + 1 for i in indices]) > _MAX_TABULATED_CALL

    def _call_python(self, function: Any, arguments: Sequence[Any], keywords: Names) -> Any:
        if keywords:
            function = self.pools.remember(
                ("keywords", function, *keywords), lambda: _by_keywords(function, [*keywords])
            )
        values = [
            self.collect(a) if type(a) is Stream else a for a in (*arguments, *keywords.values())
        ]
        result = self.apply(function, *values)
        fresh = type(function) is not FunctionType or isinstance(result, Iterator)
        return self.own(result) if fresh else result

    def read_call(
        self,
        function: FunctionType,
        arguments: Sequence[Any],
        keywords: Names,
        convert: Callable[[Any], Any] = lambda value: value,
    ) -> Any:
        code = function.__code__
        try:
            definition = definition_of(function)
            defaults = function.__defaults__ or (), function.__kwdefaults__ or {}
            names = bind(definition.args, arguments, keywords, *defaults)
            return self._run(definition, names, function, convert)
        except Unreadable as error:
            error.locate(code.co_filename, code.co_firstlineno)
            raise

    def _routine(self, definition: Definition, scope: Scope) -> Routine:
        signature = definition.args
        defaults = [self.value(default, scope) for default in signature.defaults]
        pairs = zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
        named = {name.arg: self.value(default, scope) for name, default in pairs if default}

        maker = self.activation

        def call(arguments: Sequence[Any], keywords: Names) -> Any:
            self._note_use_of(maker)
            names = bind(signature, arguments, keywords, defaults, named)
            return self._run(definition, names, scope, lambda value: value)

        return Routine(call)

    def _note_use_of(self, maker: tuple[object, ...]) -> None:
        """Once the maker of a closure or a generator has ended, its variables' guards are lost."""
        self.exact &= self.activation[: len(maker)] == maker

    def _run(
        self, definition: Definition, names: Names, parent: Any, convert: Callable[[Any], Any]
    ) -> Any:
        body, signature = body_of(definition), definition.args
        if len(self.calls) > _MAX_DEPTH:
            raise Unreadable("it calls itself too deeply", definition.lineno)
        if signature.vararg:
            names[signature.vararg.arg] = self.tuple_of(names[signature.vararg.arg])
        if signature.kwarg:
            names[signature.kwarg.arg] = self.own(names[signature.kwarg.arg])
        scope = Scope(names, body.local_names, parent)

        def execute() -> list[Guarded]:
            caller = getattr(self, "_frame", None)
            with self.calling() as exits:
                frame = self._frame = Frame(scope, exits, convert, body.is_generator, body.traces)
                try:
                    if self._block(body.statements) and not body.is_generator:
                        frame.results.append((True, convert(None)))
                except Raised as raised:
                    if not frame.results:
                        raise
                    self.fail_if(True, raised.is_certain)
                finally:
                    self._frame = caller or frame
            return frame.results

        def generate() -> Iterator[Guarded]:
            """It runs to its end at once, unlike Python's; a lazy item could tell."""
            self.runs_ahead += 1
            try:
                items = execute()
            finally:
                self.runs_ahead -= 1
            self.exact &= all(_is_immutable(value) for _, value in items)
            yield from items

        if body.is_generator:
            return Stream(generate(), ordered=False)
        result = NEVER
        for guard, value in reversed(execute()):
            result = self.merge(True if result is NEVER else guard, value, result)
        if result is NEVER:
            raise Raised
        return result

    def _call_method(self, owner: Any, name: str, arguments: Sequence[Any], keywords: Names) -> Any:
        kind = type(owner)
        if kind is Alternatives and name == "append" and len(arguments) == 1 and not keywords:
            if all(type(case) is Items and case.flavour is list for _, case in owner.cases):
                return library.append_to_each(self, owner.cases, *arguments)
        if kind is Alternatives:
            return self.by_cases(
                owner.cases, lambda case: self._call_method(case, name, arguments, keywords)
            )
        if kind is Instance:
            return self.call(owner.attribute(self, name), arguments, keywords)
        if name == "__getitem__" and kind in (list, tuple, dict, Items, Entries):
            return self.item(owner, *arguments)
        has_parts = any(isinstance(argument, Container) for argument in arguments)
        if kind is arrays.Array or (kind is np.ndarray and has_parts):
            return arrays.call(self, name, [owner, *arguments], keywords)
        if kind is str and name == "join" and has_parts:
            self.exact = False
            return library.join(self, owner, *arguments)
        if kind in (set, frozenset, list, tuple) and has_parts and name in PURE_METHODS:
            owner = self.own(set(owner) if kind in (set, frozenset) else list(owner))
        if isinstance(owner, Container):
            self.exact &= name in trust.METHODS
            return library.method(self, owner, name, arguments, keywords)
        if not isinstance(owner := self.finite(owner), Finite):
            if kind in (list, set, dict) and name not in PURE_METHODS:
                raise Unreadable(CHANGES_DATA)
            if getattr(kind, name, None) is dict.get and not (has_parts or keywords):
                return self.apply(dict.get, owner, *arguments)
            return self.call(self._attribute(owner, name), arguments, keywords)
        if any(guards.getter_of(own, name) for own in owner.pool.types):
            return self.call(self._attribute(owner, name), arguments, keywords)
        methods: list[Any] = [getattr(example, name, None) for example in owner.pool.examples]
        given = [owner, *arguments, *keywords.values()]
        is_barred = self.is_guarded(given) and any(map(guards.is_users, [*methods, *given]))
        are_pure = all(m is None or self.pools.purity.is_pure(m) for m in methods)
        if are_pure and not (has_parts or is_barred):
            caller = self.pools.remember(("method", name), lambda: _method_caller(name))
            return self._call_python(caller, [owner, *arguments], keywords)
        if (
            len(methods) == 1
            and type(function := getattr(methods[0], "__func__", None)) is FunctionType
        ):
            if methods[0].__self__ is owner.pool.examples[0]:
                return self.read_call(function, [owner, *arguments], keywords)
        return self.by_key(owner, lambda known: self._call_method(known, name, arguments, keywords))

    def _attribute(self, owner: Any, name: str) -> Any:
        kind = type(owner)
        if kind is Instance:
            return owner.attribute(self, name)
        if kind is Alternatives and _fields_of(owner):
            return self.by_cases(owner.cases, lambda case: case.attribute(self, name))
        if kind is arrays.Array and name in ("T", "shape", "size"):
            return arrays.wrap(getattr(owner.cells, name))
        if isinstance(owner, Container):
            return Routine(
                lambda arguments, keywords: self._call_method(owner, name, arguments, keywords)
            )
        if (
            not isinstance(owner, Symbolic | type)
            and not hasattr(kind, name)
            and name in getattr(owner, "__dict__", ())
        ):
            return owner.__dict__[name]
        owner = self.finite(owner)
        for example in owner.pool.examples if type(owner) is Finite else [owner]:
            if getter := guards.getter_of(type(example), name):
                if type(owner) is Finite and len(owner.pool.types) > 1:
                    return self.by_key(owner, lambda known: self._attribute(known, name))
                return self.read_call(getter, [owner], {})
        return self.apply(getattr, owner, name)

    # Variables

    def _load(self, node: ast.Name, scope: Any) -> Any:
        name = node.id
        while type(scope) is Scope:
            if name in scope.local_names:
                value = scope.names.get(name, _UNBOUND)
                if type(value) is Merged:
                    value = self._resolve(value)
                if value is _UNBOUND:
                    raise Unreadable(f"`{name}` is read before it has a value")
                return value
            scope = scope.parent
        if (scope, name) not in self._outer:
            self._outer[scope, name] = outer_value(scope, name)
        return self._outer[scope, name]

    def _resolve(self, root: Merged) -> Any:
        pending = [root]
        while root.value is _UNBOUND and pending:
            merged = pending[-1]
            sides = merged.if_true, merged.if_false
            waiting = [s for s in sides if type(s) is Merged and s.value is _UNBOUND]
            if waiting:
                pending += waiting
                continue
            a, b = (side.value if type(side) is Merged else side for side in sides)
            if a is _UNBOUND or b is _UNBOUND:
                self.exact = False  # Python might raise here
                merged.value = b if a is _UNBOUND else a
            else:
                merged.value = self.merge(merged.condition, a, b)
            pending.pop()
        return root.value

    def _store(self, target: ast.expr, value: Any, scope: Scope) -> None:
        if type(target) is ast.Name:
            scope.names[target.id] = value
        elif type(value) is Items and type(target) is ast.Tuple and _are_names(target, value):
            for name, (_, part) in zip(target.elts, value.items, strict=True):
                scope.names[name.id] = part  # type: ignore[attr-defined]
        elif isinstance(target, ast.Tuple | ast.List):
            parts = value if type(value) is tuple else self._unpacked(value, target.elts)
            stars = [at for at, t in enumerate(target.elts) if type(t) is ast.Starred]
            if stars and len(parts) >= len(target.elts) - 1:
                end = len(parts) - len(target.elts) + stars[0] + 1
                parts = [*parts[: stars[0]], self.own(list(parts[stars[0] : end])), *parts[end:]]
            if len(parts) != len(target.elts):
                raise Raised
            for inner, part in zip(target.elts, parts, strict=True):
                self._store(inner.value if type(inner) is ast.Starred else inner, part, scope)
        elif isinstance(target, ast.Subscript):
            self.set_item(self.value(target.value, scope), self.value(target.slice, scope), value)
        elif isinstance(target, ast.Attribute):
            self.set_item(self._fields(self.value(target.value, scope)), target.attr, value)
        else:
            raise unsupported(target)

    def _fields(self, owner: Any) -> Any:
        if not (fields := _fields_of(owner)):
            raise Unreadable("it assigns to an attribute")
        return fields[0][1] if type(owner) is Instance else Alternatives(self, fields)

    def _unpacked(self, value: Any, targets: Sequence[ast.expr]) -> list[Any]:
        if type(value) is Finite and not any(type(t) is ast.Starred for t in targets):
            value = self.apply(_of_length, value, len(targets))
        return self.listed(value)

    # Statements. Each returns whether the code after it can be reached.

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

    def _add_by_key(self, update: Update, scope: Scope) -> bool:
        """False if it must be read as it is written."""
        owner, key = self.value(update.owner, scope), self.value(update.key, scope)
        is_chosen = isinstance(key, Symbolic) or type(owner) is Alternatives
        if not (is_chosen and (places := places_of(self, owner, key, update.creates))):
            return False
        changes, amount = self.changes, self.value(update.value, scope)
        if self.changes != changes or not self.is_number(amount):
            raise Unreadable("what it adds to a total is no plain number")
        add_to(self, places, key, amount)
        return True

    def _try(self, node: ast.Try, scope: Scope) -> bool:
        """Only where there turns out to be nothing to catch."""
        failures = len(self.failures)
        try:
            is_reached = self._block(node.body)
        except Raised:
            raise unsupported(node) from None
        if node.finalbody or len(self.failures) > failures:
            raise unsupported(node)
        return is_reached and self._block(node.orelse)

    def _is_trace(self, statement: ast.stmt, scope: Scope) -> bool:
        if statement not in self._frame.traces:
            return False
        root = self._frame.traces[statement]
        return root is None or not isinstance(self.value(root, scope), Container | Alternatives)

    def _declare(self, node: ast.Global | ast.Nonlocal, scope: Scope) -> bool:
        if type(scope.parent) is Scope:
            raise Unreadable(OUTER_VARIABLE)
        return True

    def _branch(
        self, condition: Truth, if_true: Callable[[], bool], if_false: Callable[[], bool]
    ) -> bool:
        if not isinstance(condition, Node):
            return if_true() if condition else if_false()
        frame, outer = self._frame, self.guard
        names, jumps = frame.scope.names, frame.jumps
        states: list[State] = []
        before = dict(names)
        for side, action in ((condition, if_true), (self.negate(condition), if_false)):
            self.guard = self.both(outer, side)
            try:
                if self.guard is not False and action():
                    states.append((self.guard, dict(names)))
            except Raised as raised:
                self.fail_if(True, raised.is_certain)
            names.clear()
            names.update(before)
        self._join_states(states, condition if len(states) == 2 else None)
        if frame.jumps == jumps:
            self.guard = outer
        return bool(states)

    def _join_states(self, states: list[State], condition: Truth | None = None) -> None:
        """Go on from any of these. `condition` tells the first of two from the second."""
        if not states:
            return
        names = self._frame.scope.names
        self.guard, merged = states[-1]
        for guard, other in reversed(states[:-1]):
            self.guard = self.either(guard, self.guard)
            for name in other.keys() | merged.keys():
                a, b = other.get(name, _UNBOUND), merged.get(name, _UNBOUND)
                if a is not b:
                    merged[name] = Merged(guard if condition is None else condition, a, b)
        names.clear()
        names.update(merged)

    def _if(self, node: ast.If, scope: Scope) -> bool:
        condition = self.condition(node.test, scope)
        if isinstance(condition, Node) and self._add_if(condition, node, scope):
            return True
        return self._branch(
            condition, lambda: self._block(node.body), lambda: self._block(node.orelse)
        )

    def _give_default(self, update: Update, scope: Scope) -> bool:
        owner, key = self.value(update.owner, scope), self.value(update.key, scope)
        if is_plain := type(owner) is Entries and owner.flavour is dict and type(key) is Finite:
            library.give_default(self, owner, key, self.value(update.value, scope))
        return is_plain

    def _add_if(self, condition: Node, node: ast.If, scope: Scope) -> bool:
        """`if condition: total += amount` is so common that it is spared a branch and a merge."""
        if node.orelse or len(node.body) != 1 or type(step := node.body[0]) is not ast.AugAssign:
            return False
        if type(step.op) is not ast.Add or type(step.target) is not ast.Name:
            return False
        total = self._load(step.target, scope)
        if type(total) not in (Node, int) or type(step.value) not in (ast.Name, ast.Constant):
            return False
        if type(amount := self.value(step.value, scope)) is not int:
            return False
        self.exact &= kind_of(total) is int
        scope.names[step.target.id] = self.sum(((1, total), (amount, condition)))
        return True

    def _loop(self, rounds: Iterator[Callable[[], bool]], orelse: Sequence[ast.stmt]) -> bool:
        frame, outer = self._frame, self.guard
        names, jumps, returns = frame.scope.names, frame.jumps, frame.narrowing_returns
        broken: list[State] = []
        reached = True
        for run in rounds:
            continued: list[State] = []
            entry, left = self.guard, (len(broken), frame.narrowing_returns)
            frame.loops.append((broken, continued))
            try:
                reached = run()
            except Raised as raised:
                self.fail_if(True, raised.is_certain)
                reached = False
            finally:
                frame.loops.pop()
            if continued:
                self._join_states(continued + [(self.guard, dict(names))] * reached)
                reached = True
            if left == (len(broken), frame.narrowing_returns):
                self.guard = entry
            if not reached:
                break
        if frame.narrowing_returns == returns:
            frame.jumps = jumps
        reached = reached and self._branch_off(lambda: self._block(orelse))
        self._join_states(broken + [(self.guard, dict(names))] * reached)
        if frame.jumps == jumps:
            self.guard = outer
        return reached or bool(broken)

    def _branch_off(self, action: Callable[[], bool]) -> bool:
        try:
            return action()
        except Raised as raised:
            self.fail_if(True, raised.is_certain)
            return False

    def _for(self, node: ast.For, scope: Scope) -> bool:
        def body(value: Any) -> bool:
            self._store(node.target, value, scope)
            return self._block(node.body)

        stream = self.stream(self.value(node.iter, scope))
        self.exact &= stream.ordered
        rounds = (
            functools.partial(self._branch, guard, functools.partial(body, value), lambda: True)
            for guard, value in self.each(stream)
        )
        return self._loop(rounds, node.orelse)

    def _while(self, node: ast.While, scope: Scope) -> bool:
        if node.orelse:
            raise Unreadable("its `while` has an `else`")

        def body() -> bool:
            return self._branch(
                self.condition(node.test, scope), lambda: self._block(node.body), leave
            )

        def leave() -> bool:
            return self._break(node, scope)

        def rounds() -> Iterator[Callable[[], bool]]:
            uncertain = 0
            while uncertain < _MAX_UNCERTAIN_ROUNDS:
                before = self.guard, len(self._frame.results)
                self.spend(1)
                yield body
                uncertain += before != (self.guard, len(self._frame.results))
            raise Unreadable("its `while` loop runs for as long as the values say")

        return self._loop(rounds(), ())

    def _break(self, node: ast.stmt, scope: Scope) -> bool:
        self._frame.jumps += 1
        self._frame.loops[-1][type(node) is ast.Continue].append((self.guard, dict(scope.names)))
        return False

    def _return(self, node: ast.Return, scope: Scope) -> bool:
        frame = self._frame
        if frame.convert == self.truth and node.value:
            value = self.condition(node.value, scope)
        else:
            value = frame.convert(self.value(node.value, scope) if node.value else None)
        # Code that is read as if there had been no return must not yield, or change the result.
        if frame.yields or not _is_immutable(value):
            frame.jumps, frame.narrowing_returns = frame.jumps + 1, frame.narrowing_returns + 1
        if not frame.yields:
            frame.results.append((self.guard, value))
        frame.exits.append(self.guard)
        return False

    def _assign(self, node: ast.Assign | ast.AnnAssign, scope: Scope) -> bool:
        if node.value:
            value = self.value(node.value, scope)
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                self._store(target, value, scope)
        return True

    def _update(self, node: ast.AugAssign, scope: Scope) -> bool:
        function, target = OPERATORS[type(node.op)], node.target

        def updated(old: Any, amount: Any) -> Any:
            if isinstance(old, Members | Items) and old.flavour in (list, set):
                if function is (operator.or_ if type(old) is Members else operator.add):
                    library.method(
                        self, old, "update" if type(old) is Members else "extend", [amount], {}
                    )
                    return old
                self.exact = False  # another name for the same container would see the change
            elif isinstance(old, list | set | dict | np.ndarray | Alternatives | Entries):
                raise Unreadable(CHANGES_DATA)
            elif type(old) is Finite and old.pool.types & {list, set, dict, np.ndarray}:
                raise Unreadable(CHANGES_DATA)
            return self.operate(function, old, amount)

        def update_item(owner: Any, key: Any) -> None:
            if type(owner) is Alternatives:
                self.by_cases(owner.cases, lambda case: update_item(case, key))
            elif not isinstance(owner, Container):
                raise Unreadable(CHANGES_DATA)
            else:
                self.by_key(
                    key, lambda k: self.set_item(owner, k, updated(self.item(owner, k), amount))
                )

        if isinstance(target, ast.Subscript):
            owner, key = self.value(target.value, scope), self.value(target.slice, scope)
            amount = self.value(node.value, scope)
            update_item(owner, key)
        elif isinstance(target, ast.Attribute):
            owner, amount = (
                self._fields(self.value(target.value, scope)),
                self.value(node.value, scope),
            )
            is_sum = function is operator.add and self.is_number(amount)
            if is_sum and (places := places_of(self, owner, target.attr, False)):
                add_to(self, places, target.attr, amount)
            else:
                update_item(owner, target.attr)
        else:
            self._store(
                target, updated(self.value(target, scope), self.value(node.value, scope)), scope
            )
        return True

    def _evaluate(self, node: ast.Expr, scope: Scope) -> bool:
        inner, results = node.value, self._frame.results
        if type(inner) is ast.Yield:
            results.append((self.guard, self.value(inner.value, scope) if inner.value else None))
        elif type(inner) is ast.YieldFrom:
            items = self.each(self.value(inner.value, scope))
            results += [(self.both(self.guard, guard), value) for guard, value in items]
        else:
            self.value(inner, scope)
        return True

    def _define(self, node: ast.FunctionDef, scope: Scope) -> bool:
        if node.decorator_list:
            raise Unreadable("it decorates a function")
        scope.names[node.name] = self._routine(node, scope)
        return True

    def _assert(self, node: ast.Assert, scope: Scope) -> bool:
        self.fail_if(self.negate(self.condition(node.test, scope)), is_certain=__debug__)
        return True

    def _raise(self, node: ast.Raise, scope: Scope) -> bool:
        raise Raised(is_certain=True)

    # Expressions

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

    def _compare(self, node: ast.Compare, scope: Scope, left: Any = _UNBOUND, at: int = 0) -> Any:
        left = self.value(node.left, scope) if left is _UNBOUND else left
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


def _fields_of(owner: Any) -> list[Guarded]:
    """Of each object that it can be. Empty unless the function has made them all."""
    cases = owner.cases if type(owner) is Alternatives else [(True, owner)]
    are_own = all(type(case) is Instance for _, case in cases)
    return [(condition, case.fields) for condition, case in cases] if are_own else []


def _are_names(target: ast.Tuple, row: Items) -> bool:
    plain = len(target.elts) == len(row.items) and row.ordered and row.is_plain
    return plain and all(type(part) is ast.Name for part in target.elts)


def _is_numpy(function: Any) -> bool:
    module = getattr(function, "__module__", None) or ""
    return isinstance(function, np.ufunc) or (
        module.startswith("numpy") and not isinstance(function, type)
    )


def _is_immutable(value: Any) -> bool:
    if type(value) is not Items or value.flavour is not tuple:
        return not isinstance(value, Container)
    return all(_is_immutable(part) for _, part in value.items)


def _by_keywords(function: Callable[..., Any], names: list[str]) -> Callable[..., Any]:
    count = len(names)
    return lambda *all: function(*all[:-count], **dict(zip(names, all[-count:], strict=True)))


def _method_caller(name: str) -> Callable[..., Any]:
    return lambda owner, *arguments, **keywords: getattr(owner, name)(*arguments, **keywords)


def _of_length(values: Any, length: int) -> tuple[Any, ...]:
    if len(values := tuple(values)) != length:
        raise ValueError("the wrong number of values to unpack")
    return values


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
