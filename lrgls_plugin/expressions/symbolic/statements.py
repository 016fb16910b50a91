"""Statements. Each returns whether the code after it can be reached."""

import ast
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.calling import (
    OPERATORS,
    unsupported,
)
from lrgls_plugin.expressions.front.source import (
    OUTER_VARIABLE,
)
from lrgls_plugin.expressions.front.updates import Update
from lrgls_plugin.expressions.graph.builder import Truth, kind_of
from lrgls_plugin.expressions.graph.nodes import Node, Symbolic
from lrgls_plugin.expressions.symbolic import library
from lrgls_plugin.expressions.symbolic.calls import Calls, is_immutable
from lrgls_plugin.expressions.symbolic.containers import (
    Alternatives,
    Entries,
    Items,
    Members,
)
from lrgls_plugin.expressions.symbolic.operations import CHANGES_DATA
from lrgls_plugin.expressions.symbolic.pools import Raised
from lrgls_plugin.expressions.symbolic.scopes import (
    UNBOUND,
    Merged,
    Scope,
    State,
)
from lrgls_plugin.expressions.symbolic.symbols import Container, Finite
from lrgls_plugin.expressions.symbolic.totals import add_to, places_of
from lrgls_plugin.expressions.unreadable import Unreadable

_MAX_UNCERTAIN_ROUNDS = 64  # of a `while` loop whose end depends on the values


class Statements(Calls):
    def condition(self, node: ast.expr, scope: Scope) -> Truth:
        raise NotImplementedError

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
                a, b = other.get(name, UNBOUND), merged.get(name, UNBOUND)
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
        if frame.yields or not is_immutable(value):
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
