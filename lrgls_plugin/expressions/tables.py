"""Turn the parts of a graph that depend on few variables into tables."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from lrgls_plugin.expressions.nodes import Node, Op, evaluate, in_order

_MAX_NODES = 400  # of a part
_MAX_ENTRIES = 12_000_000  # over a whole model


class PartTables:
    """Parts that compute the same from their variables share one array."""

    def __init__(self) -> None:
        self._made: dict[Hashable, tuple[np.ndarray, Node]] = {}
        self._left = _MAX_ENTRIES

    def of(
        self, node: Node, sizes: Sequence[int], limit: int
    ) -> tuple[tuple[int, ...], np.ndarray] | None:
        """The positions of its variables, and an axis for each; None past `limit` new entries."""
        if node.op is Op.TABLE and all(arg.op is Op.VARIABLE for arg in node.args):
            return tuple([arg.data for arg in node.args]), node.data
        if not node.support:
            return None
        shape = [sizes[position] for position in node.support]
        if math.prod(shape) > limit or len(nodes := in_order([node])) > _MAX_NODES:
            return None
        rank = {part: at for at, part in enumerate(nodes)}
        positions = [part.data for part in nodes if part.op is Op.VARIABLE]
        shape = [sizes[position] for position in positions]
        key = (*shape, *[(n.op, _data_key(n), *map(rank.__getitem__, n.args)) for n in nodes])
        if key not in self._made:
            if math.prod(shape) > self._left:
                return None
            self._left -= math.prod(shape)
            axes = dict(zip(positions, np.ix_(*map(np.arange, shape)), strict=True))
            entries = np.broadcast_to(evaluate([node], axes)[0], shape).copy()
            self._made[key] = entries, node  # the node keeps the ids in the key alive
        return tuple(positions), self._made[key][0]


def _data_key(node: Node) -> Hashable:
    return id(node.data) if node.op is Op.TABLE else None if node.op is Op.VARIABLE else node.data
