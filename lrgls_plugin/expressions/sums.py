"""Learn by calls alone that a function which cannot be read adds up a term per variable.

What is learnt only guides the search.
"""

import itertools
import math
import numbers
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.expressions.front.breaches import HELPERS, RELATIONS, distance_function, gap, gaps
from lrgls_plugin.model.functions import Function

_MAX_CALLS, _MAX_SUMS = 50_000, 200
_CROSSINGS, _REFERENCES, _CHECKS = 3, 3, 4
_PART = 0.45  # of the time that is left, for one function

Observed = dict[Hashable, float]  # the sums that one call showed


class Sum(NamedTuple):
    """For a cost, what it is. For a rule, what must be in this relation to 0."""

    constant: float
    terms: list[np.ndarray]
    relation: Callable[[Any, Any], Any] | None


class _NoSum(Exception):
    pass


def sums_of(c: Function, clock: Clock) -> list[Sum] | None:
    """None if it is no such function, or if there is no time for the calls."""
    try:
        return _Prober(c, clock).sums()
    except _NoSum:
        return None


class _Prober:
    def __init__(self, c: Function, clock: Clock) -> None:
        self._c, self._clock, self._random = c, clock, np.random.default_rng(0)
        self._sizes = np.array(list(map(len, c.domains)))
        self._seen: Observed = {}
        self._comparisons = self._calls = 0
        function, self._positions = c.unwrapped()
        helpers: dict[str, Any] = HELPERS | {
            "_lrgls_gap": lambda *given: self._note(gap, *given),
            "_lrgls_gaps": lambda *given: self._note(gaps, *given),
            "_lrgls_distance_function": lambda f, thorough: distance_function(f, False, helpers),
        }
        self._function = function if c.graded else distance_function(function, False, helpers)

    def _note(self, distance: Any, relation: int, a: Any, b: Any, wanted: bool) -> float:
        """Keep the two sides' difference, by comparison and, in a vector, by label."""
        self._comparisons += 1
        difference = a - b
        labels = getattr(difference, "index", itertools.count())
        for label, own in zip(labels, np.ravel(difference).tolist(), strict=False):
            self._seen[relation, wanted, self._comparisons, label] = float(own)
        return distance(relation, a, b, wanted)

    def _observe(self, x: np.ndarray) -> Observed:
        self._clock.proceed()
        self._seen, self._comparisons, self._calls = {}, 0, self._calls + 1
        values = [domain[k] for domain, k in zip(self._c.domains, x.tolist(), strict=True)]
        try:
            answer = self._function(*[values[at] for at in self._positions])
        except Exception:
            raise _NoSum from None
        if self._c.graded and isinstance(answer, numbers.Real):
            return {None: float(answer)}
        return self._seen

    def _vector(self, x: np.ndarray) -> np.ndarray:
        """NaN for what the call did not show, such as the load of an empty group."""
        seen = self._observe(x)
        if not seen.keys() <= self._keys.keys() or any(map(math.isinf, seen.values())):
            raise _NoSum
        return np.array([seen.get(key, math.nan) for key in self._keys])

    def _drawn(self) -> np.ndarray:
        """With the values spread evenly, so that no group is empty."""
        return self._random.permutation(len(self._sizes)) % self._sizes

    def sums(self) -> list[Sum]:
        self._base, started = self._drawn(), time.monotonic()
        self._keys = self._observe(self._base)
        if not 0 < len(self._keys) <= _MAX_SUMS or self._sizes.sum() > _MAX_CALLS:
            raise _NoSum
        self._at_base = self._vector(self._base)
        for _ in range(_CROSSINGS):
            other, taken = self._drawn(), self._random.random(len(self._sizes)) < 0.5
            halves = [np.where(own, other, self._base) for own in (taken, ~taken)]
            self._require_equal(sum(map(self._vector, halves)), self._at_base + self._vector(other))
        self._seconds = (time.monotonic() - started) / self._calls
        terms = self._terms()
        for _ in range(_CHECKS):
            x = self._drawn()
            predicted = sum(own[k] for own, k in zip(terms, x.tolist(), strict=True))
            self._require_equal(self._at_base + predicted, self._vector(x))
        return [
            Sum(self._at_base[at], [own[:, at] for own in terms], _relation_of(key))
            for at, key in enumerate(self._keys)
        ]

    def _require_equal(self, a: Any, b: Any) -> None:
        known = ~np.isnan(a + b)
        if not (known.any() and np.allclose(a[known], b[known], 1e-9, 1e-7)):
            raise _NoSum

    def _terms(self) -> list[np.ndarray]:
        """Per variable: what each value adds to each sum, over the base."""
        terms = [np.zeros((size, len(self._keys))) for size in self._sizes.tolist()]
        changes = [
            (v, k)
            for v, size in enumerate(self._sizes.tolist())
            for k in range(size)
            if k != self._base[v]
        ]
        first = [change for change in changes if change[0] < _REFERENCES * (len(self._keys) > 3)]
        for v, k in first:
            terms[v][k] = self._effect([(v, k)])
        owner = self._owners(terms) if first else {}
        batches = list(self._batches(changes[len(first) :], owner))
        if len(batches) * self._seconds > _PART * self._clock.remaining():
            raise _NoSum
        for batch in batches:
            effect = self._effect(list(batch))
            for (v, k), keys in batch.items():
                terms[v][k, keys] = effect[keys]
        return terms

    def _effect(self, changes: Sequence[tuple[int, int]]) -> np.ndarray:
        x = self._base.copy()
        for v, k in changes:
            x[v] = k
        if np.isnan(effect := self._vector(x) - self._at_base).any():
            raise _NoSum
        return effect

    def _owners(self, terms: list[np.ndarray]) -> dict[int, int]:
        """Each value's own sum, if a change moves a load from the one's to the other's."""
        if any(domain is not self._c.domains[0] for domain in self._c.domains):
            return {}
        owner: dict[int, int] = {}
        for v in range(_REFERENCES):
            touched = np.delete(terms[v] != 0, self._base[v], 0)
            if (touched.sum(1) != 2).any() or touched.all(0).sum() != 1:
                return {}
            left = touched.all(0)
            for k, row in enumerate(terms[v] != 0):
                key = int(np.argmax(row & ~left if k != self._base[v] else left))
                if owner.setdefault(k, key) != key:
                    return {}
        return owner

    def _batches(
        self, changes: list[tuple[int, int]], owner: dict[int, int]
    ) -> Iterator[dict[tuple[int, int], Any]]:
        """Changes that touch different sums share a call. Each comes with those sums."""
        if not owner:
            yield from ({change: slice(None)} for change in changes)
            return
        batches: list[tuple[set[int], dict[tuple[int, int], Any]]] = []
        for v, k in changes:
            keys = [owner[self._base[v]], owner[k]]
            taken, batch = next((own for own in batches if own[0].isdisjoint(keys)), (set(), {}))
            batches += [(taken, batch)] * (not batch)
            taken.update(keys)
            batch[v, k] = keys
        yield from (batch for _, batch in batches)


def _relation_of(key: Any) -> Callable[[Any, Any], Any] | None:
    if key is None:
        return None
    relation, wanted, *_ = key
    return lambda a, b: RELATIONS[relation](a, b) == wanted
