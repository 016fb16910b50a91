"""Tables on one variable: as a straight line, as a few, or by a literal for each value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.propagation.arrays import CHOICE, COMPUTED, VALUE
from lrgls_plugin.engines.propagation.constraints import Constraints
from lrgls_plugin.engines.propagation.forms import (
    FALSE,
    LARGEST,
    TRUE,
    Form,
    Literal,
    Unfit,
    combined,
    difference,
    form_of,
    negated,
    scale_for,
)
from lrgls_plugin.expressions.graph.polarity import BOTH, DOWN, UP

FEW = 64  # values, which get a literal each rather than being cut into stretches
_FEW_STRETCHES = 8


class Index(NamedTuple):
    """A place from 0 up to `size`, which is a side plus an offset."""

    side: int
    offset: int
    size: int
    order: int = -1  # if not -1, the number of the order in which its places list the values


class Keyed(NamedTuple):
    """Rising numbers, and for each a literal that says that a table gives it."""

    keys: np.ndarray
    sides: np.ndarray
    levels: np.ndarray


class _Piece(NamedTuple):
    first: int
    last: int
    slope: int
    start: int  # the entry at `first`


class _Table:
    """Whole entries, by place."""

    def __init__(self, entries: np.ndarray, unit: Any = 1) -> None:
        self.entries, self.unit = entries, unit
        self.levels, self.ranks = np.unique(entries, return_inverse=True)
        self.low, self.high, steps = int(self.levels[0]), int(self.levels[-1]), np.diff(entries)
        bends = np.diff(steps)
        self.bends = UP * bool((bends > 0).any()) | DOWN * bool((bends < 0).any())
        self.is_rising = bool((steps >= 0).all())
        self.pieces: list[_Piece] = []
        changes = np.flatnonzero(bends) + 1
        if not self.bends or (len(entries) > FEW // 4 and 2 * len(changes) < len(entries)):
            self._cut(steps, changes.tolist())

    def _cut(self, steps: np.ndarray, changes: list[int]) -> None:
        first, size = 0, len(self.entries)
        for start, end in zip([0, *changes], [*changes, size - 1], strict=True):
            is_jump = end - start == 1 and end < size - 1 and self.bends == BOTH
            if first <= (last := end - is_jump):
                slope = int(steps[start]) if last > first else 0
                self.pieces.append(_Piece(first, last, slope, int(self.entries[first])))
                first = last + 1


class Values:
    def __init__(self, constraints: Constraints) -> None:
        self._constraints = constraints
        self.orders: list[np.ndarray] = []  # the value's index, by place
        self._tables: dict[Any, tuple[_Table, Any]] = {}
        self._sloping: dict[Index, list[tuple[_Table, Form]]] = {}
        self._known: dict[Any, Any] = {}

    def index_of(self, form: Form, size: int) -> Index:
        return Index(*self._constraints.single(form), size)

    def _table(self, index: Index, entries: Any) -> _Table:
        key = entries if isinstance(entries, range) else id(entries), index.order
        if key not in self._tables:
            numbers, scale = np.asarray(entries), 1.0
            if numbers.dtype == object or not np.abs(numbers).max() < LARGEST:
                raise Unfit
            if numbers.dtype == float and (scale := scale_for(numbers)) != 1:
                numbers, self._constraints.is_exact = np.rint(numbers * scale), False
            unit = 1 if scale == 1 else 1 / scale
            ordered = numbers if index.order < 0 else numbers[self.orders[index.order]]
            self._tables[key] = _Table(ordered.astype(np.int64), unit), entries
            self._constraints.steps += 25 + len(numbers) // 30
        return self._tables[key][0]

    def number(self, index: Index, entries: Any, pull: int = BOTH) -> Form:
        """The entry at the index. If it is only pulled DOWN, the form may be more, and so on."""
        if isinstance(entries, range) and index.order < 0:
            return form_of(index.side, entries.start + entries.step * index.offset, entries.step)
        table = self._table(index, entries)
        key = index, table, pull if table.pieces else BOTH
        if key not in self._known:
            form = self._whole_number(index, table, pull)
            self._known[key] = form if table.unit == 1 else combined([(form, table.unit)])
        return self._known[key]

    def _whole_number(self, index: Index, table: _Table, pull: int) -> Form:
        constraints = self._constraints
        if not table.bends:
            return _line(index, table.pieces[0]) if table.low < table.high else Form({}, table.low)
        if len(table.levels) == 2:
            flag = constraints.as_number(self._among(index, table.ranks > 0))
            return combined([(flag, table.high - table.low)], table.low)
        is_sloping = any(piece.slope for piece in table.pieces)
        for other, form in self._sloping.get(index, ()) if is_sloping else ():
            rest = _Table(table.entries - other.entries)  # as an end is from its start
            if rest.pieces and not any(piece.slope for piece in rest.pieces):
                both = combined([(form, 1), (self._whole_number(index, rest, BOTH), 1)])
                return form_of(*constraints.single(both))  # so that its users become edges
        side = 2 * constraints.variable(table.low, table.high, owner=self._owner(index))
        if is_sloping and pull != BOTH and table.bends != BOTH and table.bends != pull:
            sign = 1 if pull == DOWN else -1  # a convex cost is the greatest of its lines
            for piece in _with_joints(table):
                line = difference(_line(index, piece), form_of(side))
                constraints.at_most(combined([(line, sign)]))
        elif is_sloping:
            self._tie_to_pieces(index, table, side)
            self._sloping.setdefault(index, []).append((table, form_of(side)))
        else:
            self._tie_to_levels(index, table, side)
        return form_of(side)

    def _owner(self, index: Index) -> int:
        return self._constraints.owners[index.side >> 1]

    def _tie_to_pieces(self, index: Index, table: _Table, side: int) -> None:
        constraints, flags = self._constraints, []
        for piece in table.pieces:
            flags.append(self.between(index, piece.first, piece.last))
            line = difference(_line(index, piece), form_of(side))
            for sign in (1, -1):
                constraints.at_most(combined([(line, sign)]), flags[-1])
            if table.is_rising and piece.first:
                before, earlier = (
                    int(table.entries[piece.first - 1]),
                    _up_to(index, piece.first - 1),
                )
                constraints.clause((earlier, (side, piece.start)))
                constraints.clause((negated(earlier), (side ^ 1, -before)))
                constraints.clause((earlier, (side, before + 1)))
        constraints.clause(flags)

    def _tie_to_levels(self, index: Index, table: _Table, side: int) -> None:
        if table.pieces and index.size > FEW:
            flags = [self.between(index, piece.first, piece.last) for piece in table.pieces]
            (sides, levels), ranks = np.array(flags).T, table.ranks[[p.first for p in table.pieces]]
        else:
            (sides, levels), ranks = self._each(index), table.ranks
        constraints, heights, entries = self._constraints, table.levels, table.levels[ranks]
        constraints.clauses((sides ^ 1, 1 - levels), (side, entries))
        constraints.clauses((sides ^ 1, 1 - levels), (side ^ 1, -entries))
        # For each height: the number is under it, or at the next, or one of its values is taken.
        count = np.arange(len(heights))
        order = np.argsort(np.concatenate((ranks, count, count)), kind="stable")
        bounds = np.repeat([side ^ 1, side], len(heights))
        ends = np.concatenate((1 - heights, heights[1:], heights[-1:] + 1))
        all_sides, all_levels = np.concatenate((sides, bounds)), np.concatenate((levels, ends))
        constraints.ragged(all_sides[order], all_levels[order], np.bincount(ranks) + 2)

    def _each(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """The sides and levels of a literal for each place."""
        if (key := ("each", index)) not in self._known:
            constraints, own = self._constraints, np.arange(index.size) - index.offset
            if index.size == 2:
                self._known[key] = np.array([index.side ^ 1, index.side]), own * (-1, 1)
                return self._known[key]
            first = constraints.variables(index.size, 0, 1, VALUE, self._owner(index))
            sides = 2 * np.arange(first, first + index.size)
            constraints.clauses((sides ^ 1, 0), (index.side, own))
            constraints.clauses((sides ^ 1, 0), (index.side ^ 1, -own))
            constraints.clauses((sides, 1), (index.side, own + 1), (index.side ^ 1, 1 - own))
            self._known[key] = sides, np.ones(index.size, np.int64)
        return self._known[key]

    def between(self, index: Index, first: int, last: int) -> Literal:
        constraints = self._constraints
        if first == last and (index.size <= FEW or ("each", index) in self._known):
            return self._at(index, first)
        ends = [negated(_up_to(index, first - 1))] * (first > 0)
        flag = constraints.all(ends + [_up_to(index, last)] * (last < index.size - 1))
        if index.order >= 0 and 0 < first < last < index.size - 1:  # its other fields are a choice
            constraints.roles[flag[0] >> 1], constraints.owners[flag[0] >> 1] = (
                CHOICE,
                self._owner(index),
            )
        return flag

    def _at(self, index: Index, place: int) -> Literal:
        sides, levels = self._each(index)
        return sides.item(place), levels.item(place)

    def among(self, index: Index, mask: np.ndarray) -> Literal:
        """A literal that says that the value is one of those marked."""
        return self._among(index, mask if index.order < 0 else mask[self.orders[index.order]])

    def _among(self, index: Index, mask: np.ndarray) -> Literal:
        if (key := (index, mask.tobytes())) not in self._known:
            self._known[key] = self._new_among(index, mask)
        return self._known[key]

    def _new_among(self, index: Index, mask: np.ndarray) -> Literal:
        constraints, places = self._constraints, np.flatnonzero(mask)
        constraints.steps += 6
        if len(places) in (0, index.size):
            return TRUE if len(places) else FALSE
        if len(places) == 1:
            return self.between(index, places.item(0), places.item(0))
        if len(places) == index.size - 1 or (mask[0] and mask[-1]):
            return negated(self._among(index, ~mask))
        gaps = np.flatnonzero(np.diff(places) > 1)
        is_listed = index.size <= FEW or ("each", index) in self._known
        if len(gaps) < (1 if is_listed else _FEW_STRETCHES):
            firsts, lasts = places[np.append(0, gaps + 1)], places[np.append(gaps, -1)]
            stretches = zip(firsts.tolist(), lasts.tolist(), strict=True)
            return constraints.any([self.between(index, *stretch) for stretch in stretches])
        (sides, levels), flag = self._each(index), constraints.flag(COMPUTED)
        for own, literal in ((mask, flag), (~mask, negated(flag)))[: 1 + (index.size <= FEW)]:
            constraints.clauses((sides[own] ^ 1, 1 - levels[own]), literal)
            side, level = negated(literal)
            row = np.append(sides[own], side), np.append(levels[own], level)
            constraints.ragged(*row, np.array([len(row[0])]))
        return flag

    def keyed(self, index: Index, entries: Any) -> Keyed:
        table = self._table(index, entries)
        if (key := ("keyed", index, table)) not in self._known:
            if len(table.levels) == index.size > 1:
                sides, levels = (own[np.argsort(table.ranks)] for own in self._each(index))
            else:
                flags = [self._among(index, table.ranks == k) for k in range(len(table.levels))]
                sides, levels = np.array(flags).T
            self._known[key] = Keyed(table.levels, sides, levels)
        return self._known[key]

    def has_few_keys(self, index: Index, entries: Any) -> bool:
        if isinstance(entries, range):
            return len(entries) <= FEW
        table = self._table(index, entries)
        return len(table.levels) <= FEW and table.unit == 1

    def equal(self, a: Keyed, b: Keyed, flag: Literal | None = None) -> Literal:
        """A literal that says whether they give the same key; `flag`, if that is known."""
        constraints = self._constraints
        if (key := ("common", id(a.keys), id(b.keys))) not in self._known:
            self._known[key] = np.intersect1d(a.keys, b.keys, True, True)[1:]
        if not len((places := self._known[key])[0]):
            return FALSE
        (s, k), (t, m) = (
            (own.sides[at], own.levels[at]) for own, at in zip((a, b), places, strict=True)
        )
        if flag is None:
            same = constraints.flag()
            for own, at, other in zip((a, b), places, ((t, m), (s, k)), strict=True):
                partners = np.zeros(len(own.keys), np.int64), np.ones(len(own.keys), np.int64)
                partners[0][at], partners[1][at] = other
                constraints.clauses(negated(same), (own.sides ^ 1, 1 - own.levels), partners)
        constraints.clauses(flag or same, (s ^ 1, 1 - k), (t ^ 1, 1 - m))
        return flag or same


def by_key(columns: Sequence[Keyed]) -> dict[int, list[Literal]]:
    found: dict[int, list[Literal]] = {}
    for column in columns:
        for key, side, level in zip(*[own.tolist() for own in column], strict=True):
            found.setdefault(key, []).append((side, level))
    return found


def _up_to(index: Index, place: int) -> Literal:
    return index.side ^ 1, index.offset - place


def _line(index: Index, piece: _Piece) -> Form:
    return form_of(
        index.side, piece.start + piece.slope * (index.offset - piece.first), piece.slope
    )


def _with_joints(table: _Table) -> list[_Piece]:
    """A line for each slope that the table has anywhere."""
    steps = np.diff(table.entries)
    slopes, firsts = np.unique(steps, return_index=True)
    starts = table.entries[firsts].tolist()
    return list(map(_Piece, firsts.tolist(), firsts.tolist(), slopes.tolist(), starts))
