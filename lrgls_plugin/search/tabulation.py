"""Turn wide constraints into tables where that is cheap."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lrgls_plugin.limits import MAX_TABLE
from lrgls_plugin.model.costs import Costs, parse_costs
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.tracing import as_linear
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear, Wide, clauses_as_sums, condition_costs
from lrgls_plugin.search.clock import Clock

_CALLS = 1_500_000  # to Python functions before the search starts, over the whole model
_SMALL = 20_000  # entries of a table that is always worth having
_LARGE = 1_100_000  # entries of a binary table that is worth having in a long search
_NATIVE = 4096  # entries past which a sum of three variables or more is better left native
_TINY_BITS = 17  # a model with so few assignments is solved outright as tables
_MAX_DIFFERENCES = 2_000_000  # pairs times values, of one all-different


class _TooSlow(BaseException):
    """Tabulating has had its half of the time limit."""


def tabulate_functions(vcsp: Vcsp, clock: Clock) -> Vcsp:
    """An equivalent model with no block of clauses, and no constraint without variables."""
    if not vcsp.wide and not vcsp.clauses:
        return vcsp
    draft = draft_over(vcsp)
    wide: list[Wide] = []
    for constraint in _traced(vcsp, clock):
        if constraint.scope:
            wide.append(constraint)
        else:
            cost = constraint.cost(())
            entries = [math.inf if cost is None else cost] * len(vcsp.domains[0])
            draft.add_table([0], parse_costs(entries, constraint.name), constraint.label)
    wide = _tabulate_cheap(draft, vcsp, wide, clock)
    return replace(vcsp, tables=[*vcsp.tables, *draft.finish().tables], clauses=(), wide=wide)


def _traced(vcsp: Vcsp, clock: Clock) -> Iterator[Wide]:
    """A sum knows how far it is from holding; a function, and a table made of it, do not."""
    hopeless = set()
    for constraint in itertools.chain(vcsp.wide, *map(clauses_as_sums, vcsp.clauses)):
        clock.proceed()
        sums, arity = None, len(constraint.scope)
        if isinstance(constraint, Function) and arity > 1:
            code = getattr(constraint.function, "__code__", id(constraint.function))
            if code not in hopeless and _entries(vcsp, constraint) > (_NATIVE, _SMALL)[arity == 2]:
                sums = as_linear(constraint)
                hopeless.update([code] if sums is None else [])
        yield from [constraint] if sums is None else sums


def _entries(vcsp: Vcsp, constraint: Wide) -> int:
    return math.prod(vcsp.shape(constraint.scope))


def _tabulate_cheap(draft: Draft, vcsp: Vcsp, wide: list[Wide], clock: Clock) -> list[Wide]:
    """Once per distinct function and domains, cheapest first. Returns the other constraints."""

    def proceed() -> None:
        clock.proceed()
        if clock.remaining() < (clock.limit or 0) / 2:
            raise _TooSlow

    keys: dict[Any, Hashable] = {c: c.identity() for c in wide if isinstance(c, Function)}
    uses = Counter(keys.values())
    examples = {key: c for c, key in keys.items() if _fits(vcsp, c, _LARGE)}
    calls = {key: _entries(vcsp, example) for key, example in examples.items()}
    tables: dict[Hashable, Costs] = {}
    spent = 0
    by_cost = sorted(examples, key=lambda key: calls[key] / uses[key])
    try:
        for cost, alike in itertools.groupby(by_cost, lambda key: calls[key] / uses[key]):
            # Tabulating some of many equally costly functions would spend calls and save few.
            group = list(alike)
            spent += sum(calls[key] for key in group)
            if spent > _CALLS and cost > 100:
                break
            for key in group:
                tables[key] = examples[key].tabulate(vcsp.shape(examples[key].scope), proceed)
    except _TooSlow:
        pass
    for constraint, key in keys.items():
        if key in tables:
            draft.add_table(constraint.scope, tables[key], constraint.label)
    return [constraint for constraint in wide if keys.get(constraint) not in tables]


def work_to_tabulate(vcsp: Vcsp) -> int | None:
    """What `as_tables` would take: 0 if it is quick, None if it is out of the question."""
    tiny = np.log2(vcsp.sizes).sum() <= _TINY_BITS
    rest = [c for c in vcsp.wide if not (tiny and isinstance(c, Linear))]
    if all(not isinstance(c, Function) and _fits(vcsp, c, _SMALL) for c in rest):
        return 0
    if not all(_fits(vcsp, c, _LARGE) for c in rest):
        return None
    calls = sum({c.identity(): _entries(vcsp, c) for c in rest if isinstance(c, Function)}.values())
    native = sum(_entries(vcsp, c) for c in rest if not isinstance(c, Function | AllDifferent))
    return 1 + 120 * calls + 15 * native if calls + native <= MAX_TABLE else None


def _fits(vcsp: Vcsp, constraint: Wide, binary_limit: int) -> bool:
    shape = vcsp.shape(constraint.scope)
    if isinstance(constraint, AllDifferent) and constraint.weight is None:
        return len(shape) * sum(shape) <= _MAX_DIFFERENCES and max(shape) ** 2 <= binary_limit
    wide_limit = _SMALL if isinstance(constraint, Function) else _NATIVE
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
    return replace(vcsp, tables=[*vcsp.tables, *draft.finish().tables], wide=())


def _add_differences(draft: Draft, constraint: AllDifferent, tables: dict[Hashable, Costs]) -> None:
    members = zip(constraint.scope, map(tuple, constraint.keys), strict=True)
    for (u, left), (v, right) in itertools.combinations(members, 2):
        if (left, right) not in tables:
            tables[left, right] = condition_costs(np.not_equal.outer(left, right), None)
        draft.add_table((u, v), tables[left, right], constraint.label)
