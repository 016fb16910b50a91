"""Operations on eight array entries at once.

Table rows are too short for LLVM to vectorise well by itself, so rows are padded to a multiple
of VECTOR_WIDTH and the vector instructions are spelled out.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lrgls_plugin.kernels.numba_hooks import check_bounds

VECTOR_WIDTH = 8


def _address(context: Any, builder: Any, signature: Any, args: Any, array: int, at: int) -> Any:
    """A pointer to the vector that starts at index args[at] of args[array]."""
    kind = signature.args[array]
    view = context.make_array(kind)(context, builder, args[array])
    index = context.cast(builder, args[at], signature.args[at], types.intp)
    for end in (index, builder.add(index, index.type(VECTOR_WIDTH - 1))):
        check_bounds(context, builder, end, view.nitems)
    vector = ir.VectorType(context.get_data_type(kind.dtype), VECTOR_WIDTH)
    return builder.bitcast(builder.gep(view.data, [index]), vector.as_pointer())


def _load(builder: Any, address: Any) -> Any:
    return builder.load(address, align=1)


def _spread(builder: Any, scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, VECTOR_WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), VECTOR_WIDTH)(None))


@intrinsic
def add_difference(
    typing: Any, target: Any, at: Any, source: Any, plus: Any, minus: Any
) -> tuple[Any, Any]:
    """target[at:] += source[plus:] - source[minus:]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, added, removed = (
            _address(context, builder, signature, args, *pair) for pair in ((0, 1), (2, 3), (2, 4))
        )
        change = builder.sub(_load(builder, added), _load(builder, removed))
        builder.store(builder.add(_load(builder, place), change), place, align=1)
        return context.get_dummy_value()

    return types.void(target, at, source, plus, minus), emit


@intrinsic
def at_most(typing: Any, array: Any, at: Any, limit: Any) -> tuple[Any, Any]:
    """A bit for each entry from array[at] on that is at most `limit`, which must fit its type."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entries = _load(builder, _address(context, builder, signature, args, 0, 1))
        scalar = context.cast(builder, args[2], signature.args[2], signature.args[0].dtype)
        mask = builder.icmp_signed("<=", entries, _spread(builder, scalar))
        return builder.zext(builder.bitcast(mask, ir.IntType(VECTOR_WIDTH)), ir.IntType(64))

    return types.int64(array, at, limit), emit


def _updating_floats(combine: Callable[..., Any]) -> Any:
    """target[at:] = combine(target[at:], source[start:], scalar); the source has integers."""

    @intrinsic
    def update(
        typing: Any, target: Any, at: Any, source: Any, start: Any, scalar: Any
    ) -> tuple[Any, Any]:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            place = _address(context, builder, signature, args, 0, 1)
            current = _load(builder, place)
            integers = _load(builder, _address(context, builder, signature, args, 2, 3))
            floats = builder.sitofp(integers, current.type)
            updated = combine(builder, current, floats, _spread(builder, args[4]))
            builder.store(updated, place, align=1)
            return context.get_dummy_value()

        return types.void(target, at, source, start, types.float64), emit

    return update


@_updating_floats
def lower_to_sum(builder: Any, target: Any, source: Any, offset: Any) -> Any:
    total = builder.fadd(source, offset)
    return builder.select(builder.fcmp_ordered("<", total, target), total, target)


@_updating_floats
def add_multiple(builder: Any, target: Any, source: Any, factor: Any) -> Any:
    return builder.fadd(target, builder.fmul(source, factor))


@intrinsic
def count_bits(typing: Any, mask: Any) -> tuple[Any, Any]:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(typing: Any, mask: Any) -> tuple[Any, Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit
