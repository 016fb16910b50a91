"""Remove the values that no feasible assignment can take."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.transform.factors import Factors, Group

_MAX_ROUNDS = 40  # stopping short of the fixed point only leaves a few more values
_MAX_ENTRIES = 30_000_000  # looked at per table and round, or made by unsharing tables
_CHUNK = 2_000_000


def supported_values(factors: Factors, proceed: Callable[[], None]) -> np.ndarray:
    """Hard arc consistency: a flag for each value."""
    alive = factors.unary < factors.top
    hard = [
        group._replace(tables=group.tables < factors.top)
        for group in factors.groups
        if len(group.scopes) * group.tables[0].size <= _MAX_ENTRIES
        and group.tables.max() >= factors.top
    ]
    changed = np.ones(len(factors.sizes), bool)
    for _ in range(_MAX_ROUNDS if hard else 0):
        before = alive.copy()
        for scopes, allowed, which in hard:
            touched = np.flatnonzero(changed[scopes].any(axis=1))
            step = _CHUNK // allowed[0].size + 1
            for first in range(0, len(touched), step):
                proceed()
                rows = touched[first : first + step]
                own = allowed if len(allowed) == 1 else allowed[which[rows]]
                _revise(factors, scopes[rows], own, alive)
        changed = np.logical_or.reduceat(before != alive, factors.starts[:-1])
        if not changed.any():
            break
    return alive


def _revise(factors: Factors, scopes: np.ndarray, allowed: np.ndarray, alive: np.ndarray) -> None:
    axes = range(allowed.ndim - 1)
    positions = [factors.value_positions(scopes[:, a], allowed.shape[a + 1]) for a in axes]
    others = [tuple(b + 1 for b in axes if b != a) for a in axes]
    possible = allowed
    for axis in axes:
        possible = possible & np.expand_dims(alive[positions[axis]], others[axis])
    for axis in axes:
        alive[positions[axis][~possible.any(axis=others[axis])]] = False


class Restriction:
    """Factors over the surviving values only. Every variable must keep one."""

    def __init__(self, factors: Factors, alive: np.ndarray) -> None:
        self._outer_starts = factors.starts[:-1]
        sizes = np.add.reduceat(alive, self._outer_starts, dtype=np.int64)
        groups = _cut_tables(factors, alive)
        if groups is None:  # the values stay, as forbidden ones
            self.factors = replace(factors, unary=np.where(alive, factors.unary, factors.top))
            alive, sizes = np.ones_like(alive), factors.sizes
        else:
            self.factors = replace(factors, sizes=sizes, unary=factors.unary[alive], groups=groups)
        self._alive, self._kept = alive, np.flatnonzero(alive)
        self._starts = starts_of(sizes)[:-1]

    def lift(self, x: np.ndarray) -> np.ndarray:
        return (self._kept[self._starts + x] - self._outer_starts).astype(np.int32)

    def project(self, x: np.ndarray) -> np.ndarray:
        """A removed value becomes the variable's first."""
        positions = self._outer_starts + x
        ranks = np.searchsorted(self._kept, positions) - self._starts
        return np.where(self._alive[positions], ranks, 0).astype(np.int32)


def _cut_tables(factors: Factors, alive: np.ndarray) -> list[Group] | None:
    """None if shared tables would fall apart into too many different ones."""
    starts = factors.starts.tolist()
    flags = alive.tobytes()
    numbers: dict[bytes, int] = {}
    patterns = np.array(
        [
            numbers.setdefault(flags[a:b], len(numbers))
            for a, b in zip(starts, starts[1:], strict=False)
        ]
    )
    kept = [np.flatnonzero(np.frombuffer(pattern, bool)) for pattern in numbers]
    groups, budget = [], _MAX_ENTRIES + sum(group.tables.size for group in factors.groups)
    for scopes, tables, which in factors.groups:
        rows: dict[tuple[int, ...], list[int]] = {}
        for row, key in enumerate(patterns[scopes].tolist()):
            rows.setdefault(tuple(key), []).append(row)
        for key, members in rows.items():
            used, places = np.unique(which[members], return_inverse=True)
            budget -= len(used) * math.prod(len(kept[number]) for number in key)
            if budget < 0:
                return None
            cut = tables if len(used) == len(tables) else tables[used]
            for axis, number in enumerate(key, 1):
                if len(kept[number]) < tables.shape[axis]:
                    cut = cut.take(kept[number], axis)
            groups.append(Group(scopes[members], cut, places))
    return groups
