"""The scratch memory of machine code: two counts, then the lists of one call."""

import numpy as np

HEAP_WORDS = 2**22
# The count of loop rounds runs on from call to call, until Python clears it.
# Past this, machine code leaves its answers to Python, which then looks at the clock.
ROUNDS, MAX_ROUNDS = 0, 30_000_000
OMITTED, LISTS = 1, 2  # how many of the last arguments to leave out; where the lists begin
CALL_WORK, ROUND_WORK = 12, 2


def new_heap() -> np.ndarray:
    """Only the pages that are touched take room."""
    return np.zeros(HEAP_WORDS, np.int64)
