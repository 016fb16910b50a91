"""Make nodes, simplified and each only once, with the range of values that they can take."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.expressions.graph import trust
from lrgls_plugin.expressions.graph.nodes import Node, Op, linear_form
from lrgls_plugin.expressions.unreadable import Unreadable

Number = Any  # a Node, or a Python bool, int or float
Truth = Node | bool

EXACT_INTEGERS = 2**53  # floats hold every integer below this
FINITE = (-1e300, 1e300)  # the range of the floats that count as finite
_MAX_DEPTH = 150  # past which every change reruns most of a graph, as machine code does faster
_LOOK_BACK = 6  # nodes that a simplification looks through


def kind_of(number: Number) -> type:
    return number.kind if type(number) is Node else type(number)


def span(number: Number) -> tuple[Any, Any]:
    return (number.low, number.high) if type(number) is Node else (number, number)


def _widest(numbers: Iterable[Number], least: type = bool) -> type:
    kinds = {least, *map(kind_of, numbers)}
    return float if float in kinds else int if int in kinds else bool


def _times(a: Any, b: Any) -> Any:
    return a * b if a and b else 0


class Builder:
    """Methods take and return Python numbers wherever a value is known."""

    def __init__(self) -> None:
        self.exact = True  # while every step has been on the list in `trust`
        self.rounds = False  # until a float is met
        self._made: dict[Any, Node] = {}

    def make(
        self, op: Op, args: Sequence[Number], data: Any, low: Any, high: Any, kind: type
    ) -> Node:
        high = high if high == high else math.inf
        key = (op, id(data) if op is Op.TABLE else data, kind, high, *args)
        if (node := self._made.get(key)) is None:
            self.exact &= op in trust.OPS
            if kind is float:
                self.rounds = True
                low = low if low == low else -math.inf
            elif high >= EXACT_INTEGERS or low <= -EXACT_INTEGERS:
                raise Unreadable("its integers may pass 53 bits")
            nodes = tuple([arg if type(arg) is Node else self.constant(arg) for arg in args])
            node = self._made[key] = Node(op, nodes, data, low, high, kind)
            if node.depth > _MAX_DEPTH:
                raise Unreadable("each of its steps depends on the one before")
        return node

    def constant(self, value: Number) -> Node:
        if type(value) is Node:
            return value
        return self.make(Op.CONSTANT, (), value, value, value, type(value))

    def variable(self, position: int, size: int) -> Node:
        return self.make(Op.VARIABLE, (), position, 0, size - 1, int)

    def table(self, indices: Sequence[Node], entries: np.ndarray, kind: type) -> Number:
        convert = float if kind is float else int
        low, high = convert(entries.min()), convert(entries.max())
        return kind(low) if low == high else self.make(Op.TABLE, indices, entries, low, high, kind)

    def sum(self, terms: Iterable[tuple[Any, Number]], constant: Any = 0) -> Number:
        """Of (coefficient, number) pairs. Sums within stay nested, so adding one term is quick."""
        weights: dict[Node, Any] = {}
        real = type(constant) is float
        for weight, term in terms:
            if type(term) is not Node:
                constant += weight * term
                real |= type(constant) is float
                continue
            real |= term.kind is float or type(weight) is float
            if term.op is Op.SUM and len(term.args) == 1:
                constant += weight * term.data[0]
                weight, term = weight * term.data[1][0], term.args[0]
            weights[term] = weights.get(term, 0) + weight
        low = high = constant
        for term, weight in list(weights.items()):
            if not weight:
                del weights[term]
            elif weight > 0:
                low, high = low + weight * term.low, high + weight * term.high
            else:
                low, high = low + weight * term.high, high + weight * term.low
        if not weights:
            return float(constant) if real else int(constant)
        kind, data = float if real else int, (constant, tuple(weights.values()))
        if data == (0, (1,)) and (only := next(iter(weights))).kind is kind:
            return only
        if real and not math.isfinite(constant):
            raise Unreadable("it adds infinities")
        return self.make(Op.SUM, tuple(weights), data, low, high, kind)

    def add(self, a: Number, b: Number) -> Number:
        return self.sum(((1, a), (1, b)))

    def subtract(self, a: Number, b: Number) -> Number:
        return self.sum(((1, a), (-1, b)))

    def multiply(self, a: Number, b: Number) -> Number:
        if type(a) is not Node or type(b) is not Node:
            return self.sum([(b, a) if type(a) is Node else (a, b)])
        corners = [_times(x, y) for x in span(a) for y in span(b)]
        low = max(min(corners), 0) if a is b else min(corners)
        return self.make(Op.PRODUCT, (a, b), None, low, max(corners), _widest((a, b), int))

    def divide(self, op: Op, a: Number, b: Number) -> Number:
        """DIVIDE, FLOOR_DIVIDE or MODULO; the result is 0 where b is."""
        kind = float if op is Op.DIVIDE else _widest((a, b), int)
        (least, most), (smallest, largest) = span(a), span(b)
        if op is Op.MODULO:
            step = int(kind is int)
            low, high = min(smallest + step, 0), max(largest - step, 0)
        elif smallest > 0 and math.isfinite(most - least + largest):
            pairs = [(x, y) for x in (least, most) for y in (smallest, largest)]
            corners = [x / y if op is Op.DIVIDE else x // y for x, y in pairs]
            low, high = min(corners), max(corners)
        else:
            high = max(-least, most) if kind is int else math.inf
            low = 0 if least >= 0 and smallest >= 0 else -high
        return self.make(op, (a, b), None, low, high, kind)

    def absolute(self, a: Node) -> Number:
        if a.low >= 0 or a.high <= 0:
            return self.sum([(1 if a.low >= 0 else -1, a)])
        return self.make(Op.ABS, (a,), None, 0, max(-a.low, a.high), a.kind)

    def whole(self, op: Op, a: Number) -> Number:
        """FLOOR or ROUND."""
        if kind_of(a) is not float:
            return self.sum([(1, a)])
        if not math.isfinite(span(a)[1] - span(a)[0]):
            raise Unreadable("it rounds a number that has no known range")
        return self.make(op, (a,), None, math.floor(span(a)[0]) - 1, math.ceil(span(a)[1]) + 1, int)

    def extreme(self, op: Op, numbers: Sequence[Number]) -> Number:
        """MINIMUM or MAXIMUM."""
        best = min if op is Op.MINIMUM else max
        low, high = (best(ends) for ends in zip(*map(span, numbers), strict=True))
        if low == high:
            return low
        matter = (lambda n: span(n)[0] < high) if best is min else (lambda n: span(n)[1] > low)
        limiting = next(
            n for n in numbers if span(n)[best is min] == (high if best is min else low)
        )
        kept = list(dict.fromkeys([*filter(matter, numbers), limiting]))
        return kept[0] if len(kept) == 1 else self.make(op, kept, None, low, high, _widest(kept))

    def pick(self, index: Number, options: Sequence[Number]) -> Number:
        """The index must be within the options."""
        if type(index) is not Node:
            return options[index]
        if not any(type(option) is Node for option in options):
            self.constant(max(options, key=abs))  # checks its size
            return self.table((index,), np.array(options, float), _widest(options))
        lows, highs = zip(*map(span, options), strict=True)
        return self.make(Op.PICK, (index, *options), None, min(lows), max(highs), _widest(options))

    def first(self, truths: Sequence[Truth]) -> Number:
        """The position of the first true one, or their number."""
        end = next((at for at, truth in enumerate(truths) if truth is True), len(truths))
        return self.make(Op.FIRST, truths[:end], None, 0, end, int) if end else 0

    def select(self, condition: Truth, a: Number, b: Number) -> Number:
        if type(condition) is not Node:
            return a if condition else b
        if a is b or (type(a) is type(b) is not Node and a == b):
            return a
        if kind_of(a) is kind_of(b) is bool:
            if type(a) is not Node:
                return self.either(condition, b) if a else self.both(self.negate(condition), b)
            if type(b) is not Node:
                return self.either(self.negate(condition), a) if b else self.both(condition, a)
            return self.either(self.both(condition, a), self.both(self.negate(condition), b))
        # `if condition: total += amount` stays a sum.
        if (amount := self._increment(a, b)) is not None:
            return self.add(b, self._only_if(condition, amount))
        if (amount := self._increment(b, a)) is not None:
            return self.add(a, self._only_if(self.negate(condition), amount))
        return self._extreme_by(condition, a, b) or self.pick(condition, (b, a))

    def _only_if(self, condition: Truth, amount: Number) -> Number:
        return (
            self.pick(condition, (0, amount))
            if type(amount) is Node
            else self.multiply(amount, condition)
        )

    def _increment(self, new: Number, old: Number) -> Number | None:
        """new - old, if `new` was made by adding to `old`."""
        if not (math.isfinite(span(new)[1] - span(new)[0] + span(old)[1] - span(old)[0])):
            return None
        if type(old) is not Node:
            return self.subtract(new, old) if type(new) is not Node or new.op is Op.SUM else None
        core = old.args[0] if old.op is Op.SUM and len(old.args) == 1 else old
        rest = self.subtract(new, old)
        for _ in range(_LOOK_BACK):
            if type(rest) is not Node or core not in (rest.args if rest.op is Op.SUM else [rest]):
                return rest
            terms = list(zip(rest.data[1], rest.args, strict=True)) if rest.op is Op.SUM else []
            inner = [t for t in terms if t[1].op is Op.SUM and t[1].number > core.number]
            if not inner:
                return None
            weight, opened = max(inner, key=lambda term: len(term[1].args) + (core in term[1].args))
            terms = [term for term in terms if term[1] is not opened]
            terms += [(weight * w, arg) for w, arg in zip(opened.data[1], opened.args, strict=True)]
            rest = self.sum(terms, rest.data[0] + weight * opened.data[0])
        return None

    def _extreme_by(self, condition: Node, a: Number, b: Number) -> Node | None:
        """`a if a > b else b` as a maximum, and the like."""
        for relation, op in (
            ("<", Op.MINIMUM),
            ("<=", Op.MINIMUM),
            (">", Op.MAXIMUM),
            (">=", Op.MAXIMUM),
        ):
            if self._made.get((relation, a, b)) is condition:
                return self.constant(self.extreme(op, (a, b)))
        return None

    def compare(self, relation: str, a: Number, b: Number) -> Truth:
        """One of <, <=, ==, >= and >."""
        if type(a) is not Node:
            if type(b) is not Node:
                return {"<": a < b, "<=": a <= b, "==": a == b, ">=": a >= b, ">": a > b}[relation]
            return self.compare(relation.translate(_MIRRORED), b, a)
        value, limit = (self.subtract(a, b), 0) if type(b) is Node else (a, b)
        if limit != limit:
            return False
        if kind_of(value) is float:
            self.rounds, self.exact = True, False
        if kind_of(value) is float or math.isinf(limit):
            below, above = math.nextafter(limit, -math.inf), math.nextafter(limit, math.inf)
        else:
            below, above = math.ceil(limit) - 1, math.floor(limit) + 1
        lower = -math.inf if "<" in relation else limit if "=" in relation else above
        upper = math.inf if ">" in relation else limit if "=" in relation else below
        if isinstance(truth := self.within(value, lower, upper), Node):
            self._made[relation, a, b] = self._made[relation.translate(_MIRRORED), b, a] = truth
        return truth

    def within(self, value: Number, lower: Any, upper: Any) -> Truth:
        low, high = span(value)
        if kind_of(value) is float:
            self.exact &= math.isinf(high - low) and (lower, upper) == FINITE
        else:
            lower = math.ceil(lower) if math.isfinite(lower) else lower
            upper = math.floor(upper) if math.isfinite(upper) else upper
        if high < lower or low > upper or lower > upper:
            return False
        if lower <= low and high <= upper:
            return True
        if value.kind is bool:
            return value if lower > 0 else self.negate(value)
        if value.op is Op.TABLE and len(value.args) == 1:
            return self.table(
                value.args, 1.0 * ((lower <= value.data) & (value.data <= upper)), bool
            )
        limits = (-math.inf if lower <= low else lower, math.inf if high <= upper else upper)
        return self.make(Op.WITHIN, (value,), limits, 0, 1, bool)

    def negate(self, truth: Truth) -> Truth:
        if not isinstance(truth, Node):
            return not truth
        if truth.op is Op.NOT:
            return truth.args[0]
        return self.make(Op.NOT, (truth,), None, 0, 1, bool)

    def both(self, a: Truth, b: Truth) -> Truth:
        if a is True or b is False or a is b:
            return b
        return a if b is True or a is False else self._join(Op.AND, (a, b))

    def either(self, a: Truth, b: Truth) -> Truth:
        if a is False or b is True or a is b:
            return b
        return a if b is False or a is True else self._join(Op.OR, (a, b))

    def all(self, truths: Iterable[Truth]) -> Truth:
        return self._join(Op.AND, truths)

    def any(self, truths: Iterable[Truth]) -> Truth:
        return self._join(Op.OR, truths)

    def _join(self, op: Op, truths: Iterable[Truth]) -> Truth:
        decisive, parts = op is Op.OR, dict.fromkeys(truths)
        parts.pop(not decisive, None)
        if decisive in parts:
            return decisive
        if any(isinstance(p, Node) and p.op is Op.NOT and p.args[0] in parts for p in parts):
            return decisive
        if len(parts) > 1:
            return self.make(op, tuple(parts), None, 0, 1, bool)
        return next(iter(parts), not decisive)

    def distinct(self, keys: Sequence[Number], most: int) -> Number:
        """How many different keys there are; they lie below `most`, and -1 is no key."""
        least = int(any(span(key)[0] >= 0 for key in keys))
        return self.make(Op.DISTINCT, keys, most, least, min(len(keys), most), int)

    def without_divisions(self, number: Node) -> Number:
        """Up to rounding. A mean of terms then stays a sum of them."""
        constant, terms = linear_form(number) if number.kind is float else (0, {})
        means = {
            n for n in terms if n.op is Op.DIVIDE and n.args[1].op is Op.CONSTANT and n.args[1].data
        }
        parts = [
            (w / n.args[1].data, n.args[0]) if n in means else (w, n) for n, w in terms.items()
        ]
        return self.sum(parts, constant) if means else number

    def difference(self, a: Number, b: Number) -> Number:
        """a - b, with all that cancels taken out."""
        constant, terms = linear_form(self.constant(self.subtract(a, b)))
        return self.sum([(weight, term) for term, weight in terms.items()], constant)


_MIRRORED = str.maketrans("<>", "><")
