"""Watch by how much a function's quantities pass their limits, each kind of quantity apart."""

import contextlib
import functools
import numbers
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.expressions.front.breaches import HELPERS, RELATIONS, distance_function, gap, gaps

_MAX_KINDS, _MAX_NAMES = 40, 3
_REALS = (int, float, numbers.Real)


class Excesses:
    """For a function that is safe to rehearse."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._seen: list[tuple[Any, Any, float, Any]] = []
        self._sees_names = False
        helpers: dict[str, Any] = HELPERS | {
            "_lrgls_gap": self._noting,
            "_lrgls_gaps": self._noting_columns,
            "_lrgls_between": lambda r, s, a, b, c: (
                self._noting(r, a, b, True, 2) or self._noting(s, b, c, True, 2)
            ),
            "_lrgls_distance_function": lambda f, thorough: distance_function(f, thorough, helpers),
        }
        self._twin: Callable[..., float] = distance_function(function, True, helpers)

    def _noting(self, relation: int, a: Any, b: Any, wanted: bool, depth: int = 1) -> float:
        distance = gap(relation, a, b, wanted)
        if distance and isinstance(a, _REALS) and isinstance(b, _REALS):
            is_strict = bool(gap(relation, b, b, wanted))
            names = self._sees_names and dict(sys._getframe(depth).f_locals)
            self._seen.append((a, b, abs(float(a) - float(b)) + is_strict, names))
        return distance

    def _noting_columns(self, relation: int, a: Any, b: Any, wanted: bool) -> float:
        """For arrays, in which a column is one kind of quantity."""
        sides = [
            np.reshape(own, (len(own), -1)) for own in np.broadcast_arrays(*np.atleast_1d(a, b))
        ]
        failing = RELATIONS[relation](*sides) != wanted
        worst = np.where(failing, np.abs(sides[0] - sides[1]), -1).argmax(0)
        for column in np.flatnonzero(failing.any(0)).tolist():
            left, right = (own.item(worst[column], column) for own in sides)
            self._noting(relation, left, right, wanted)
            self._seen[-1] = *self._seen[-1][:3], {"column": column}
        return gaps(relation, a, b, wanted)

    def _run(self, arguments: Sequence[Any], sees_names: bool) -> list[Any]:
        self._seen, self._sees_names = [], sees_names
        with contextlib.suppress(Exception):
            self._twin(*arguments)
        return self._seen

    def measures(self, crowded: Sequence[Any]) -> Iterator[Callable[..., dict[Any, float]]]:
        """Ways to get the worst excess of each kind: by its limit, or by one of the variables.

        `crowded` are arguments on which the function passes its limits.
        """
        if not (seen := self._run(crowded, False)):
            return
        side = int(
            len({own[0] for own in seen}) >= len({own[1] for own in seen})
        )  # limits vary less
        yield functools.partial(self._worst, side, None)
        limits: dict[str, dict[Any, set[Any]]] = {}
        for *compared, _, names in self._run(crowded, True):
            for name, value in names.items():
                if type(value) in (int, str):
                    limits.setdefault(name, {}).setdefault(value, set()).add(compared[side])
        telling = {
            name: len(own)
            for name, own in limits.items()
            if 1 < len(own) <= _MAX_KINDS and all(len(found) == 1 for found in own.values())
        }
        for name in sorted(telling, key=telling.__getitem__)[:_MAX_NAMES]:
            yield functools.partial(self._worst, side, name)

    def _worst(self, side: int, name: str | None, *arguments: Any) -> dict[Any, float]:
        worst: dict[Any, float] = {}
        for own in self._run(arguments, name is not None):
            kind = own[3].get(name) if name else own[side]
            worst[kind] = max(worst.get(kind, 0), own[2])
        return worst
