"""Which way the variables must go for a node to rise, or to fall."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from lrgls_plugin.expressions.graph.nodes import Node, Op, in_order

UP, DOWN, BOTH = 1, 2, 3  # sets of directions, as bits
_RISING = (Op.MINIMUM, Op.MAXIMUM, Op.AND, Op.OR, Op.FLOOR, Op.ROUND, Op.EXP, Op.LOG)


def flipped(direction: int) -> int:
    return (0, DOWN, UP, BOTH)[direction]


def slope_of(entries: np.ndarray) -> int:
    """Along the last axis: UP if it rises anywhere, and DOWN if it falls anywhere."""
    later, earlier = entries[..., 1:], entries[..., :-1]
    return UP * bool((later > earlier).any()) | DOWN * bool((later < earlier).any())


def pulls(wishes: Iterable[tuple[Node, int]]) -> dict[int, int]:
    """By position: the directions in which a variable can serve one of these wishes."""
    wanted: dict[Node, int] = {}
    for node, direction in wishes:
        wanted[node] = wanted.get(node, 0) | direction
    found, tables = {}, dict[int, Sequence[int]]()
    for node in reversed(in_order(wanted)):
        own = wanted.get(node, 0)
        if node.op is Op.VARIABLE and node.support:
            found[node.data] = own
        if node.op is Op.TABLE and id(node.data) not in tables:
            tables[id(node.data)] = _slopes(node)
        slopes = (
            tables[id(node.data)] if node.op is Op.TABLE else _slopes(node) if node.args else ()
        )
        for arg, slope in zip(node.args, slopes, strict=True):
            along = own * (slope & UP > 0) | flipped(own) * (slope & DOWN > 0)
            wanted[arg] = wanted.get(arg, 0) | along
    return found


def _slopes(node: Node) -> Sequence[int]:
    op, args = node.op, node.args
    if op in _RISING:
        return [UP] * len(args)
    if op is Op.SUM:
        return [UP if weight > 0 else DOWN for weight in node.data[1]]
    if op is Op.NOT:
        return [DOWN]
    if op is Op.WITHIN or op is Op.EXCESS:
        slope = UP * math.isfinite(node.data[0]) | DOWN * math.isfinite(node.data[1])
        return [slope if op is Op.WITHIN else flipped(slope)]
    if op is Op.TABLE and len(args) == 1:
        return [slope_of(node.data)]
    if op is Op.PRODUCT:
        return [UP * (other.high > 0) | DOWN * (other.low < 0) for other in args[::-1]]
    if op is Op.PICK and len(args) == 3:
        switch = UP * (args[2].high > args[1].low) | DOWN * (args[2].low < args[1].high)
        return [switch, UP, UP]
    if op is Op.PICK:
        return [BOTH, *[UP] * (len(args) - 1)]
    return [BOTH] * len(args)
