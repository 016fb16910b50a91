"""What moves know of a model: its rows of variables, its values, and what they should keep."""

import dataclasses
import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.arrays import HARD
from lrgls_plugin.engines.graph.building import Layout
from lrgls_plugin.kernels.signatures import (
    Floats,
    Int32Cube,
    Int32Rows,
    Int32s,
    Int64Rows,
    Int64s,
    UInt32s,
)
from lrgls_plugin.model.draft import flatten, starts_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Linear

CHANGE, PAIR, SWAP, TRANSFER, REVERSE, SHIFT, EXCHANGE, FILL, RELABEL = range(9)
SWAP_ROWS, SWAP_COLUMNS, KEMPE, CHANGE_CHAIN, SWAP_CHAIN, COLUMN_CHAIN = range(9, 15)
REGROUP = 15
KEEP_FIELD = 16  # of a record; the field's number stands in the place of a family
ANYWHERE, NEARBY, LEARNT = range(3)  # where a move draws its second place, or its new value
ORDER, FIRST_ALIKE, COUNT_ALIKE = range(3)  # columns of Neighbourhood.alike
KIND, FAMILY, REACH = range(3)  # columns of Neighbourhood.kinds

_MAX_FIELDS = 4  # of a tuple or a dataclass
_MAX_FAMILIES = 4  # of parallel rows
_MAX_TRANSLATIONS = 20_000_000
_SEQUENCE = 5  # variables of a row, from which its order may matter
_MAX_LEARNT = 100_000  # keys


class Neighbourhood(NamedTuple):
    """Read-only. A row is the scope of a constraint, in order. Rows of one length that share no
    variable form a family, as in a grid; the last family has all other rows."""

    kinds: Int64Rows  # (kinds of move, 3)
    free: UInt32s  # the variables that have a choice; never none
    first_row: Int64s  # (families + 1,)
    first_cell: Int64s  # (rows + 1,)
    cells: UInt32s  # variables, by row
    place: Int32Cube  # (families, variables, 2): a row that has the variable, or -1, and where
    counter: Int64s  # per row: a DISTINCT node that reordering the row leaves alone, or 0
    key_edge: Int64s  # per variable: where `Graph.slots` has its keys in an invariant, or -1
    domain: UInt32s  # per variable: the number of its domain
    first_identity: Int64s  # per domain, or -1 for a long range
    identity: Int32s  # per value of a domain: equal for equal values
    value_of: Int32Rows  # (domains, identities): the value's index, or -1
    alike: Int32Cube  # (fields, values of all domains, 3): the values in order of each field
    amounts: Floats  # per value of a domain: itself, if they are rising numbers; else its index
    origin: Int64s  # per domain: the first value of a long range
    first_difference: Int64s  # (variables + 1,)
    differences: UInt32s  # by variable: the variables that must have other values


def choose_invariants(layout: Layout, vcsp: Vcsp) -> list[tuple[int, AllDifferent | Linear]]:
    """Those that swaps keep, on scopes that are equal or disjoint, so that the others stay free."""
    chosen, owner = [], dict[int, frozenset[int]]()
    by_size = sorted(
        layout.invariants, key=lambda pair: (-len(pair[1].scope), isinstance(pair[1], Linear))
    )
    for number, constraint in by_size:
        scope = frozenset(constraint.scope)
        earlier = {owner.get(v) for v in scope}
        alone = earlier == {None}
        if (alone or (earlier == {scope} and isinstance(constraint, Linear))) and _survives_swaps(
            constraint, vcsp
        ):
            chosen.append((number, constraint))
            owner |= dict.fromkeys(scope, scope)
    return chosen


def _survives_swaps(constraint: AllDifferent | Linear, vcsp: Vcsp) -> bool:
    """Whether a value counts the same whichever variable has it."""
    terms = constraint.terms if isinstance(constraint, Linear) else constraint.keys
    pairs: dict[Any, Any] = {
        (id(vcsp.domains[v]), term if isinstance(term, range) else id(term)): (
            vcsp.domains[v],
            term,
        )
        for v, term in zip(constraint.scope, terms, strict=True)
    }
    if len(pairs) == 1:
        return True
    if all(isinstance(part, range) for pair in pairs.values() for part in pair):
        return (
            len({(t.start * d.step - d.start * t.step, t.step, d.step) for d, t in pairs.values()})
            == 1
        )
    meaning: dict[Any, int] = {}
    try:
        return all(
            meaning.setdefault(value, amount) == amount
            for pair in pairs.values()
            for value, amount in zip(*pair, strict=True)
        )
    except TypeError:  # unhashable values
        return False


