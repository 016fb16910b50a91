"""Add the tables of a file to a draft: many at once, or from a default cost and tuples."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lrgls_plugin.costs import Costs, integer_array
from lrgls_plugin.limits import MAX_TABLE
from lrgls_plugin.model.blocks import Label
from lrgls_plugin.model.draft import STACKABLE, Draft
from lrgls_plugin.model.wide import SparseTable

# Up to these sizes a table is stored in full; a binary one is searched much faster that way.
_DENSE_BINARY = 4_000_000
_DENSE_WIDE = 100_000
_NARROW = 1000  # values


def tuples_table(
    shape: tuple[int, ...], tuples: np.ndarray, listing: Costs, stored: int
) -> Costs | None:
    """`listing` has the default cost, then each tuple's. None if the table should stay sparse.

    `stored` counts the entries of earlier tables: a short file must not fill the memory.
    """
    dense = _DENSE_BINARY if len(shape) <= 2 else _DENSE_WIDE
    is_mostly_unused = max(shape, default=0) > max(_NARROW, 4 * len(tuples))
    dense = 0 if stored >= MAX_TABLE or is_mostly_unused else dense
    if math.prod(shape) > max(dense, 64, 8 * len(tuples)) or len(shape) > 30:
        return None
    if not shape:
        return listing.map(lambda costs: costs[-1])
    source = np.zeros(shape, np.intp)
    source[tuple(tuples.T)] = np.arange(1, len(tuples) + 1)
    return listing.map(lambda costs: costs[source])


def add_tuples(
    draft: Draft, scope: Sequence[int], tuples: np.ndarray, listing: Costs, label: Label
) -> None:
    """As a sparse table."""
    distinct = tuple(dict.fromkeys(scope))
    rows = {}
    for rank, row in enumerate(tuples.tolist(), 1):
        values = dict(zip(scope, row, strict=True))
        if [values[variable] for variable in scope] == row:  # a repeated variable has one value
            rows[tuple(values.values())] = listing.at(rank)
    draft.wide.append(SparseTable(distinct, label, rows, listing.at(0)))


def by_shape(scopes: np.ndarray, sizes: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each shape that these scopes of one arity have, with its rows."""
    shapes = sizes[scopes]
    order = np.lexsort(shapes.T)
    changes = np.flatnonzero(np.diff(shapes[order], axis=0).any(1)) + 1
    for rows in np.split(order, changes) if len(order) else ():
        yield tuple(shapes[rows[0]].tolist()), rows


def are_stackable(scopes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    distinct = np.diff(np.sort(scopes), axis=1).all(1)
    return distinct & (sizes[scopes].prod(1, float) <= STACKABLE) & (scopes.shape[1] > 0)


def add_dense(
    draft: Draft, scopes: list[list[int]], starts: np.ndarray, flat: Costs, labels: list[Label]
) -> None:
    """The table on each scope starts somewhere in `flat`, where several may share one."""
    sizes = np.fromiter(map(len, draft.domains), np.int64, len(draft.domains))
    arities = np.fromiter(map(len, scopes), np.int64, len(scopes))
    alone: dict[int, Costs] = {}
    for arity in np.unique(arities).tolist():
        ranks = np.flatnonzero(arities == arity)
        own = np.array([scopes[rank] for rank in ranks.tolist()], np.int64)
        small = are_stackable(own, sizes)
        for rank in ranks[~small].tolist():
            shape, start = tuple(sizes[scopes[rank]].tolist()), int(starts[rank])
            if start not in alone:
                alone[start] = _part(flat, start + np.arange(math.prod(shape)).reshape(shape))
            draft.add_table(scopes[rank], alone[start], labels[rank])
        own, ranks = own[small], ranks[small]
        for shape, rows in by_shape(own, sizes) if len(own) else ():
            distinct, which = np.unique(starts[ranks[rows]], return_inverse=True)
            places = distinct[:, None] + np.arange(math.prod(shape))
            costs = _part(flat, places.reshape(-1, *shape))
            draft.add_tables(own[rows], costs, which, [labels[k] for k in ranks[rows].tolist()])


def _part(flat: Costs, places: np.ndarray) -> Costs:
    values = integer_array(np.array(flat.values[places], flat.values.dtype))
    return Costs(values, np.asarray(flat.forbidden[places]), flat.denominator, flat.kind)
