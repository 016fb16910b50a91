"""The LLVM code of each function that is declared `@intrinsic`. Only the compiler imports this."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lrgls_plugin.kernels.numba_hooks import check_bounds
from lrgls_plugin.kernels.vectors import VECTOR_WIDTH


def unpacking(kind: Any) -> Any:
    """An intrinsic that reads a value of this Numba type from a block; see `signatures`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = (builder.gep(args[0], [ir.IntType(64)(at)]) for at in itertools.count())
        return _unpacked(context, builder, kind, map(builder.load, places))

    return intrinsic(lambda typing, block: (kind(types.CPointer(types.int64)), emit))


def _unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts = [_unpacked(context, builder, part, words) for part in kind]
        return context.make_tuple(builder, kind, parts)
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    array, entry = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    data = builder.inttoptr(next(words), entry.as_pointer())
    shape, size = list(itertools.islice(words, kind.ndim)), context.get_abi_sizeof(entry)
    strides = list(itertools.accumulate(shape[:0:-1], builder.mul, initial=ir.IntType(64)(size)))
    context.populate_array(
        array, data=data, shape=shape, strides=strides[::-1], itemsize=size, meminfo=None
    )
    return array._getvalue()


@intrinsic
def call_address(typing: Any, address: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 3)
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    return types.float64(*[types.int64] * 4), emit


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
