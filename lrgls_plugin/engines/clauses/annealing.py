"""Simulated annealing on clauses, where hard ones carry multipliers that follow the violations."""

from lrgls_plugin.engines.clauses.flips import Flipping, Index, flip, gain, keep_if_best
from lrgls_plugin.kernels.jit import kernel
from lrgls_plugin.kernels.random import below, exponential
from lrgls_plugin.kernels.signatures import Rng


@kernel
def anneal(
    index: Index, walk: Flipping, rng: Rng, temperature: float, cooling: float, visits: int
) -> int:
    """Visit this many variables in turn, cooling after each."""
    work, v = 4 * visits, below(rng, len(walk.x))
    for _ in range(visits):
        v = v + 1 if v + 1 < len(walk.x) else 0
        # The constant keeps free flips from being certain, which would only make waves.
        if gain(walk, v) + temperature * (exponential(rng) - 0.1) > 0:
            work += flip(index, walk, v)
            keep_if_best(walk)
        temperature *= cooling
    return work
