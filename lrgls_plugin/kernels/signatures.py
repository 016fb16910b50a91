"""The types in which kernels declare their arguments, and how those reach native code.

An array or a named tuple is passed as the address of a block of 64-bit words. A number takes one
word there, and an array its address and then its shape.
"""

import ctypes
import functools
import operator
import struct
import sys
import threading
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np


class Layout(NamedTuple):
    dtype: type | None  # None stands for the width that the kernel's variant gives to costs
    ndim: int


Bools = Annotated[np.ndarray, Layout(np.bool_, 1)]
UInt8s = Annotated[np.ndarray, Layout(np.uint8, 1)]
Int32s = Annotated[np.ndarray, Layout(np.int32, 1)]
UInt32s = Annotated[np.ndarray, Layout(np.uint32, 1)]
Int64s = Annotated[np.ndarray, Layout(np.int64, 1)]
Floats = Annotated[np.ndarray, Layout(np.float64, 1)]
Int32Rows = Annotated[np.ndarray, Layout(np.int32, 2)]
UInt32Rows = Annotated[np.ndarray, Layout(np.uint32, 2)]
Int64Rows = Annotated[np.ndarray, Layout(np.int64, 2)]
FloatRows = Annotated[np.ndarray, Layout(np.float64, 2)]
Int32Cube = Annotated[np.ndarray, Layout(np.int32, 3)]
Rng = Annotated[np.ndarray, Layout(np.uint64, 1)]  # the state of a generator of `random`
CostArray = Annotated[np.ndarray, Layout(None, 1)]  # a kernel is compiled for each of COST_TYPES
COST_TYPES = (np.int32, np.int64)

SCALARS: dict[Any, Any] = {int: ctypes.c_int64, bool: ctypes.c_int64, float: ctypes.c_double}


@functools.cache
def leaves(declared: Any) -> tuple[tuple[str, Any], ...]:
    """The numbers and arrays in a type, each with its path of attributes."""
    if declared in SCALARS:
        return (("", declared),)
    if hasattr(declared, "__metadata__"):
        return (("", declared.__metadata__[0]),)
    if not hasattr(declared, "_fields"):
        raise TypeError(f"a kernel cannot take a {declared}; use the types in {__name__}")
    fields = declared.__annotations__.items()
    return tuple((f".{name}{path}", leaf) for name, own in fields for path, leaf in leaves(own))


def _words(value: Any, declared: Any, costs: Any, name: str) -> Iterator[int]:
    if hasattr(declared, "_fields") and type(value) is not declared:
        raise TypeError(f"{name} must be a {declared.__name__}, not a {type(value).__name__}")
    for path, leaf in leaves(declared):
        part = operator.attrgetter(path[1:])(value) if path else value
        if leaf is float:
            yield from struct.unpack("q", struct.pack("d", part))
        elif leaf in SCALARS:
            yield operator.index(part)
        elif _has_layout(part, leaf.dtype or costs, leaf.ndim):
            yield part.ctypes.data
            yield from part.shape
        else:
            wanted = f"{np.dtype(leaf.dtype or costs)} with {leaf.ndim} axes"
            raise TypeError(f"{name}{path} must be a contiguous array of {wanted}, not {part!r}")


def _has_layout(array: Any, dtype: Any, ndim: int) -> bool:
    if not (isinstance(array, np.ndarray) and array.dtype == dtype and array.ndim == ndim):
        return False
    flags = array.flags
    return flags.c_contiguous and flags.aligned and flags.writeable


class _Block(NamedTuple):
    value: Any  # kept, so that its id and its arrays stay its own
    checked_as: tuple[Any, Any]
    words: Any
    address: int


class Blocks(threading.local):
    """The blocks that a thread has passed. A search passes the same tuples again and again."""

    def __init__(self) -> None:
        self._known: dict[int, _Block] = {}

    def address(self, value: Any, declared: Any, costs: Any, name: str) -> int:
        """Raises TypeError unless the value has just the declared types and layouts."""
        block = self._known.get(id(value))
        if block is None or block.checked_as[0] is not declared or block.checked_as[1] is not costs:
            self.forget_unused()
            listed = list(_words(value, declared, costs, name))
            words = (ctypes.c_int64 * len(listed))(*listed)
            block = _Block(value, (declared, costs), words, ctypes.addressof(words))
            self._known[id(value)] = block
        return block.address

    def forget_unused(self) -> None:
        """Let go of the values that nothing else refers to."""
        alone = _references(_Block([], (None, None), None, 0))
        self._known = {key: own for key, own in self._known.items() if _references(own) > alone}

    def clear(self) -> None:
        self._known = {}


def _references(block: _Block) -> int:
    return sys.getrefcount(block.value)


blocks = Blocks()
