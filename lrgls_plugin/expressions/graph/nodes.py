"""The nodes of an expression graph. Each stands for one number, computed from earlier nodes."""

import itertools
from collections.abc import Callable, Container, Iterable, Mapping
from enum import IntEnum
from functools import reduce
from typing import Any

import numpy as np


class Op(IntEnum):
    VARIABLE = 0  # the index of its value; `data` is its position in the scope
    CONSTANT = 1
    TABLE = 2  # data[args], with an axis per argument
    SUM = 3  # `data` is a constant and a coefficient per argument
    PRODUCT = 4
    DIVIDE = 5
    FLOOR_DIVIDE = 6
    MODULO = 7
    POWER = 8
    ABS = 9
    FLOOR = 10
    ROUND = 11
    EXP = 12
    LOG = 13
    MINIMUM = 14
    MAXIMUM = 15
    PICK = 16  # args[1 + args[0]]
    FIRST = 17  # the position of the first true argument, or their number
    DISTINCT = 18  # how many different values the arguments have, leaving out -1
    WITHIN = 19  # whether data[0] <= argument <= data[1]
    EXCESS = 20  # how far it is outside that range
    NOT = 21
    AND = 22
    OR = 23


_LINEAR = (Op.SUM, Op.NOT, Op.CONSTANT)
_EXTREMES = (Op.MINIMUM, Op.MAXIMUM)
_numbers = itertools.count()
MEMBER = -1  # the position of the variable that tells the copies of a function apart


class Symbolic:
    """Any value that is, or may contain something, not known until the variables are."""

    __slots__ = ()


class Node(Symbolic):
    """Its value has the Python type `kind`, and lies between `low` and `high`."""

    __slots__ = (
        "op",
        "args",
        "data",
        "low",
        "high",
        "kind",
        "support",
        "varies",
        "depth",
        "number",
    )

    def __init__(
        self, op: Op, args: tuple["Node", ...], data: Any, low: Any, high: Any, kind: type
    ) -> None:
        self.op, self.args, self.data = op, args, data
        self.low, self.high, self.kind = low, high, kind
        self.number = next(_numbers)  # greater than those of its arguments
        # The positions of the variables that it depends on, or None if there are over three.
        # MEMBER is not among them: a node that depends on that `varies`.
        self.support: tuple[int, ...] | None
        self.support, self.varies = _support(args), False
        if op is Op.VARIABLE:
            self.support, self.varies = (() if data == MEMBER else (data,)), data == MEMBER
        # The steps that a change must pass one after another. Chains of one kind are merged.
        self.depth = 0
        for arg in args:
            self.varies |= arg.varies
            if arg.depth >= self.depth:
                is_step = op is Op.PICK or (op in _EXTREMES and arg.op is not op)
                self.depth = arg.depth + is_step


def _support(args: tuple[Node, ...]) -> tuple[int, ...] | None:
    found: tuple[int, ...] = ()
    for arg in args:
        if arg.support is None:
            return None
        if not found:
            found = arg.support
        elif (
            arg.support
            and arg.support != found
            and len(found := tuple(sorted({*found, *arg.support}))) > 3
        ):
            return None
    return found


def in_order(roots: Iterable[Node], through: Callable[[Node], bool] | None = None) -> list[Node]:
    """All that the roots depend on, arguments first. Only nodes that pass `through` are opened."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        node = pending.pop()
        if through is None or through(node):
            for arg in node.args:
                if arg not in seen:
                    seen.add(arg)
                    pending.append(arg)
    return sorted(seen, key=lambda node: node.number)


def linear_form(root: Node, kept: Container[Node] = ()) -> tuple[Any, dict[Node, Any]]:
    """A constant, and a coefficient for each node under the root that is no sum, or is `kept`."""
    constant, coefficients = 0, {root: 1}

    def opens(node: Node) -> bool:
        return node.op in _LINEAR and (node is root or node not in kept)

    for node in reversed(in_order([root], opens)):
        if opens(node):
            factor = coefficients.pop(node)
            offset, weights = {Op.SUM: node.data, Op.NOT: (1, (-1,))}.get(node.op, (node.data, ()))
            constant += factor * offset
            for arg, weight in zip(node.args, weights, strict=True):
                coefficients[arg] = coefficients.get(arg, 0) + factor * weight
    terms = sorted(coefficients.items(), key=lambda term: term[0].number)
    return constant, {node: factor for node, factor in terms if factor}


def evaluate(roots: list[Node], indices: Mapping[int, Any]) -> list[np.ndarray]:
    """From scratch, for arrays of value indices that broadcast together."""
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in in_order(roots):
            if node.op is Op.VARIABLE:
                values[node] = np.asarray(indices[node.data], float)
            else:
                values[node] = compute(node, [values[arg] for arg in node.args])
    return [np.asarray(values[root], float) for root in roots]


def compute(node: Node, args: list[Any]) -> Any:
    op, data = node.op, node.data
    if op is Op.TABLE:
        return data[tuple([np.asarray(arg).astype(np.intp) for arg in args])]
    if op is Op.SUM:
        return sum(
            [weight * arg for weight, arg in zip(data[1], args, strict=True)], float(data[0])
        )
    if op is Op.CONSTANT:
        return np.float64(data)
    if op is Op.WITHIN:
        return 1.0 * ((data[0] <= args[0]) & (args[0] <= data[1]))
    if op is Op.EXCESS:
        return np.maximum(np.maximum(data[0] - args[0], args[0] - data[1]), 0)
    if op in _FOLDED:
        return reduce(_FOLDED[op], args)
    if op in _ELEMENTWISE:
        return np.nan_to_num(_ELEMENTWISE[op](*args), posinf=0, neginf=0)
    if op is Op.ABS:
        return np.abs(args[0])
    stacked = np.array(np.broadcast_arrays(*args))
    if op is Op.PICK:
        return np.take_along_axis(stacked, 1 + stacked[:1].astype(np.intp), 0)[0]
    if op is Op.FIRST:
        return 1.0 * (np.cumsum(stacked, 0) == 0).sum(0)
    return 1.0 * (np.diff(np.sort(stacked, 0), axis=0, prepend=-1) != 0).sum(0)


_FOLDED = {Op.MINIMUM: np.minimum, Op.MAXIMUM: np.maximum, Op.AND: np.minimum, Op.OR: np.maximum}
# Where one of these is undefined it gives 0; the reading forbids such values separately.
_ELEMENTWISE: dict[Op, Any] = {
    Op.PRODUCT: np.multiply,
    Op.DIVIDE: np.divide,
    Op.FLOOR_DIVIDE: np.floor_divide,
    Op.MODULO: np.mod,
    Op.POWER: np.power,
    Op.FLOOR: np.floor,
    Op.ROUND: np.rint,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.NOT: lambda truth: 1 - truth,
}
