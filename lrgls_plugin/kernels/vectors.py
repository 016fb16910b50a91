"""Operations on eight array entries at once.

Table rows are too short for LLVM to vectorise well by itself, so rows are padded to a multiple
of VECTOR_WIDTH and the vector instructions are spelled out.
"""

import numpy as np

from lrgls_plugin.kernels.jit import intrinsic

VECTOR_WIDTH = 8


@intrinsic
def add_difference(target: np.ndarray, at: int, source: np.ndarray, plus: int, minus: int) -> None:
    """target[at:] += source[plus:] - source[minus:]"""


@intrinsic
def at_most(array: np.ndarray, at: int, limit: int) -> int:
    """A bit for each entry from array[at] on that is at most `limit`, which must fit its type."""


@intrinsic
def lower_to_sum(
    target: np.ndarray, at: int, source: np.ndarray, start: int, offset: float
) -> None:
    """target[at:] = min(target[at:], source[start:] + offset); the source has integers."""


@intrinsic
def add_multiple(
    target: np.ndarray, at: int, source: np.ndarray, start: int, factor: float
) -> None:
    """target[at:] += source[start:] * factor; the source has integers."""


@intrinsic
def count_bits(mask: int) -> int:
    """How many bits are set."""


@intrinsic
def lowest_bit(mask: int) -> int:
    """The place of the lowest bit that is set."""
