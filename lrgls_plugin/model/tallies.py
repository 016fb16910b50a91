"""Add up what an assignment costs by rule: the constraints that share a name, or a function."""

import functools
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrgls_plugin.costs import Exact
from lrgls_plugin.model.blocks import Clauses, Stack, Tables
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp, WideCosts, offset_of
from lrgls_plugin.model.wide import Wide
from lrgls_plugin.result import Tally

_UNNAMED = re.compile(r"constraint \d+(?: \((.*)\))?")
_MAX_SHOWN_NAMES = 20_000  # of one block; going through more would hold up a report


@dataclass
class _Sum:
    constraints: int = 0
    charged: int = 0
    broken: int = 0
    cost: Exact | None = None  # None if it can only forbid


def tallies(vcsp: Vcsp, x: np.ndarray, known: WideCosts | None, is_whole: bool) -> list[Tally]:
    """The broken hard rules come first, and then the others by priority and cost."""
    sums: dict[tuple[str, int, bool], _Sum] = {}

    def add(key: tuple[str, int, bool], count: int, charged: int, broken: int, cost: Any) -> None:
        own = sums.setdefault(key, _Sum())
        own.constraints, own.charged = own.constraints + count, own.charged + charged
        own.broken += broken
        own.cost = own.cost if cost is None else (own.cost or 0) + cost

    for block in vcsp.blocks:
        for name, *amounts in _of_block(block, x, is_whole):
            add((name, block.priority, False), *amounts)
    names, costs = _names(vcsp), vcsp.wide_costs(x) if known is None else known
    for at, (c, cost) in enumerate(zip(vcsp.wide, costs, strict=True)):
        paid = 0 if cost is None else cost - offset_of(c)
        key = names[at], vcsp.priorities.get(at, 0), isinstance(c, Function) and c.factor < 0
        add(key, 1, paid != 0, cost is None, None if c.is_hard else paid)
    ranked = sorted(
        sums.items(), key=lambda pair: (-pair[1].broken, -pair[0][1], -(pair[1].cost or 0))
    )
    return [
        Tally(
            key[0],
            key[1] or vcsp.only_level,
            key[2],
            own.constraints,
            own.charged,
            own.broken,
            None if own.cost is None else vcsp.number(own.cost),
        )
        for key, own in ranked
    ]


def _of_block(block: Tables | Stack | Clauses, x: np.ndarray, is_whole: bool) -> Iterator[Any]:
    """Names, each with the arguments that `add` takes after its key."""
    is_clauses = isinstance(block, Clauses)
    noun, table = (
        ("clauses", block.weights) if isinstance(block, Clauses) else ("tables", block.costs)
    )
    nothing = 0 if table.values.any() else None
    labels = block.labels if is_whole or len(block.labels) <= _MAX_SHOWN_NAMES else ()
    if str not in map(type, labels):
        if isinstance(block, Clauses):
            count, entries = len(block), block.falsified(x)
        else:
            stacked = [block.which] if isinstance(block, Stack) else []
            count, entries = len(block.scopes), (*stacked, *x[block.scopes.T])  # type: ignore[assignment]
        broken, cost, _ = block.price(x)
        yield noun, count, np.count_nonzero(table.values[entries]), broken, cost or nothing
        return
    rules = Counter(label if isinstance(label, str) else noun for label in labels)
    breaches = [
        (own.name if own.name in rules else noun, own.cost) for own in block.breaches(x, None)
    ]
    charged = {name for name, _ in breaches}
    soft = (
        {label for label, hard in zip(labels, table.forbidden, strict=True) if not hard}
        if is_clauses
        else rules
    )
    for name, count in rules.items():
        yield (
            name,
            count,
            0,
            0,
            nothing if name in soft or (name == noun and name in charged) else None,
        )
    for name, own in breaches:
        yield name, 0, own is not None, own is None, own


def _names(vcsp: Vcsp) -> list[str]:
    described = list(map(_described, vcsp.wide))
    meanings = Counter(name for name, _ in {*described})
    return [
        f"{name} at {place}" if place and (name == "lambda" or meanings[name] > 1) else name
        for name, place in described
    ]


def _described(c: Wide) -> tuple[str, str]:
    """Its name or else that of its function, and where such a function was written."""
    if not (unnamed := _UNNAMED.fullmatch(c.name)):
        return c.name, ""
    function = c.unwrapped()[0] if isinstance(c, Function) else None
    while isinstance(function, functools.partial) or hasattr(function, "__wrapped__"):
        function = getattr(function, "func", None) or function.__wrapped__  # type: ignore[union-attr]
    code = getattr(function, "__code__", None)
    if code is None or (function.__module__ or "").startswith(("lrgls_", "constraint.")):
        return unnamed[1] or type(function or c).__name__, ""
    return code.co_name.strip("<>"), f"{os.path.basename(code.co_filename)}:{code.co_firstlineno}"
