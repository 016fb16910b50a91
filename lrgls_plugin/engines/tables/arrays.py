"""The flat, read-only form of a network that kernels search, and the state of one search."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.kernels.signatures import CostArray, Int32s, Int64s, UInt32Rows, UInt32s
from lrgls_plugin.kernels.vectors import VECTOR_WIDTH
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.transform.factors import Factors

# Columns of Network.edges. The table has a row per own value, as wide as the neighbour's row.
NEIGHBOUR, TABLE, ROW, WIDTH = range(4)
# Columns of Network.members.
VARIABLE, STRIDE, FACTOR = range(3)
_INT32_ROOM = 2**30  # the other half is for biases


class Network(NamedTuple):
    """Binary factors are edges, stored in both directions; wider ones list their members.

    Costs are int32 if every variable's total fits, else int64.
    """

    size: Int64s  # (variables,)
    row: UInt32s  # (variables + 1,) where each variable's padded row of values starts
    unary: CostArray  # per value; the padding costs more than any value can
    pool: CostArray  # all tables
    first_edge: UInt32s  # (variables + 1,)
    edges: UInt32Rows  # (2 * binary factors, 4)
    reverse: UInt32s  # the same edge from the other end
    first_membership: UInt32s  # (variables + 1,)
    memberships: UInt32s  # rows of `members`, by variable
    first_member: UInt32s  # (wide factors + 1,)
    members: UInt32Rows  # (sum of arities, 3), by factor
    table: Int64s  # (wide factors + 1,) start in the pool
    effort: UInt32s  # (variables,) work of one move
    constant: int
    top: int
    ceiling: int  # above every real entry of State.local, below its padding


class State(NamedTuple):
    x: Int32s
    local: CostArray  # per value: what the variable's factors would cost if it took the value
    entry: Int64s  # per wide factor: its current position in the pool
    cost: Int64s  # (1,)


def empty_state(net: Network) -> State:
    return State(
        np.zeros(len(net.size), np.int32),
        np.zeros_like(net.unary),
        np.zeros(len(net.table), np.int64),
        np.zeros(1, np.int64),
    )


def padded_positions(net_rows: np.ndarray, factors: Factors) -> np.ndarray:
    """Where each value of `factors.unary` stands in a padded array."""
    shift = net_rows[:-1].astype(np.int64) - factors.starts[:-1]
    return np.arange(len(factors.unary)) + np.repeat(shift, factors.sizes)


def build_network(factors: Factors, narrow: bool = True) -> Network:
    """Without `narrow`, costs are int64 even where int32 would do."""
    count = len(factors.sizes)
    widths = -(-factors.sizes // VECTOR_WIDTH) * VECTOR_WIDTH
    row = starts_of(widths)
    dtype = np.int32 if narrow and _largest_local_cost(factors) < _INT32_ROOM else np.int64
    unary = np.full(row[-1], np.iinfo(dtype).max, dtype)
    unary[padded_positions(row, factors)] = factors.unary

    pool = _Pool(dtype)
    pairs = [group for group in factors.groups if len(group.shape) == 2]
    ends = np.concatenate([np.zeros((0, 2), np.int32), *(group.scopes for group in pairs)])
    tables = [np.zeros((0, 2), np.int64)]
    tables += [np.column_stack((pool.add(t), pool.add(t.swapaxes(1, 2))))[k] for _, t, k in pairs]
    owners, neighbours = ends.ravel(), ends[:, ::-1].ravel()
    order = np.argsort(owners.astype(np.int64) * count + neighbours, kind="stable")
    columns = (neighbours, np.concatenate(tables).ravel(), row[neighbours], widths[neighbours])
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))

    members, arities, wide_tables = _wide_factors(factors, pool)
    spans = np.bincount(members[:, FACTOR], factors.sizes[members[:, VARIABLE]], len(arities))
    effort = (
        10
        + np.bincount(owners, 1.2 + widths[neighbours] * unary.itemsize / 50, count)
        + np.bincount(members[:, VARIABLE], 4 + 1.2 * spans[members[:, FACTOR]], count)
    )
    return Network(
        size=factors.sizes.astype(np.int64),
        row=row.astype(np.uint32),
        unary=unary,
        pool=pool.finish(),
        first_edge=starts_of(np.bincount(owners, minlength=count)).astype(np.uint32),
        edges=np.stack(columns, 1, dtype=np.uint32, casting="unsafe")[order],
        reverse=rank[order ^ 1].astype(np.uint32),
        first_membership=starts_of(np.bincount(members[:, VARIABLE], minlength=count)).astype("u4"),
        memberships=np.argsort(members[:, VARIABLE], kind="stable").astype(np.uint32),
        first_member=starts_of(arities).astype(np.uint32),
        members=members.astype(np.uint32),
        table=np.array([*wide_tables, 0], np.int64),
        effort=effort.astype(np.uint32),
        constant=factors.constant,
        top=factors.top,
        ceiling=int(np.iinfo(dtype).max - 1),
    )


def _largest_local_cost(factors: Factors) -> float:
    totals = np.maximum.reduceat(factors.unary, factors.starts[:-1]).astype(float)
    for scopes, tables, which in factors.groups:
        np.add.at(totals, scopes, tables.reshape(len(tables), -1).max(1)[which, None].astype(float))
    return totals.max()


class _Pool:
    """Lays tables end to end, each distinct one once."""

    def __init__(self, dtype: type) -> None:
        self._dtype = dtype
        self._starts: dict[bytes, int] = {}
        self._length = 0

    def add(self, tables: np.ndarray) -> np.ndarray:
        """Returns where each of these starts."""
        rows = tables if tables.ndim == 3 else tables.reshape(len(tables), 1, -1)
        count, height, width = rows.shape
        padded: np.ndarray = np.zeros((count, height, width + -width % VECTOR_WIDTH), self._dtype)
        padded[..., :width] = rows
        starts, size = [], padded[0].size
        for table in padded:
            starts.append(self._starts.setdefault(table.tobytes(), self._length))
            self._length += size * (starts[-1] == self._length)
        if self._length >= 2**32:
            raise MemoryError("the cost tables have more than 2**32 entries in all")
        return np.array(starts)

    def finish(self) -> np.ndarray:
        return np.frombuffer(bytearray().join(self._starts), self._dtype)


def _wide_factors(factors: Factors, pool: _Pool) -> tuple[np.ndarray, list[int], list[int]]:
    members = [np.zeros((0, 3), np.int64)]
    arities: list[int] = []
    tables: list[int] = []
    for scopes, stacked, which in factors.groups:
        if (table := stacked[0]).ndim > 2:
            strides = table.size // np.cumprod(table.shape)
            numbers = len(arities) + np.arange(len(scopes))[:, None]
            members.append(
                np.stack(np.broadcast_arrays(scopes, strides, numbers), -1).reshape(-1, 3)
            )
            arities += [table.ndim] * len(scopes)
            tables += pool.add(stacked)[which].tolist()
    return np.concatenate(members), arities, tables
