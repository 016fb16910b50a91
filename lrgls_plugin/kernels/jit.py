"""The decorators that declare native code. None of them compiles, or imports Numba."""

import ctypes
import functools
import operator
import typing
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.kernels.signatures import COST_TYPES, SCALARS, blocks, leaves

# Numba turns a variable that is now signed, now unsigned into a float. This cast prevents it.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

KERNELS: list["Kernel"] = []  # those of the modules that have been imported


class Helper:
    """Callable from kernels only."""

    def __init__(self, function: Any, is_inline: bool = False) -> None:
        self.function: FunctionType = function
        self.is_inline = is_inline
        self.name = f"{function.__module__}:{function.__qualname__}"


class Intrinsic(Helper):
    """Its code is written in LLVM's terms, by the function of the same name in `intrinsics`."""


class Variant(NamedTuple):
    """What is compiled at a time: a kernel, for one type of cost."""

    kernel: "Kernel"
    costs: Any

    @property
    def name(self) -> str:
        return f"{self.kernel.name}:{self.costs.__name__ if self.costs else ''}"


class Kernel(Helper):
    """Callable from Python too, without the GIL. Its annotations are its signature."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.parameters = dict(function.__annotations__)
        self.returns = self.parameters.pop("return")
        # Where the first array of costs is: its type chooses the variant.
        self._costs = next(
            (
                (at, operator.attrgetter(f"{path}.dtype.type"[1:]))
                for at, declared in enumerate(self.parameters.values())
                for path, leaf in leaves(declared)
                if getattr(leaf, "dtype", 0) is None
            ),
            None,
        )
        self.variants = [Variant(self, own) for own in (COST_TYPES if self._costs else [None])]
        results = typing.get_args(self.returns)
        self._result = ctypes.c_int64 * len(results) if results else SCALARS[self.returns or int]
        self._native: dict[Any, Callable[..., int]] = {}
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        costs = self._costs and self._costs[1](arguments[self._costs[0]])
        native = self._native.get(costs) or self._load(costs)
        given = [
            value if declared in SCALARS else blocks.address(value, declared, costs, name)
            for value, (name, declared) in zip(arguments, self.parameters.items(), strict=True)
        ]
        result, raised = self._result(), ctypes.c_void_p()
        if native(ctypes.byref(result), ctypes.byref(raised), *given) > 0:
            raise IndexError(f"the kernel {self.name} has left the bounds of an array")
        if isinstance(result, ctypes.Array):
            return tuple(result)
        return self.returns and result.value

    def _load(self, costs: Any) -> Callable[..., int]:
        from lrgls_plugin.kernels.building import address_of  # which imports this module

        if costs not in [variant.costs for variant in self.variants]:
            raise TypeError(f"the costs for {self.name} must be one of {COST_TYPES}, not {costs}")
        own = [SCALARS.get(declared, ctypes.c_void_p) for declared in self.parameters.values()]
        prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *own)
        native = self._native[costs] = prototype(address_of(Variant(self, costs)))
        return native


kernel: Callable[[Callable[..., Any]], Any] = Kernel
helper: Callable[[Callable[..., Any]], Any] = Helper
intrinsic: Callable[[Callable[..., Any]], Any] = Intrinsic
# A helper for hot loops: its tuples of arrays are not copied at each call.
inline: Callable[[Callable[..., Any]], Any] = functools.partial(Helper, is_inline=True)
