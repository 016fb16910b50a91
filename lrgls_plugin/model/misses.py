"""Constraints that cost their weight for each unit by which they miss.

Each is a plain function of terms or keys, which the search reads like a user's own.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from lrgls_plugin.costs import Exact
from lrgls_plugin.model.blocks import Label
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, extremes, linear, times


def sum_miss(
    label: Label,
    weight: Exact,
    terms: Sequence[tuple[int, Sequence[Exact]]],
    lower: Exact | None,
    upper: Exact | None,
) -> Function:
    """The arguments are those of `linear`."""
    listed = [entry for _, term in terms if not isinstance(term, range) for entry in term]
    scale = math.lcm(*{number.denominator for number in (*listed, lower or 0, upper or 0)})
    whole = linear(label, None, [(v, times(term, scale)) for v, term in terms], None, None)
    rows = whole.terms
    low = sum(extremes(row)[0] for row in rows) if lower is None else int(lower * scale)
    high = sum(extremes(row)[1] for row in rows) if upper is None else int(upper * scale)

    def miss(*entries: int) -> int:
        total = sum(entries)
        return max(low - total, total - high, 0)

    return _graded(
        whole.scope, label, miss, rows, weight if scale == 1 else Fraction(weight, scale)
    )


def difference_miss(constraint: AllDifferent, weight: Exact) -> Function:
    return _graded(constraint.scope, constraint.label, _repeats, constraint.keys, weight)


def _repeats(*keys: int) -> int:
    return len(keys) - len(set(keys))


def _graded(
    scope: tuple[int, ...],
    label: Label,
    miss: Callable[..., int],
    rows: tuple[Sequence[int], ...],
    factor: Exact,
) -> Function:
    return Function(scope, label, miss, rows, graded=True, factor=factor)
