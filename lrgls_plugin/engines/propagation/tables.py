"""Tables on several variables: as clauses, as edges where only a distance matters, or looked up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.propagation.arrays import LOOKUP
from lrgls_plugin.engines.propagation.constraints import FEWEST_TIMES, Constraints
from lrgls_plugin.engines.propagation.forms import (
    LARGEST,
    Form,
    Literal,
    Unfit,
    combined,
    form_of,
    negated,
    scale_for,
)
from lrgls_plugin.engines.propagation.values import Index, Values
from lrgls_plugin.expressions.graph.polarity import DOWN, UP

_FEW_LEVELS = 4  # of a table that becomes clauses
_SMALL = 200  # entries of a table that does so whatever its levels


class _Case(NamedTuple):
    """Is forbidden: each of these axes has a marked value, and the distance is within the band."""

    masks: tuple[tuple[int, np.ndarray], ...]
    band: tuple[int, int, int, int] | None = None  # two axes; the least and greatest distance


class Tables:
    def __init__(self, constraints: Constraints, values: Values) -> None:
        self._constraints, self._values = constraints, values
        self._known: dict[Any, tuple[Any, Any]] = {}

    def _once(self, entries: np.ndarray, key: Any, make: Any) -> Any:
        if (id(entries), key) not in self._known:
            self._known[id(entries), key] = make(), entries
            self._constraints.steps += 30 + entries.size // 50
        return self._known[id(entries), key][0]

    def forbid(
        self, indices: Sequence[Index], forbidden: np.ndarray, unless: Sequence[Literal] = ()
    ) -> None:
        are_plain = all(index.order < 0 for index in indices)
        axes = tuple(range(len(indices)))
        for masks, band in self._once(
            forbidden, are_plain, lambda: _cases(forbidden, axes, are_plain)
        ):
            literals = [negated(self._values.among(indices[axis], mask)) for axis, mask in masks]
            if band:
                a, b = (form_of(*indices[axis][:2]) for axis in band[:2])
                under = combined([(b, 1), (a, -1)], 1 - band[2])
                over = combined([(a, 1), (b, -1)], band[3] + 1)
                self._constraints.one_of([*unless, *literals], [under, over])
            else:
                self._constraints.clause([*unless, *literals])

    def number(self, indices: Sequence[Index], entries: np.ndarray, pull: int) -> Form:
        constraints = self._constraints
        whole, levels, unit = self._once(entries, "whole", lambda: _whole(entries))
        constraints.is_exact &= unit == 1
        if len(levels) == 2:
            side, step = constraints.flag()[0], levels[1] - levels[0]
            heights, form = [0, 1], form_of(side, levels[0] * unit, step * unit)
        else:
            side = 2 * constraints.variable(levels[0], levels[-1])
            heights, form = levels, form_of(side, 0, unit)
        if len(levels) <= _FEW_LEVELS or entries.size <= _SMALL:
            for k in range(1, len(levels)):
                above = self._once(whole, ("from", k), lambda k=k: whole >= levels[k])
                if pull & DOWN:
                    self.forbid(indices, above, [(side, heights[k])])
                if pull & UP:
                    under = self._once(above, "not", lambda above=above: ~above)
                    self.forbid(indices, under, [(side ^ 1, -heights[k - 1])])
            return form
        places = [constraints.single(self._values.number(own, range(own.size))) for own in indices]
        strides = (entries.size // np.cumprod(entries.shape)).tolist()
        pairs = list(zip(places, strides, strict=True))
        first = constraints.stored(whole) + sum(place[1] * stride for place, stride in pairs)
        constraints.function(LOOKUP, side, [(place[0], stride) for place, stride in pairs], first)
        return form


def _whole(entries: np.ndarray) -> tuple[np.ndarray, list[int], Any]:
    """As whole numbers, the different ones among those, and their unit."""
    scale = scale_for(entries)
    if not np.abs(entries).max() * scale < LARGEST:
        raise Unfit
    whole = entries.astype(np.int64) if scale == 1 else np.rint(entries * scale).astype(np.int64)
    return whole, np.unique(whole).tolist(), 1 if scale == 1 else 1 / scale


def _cases(forbidden: np.ndarray, axes: tuple[int, ...], finds_bands: bool) -> list[_Case]:
    if forbidden.all() or not forbidden.any():
        return [_Case(())] * bool(forbidden.any())
    if len(axes) == 1:
        return [_Case(((axes[0], forbidden),))]
    if len(axes) == 2 and finds_bands and (bands := _bands(forbidden)):
        return [_Case((), (axes[0], axes[1], *band)) for band in bands]
    at = int(np.argmin(forbidden.shape))
    alike: dict[bytes, list[int]] = {}
    for value, rest in enumerate(rows := np.moveaxis(forbidden, at, 0)):
        alike.setdefault(rest.tobytes(), []).append(value)
    cases = []
    for values in alike.values():
        mask = np.zeros(len(rows), bool)
        mask[values] = True
        for masks, band in _cases(rows[values[0]], axes[:at] + axes[at + 1 :], finds_bands):
            cases.append(_Case(((axes[at], mask), *masks), band))
    return cases


def _bands(forbidden: np.ndarray) -> list[tuple[int, int]]:
    """The stretches of forbidden distances, if distance is all that matters. Not for `!=`."""
    if min(forbidden.shape) < FEWEST_TIMES or (forbidden[1:, 1:] != forbidden[:-1, :-1]).any():
        return []
    by_distance = np.concatenate(([False], forbidden[:0:-1, 0], forbidden[0], [False]))
    ends = (np.flatnonzero(np.diff(by_distance)) + 1 - len(forbidden)).reshape(-1, 2).tolist()
    is_simple = len(ends) <= 2 and by_distance.sum() > 1
    return [(first, end - 1) for first, end in ends] if is_simple else []
