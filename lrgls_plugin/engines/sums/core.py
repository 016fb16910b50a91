"""The part of a program that is left when only some values are kept."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.sums.rows import Rows
from lrgls_plugin.kernels.signatures import Floats, Int64s, UInt32s
from lrgls_plugin.model.draft import starts_of


class Core(NamedTuple):
    """Read-only. As `Rows`, over the variables that still have a choice and the rows they reach."""

    first_value: Int64s
    owner: UInt32s  # per value
    cost: Floats
    reduced: Floats
    first_entry: UInt32s
    row: UInt32s
    amount: Floats
    first_member: Int64s  # (rows + 1,)
    members: UInt32s  # values, by row
    member_amounts: Floats
    limit: Floats
    weight: Floats  # 0 for a hard row


class Restriction(NamedTuple):
    core: Core
    values: np.ndarray  # per value of the core: its number in the program
    rows: np.ndarray  # the same for its rows
    constant: float  # the cost of what is fixed


def restrict(rows: Rows, kept: np.ndarray, reduced: np.ndarray) -> Restriction:
    """`kept` has a truth per value, and at least one true for each variable."""
    owners = np.repeat(np.arange(len(rows.first_value) - 1), np.diff(rows.first_value))
    choices = np.bincount(owners, kept).astype(np.int64)
    is_open, lengths = kept & (choices[owners] > 1), np.diff(rows.first_entry)
    fixed = np.repeat(kept & ~is_open, lengths)
    limit = rows.limit - np.bincount(rows.row[fixed], rows.amount[fixed], len(rows.limit))
    entries = np.flatnonzero(np.repeat(is_open, lengths))
    reach = np.bincount(rows.row[entries], np.maximum(rows.amount[entries], 0), len(limit))
    matters = reach > limit
    values = np.flatnonzero(is_open)
    value = np.repeat(np.arange(len(values)), lengths[values])[matters[rows.row[entries]]]
    entries = entries[matters[rows.row[entries]]]
    row, amount = (np.cumsum(matters) - 1)[rows.row[entries]], rows.amount[entries]
    order, sizes = np.argsort(row, kind="stable"), choices[choices > 1]
    weight = rows.weight[matters]
    core = Core(
        first_value=starts_of(sizes),
        owner=np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes),
        cost=rows.cost[values],
        reduced=reduced[values],
        first_entry=starts_of(np.bincount(value, minlength=len(values))).astype(np.uint32),
        row=row.astype(np.uint32),
        amount=amount,
        first_member=starts_of(np.bincount(row, minlength=len(weight))),
        members=value[order].astype(np.uint32),
        member_amounts=amount[order],
        limit=limit[matters],
        weight=np.where(weight < np.inf, np.maximum(weight, 1e-300), 0),
    )
    return Restriction(core, values, np.flatnonzero(matters), rows.cost[kept & ~is_open].sum())


def impossible_values(rows: Rows, kept: np.ndarray) -> np.ndarray:
    """Those that break a hard row, whichever kept values the other variables take."""
    owners = np.repeat(np.arange(len(rows.first_value) - 1), np.diff(rows.first_value))
    values = np.repeat(np.arange(len(kept)), np.diff(rows.first_entry))
    is_fixed = (kept & (np.bincount(owners, kept)[owners] == 1))[values]
    certain = np.where(is_fixed, rows.amount, np.minimum(rows.amount, 0) * kept[values])
    room = rows.limit - np.bincount(rows.row, certain, len(rows.limit))
    breaks = (
        ~is_fixed
        & (rows.amount > np.maximum(room, 0)[rows.row])
        & (rows.weight == np.inf)[rows.row]
    )
    return np.bincount(values[breaks], minlength=len(kept)) > 0
