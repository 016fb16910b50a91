"""Find the levels in weights such as 1000 a + b, so that the search can bring them closer."""

import numpy as np

_GAP = 50  # a level's unit is at least this many times what is left under it
_LEVELS, _CANDIDATES = 4, 12


def levels_of(weights: np.ndarray) -> list[np.ndarray]:
    """Each weight's part at each level, highest first, scaled to at most 1 in size."""
    levels, rest = list[np.ndarray](), weights.astype(float)
    while rest.any():
        sizes = np.unique(np.abs(rest[rest != 0]))
        leaps = np.flatnonzero(np.diff(sizes, prepend=0) > sizes / 2)
        units = sizes[leaps[::-1][:_CANDIDATES]] if len(levels) < _LEVELS - 1 else ()
        parts = (np.rint(rest / unit) * unit for unit in units)
        fitting = (
            p for p, unit in zip(parts, units, strict=True) if _GAP * np.abs(rest - p).max() <= unit
        )
        part = next(fitting, rest)
        levels.append(part / np.abs(part).max())
        rest = rest - part
    return levels


def flattened(levels: list[np.ndarray], step: float) -> np.ndarray:
    """Weights in which each level counts for this part of the one above."""
    return np.maximum(sum(level * step**rank for rank, level in enumerate(levels)), 0)
