"""How far a truth is from holding: `and` adds distances, and `or` takes the least."""

import math

import numpy as np

from lrgls_plugin.expressions.graph.builder import Builder, Number
from lrgls_plugin.expressions.graph.nodes import Node, Op, linear_form

Literal = tuple[Node, bool]  # a truth, and whether it is wanted


def conjuncts(builder: Builder, truth: Node, wanted: bool = True) -> list[Literal]:
    """Literals that all hold exactly if this one does."""
    found: dict[Literal, None] = {}
    pending, seen = [(truth, wanted)], set()
    while pending:
        node, wanted = literal = pending.pop()
        if literal in seen:
            continue
        seen.add(literal)
        if node.op is Op.NOT:
            pending.append((node.args[0], not wanted))
        elif node.op is (Op.AND if wanted else Op.OR):
            pending += [(arg, wanted) for arg in reversed(node.args)]
        elif parts := _limits_on_each(builder, node, wanted):
            pending += [(part, True) for part in reversed(parts)]
        else:
            found[literal] = None
    return list(found)


def _limits_on_each(builder: Builder, node: Node, wanted: bool) -> list[Node]:
    """`max(loads) <= capacity` as a limit on each load, and the same for a minimum."""
    if (limits := limits_of(node, wanted)) is None:
        return []
    inner, (lower, upper) = node.args[0], limits
    if (inner.op, lower) != (Op.MAXIMUM, -math.inf) and (inner.op, upper) != (Op.MINIMUM, math.inf):
        return []
    parts = [builder.within(arg, lower, upper) for arg in inner.args]
    return [builder.constant(part) for part in parts if part is not True]


def limits_of(node: Node, wanted: bool) -> tuple[float, float] | None:
    """The range that the node's argument must lie in, if the literal says just that."""
    if node.op is not Op.WITHIN:
        return None
    lower, upper = node.data
    if wanted:
        return lower, upper
    real = node.args[0].kind is float
    if lower == -math.inf:
        return math.nextafter(upper, math.inf) if real else upper + 1, math.inf
    if upper == math.inf:
        return -math.inf, math.nextafter(lower, -math.inf) if real else lower - 1
    return None


def grain(number: Node, depth: int = 2) -> float:
    """What one variable typically changes it by: between its least step and its whole range."""
    terms = linear_form(number)[1] if number.op is Op.SUM else {number: 1}
    terms = {term: weight for term, weight in terms.items() if term.support != ()}
    if number.op is Op.DISTINCT or not terms:
        return 1.0
    steps = []
    for term, weight in list(terms.items())[:: len(terms) // 32 + 1]:
        width = term.high - term.low
        if term.op in (Op.ABS, Op.MAXIMUM, Op.MINIMUM) and term.support is None and depth:
            step = max(
                (grain(arg, depth - 1) for arg in term.args[:4] if arg.support != ()), default=1
            )
        elif term.op in (Op.TABLE, Op.VARIABLE):
            options = len(np.unique(term.data)) if term.op is Op.TABLE else width + 1
            step = width / math.sqrt(max(options - 1, 1))
        else:
            step = math.sqrt(width) if term.kind is not float else width / 4
        steps.append(abs(weight) * step if 0 < step < 1e100 else 1.0)
    return math.exp(np.log(steps).mean())


class Distances:
    """Each is 0 exactly where its literal holds."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._known: dict[Literal, tuple[Number, bool]] = {}

    def of(self, truth: Node, wanted: bool, depth: int = 0) -> tuple[Number, bool]:
        """The distance, and whether it says more than yes or no."""
        if (truth, wanted) not in self._known:
            self._known[truth, wanted] = self._measure(truth, wanted, depth)
        return self._known[truth, wanted]

    def _measure(self, truth: Node, wanted: bool, depth: int) -> tuple[Number, bool]:
        builder = self._builder
        if truth.support == ():
            return self._broken(truth, wanted), False
        parts = conjuncts(builder, truth, wanted) if depth < 12 else [(truth, wanted)]
        if parts != [(truth, wanted)]:
            distances = [self.of(*part, depth + 1) for part in parts]
            return builder.sum([(1, d) for d, _ in distances]), len(parts) > 1 or any(
                g for _, g in distances
            )
        if (limits := limits_of(truth, wanted)) is not None:
            (value,), (lower, upper) = truth.args, limits
            most = max(lower - value.low, value.high - upper)
            excess = builder.make(Op.EXCESS, (value,), limits, 0, most, float)
            distance = builder.multiply(excess, 1 / grain(value))
            if value.kind is float:  # the excess can be too small to notice
                distance = builder.add(distance, builder.multiply(self._broken(truth, wanted), 0.1))
            return distance, True
        if truth.op is Op.TABLE and len(truth.args) == 1 and truth.args[0].op is Op.SUM:
            # A test of a total, such as `count in (0, 4)`: how far is the nearest that passes?
            totals, passing = np.arange(len(truth.data)), np.flatnonzero(truth.data == wanted)
            after = np.searchsorted(passing, totals)
            nearest = passing[np.clip([after - 1, after], 0, len(passing) - 1)]
            return builder.table(truth.args, 1.0 * np.abs(nearest - totals).min(0), int), True
        if truth.op in (Op.AND, Op.OR) and depth < 12:
            options = [(n, not w) for n, w in conjuncts(builder, truth, not wanted)]
            distances = [self.of(*option, depth + 1) for option in options]
            if graded := [distance for distance, is_graded in distances if is_graded]:
                # A plain flag says nothing of how near it is, so it only switches the others off.
                flags = [
                    self._broken(*o) for o, (_, g) in zip(options, distances, strict=True) if not g
                ]
                least = builder.extreme(Op.MINIMUM, graded)
                return builder.pick(builder.all(flags), (0, least)), True
        return self._broken(truth, wanted), False

    def _broken(self, truth: Node, wanted: bool) -> Number:
        return self._builder.negate(truth) if wanted else truth
