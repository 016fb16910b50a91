"""A `sum` for symbols that follows generators such as `price[i][x] for i, x in enumerate(row)`.

It runs the generator's code on one element at a time and, where that needs the real value of a
variable, once for each of its values.
"""

import inspect
from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any

from lrgls_plugin.model.purity import Inspector, integer
from lrgls_plugin.model.symbols import Row, Symbol, Trace, ValueNeeded


def traced_sum(
    trace: Trace, inspector: Inspector, proceed: Callable[[], None], items: Any, start: Any = 0
) -> Any:
    if trace.bound or not _is_fresh_expression(items):
        return sum(items, start)
    code, frame = items.gi_code, items.gi_frame
    variables = frame.f_locals
    captured = [variables[name] for name in code.co_freevars]
    cells = tuple(map(CellType, captured))
    generate = FunctionType(code, frame.f_globals, closure=cells)
    elements = list(variables[".0"])
    if not _is_inert([captured, elements], inspector):
        return sum(generate(iter(elements)), start)

    def term_of(element: Any) -> Any:
        proceed()
        try:
            return sum(generate(iter([element])))
        except ValueNeeded as needed:
            column = []
            for index in range(needed.size):
                trace.bound = {needed.position: index}
                column.append(integer(sum(generate(iter([element])))))
            trace.bound = {}
            return Symbol(trace, {needed.position: column})

    summing, trace.summing = trace.summing, True
    total = sum(map(term_of, elements), start)
    trace.summing = summing
    return total


def _is_fresh_expression(items: Any) -> bool:
    fresh = inspect.isgenerator(items) and inspect.getgeneratorstate(items) == inspect.GEN_CREATED
    return fresh and items.gi_code.co_name == "<genexpr>"


def _is_inert(thing: Any, inspector: Inspector) -> bool:
    """Whether it can be read twice, unlike an iterator."""
    if type(thing) in (Symbol, Row) or inspector.is_plain(thing):
        return True
    return type(thing) in (list, tuple) and all(_is_inert(part, inspector) for part in thing)
