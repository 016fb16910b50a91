"""Tell whether a model's only cost is the greatest of many things.

Most moves leave such a cost as it is. As a limit on each of those things it shows the way.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.graph.nodes import Node, Op, in_order
from lrgls_plugin.expressions.graph.parts import terms_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.transform.rewriting import Rewritten

_FEWEST = 4


class Peak(NamedTuple):
    """Of nodes in a function's reading, or of what a variable must reach."""

    function: Function | None
    parts: list[Node]
    sign: int = 1  # -1 where the least of them is to rise
    variable: int = -1


def peak_of(rewritten: Rewritten) -> Peak | None:
    vcsp = rewritten.vcsp
    tables, wide = [b for b in vcsp.dense if b.is_costly], [c for c in vcsp.wide if not c.is_hard]
    if len(tables) + len(wide) != 1:
        return None
    if tables:
        is_rising = tables[0].scopes.shape == (1, 1) and (np.diff(tables[0].costs.values) > 0).all()
        return Peak(None, [], 1, tables[0].scopes.item()) if is_rising else None
    (function,) = wide
    reading = rewritten.routes[function].reading if function in rewritten.routes else None
    if not (reading and reading.meaning.cost and isinstance(function, Function)):
        return None
    if len(terms := terms_of(reading.meaning.cost)[1]) != 1:
        return None
    ((root, factor),) = terms.items()
    sign = 1 if reading.copy.own(factor) > 0 else -1
    if root.op is not (Op.MAXIMUM if sign > 0 else Op.MINIMUM):
        return None
    parts = [n for n in in_order([root], lambda own: own.op is root.op) if n.op is not root.op]
    return Peak(function, parts, sign) if len(parts) >= _FEWEST else None
