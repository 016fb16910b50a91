"""A `sum` for symbols that follows generators such as `price[i][x] for i, x in enumerate(row)`.

It runs the generator's code on one element at a time and, where that needs the real value of a
variable, once for each of its values.
"""

import inspect
from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any

from lrgls_plugin.expressions.purity import Inspector, integer
from lrgls_plugin.expressions.symbols import Row, Symbol, Trace, ValueNeeded


def traced_sum(
    trace: Trace, inspector: Inspector, proceed: Callable[[], None], items: Any, start: Any = 0
) -> Any:
    if trace.bound or not _is_fresh_expression(items):
        return sum(items, start)
    code, frame = items.gi_code, items.gi_frame

    def term_of(element: Any) -> Any:
        variables = frame.f_locals
        captured = [variables[name] for name in code.co_freevars]
        generate = FunctionType(code, frame.f_globals, closure=tuple(map(CellType, captured)))
        if not _is_inert([captured, element], inspector):
            return sum(generate(iter([element])))
        summing, trace.summing = trace.summing, True
        term = term_by_values(generate, element)
        trace.summing = summing
        return term

    def term_by_values(generate: FunctionType, element: Any) -> Any:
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

    # One at a time, as Python does: an element may be a generator that reads its maker's variables.
    return sum(map(term_of, frame.f_locals[".0"]), start)


def _is_fresh_expression(items: Any) -> bool:
    fresh = inspect.isgenerator(items) and inspect.getgeneratorstate(items) == inspect.GEN_CREATED
    return fresh and items.gi_code.co_name == "<genexpr>"


def _is_inert(thing: Any, inspector: Inspector) -> bool:
    """Whether it can be read twice, unlike an iterator."""
    if type(thing) in (Symbol, Row) or inspector.is_plain(thing):
        return True
    return type(thing) in (list, tuple) and all(_is_inert(part, inspector) for part in thing)
