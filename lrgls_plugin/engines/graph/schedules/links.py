"""Find precedences and disjunctions by probing: which distances between two times are forbidden?

What is found only guides the search, whose answers the model itself checks.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.schedules.axis import Axis
from lrgls_plugin.expressions.nodes import Node, Op, evaluate, in_order
from lrgls_plugin.expressions.parts import Copy
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Linear
from lrgls_plugin.transform.rewriting import Rewritten

NEVER, FREE = 2**40, -(2**40)  # lags: the order is forbidden, or the two do not meet
_MAX_MODES = 900  # combinations of the other variables of one piece
_MAX_ARITY = 4
_PLACES = 9  # at which a distance is tried, in case a calendar has holes


class Piece(NamedTuple):
    """A hard constraint, or one of the conditions that a function was read as."""

    scope: Sequence[int]
    broken: Callable[[Sequence[np.ndarray]], np.ndarray]  # for arrays of value indices
    kind: Hashable  # equal for pieces that differ only in their variables
    source: Hashable


class Link(NamedTuple):
    """`second` starts at least `after` later than `first`, or at least `before` earlier."""

    first: int
    second: int
    modes: tuple[int, ...]  # the variables that the lags depend on
    after: np.ndarray  # with an axis per mode
    before: np.ndarray


def pieces_of(rewritten: Rewritten) -> Iterator[Piece]:
    for block in rewritten.vcsp.each_table:
        costs = block.costs
        if costs.forbids and costs.span[0] == costs.span[1] and 1 < costs.values.ndim <= _MAX_ARITY:
            for rank, scope in enumerate(block.scopes.tolist()):
                yield Piece(scope, partial(_in_table, costs.forbidden), block, (block, rank))
    for c in rewritten.vcsp.wide:
        reading = rewritten.routes[c].reading if c in rewritten.routes else None
        is_short = 1 < len(c.scope) <= _MAX_ARITY and getattr(c, "weight", 0) is None
        if reading:
            for node in reading.meaning.hard:
                used = node.support or [
                    n.data for n in in_order([node]) if n.op is Op.VARIABLE and n.support
                ]
                if 1 < len(used) <= _MAX_ARITY:
                    scope = [c.scope[at] for at in used]
                    yield Piece(
                        scope,
                        partial(_in_graph, node, used, reading.copy),
                        (node, reading),
                        (c, node),
                    )
        elif is_short and isinstance(c, Linear) and c.magnitude < 2**62:
            yield Piece(c.scope, partial(_in_sum, c), c, c)
        elif is_short and isinstance(c, Function) and not c.graded:
            yield Piece(c.scope, partial(_in_python, c), c.identity(), c)


def _in_table(forbidden: np.ndarray, columns: Sequence[np.ndarray]) -> np.ndarray:
    return forbidden[tuple(columns)]


def _in_graph(
    node: Node, used: Sequence[int], copy: Copy, columns: Sequence[np.ndarray]
) -> np.ndarray:
    return evaluate([node], copy.indices(dict(zip(used, columns, strict=True))))[0] > 0


def _in_sum(constraint: Linear, columns: Sequence[np.ndarray]) -> np.ndarray:
    total = sum(
        term.start + term.step * column if isinstance(term, range) else np.array(term)[column]
        for term, column in zip(constraint.terms, columns, strict=True)
    )
    return np.asarray((total < constraint.lower) | (total > constraint.upper))


def _in_python(constraint: Function, columns: Sequence[np.ndarray]) -> np.ndarray:
    rows = np.stack(np.broadcast_arrays(*columns), -1)
    broken = [constraint.cost(row) is None for row in rows.reshape(-1, len(columns)).tolist()]
    return np.reshape(broken, rows.shape[:-1])


def time_positions(vcsp: Vcsp, scope: Sequence[int]) -> list[int]:
    """Those of the two variables with the most values."""
    return sorted(sorted(range(len(scope)), key=lambda at: -vcsp.sizes[scope[at]])[:2])


class Prober:
    def __init__(self, vcsp: Vcsp, axis: Axis) -> None:
        self._vcsp, self._axis, self._known = vcsp, axis, dict[Hashable, Any]()
        steps = np.unique(np.geomspace(1, axis.horizon, 40).astype(np.int64))
        self._coarse = np.concatenate((-steps[::-1], [0], steps))

    def link(self, piece: Piece) -> Link | None:
        times = time_positions(self._vcsp, piece.scope)
        first, second = (piece.scope[at] for at in times)
        modes = tuple(v for v in piece.scope if v not in (first, second))
        is_small = math.prod(self._vcsp.shape(modes)) <= _MAX_MODES
        if not (is_small and self._axis.has(first) and self._axis.has(second)):
            return None
        key = piece.kind, self._axis.key(first), self._axis.key(second)
        if key not in self._known:
            self._known[key] = self._lags(piece, times, self._vcsp.shape(modes))
        return self._known[key] and Link(first, second, modes, *self._known[key])

    def _lags(self, piece: Piece, times: list[int], shape: tuple[int, ...]) -> Any:
        combinations = np.array(list(itertools.product(*map(range, shape))), int)
        distances = self._coarse
        while True:
            distances, broken = self._probe(piece, times, distances, combinations)
            if broken is None or not broken.any():
                return None
            edges = np.diff(broken, axis=1)
            gaps = np.flatnonzero(edges.any(0) & (np.diff(distances) > 1))
            finer = [
                np.linspace(distances[at], distances[at + 1], 40).astype(np.int64) for at in gaps
            ]
            wanted = np.unique(np.concatenate([distances, *finer]))
            if len(self._places(piece, times, wanted)[0]) == len(distances):
                break
            distances = wanted
        if (edges.sum(1) + broken[:, 0] + broken[:, -1] > 2).any():  # more than one stretch
            return None
        low, high = broken.argmax(1), len(distances) - 1 - broken[:, ::-1].argmax(1)
        ends = np.concatenate(([FREE], distances, [NEVER]))
        after, before = (np.where(broken.any(1), lag, FREE) for lag in (ends[high + 2], -ends[low]))
        return after.reshape(shape), before.reshape(shape)

    def _places(self, piece: Piece, times: list[int], distances: np.ndarray) -> Any:
        """The distances that the domains allow, and two pairs of values for each."""
        first, second = (piece.scope[at] for at in times)
        key = "places", self._axis.key(first), self._axis.key(second), distances.tobytes()
        if key not in self._known:
            self._known[key] = self._pairs(first, second, distances)
        return self._known[key]

    def _pairs(self, first: int, second: int, distances: np.ndarray) -> Any:
        own, other = self._axis.ticks(first), self._axis.ticks(second)
        low = np.maximum(own.min(), other.min() - distances)[:, None]
        high = np.minimum(own.max(), other.max() - distances)[:, None]
        steps, top = np.arange(_PLACES), self._axis.horizon - 1
        starts = np.hstack((low + steps, high - steps))
        a = self._axis.indices(first)[starts.clip(0, top)]
        b = self._axis.indices(second)[(starts + distances[:, None]).clip(0, top)]
        usable = (a >= 0) & (b >= 0) & (low <= starts) & (starts <= high)
        rows = np.flatnonzero(usable.any(1))
        usable = usable[rows]
        earliest, late = usable.argmax(1), usable[:, _PLACES:]
        picks = np.stack((earliest, np.where(late.any(1), _PLACES + late.argmax(1), earliest)))
        return distances[rows], a[rows, picks], b[rows, picks]

    def _probe(
        self, piece: Piece, times: list[int], distances: np.ndarray, combinations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Per combination of modes and distance: whether it is forbidden, wherever it is tried."""
        distances, *pair = self._places(piece, times, distances)
        columns = [column[:, None, None] for column in combinations.T]
        for at, column in zip(times, pair, strict=True):
            columns.insert(at, column[None])
        broken = np.broadcast_to(piece.broken(columns), (len(combinations), 2, len(distances)))
        return distances, broken[:, 0] if (broken[:, 0] == broken[:, 1]).all() else None
