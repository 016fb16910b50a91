"""The scratch memory of machine code: a count of loop rounds, then the lists of one call."""

import numpy as np

HEAP_WORDS = 2**22


def new_heap() -> np.ndarray:
    """Only the pages that are touched take room."""
    return np.zeros(HEAP_WORDS, np.int64)
