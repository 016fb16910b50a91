"""Random numbers from a one-word state that each search owns (xorshift64*, Vigna)."""

import numpy as np

from lrgls_plugin.kernels.jit import inline, signed

_QUANTILES = -np.log((np.arange(4096) + 0.5) / 4096)


@inline
def bits(rng: np.ndarray) -> int:
    """32 random bits."""
    state = rng[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    rng[0] = state
    return signed((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(32))


@inline
def below(rng: np.ndarray, count: int) -> int:
    return (bits(rng) * count) >> 32


@inline
def uniform(rng: np.ndarray) -> float:
    return bits(rng) / 4294967296.0


@inline
def exponential(rng: np.ndarray) -> float:
    """Mean 1, from a table: annealing draws one for every variable it visits."""
    return _QUANTILES[bits(rng) & 4095]
