"""Call machine code, or Python, from a kernel by its address."""

import ctypes
from typing import Any

import numpy as np

from lrgls_plugin.expressions.compiled.heap import CALL_WORK, ROUND_WORK, ROUNDS
from lrgls_plugin.kernels.jit import inline, intrinsic, signed

# The signature of a compiled function, which a Python callback can have too.
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


def address_of(callback: Any) -> int:
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


@intrinsic
def call_address(address: int, a: int, b: int, c: int) -> float:
    """Call the `CALLBACK` at this address."""


@inline
def call_compiled(address: int, x: np.ndarray, member: int, heap: np.ndarray) -> tuple[float, int]:
    """Call a function's machine code. Returns its answer and the work that it really took."""
    before = heap[ROUNDS]
    answer = call_address(address, signed(x.ctypes.data), member, signed(heap.ctypes.data))
    return answer, CALL_WORK + ROUND_WORK * (heap[ROUNDS] - before)
