"""Find rules such as `period_1 != period_2 or room_1 != room_2`, and merge them into cliques."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.graph.nodes import Node, Op
from lrgls_plugin.expressions.graph.parts import Copy, Parts
from lrgls_plugin.expressions.reading import Meaning
from lrgls_plugin.expressions.routes import BackEnd
from lrgls_plugin.model.functions import Function
from lrgls_plugin.transform.cliques import Contents, covering_cliques

_MAX_PAIR, _MAX_KEYS = 300_000, 300_000  # entries of a table; combinations of the keys
_FEW = 30  # rules

Field = tuple[int, np.ndarray]  # a variable or a position, and a key for each of its values


class Composite(NamedTuple):
    """No two of its things agree in all their fields."""

    things: list[list[Field]]
    strides: list[int]  # per field
    keys: int


def composites_in(
    routes: Mapping[Function, BackEnd], parts: Parts, proceed: Callable[[], None]
) -> tuple[list[Composite], set[Function]]:
    """With the functions that they stand for."""
    known: dict[Meaning, list[list[Field]]] = {}
    contents, edges = Contents(), {}
    narrowed: dict[Hashable, int] = {}

    def own(keys: np.ndarray, window: object) -> int:
        if (key := (id(keys), id(window))) not in narrowed:
            narrowed[key] = contents.number(keys if window is None else keys[np.asarray(window)])
        return narrowed[key]

    for c, route in routes.items():
        if (reading := route.reading) and c.is_hard and 4 <= len(c.scope) <= 8:
            if reading.meaning not in known:
                known[reading.meaning] = _things(reading.meaning, parts)
            if things := known[reading.meaning]:
                edges[c] = [
                    tuple([(c.scope[at], own(keys, reading.copy.window(at))) for at, keys in thing])
                    for thing in things
                ]
    if len(edges) < _FEW:
        return [], set()
    found = []
    for clique in covering_cliques(edges.values(), proceed):
        things = [[(v, contents.lists[number]) for v, number in thing] for thing in clique]
        fields = zip(*things, strict=True)
        counts = [1 + max(int(keys.max()) for _, keys in field) for field in fields]
        strides = [math.prod(counts[at + 1 :]) for at in range(len(counts))]
        found.append(Composite(things, strides, math.prod(counts)))
    return (found, set(edges)) if sum(own.keys for own in found) < 10 * _MAX_KEYS else ([], set())


def _things(meaning: Meaning, parts: Parts) -> list[list[Field]]:
    """The two that the rule keeps apart, or nothing if it says anything else."""
    if len(meaning.rules) != 1 or meaning.rules[0][0].varies:
        return []
    first, second, seen = [], [], set[int]()
    for node, wanted in _alternatives(*meaning.rules[0]):
        found = len(node.support or ()) == 2 and parts.of(node, meaning.shape.sizes, _MAX_PAIR)
        if not found or not seen.isdisjoint(found[0]):
            return []
        positions, are_equal = found[0], found[1].entries(Copy(), found[0]) != wanted
        if positions[0] > positions[1]:
            positions, are_equal = positions[::-1], are_equal.T
        if not (keys := _keys(are_equal)):
            return []
        seen.update(positions)
        first.append((positions[0], keys[0]))
        second.append((positions[1], keys[1]))
    return [sorted(own, key=lambda field: field[0]) for own in (first, second)]


def _alternatives(node: Node, wanted: bool) -> list[tuple[Node, bool]]:
    if node.op is Op.NOT:
        return _alternatives(node.args[0], not wanted)
    if node.op is (Op.OR if wanted else Op.AND) and len(node.support or "...") > 2:
        return [own for arg in node.args for own in _alternatives(arg, wanted)]
    return [(node, wanted)]


def _keys(are_equal: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """For the rows and the columns, if the table says no more than whether those are equal."""
    height, width = are_equal.shape
    rows = np.where(are_equal.any(1), are_equal.argmax(1), width + np.arange(height))
    columns = np.where(are_equal.any(0), rows[are_equal.argmax(0)], np.arange(width))
    return (rows, columns) if (are_equal == (rows[:, None] == columns)).all() else None
