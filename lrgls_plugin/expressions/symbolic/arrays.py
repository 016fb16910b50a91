"""NumPy vector expressions. NumPy itself arranges the symbols, in arrays of objects."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.expressions.graph.nodes import Symbolic
from lrgls_plugin.expressions.symbolic.containers import Items
from lrgls_plugin.expressions.symbolic.symbols import Container, Scalars, look_up
from lrgls_plugin.expressions.unreadable import Unreadable

Reader = Any  # an `Operations`, which imports this module

_ARRANGING = "append concatenate column_stack diag diagonal flatten flip hstack ravel reshape roll"
_ARRANGING += " stack transpose vstack"
_OPERATORS = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul}
_OPERATORS |= {"power": operator.pow, "dot": operator.matmul, "matmul": operator.matmul}
_ELEMENTWISE: dict[str, Any] = {"abs": abs, "absolute": abs, "maximum": max, "minimum": min}
_ELEMENTWISE |= {"sqrt": math.sqrt, "exp": math.exp, "log": math.log, "hypot": math.hypot}
_REDUCTIONS: dict[str, Any] = {"sum": sum, "max": max, "amax": max, "min": min, "amin": min}
_REDUCTIONS |= {"any": any, "all": all, "prod": math.prod}


class Array(Container):
    def __init__(self, cells: np.ndarray, mask: np.ndarray | None = None) -> None:
        self._cells, self.mask = cells, mask  # with a mask, only some cells are there

    @property
    def cells(self) -> np.ndarray:
        if self.mask is not None:
            raise Unreadable("it does more with a masked array than to sum it")
        return self._cells

    def truth(self, scalars: Scalars) -> Any:
        raise Unreadable("it takes the truth of a whole array")


def wrap(cells: Any) -> Any:
    if not isinstance(cells, np.ndarray):
        return cells
    return Array(cells) if cells.ndim else cells.item()


def is_fancy(key: Any) -> bool:
    parts = [value for _, value in key.items] if isinstance(key, Items) else [key]
    listed = isinstance(key, Items) and key.flavour is list
    return listed or any(isinstance(part, Container | slice) for part in parts)


def cells_of(reader: Reader, value: Any) -> np.ndarray:
    if type(value) is Array:
        return value.cells
    if isinstance(value, Items):
        return np.stack([cells_of(reader, part) for part in value.values(reader)])
    if not isinstance(value, Symbolic):
        return np.asarray(value).astype(object)
    if isinstance(value, Container) or not reader.is_number(value):
        return cells_of(reader, reader.collect(value))
    cell = np.empty((), object)
    cell[()] = value
    return cell


def elementwise(reader: Reader, function: Callable[..., Any], *operands: Any) -> Any:
    cells = [cells_of(reader, operand) for operand in operands]
    reader.spend(3 * np.broadcast(*cells).size)
    return wrap(np.frompyfunc(function, len(cells), 1)(*cells))


def operate(reader: Reader, function: Callable[..., Any], a: Any, b: Any) -> Any:
    reader.exact = False  # NumPy's integers wrap around, and its types mix by rules of their own
    if function is not operator.matmul:
        return elementwise(reader, functools.partial(reader.operate, function), a, b)
    left, right = cells_of(reader, a), cells_of(reader, b)
    if right.ndim == 1:
        return _reduce(reader, sum, operate(reader, operator.mul, a, b), -1)
    return _reduce(reader, sum, operate(reader, operator.mul, Array(left[..., None]), b), -2)


def item(reader: Reader, array: Any, key: Any) -> Any:
    reader.exact = False
    parts = reader.listed(key) if isinstance(key, Items) and key.flavour is tuple else [key]
    parts = [reader.finite(p) if isinstance(p, Items) and p.is_constant else p for p in parts]
    if not any(isinstance(part, Symbolic) for part in parts):
        return wrap(
            cells_of(reader, array)[key if len(parts) == 1 and type(key) is tuple else tuple(parts)]
        )
    first = cells_of(reader, parts[0]) if type(parts[0]) is not slice else np.zeros(())
    if len(parts) == 1 and first.ndim and _is_mask(reader, first):
        return Array(
            *np.broadcast_arrays(
                cells_of(reader, array),
                first.reshape(first.shape + (1,) * (cells_of(reader, array).ndim - first.ndim)),
            )
        )
    if type(array) is Array:
        return elementwise(reader, functools.partial(reader.item, reader.collect(array)), *parts)
    # NumPy works out which entry each cell of the result is; the symbols then select among them.
    symbolic = [at for at, part in enumerate(parts) if isinstance(part, Symbolic)]
    indices = np.broadcast_arrays(*[cells_of(reader, parts[at]) for at in symbolic])
    numbering = np.arange(indices[0].size).reshape(indices[0].shape)

    def along(axis: int, size: int) -> np.ndarray:
        shape = [size if at == axis else n for at, n in enumerate(array.shape)]
        positions = np.arange(size).reshape([size if at == axis else 1 for at in range(array.ndim)])
        index = numbering if axis == symbolic[0] else numbering * 0
        key = tuple(
            (index if at == axis else index * 0) if at in symbolic else p
            for at, p in enumerate(parts)
        )
        return np.broadcast_to(positions, shape)[key]

    numbers = along(symbolic[0], numbering.size)
    coordinates = [
        indices[symbolic.index(axis)].ravel()[numbers] if axis in symbolic else along(axis, size)
        for axis, size in enumerate(array.shape)
    ]

    def entry(*place: Any) -> Any:
        return functools.reduce(functools.partial(reader.apply, look_up), place, array)

    return elementwise(reader, entry, *[Array(np.asarray(c, object)) for c in coordinates])


def _is_mask(reader: Reader, cells: np.ndarray) -> bool:
    numbers = [reader.number(cell) for cell in cells.flat]
    return all(getattr(number, "kind", type(number)) is bool for number in numbers)


def _reduce(reader: Reader, reduction: Any, array: Any, axis: int | None = None) -> Any:
    if type(array) is Array and array.mask is not None and axis is None:
        items = zip(map(reader.truth, array.mask.flat), array._cells.flat, strict=True)
        return reader.call(reduction, [Items(reader, list, items)], {})
    cells = cells_of(reader, array)
    cells = cells.ravel() if axis is None else np.moveaxis(cells, axis, -1)
    reduced = np.empty(cells.shape[:-1], object)
    for place in np.ndindex(reduced.shape):
        reduced[place] = reader.call(reduction, [Array(cells[place])], {})
    return wrap(reduced)


def call(reader: Reader, name: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """A function of NumPy, or the method of the same name on the first argument."""
    reader.exact = False
    array, *rest = arguments
    axis = keywords.get("axis", rest[0] if rest else None)
    if name in ("array", "asarray", "astype", "copy"):
        dtype = keywords.get("dtype", rest[0] if rest else None)
        return (
            elementwise(reader, reader.truth, array)
            if dtype is bool
            else wrap(cells_of(reader, array))
        )
    if name in _REDUCTIONS and keywords.keys() <= {"axis"}:
        return _reduce(reader, _REDUCTIONS[name], array, axis)
    if name in _OPERATORS:
        return operate(reader, _OPERATORS[name], array, *rest)
    if name in _ELEMENTWISE:
        return elementwise(reader, lambda *xs: reader.call(_ELEMENTWISE[name], xs, {}), *arguments)
    if name in _ARRANGING.split():
        return _arrange(reader, name, arguments, keywords)
    if name in _COMPOSITE:
        return _COMPOSITE[name](reader, *arguments, **keywords)
    raise Unreadable(f"it calls NumPy's `{name}`")


def _arrange(reader: Reader, name: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    if name == "concatenate" or name.endswith("stack"):
        first: Any = [cells_of(reader, part) for part in reader.listed(arguments[0])]
    else:
        first = cells_of(reader, arguments[0])
    rest = [cells_of(reader, a) if name == "append" else reader.finite(a) for a in arguments[1:]]
    if name in ("reshape", "flatten"):
        return wrap(getattr(first, name)(*rest, **keywords))
    return wrap(getattr(np, name)(first, *rest, **keywords))


def _mean(reader: Reader, array: Any, axis: int | None = None) -> Any:
    cells = cells_of(reader, array)
    count = cells.size if axis is None else cells.shape[axis]
    return reader.operate(operator.mul, _reduce(reader, sum, array, axis), 1 / count)


def _variance(reader: Reader, array: Any) -> Any:
    deviations = operate(reader, operator.sub, array, _mean(reader, array))
    return _mean(reader, operate(reader, operator.pow, deviations, 2))


def _norm(reader: Reader, array: Any, axis: int | None = None) -> Any:
    squares = _reduce(reader, sum, operate(reader, operator.pow, array, 2), axis)
    return reader.operate(operator.pow, squares, 0.5)


def _diff(reader: Reader, array: Any, axis: int = -1) -> Any:
    cells = cells_of(reader, array)
    return operate(reader, operator.sub, *[Array(np.delete(cells, end, axis)) for end in (0, -1)])


def _cumsum(reader: Reader, array: Any) -> Any:
    add = np.frompyfunc(functools.partial(reader.operate, operator.add), 2, 1)
    return wrap(add.accumulate(cells_of(reader, array).ravel()))


def _bincount(reader: Reader, keys: Any, weights: Any = None, minlength: int = 0) -> Any:
    """As long as the greatest key could make it; the entries past the true end are 0."""
    options = [dict(reader.options(key)) for key in cells_of(reader, keys)]
    amounts = [1] * len(options) if weights is None else cells_of(reader, weights)
    totals = np.empty(max(minlength, 1 + max(map(max, options))), object)
    for key in range(len(totals)):
        pairs = zip(options, amounts, strict=True)
        terms = [reader.multiply(reader.number(w), own.get(key, False)) for own, w in pairs]
        totals[key] = reader.sum([(1, term) for term in terms])
    return Array(totals)


def _where(reader: Reader, condition: Any, a: Any, b: Any) -> Any:
    return elementwise(
        reader, lambda c, x, y: reader.choose(reader.truth(c), x, y), condition, a, b
    )


def _clip(reader: Reader, array: Any, low: Any, high: Any) -> Any:
    for name, limit in (("maximum", low), ("minimum", high)):
        array = array if limit is None else call(reader, name, [array, limit], {})
    return array


_COMPOSITE: dict[str, Callable[..., Any]] = {
    "mean": _mean,
    "var": _variance,
    "std": lambda reader, a: reader.power(reader.number(_variance(reader, a)), 0.5),
    "norm": _norm,
    "diff": _diff,
    "cumsum": _cumsum,
    "bincount": _bincount,
    "where": _where,
    "clip": _clip,
    "square": lambda reader, a: operate(reader, operator.pow, a, 2),
    "ptp": lambda reader, a: reader.operate(
        operator.sub, *[_reduce(reader, f, a) for f in (max, min)]
    ),
    "count_nonzero": lambda reader, a, axis=None: _reduce(
        reader, sum, elementwise(reader, reader.truth, a), axis
    ),
    "tolist": lambda reader, a: reader.collect(a),
    "ix_": lambda reader, a, b: reader.tuple_of(
        [Array(cells_of(reader, a)[:, None]), Array(cells_of(reader, b))]
    ),
}
