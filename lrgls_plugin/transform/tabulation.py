"""Turn wide constraints into tables where that is cheap."""

import itertools
import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.expressions.routes import code_of
from lrgls_plugin.gauge import work_of
from lrgls_plugin.limits import MAX_TABLE
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear, Wide, condition_costs
from lrgls_plugin.work import MICROSECOND

SMALL = 20_000  # entries of a table that is always worth having
LARGE = 1_100_000  # entries of a binary table that is worth having in a long search
WIDE = 4096  # entries past which a sum of three variables or more is better left a sum
_FEW_CALLS, _QUICK_CALL = 100, 2 * MICROSECOND
_TINY_BITS = 17  # a model with so few assignments is solved outright as tables
_FEW_PAIRS = 100  # in all-different constraints
_PER_PAIR = 40 * MICROSECOND  # to tabulate and simplify one, and to start a search
_MAX_DIFFERENCES = 2_000_000  # pairs times values, of one all-different


def work_to_tabulate(vcsp: Vcsp) -> int | None:
    """What `as_tables` would take: 0 if it is quick, None if it is out of the question."""
    tiny = np.log2(vcsp.sizes).sum() <= _TINY_BITS
    calls = entries = pairs = 0
    quick, counted = True, set()
    for constraint in vcsp.wide:
        if tiny and isinstance(constraint, Linear):
            continue
        if not fits(vcsp, constraint, LARGE) or (not quick and calls + entries > MAX_TABLE):
            return None
        quick = quick and not isinstance(constraint, Function) and fits(vcsp, constraint, SMALL)
        if isinstance(constraint, AllDifferent) and constraint.weight is None:
            pairs += math.comb(len(constraint.scope), 2)
        elif not isinstance(constraint, Function):
            entries += math.prod(vcsp.shape(constraint.scope))
        elif (key := constraint.identity()) not in counted:
            counted.add(key)
            calls += calls_for(constraint)
    return 0 if quick and pairs <= _FEW_PAIRS else 120 * calls + 15 * entries + _PER_PAIR * pairs


def calls_for(function: Function) -> int:
    """The calls that its table takes. A slow one counts as many quick ones."""
    entries, seen = function.entries, function.seen
    if entries <= _FEW_CALLS or not seen:
        return entries
    if (code := code_of(function)) not in seen.call_work:
        middle = [domain[len(domain) // 2] for domain in function.domains]
        seen.call_work[code] = work_of(lambda: function.function(*middle))
    return entries * max(seen.call_work[code] // _QUICK_CALL, 1)


def fits(vcsp: Vcsp, constraint: Wide, binary_limit: int) -> bool:
    shape = vcsp.shape(constraint.scope)
    if isinstance(constraint, AllDifferent) and constraint.weight is None:
        return len(shape) * sum(shape) <= _MAX_DIFFERENCES and max(shape) ** 2 <= binary_limit
    wide_limit = SMALL if isinstance(constraint, Function) else WIDE
    return math.prod(shape) <= (binary_limit if len(shape) <= 2 else wide_limit)


def as_tables(vcsp: Vcsp, proceed: Callable[[], None]) -> Vcsp:
    """An equivalent model of tables alone."""
    if not vcsp.wide:
        return vcsp
    draft = draft_over(vcsp)
    tables: dict[Hashable, Costs] = {}
    for constraint in vcsp.wide:
        proceed()
        shape = vcsp.shape(constraint.scope)
        if isinstance(constraint, AllDifferent) and constraint.weight is None:
            _add_differences(draft, constraint, tables)
        elif isinstance(constraint, Function):
            if (key := constraint.identity()) not in tables:
                tables[key] = constraint.tabulate(shape, proceed)
            draft.add_table(constraint.scope, tables[key], constraint.label)
        else:
            draft.add_table(constraint.scope, constraint.tabulate(shape), constraint.label)
    return replace(vcsp.including(draft.finish()), wide=())


def _add_differences(draft: Draft, constraint: AllDifferent, tables: dict[Hashable, Costs]) -> None:
    members = zip(constraint.scope, map(tuple, constraint.keys), strict=True)
    for (u, left), (v, right) in itertools.combinations(members, 2):
        if (left, right) not in tables:
            tables[left, right] = condition_costs(np.not_equal.outer(left, right), None)
        draft.add_table((u, v), tables[left, right], constraint.label)