def build_neighbourhood(
    layout: Layout,
    vcsp: Vcsp,
    scopes: Iterable[Sequence[int]],
    invariants: Sequence[tuple[int, Any]],
) -> Neighbourhood:
    graph, count = layout.graph, len(vcsp.sizes)
    rows = [*layout.rows, *scopes, *(c.scope for _, c in layout.invariants), tuple(range(count))]
    if layout.defined:
        rows = [tuple([v for v in row if v not in layout.defined]) for row in rows]
    chosen = count - len(layout.defined)
    # Of two rows over the same variables, the first has the order that the user wrote.
    families = _families(
        [
            *{
                frozenset(row): row for row in reversed(rows) if len(row) > 2 or len(row) == chosen
            }.values()
        ][::-1],
        chosen,
    )
    ordered = [row for family in families for row in family]
    place = np.full((len(families), count, 2), -1, np.int32)
    first_row = starts_of(list(map(len, families)))
    for number, family in enumerate(families):
        for rank, row in enumerate(family):
            place[number, list(row)] = np.column_stack(
                (np.full(len(row), first_row[number] + rank), np.arange(len(row)))
            )
    key_edge = np.full(count, -1, np.int64)
    owners = np.repeat(np.arange(count), np.diff(graph.first_key))
    distinct = [
        (int(graph.root[number]), c) for number, c in invariants if isinstance(c, AllDifferent)
    ]
    own = np.isin(graph.key_edges[:, 0], [node for node, _ in distinct])
    key_edge[owners[own]] = graph.key_edges[own, 1]
    counters = {frozenset(c.scope): node for node, c in distinct}
    counter = np.array([counters.get(frozenset(row), 0) for row in ordered], np.int64)
    cells, first_cell = flatten(ordered)
    values = _values(vcsp)
    alike = [(KEEP_FIELD, field, ANYWHERE) for field in range(len(values["alike"]))]
    ends = np.concatenate((layout.differences, layout.differences[:, ::-1]))
    learnable = graph.entries - len(graph.nodes) <= _MAX_LEARNT
    permutations = [
        learnable and bool(counter[a:b].all())
        for a, b in zip(first_row, first_row[1:], strict=False)
    ]
    return Neighbourhood(
        kinds=np.array(_kinds(families, permutations, layout, vcsp) + alike, np.int64),
        free=np.flatnonzero(graph.size >= min(graph.size.max(), 2)).astype(np.uint32),
        first_row=first_row,
        first_cell=first_cell,
        cells=cells.astype(np.uint32),
        place=place,
        counter=counter,
        key_edge=key_edge,
        **values,
        first_difference=starts_of(np.bincount(ends[:, 0], minlength=count)),
        differences=ends[np.argsort(ends[:, 0], kind="stable"), 1].astype(np.uint32),
    )


def _families(rows: list[Sequence[int]], count: int) -> list[list[Sequence[int]]]:
    parallel: dict[int, list[tuple[list[Sequence[int]], set[int]]]] = {}
    others = []
    for row in rows:
        candidates = parallel.setdefault(len(row), [])
        fitting = next((family for family in candidates if family[1].isdisjoint(row)), None)
        if fitting is None and len(candidates) < 3:
            candidates.append(fitting := ([], set()))
        if fitting is None:
            others.append(row)
        else:
            fitting[0].append(row)
            fitting[1].update(row)
    ranked = sorted(
        (f for fs in parallel.values() for f in fs), key=lambda f: (-len(f[1]), -len(f[0][0]))
    )
    kept = [family for family, covered in ranked[:_MAX_FAMILIES] if 4 * len(covered) >= count]
    others += [row for family, _ in ranked[len(kept) :] for row in family]
    return [*kept, others]


