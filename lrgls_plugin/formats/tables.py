"""Tables that a file gives as a default cost and a list of tuples."""

import math
from collections.abc import Sequence

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.limits import MAX_TABLE
from lrgls_plugin.model.blocks import Label
from lrgls_plugin.model.draft import Draft
from lrgls_plugin.model.wide import SparseTable

# Up to these sizes a table is stored in full; a binary one is searched much faster that way.
_DENSE_BINARY = 4_000_000
_DENSE_WIDE = 100_000


def tuples_table(
    shape: tuple[int, ...], tuples: np.ndarray, listing: Costs, stored: int
) -> Costs | None:
    """`listing` has the default cost, then each tuple's. None if the table should stay sparse.

    `stored` counts the entries of earlier tables: a short file must not fill the memory.
    """
    dense = _DENSE_BINARY if len(shape) <= 2 else _DENSE_WIDE
    dense = dense if stored < MAX_TABLE else 0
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
