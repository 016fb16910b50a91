"""Turn wide constraints into tables where that is cheap."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from types import FunctionType
from typing import Any

import numpy as np

from lrgls_plugin.model.costs import Costs, parse_costs
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.tracing import as_linear
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear, Wide, clauses_as_sums, condition_costs

_CALLS = 1_500_000  # to Python functions, over the whole model
_CALLS_PER_USE = 20_000  # for a function of three variables or more
_MAX_TABLE = 1_100_000
_MAX_WIDE_TABLE = 4096  # for constraints that are native as they are
_TINY_BITS = 17  # a model with so few assignments is solved outright as tables
_MAX_DIFFERENCES = 2_000_000  # pairs times values


def tabulate_functions(vcsp: Vcsp, proceed: Callable[[], None]) -> Vcsp:
    """An equivalent model with no block of clauses, and no constraint without variables."""
    if not vcsp.wide and not vcsp.clauses:
        return vcsp
    draft = draft_over(vcsp)
    wide: list[Wide] = []
    for constraint in itertools.chain(vcsp.wide, *map(clauses_as_sums, vcsp.clauses)):
        proceed()
        if constraint.scope:
            wide += _traced(vcsp, constraint)
        else:
            cost = constraint.cost(())
            entries = [math.inf if cost is None else cost] * len(vcsp.domains[0])
            draft.add_table([0], parse_costs(entries, constraint.name), constraint.label)
    wide = _tabulate_cheap(draft, vcsp, wide, proceed)
    return replace(vcsp, tables=[*vcsp.tables, *draft.finish().tables], clauses=(), wide=wide)


def _traced(vcsp: Vcsp, constraint: Wide) -> Sequence[Wide]:
    """A sum knows how far it is from holding; a function, and a table made of it, do not."""
    wide = len(constraint.scope) > 2 and math.prod(vcsp.shape(constraint.scope)) > _MAX_WIDE_TABLE
    sums = as_linear(constraint) if wide and isinstance(constraint, Function) else None
    return [constraint] if sums is None else sums


def as_tables(vcsp: Vcsp, proceed: Callable[[], None]) -> Vcsp | None:
    """An equivalent model of tables alone, if they are all small."""
    if not vcsp.wide:
        return vcsp
    tiny = np.log2(vcsp.sizes).sum() <= _TINY_BITS
    if not all(_fits_tables(vcsp, constraint, tiny) for constraint in vcsp.wide):
        return None
    draft = draft_over(vcsp)
    for constraint in vcsp.wide:
        proceed()
        _add_as_tables(draft, vcsp, constraint)
    return replace(vcsp, tables=[*vcsp.tables, *draft.finish().tables], wide=())


def _tabulate_cheap(
    draft: Draft, vcsp: Vcsp, wide: list[Wide], proceed: Callable[[], None]
) -> list[Wide]:
    """Once per distinct function and domains, cheapest first. Returns the other constraints."""
    keys: dict[Any, Hashable] = {c: _identity(c) for c in wide if isinstance(c, Function)}
    uses = Counter(keys.values())
    examples = {key: constraint for constraint, key in keys.items()}
    calls = {key: math.prod(vcsp.shape(example.scope)) for key, example in examples.items()}
    cheap = [
        key
        for key in sorted(examples, key=lambda key: calls[key] / uses[key])
        if calls[key] <= _MAX_TABLE
        and (len(examples[key].scope) <= 2 or calls[key] <= _CALLS_PER_USE)
    ]
    tables: dict[Hashable, Costs] = {}
    spent = 0
    for cost, alike in itertools.groupby(cheap, lambda key: calls[key] / uses[key]):
        # Tabulating some of many equally costly functions would spend calls and save few.
        group = list(alike)
        spent += sum(calls[key] for key in group)
        if spent > _CALLS and cost > 100:
            break
        for key in group:
            tables[key] = examples[key].tabulate(vcsp.shape(examples[key].scope), proceed)
            if vcsp.seen:
                vcsp.seen.note_type(tables[key].kind if examples[key].graded else int)
    for constraint, key in keys.items():
        if key in tables:
            draft.add_table(constraint.scope, tables[key], constraint.label)
    return [constraint for constraint in wide if keys.get(constraint) not in tables]


def _identity(constraint: Function) -> Hashable:
    domains = tuple(map(id, constraint.domains))
    return _behaviour(constraint.function), domains, constraint.weight, constraint.graded


def _behaviour(thing: Any, depth: int = 0) -> Hashable:
    """Equal only for things that are interchangeable in a call."""
    if type(thing) in (int, str, bool, bytes, float, type(None)):
        return type(thing), repr(thing)
    if type(thing) is not FunctionType or thing.__dict__ or depth > 3:
        return id(thing)
    try:
        captured = [cell.cell_contents for cell in thing.__closure__ or ()]
    except ValueError:  # a cell that is still empty
        return id(thing)
    captured += [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
    parts = tuple([_behaviour(part, depth + 1) for part in captured])
    return id(thing.__code__), id(thing.__globals__), len(thing.__defaults__ or ()), parts


def _fits_tables(vcsp: Vcsp, constraint: Wide, tiny: bool) -> bool:
    shape = vcsp.shape(constraint.scope)
    if isinstance(constraint, Function):
        return False
    if tiny and isinstance(constraint, Linear):
        return True
    if isinstance(constraint, AllDifferent) and constraint.weight is None:
        return (
            len(shape) * sum(shape) <= _MAX_DIFFERENCES and max(shape, default=0) ** 2 <= _MAX_TABLE
        )
    return math.prod(shape) <= (_MAX_TABLE if len(shape) <= 2 else _MAX_WIDE_TABLE)


def _add_as_tables(draft: Draft, vcsp: Vcsp, constraint: Wide) -> None:
    if not (isinstance(constraint, AllDifferent) and constraint.weight is None):
        draft.add_table(
            constraint.scope, constraint.tabulate(vcsp.shape(constraint.scope)), constraint.label
        )
        return
    tables: dict[tuple[tuple[int, ...], ...], Costs] = {}
    members = zip(constraint.scope, map(tuple, constraint.keys), strict=True)
    for (u, left), (v, right) in itertools.combinations(members, 2):
        if (left, right) not in tables:
            tables[left, right] = condition_costs(np.not_equal.outer(left, right), None)
        draft.add_table((u, v), tables[left, right], constraint.label)
