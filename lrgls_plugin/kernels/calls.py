"""Call machine code, or Python, from a kernel by its address."""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lrgls_plugin.expressions.compiled.heap import CALL_WORK, ROUND_WORK, ROUNDS
from lrgls_plugin.kernels.jit import inline

# The signature of a compiled function, which a Python callback can have too.
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


def address_of(callback: Any) -> int:
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


@intrinsic
def call_address(typing: Any, address: Any, x: Any, member: Any, heap: Any) -> tuple[Any, Any]:
    """See `expressions.compiled.program.Program`. Both arrays hold int64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(
            args[0], ir.FunctionType(ir.DoubleType(), [word] * 3).as_pointer()
        )
        first, second = (
            builder.ptrtoint(
                context.make_array(signature.args[at])(context, builder, args[at]).data, word
            )
            for at in (1, 3)
        )
        return builder.call(function, [first, args[2], second])

    return types.float64(types.int64, x, types.int64, heap), emit


@inline
def call_compiled(address: int, x: np.ndarray, member: int, heap: np.ndarray) -> tuple[float, int]:
    """Call a function's machine code. Returns its answer and the work that it really took."""
    before = heap[ROUNDS]
    answer = call_address(address, x, member, heap)
    return answer, CALL_WORK + ROUND_WORK * (heap[ROUNDS] - before)