def _kinds(
    families: list[list[Sequence[int]]], permutations: list[bool], layout: Layout, vcsp: Vcsp
) -> list[tuple[int, int, int]]:
    kinds = [(CHANGE, 0, ANYWHERE)]
    domains = {id(domain): domain for domain in vcsp.domains if len(domain) > 4}
    ordered_values = any(map(_are_amounts, domains.values()))
    kinds += [(CHANGE, 0, NEARBY)] * bool(ordered_values)
    cliques = sum(isinstance(c, AllDifferent) and c.is_hard for c in vcsp.wide)
    kinds += [(KEMPE, 0, ANYWHERE)] * bool(len(layout.differences) or cliques > 1)
    constrained = bool((layout.graph.role == HARD).any())
    kinds += [(CHANGE_CHAIN, 0, ANYWHERE)] * constrained
    for number, family in enumerate(families):
        if not family or len(family[0]) < 2:
            continue
        own = [(SWAP, ANYWHERE), (PAIR, ANYWHERE), *[(SWAP_CHAIN, ANYWHERE)] * constrained]
        own += [(TRANSFER, ANYWHERE)] * bool(ordered_values)
        if number + 1 < len(families):
            has_groups = len(family[0]) >= _SEQUENCE and not permutations[number]
            own += [(RELABEL, ANYWHERE), *[(REGROUP, ANYWHERE)] * (has_groups and bool(domains))]
            if len(family[0]) >= _SEQUENCE:
                reaches = (ANYWHERE, NEARBY, LEARNT)[: 2 + permutations[number]]
                own += [(kind, reach) for kind in (REVERSE, SHIFT) for reach in reaches]
                own += [(SWAP, reach) for reach in reaches[1:]]
                own += [(EXCHANGE, reaches[-1] if permutations[number] else ANYWHERE)]
                own += [(FILL, ANYWHERE)] * (not permutations[number])
            if len(family) > 1:
                own += [(SWAP_ROWS, ANYWHERE), (SWAP_COLUMNS, ANYWHERE)]
                own += [(COLUMN_CHAIN, ANYWHERE)] * constrained
        kinds += [(kind, number, reach) for kind, reach in own]
    return kinds


def _values(vcsp: Vcsp) -> dict[str, np.ndarray]:
    """Values that cannot be listed or hashed are told apart by their index alone."""
    domains = list({id(domain): domain for domain in vcsp.domains}.values())
    numbers: dict[Any, int] = {}
    rows: list[list[int]] = []
    for domain in domains:
        try:
            long = isinstance(domain, range) and len(domain) > 4096
            rows.append([] if long else [numbers.setdefault(v, len(numbers)) for v in domain])
        except TypeError:
            rows.append([])
    if len(domains) * len(numbers) > _MAX_TRANSLATIONS:
        rows, numbers = [[] for _ in domains], {}
    index = np.full((len(domains), len(numbers)), -1, np.int32)
    for number, row in enumerate(rows):
        index[number, row] = np.arange(len(row))
    identity, starts = flatten(rows)
    rank = {id(domain): number for number, domain in enumerate(domains)}
    origins = [
        d.start if isinstance(d, range) and d.step == 1 and abs(d.start) < 2**60 else 0
        for d in domains
    ]
    return {
        "domain": np.array([rank[id(domain)] for domain in vcsp.domains], np.uint32),
        "first_identity": np.where(np.diff(starts) > 0, starts[:-1], -1),
        "identity": identity,
        "value_of": index,
        "alike": _alike([d for d, row in zip(domains, rows, strict=True) if row]),
        "amounts": np.concatenate(
            [[], *(_amounts(d) for d, row in zip(domains, rows, strict=True) if row)]
        ),
        "origin": np.array(origins, np.int64),
    }


def _are_amounts(domain: Sequence[Any]) -> bool:
    if isinstance(domain, range):
        return domain.step > 0
    are_numbers = {int, float}.issuperset(map(type, domain))
    return are_numbers and all(map(operator.lt, domain, domain[1:]))


def _amounts(domain: Sequence[Any]) -> np.ndarray:
    is_usable = _are_amounts(domain) and -1e15 < domain[0] <= domain[-1] < 1e15
    return np.array(domain if is_usable else range(len(domain)), float)


def _fields(value: Any) -> Sequence[Any]:
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return value if isinstance(value, tuple) else ()


def _alike(domains: list[Sequence[Any]]) -> np.ndarray:
    """For each field, which values of a domain share it."""
    count = min(max((len(_fields(domain[-1])) for domain in domains), default=0), _MAX_FIELDS)
    alike = np.zeros((count, sum(map(len, domains)), 3), np.int32)
    first = 0
    for domain in domains if count else ():
        parts = list(map(_fields, domain))
        for field in range(count):
            numbers: dict[Any, int] = {}
            try:
                keys = np.array(
                    [numbers.setdefault((*p[field : field + 1],), len(numbers)) for p in parts]
                )
            except TypeError:  # an unhashable field
                keys = np.zeros(len(parts), int)
            sizes = np.bincount(keys)
            columns = np.argsort(keys), starts_of(sizes)[keys], sizes[keys]
            alike[field, first : first + len(domain)] = np.column_stack(columns)
        first += len(domain)
    return alike
