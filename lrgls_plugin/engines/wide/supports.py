"""Give a yes-or-no function a distance: that to a support, a tuple on which it holds."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from random import Random

import numpy as np

from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import SparseTable, Wide
from lrgls_plugin.runtime.context import Context

_GUESSES = 30
_MOVES = 4


class Supports:
    def __init__(
        self, context: Context, wide: Sequence[Wide], cost: Callable[[int, Sequence[int]], float]
    ) -> None:
        self._vcsp, self._wide, self._cost = context.vcsp, wide, cost
        self._random = Random(int(context.random.integers(2**62)))
        self._found: defaultdict[Hashable, list[list[int]]] = defaultdict(list)
        self._failures: defaultdict[int, int] = defaultdict(int)

    def improve(self, c: int, values: list[int], stored: np.ndarray) -> None:
        """Find a support, or bring the stored one closer to `values`, which do not hold."""
        support, moves = stored.tolist(), _MOVES
        if support[0] < 0:
            support, moves = self._guess(c, values), 3 * len(values)
        if support:
            for _ in range(moves):
                support = self._approach(c, values, support)
            stored[:] = support

    def _guess(self, c: int, values: list[int]) -> list[int]:
        self._failures[c] += 1
        if self._failures[c] > 2000 and self._failures[c] % 16:  # there may be no such tuple
            return []
        constraint, random = self._wide[c], self._random
        shape = self._vcsp.shape(constraint.scope)
        function = constraint.function if isinstance(constraint, Function) else None
        relatives = self._found[getattr(function, "__code__", None), shape]
        guesses = random.sample(relatives, min(len(relatives), 3))
        if isinstance(constraint, SparseTable) and constraint.rows:
            guesses += map(list, random.choices(list(constraint.rows), k=3))
        guesses += [_skewed(random, values, shape) for _ in range(_GUESSES)]
        for guess in guesses:
            if self._cost(c, guess) == 0:
                relatives.append(guess)
                return guess
        return []

    def _approach(self, c: int, values: list[int], support: list[int]) -> list[int]:
        """Agree with `values` in one more place, or move a disagreement somewhere else."""
        apart = [i for i, value in enumerate(values) if value != support[i]]
        if not apart:
            return support
        i = self._random.choice(apart)
        closer = support.copy()
        closer[i] = values[i]
        if len(apart) > 1 and self._cost(c, closer) == 0:
            return closer
        domains, scope = self._vcsp.domains, self._wide[c].scope
        partners = [
            j
            for j, value in enumerate(support)
            if value == values[i] and support[i] < len(domains[scope[j]])
        ]
        if partners:
            j = self._random.choice([j for j in partners if values[j] != support[j]] or partners)
            closer[j] = support[i]
            if self._cost(c, closer) == 0:
                return closer
        return support


def _skewed(random: Random, values: list[int], shape: tuple[int, ...]) -> list[int]:
    """Random value indices with any counts and sums, which uniform draws rarely have."""
    popularity = [random.expovariate(1) for _ in range(max(shape))]
    drawn = random.choices(range(len(popularity)), popularity, k=len(shape))
    if random.random() < 0.3:
        drawn.sort(reverse=random.random() < 0.5)
    kept = random.random() if random.random() < 0.3 else 0
    triples = zip(values, drawn, shape, strict=True)
    return [old if random.random() < kept else new % limit for old, new, limit in triples]
