"""One function's graph as variables, clauses and inequalities."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.propagation import arrays
from lrgls_plugin.engines.propagation.constraints import Constraints
from lrgls_plugin.engines.propagation.forms import (
    FALSE,
    TRUE,
    Form,
    Literal,
    Unfit,
    combined,
    difference,
    form_of,
    negated,
    scale_for,
)
from lrgls_plugin.engines.propagation.goals import Goal, Goals, Junction, Sum, Truth
from lrgls_plugin.engines.propagation.tables import Tables
from lrgls_plugin.engines.propagation.values import Index, Keyed, Values, by_key
from lrgls_plugin.expressions.graph.nodes import Node, Op
from lrgls_plugin.expressions.graph.parts import ByMember, Copy
from lrgls_plugin.expressions.graph.polarity import BOTH, DOWN, UP, flipped

_FEW_FACTORS = 16  # values of one side of a product, for each of which it is a multiple
_COMPUTED = {
    Op.PRODUCT: arrays.PRODUCT,
    Op.FLOOR_DIVIDE: arrays.FLOOR_DIVIDE,
    Op.MODULO: arrays.MODULO,
}


class Flattening:
    """A number that is only pulled DOWN may come out as more than it is, and so on."""

    def __init__(
        self,
        tools: tuple[Constraints, Values, Tables],
        goals: Goals,
        indices: Sequence[Index],
        copy: Copy,
    ) -> None:
        self._constraints, self._values, self._tables = tools
        self._goals, self._indices, self._copy = goals, indices, copy
        self._known: dict[Any, Any] = {}

    def require(self, goal: Goal, unless: Sequence[Literal] = ()) -> None:
        constraints = self._constraints
        if isinstance(goal, Junction) and goal.needs_all:
            for own in goal.goals:
                self.require(own, unless)
            return
        if (
            isinstance(goal, Truth)
            and not (unless or goal.wanted)
            and (sides := self._keyed(goal.node))
        ):
            self._values.equal(*sides, FALSE)
            return
        literals, forms = list(unless), []
        options = goal.goals if isinstance(goal, Junction) else [goal]
        is_choice = sum(not isinstance(option, Truth) for option in options) > 1
        for option in options:
            if isinstance(option, Sum):
                forms.append(self._sum(*option, DOWN))
            elif isinstance(option, Truth):
                literal = self.truth(option.node)
                literals.append(literal if option.wanted else negated(literal))
            else:
                literals.append(constraints.flag(arrays.GUARD if is_choice else arrays.COMPUTED))
                self.require(option, [negated(literals[-1])])
        constraints.one_of(literals, forms)

    def truth(self, node: Node) -> Literal:
        if node not in self._known:
            self._known[node] = self._truth(node)
        return self._known[node]

    def _truth(self, node: Node) -> Literal:
        constraints, goals, op = self._constraints, self._goals, node.op
        if op is Op.NOT:
            return negated(self.truth(node.args[0]))
        if node.support == () and (node.varies or op is Op.CONSTANT):
            return TRUE if self._copy.own(goals.constant(node)) else FALSE
        if table := goals.table(node):
            entries = table[1].entries(self._copy, table[0])
            return self._values.among(self._indices[table[0][0]], entries != 0)
        if op is Op.AND or op is Op.OR:
            join = constraints.all if op is Op.AND else constraints.any
            return join([self.truth(arg) for arg in goals.opened(node)])
        if sides := self._keyed(node):
            return self._values.equal(*sides)
        if op is Op.WITHIN:
            forms = [self._sum(*own, BOTH) for own in goals.sides(node, True)]
            return constraints.all([constraints.reified(form) for form in forms])
        return constraints.reified(combined([(self._computed(node, BOTH), -1)], 1))

    def _keyed(self, node: Node) -> tuple[Keyed, Keyed] | None:
        if not (sides := self._goals.compared(node)):
            return None
        columns = [self._column(own) for own, _ in sides]
        if not all(column and self._values.has_few_keys(*column) for column in columns):
            return None
        a, b = (self._values.keyed(*column) for column in columns if column)
        shift = self._copy.own(sides[0][1])
        return None if shift else (a, b)

    def _column(self, node: Node) -> tuple[Index, Any] | None:
        """A variable, and the node's number for each of its values."""
        if node.op is Op.VARIABLE and node.support:
            index, window = self._indices[node.data], self._copy.window(node.data)
            return index, range(index.size) if window is None else window
        table = self._goals.table(node)
        return table and (self._indices[table[0][0]], table[1].entries(self._copy, table[0]))

    def _sum(self, constant: ByMember, factors: dict[Node, ByMember], pull: int) -> Form:
        own, parts = self._copy.own, []
        for node, factor in factors.items():
            if factor := own(factor):
                parts.append((self.number(node, pull if factor > 0 else flipped(pull)), factor))
        return combined(parts, _plain(own(constant)))

    def number(self, node: Node, pull: int) -> Form:
        key = node, BOTH if node.kind is bool or (node, BOTH) in self._known else pull
        if key not in self._known:
            self._known[key] = self._number(*key)
        return self._known[key]

    def _number(self, node: Node, pull: int) -> Form:
        if node.support == () and (node.varies or node.op is Op.CONSTANT):
            return Form({}, _plain(self._copy.own(self._goals.constant(node))))
        if node.op in (Op.SUM, Op.NOT):
            return self._sum(*self._goals.terms(node), pull)
        if column := self._column(node):
            return self._values.number(*column, pull)
        if node.op in (Op.AND, Op.OR, Op.WITHIN):
            return self._constraints.as_number(self.truth(node))
        return self._computed(node, pull)

    def _computed(self, node: Node, pull: int) -> Form:
        op, args, constraints = node.op, node.args, self._constraints
        if op is Op.ABS:
            inner = self.number(args[0], BOTH)
            return self._greatest([inner, combined([(inner, -1)])], pull)
        if op is Op.MAXIMUM or op is Op.MINIMUM:
            sign = 1 if op is Op.MAXIMUM else -1
            forms = [combined([(self.number(arg, pull), sign)]) for arg in self._goals.opened(node)]
            return combined([(self._greatest(forms, pull if sign > 0 else flipped(pull)), sign)])
        if op is Op.PICK:
            return self._picked(
                self._cases(args[0], 0, len(args) - 1),
                [self.number(arg, pull) for arg in args[1:]],
                pull,
            )
        if op is Op.TABLE:
            pairs = zip(args, node.data.shape, strict=True)
            indices = [self._values.index_of(self.number(arg, BOTH), size) for arg, size in pairs]
            if len(indices) == 1:
                return self._values.number(indices[0], node.data, pull)
            return self._tables.number(indices, node.data, pull)
        if op is Op.FIRST:
            side = 2 * constraints.variable(0, len(args))
            for rank, literal in enumerate(map(self.truth, args)):
                constraints.clause((negated(literal), (side ^ 1, -rank)))
                constraints.clause((literal, (side, rank + 1), (side ^ 1, 1 - rank)))
            return form_of(side)
        if op is Op.DISTINCT:
            return distinct(constraints, [self._keys(arg) for arg in args])
        return self._arithmetic(node, pull)

    def _keys(self, node: Node) -> Keyed:
        if column := self._column(node):
            return self._values.keyed(*column)
        keys = range(int(node.low), int(node.high) + 1)
        index = self._values.index_of(combined([(self.number(node, BOTH), 1)], -keys[0]), len(keys))
        return self._values.keyed(index, keys)

    def _cases(self, node: Node, low: int, count: int) -> list[Literal]:
        """That it has each of these values."""
        if node.kind is bool and (low, count) == (0, 2):
            return [negated(self.truth(node)), self.truth(node)]
        found = by_key([self._keys(node)])
        return [found.get(low + rank, [FALSE])[0] for rank in range(count)]

    def _fresh(self, forms: Sequence[Form], low: Any, high: Any) -> Form:
        """A variable that is fine enough to equal any of these."""
        numbers = [number for form in forms for number in (form.constant, *form.terms.values())]
        owner = self._constraints.owner_of(combined([(form, 1) for form in forms[:3]]))
        if all(type(number) is int for number in numbers):
            return form_of(2 * self._constraints.variable(low, high, owner=owner))
        scale, self._constraints.is_exact = scale_for(numbers), False
        side = 2 * self._constraints.variable(math.floor(low * scale), math.ceil(high * scale))
        return form_of(side, 0, 1 if scale == 1 else 1 / scale)

    def _slack(self, fresh: Form) -> Any:
        """By which a variable in steps may have to miss a float."""
        (step,) = fresh.terms.values()
        return 0 if step == 1 else -0.99 * step

    def _greatest(self, forms: Sequence[Form], pull: int) -> Form:
        constraints = self._constraints
        lows, highs = zip(*map(constraints.span, forms), strict=True)
        result = self._fresh(forms, max(lows), max(highs))
        for form in forms if pull & DOWN else ():
            constraints.at_most(difference(form, result))
        if pull & UP:
            constraints.one_of(
                (), [difference(result, form, self._slack(result)) for form in forms]
            )
        return result

    def _picked(self, cases: Sequence[Literal], forms: Sequence[Form], pull: int) -> Form:
        constraints = self._constraints
        lows, highs = zip(*map(constraints.span, forms), strict=True)
        result = self._fresh(forms, min(lows), max(highs))
        for case, form in zip(cases, forms, strict=True):
            if pull & DOWN:
                constraints.at_most(difference(form, result), case)
            if pull & UP:
                constraints.at_most(difference(result, form, self._slack(result)), case)
        return result

    def _arithmetic(self, node: Node, pull: int) -> Form:
        op, args, constraints = node.op, node.args, self._constraints
        forms = [self.number(arg, BOTH) for arg in args]
        if op is Op.PRODUCT:
            for at in (0, 1):
                own, other = args[at], forms[1 - at]
                if not forms[at].terms:
                    return combined([(other, forms[at].constant)])
                if own.kind is not float and own.high - own.low < _FEW_FACTORS:
                    factors = range(int(own.low), int(own.high) + 1)
                    multiples = [combined([(other, factor)]) for factor in factors]
                    return self._picked(self._cases(own, factors[0], len(factors)), multiples, pull)
        divisor = 1 if len(forms) == 1 else 0 if forms[1].terms else forms[1].constant
        if op is Op.DIVIDE and divisor:
            return combined([(forms[0], 1 / divisor)])
        if op in (Op.FLOOR_DIVIDE, Op.MODULO, Op.FLOOR, Op.ROUND) and divisor > 0:
            total = combined([(forms[0], 1)], 0.5 if op is Op.ROUND else 0)
            low, high = (math.floor(end // divisor) for end in constraints.span(total))
            quotient = form_of(
                2 * constraints.variable(low, high, owner=constraints.owner_of(total))
            )
            rest = combined([(total, 1), (quotient, -divisor)])
            constraints.at_most(combined([(rest, -1)]))
            step = 1e-7 if float in (arg.kind for arg in args) else 1
            constraints.at_most(combined([(rest, 1)], step - divisor))
            return rest if op is Op.MODULO else quotient
        if op not in _COMPUTED or node.kind is float:
            raise Unfit
        result = 2 * constraints.variable(node.low, node.high)
        constraints.function(_COMPUTED[op], result, [(self._side(form), 0) for form in forms])
        return form_of(result)

    def _side(self, form: Form) -> int:
        side, offset = self._constraints.single(form)
        if offset:
            own, side = (
                form_of(side, offset),
                2 * self._constraints.variable(*self._constraints.span(form)),
            )
            self._constraints.at_most(difference(own, form_of(side)))
            self._constraints.at_most(difference(form_of(side), own))
        return side


def distinct(constraints: Constraints, columns: Sequence[Keyed]) -> Form:
    """How many different keys they give, leaving out -1."""
    used = [constraints.any(flags) for key, flags in by_key(columns).items() if key != -1]
    return combined([(constraints.as_number(flag), 1) for flag in used])


def _plain(number: Any) -> Any:
    return int(number) if isinstance(number, bool | np.bool_) else number
