"""Search a formula as a network, when its clauses tie only a few one-hot groups together."""

import itertools
import math
from collections import defaultdict
from collections.abc import Generator

import numpy as np

from lrgls_plugin.maxsat.formula import Formula, truth
from lrgls_plugin.model.costs import exact_sum
from lrgls_plugin.model.draft import flatten, starts_of
from lrgls_plugin.network.entry import network_steps
from lrgls_plugin.network.factors import Factors, Group, Scale
from lrgls_plugin.network.link import Link
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.schedule import MICROSECOND, Steps

_MAX_CLAUSES = 400_000
_MAX_ARITY = 3
_MAX_ENTRIES = 10_000_000
_BATCH = 2000


def may_be_network(formula: Formula) -> bool:
    """A quick test: long clauses must be rare enough to be the groups' "at least one"."""
    lengths = np.diff(formula.starts)
    small = len(formula) <= _MAX_CLAUSES and exact_sum(formula.weights) * len(formula) < 2**58
    mostly_pairs = lengths[lengths > 2].sum() <= max(formula.variables, len(formula) // 4)
    return small and not formula.sums and bool(mostly_pairs)


def disguised_search(context: Context, formula: Formula) -> Steps:
    """A group is a variable whose value 0 means "none of its literals", and k its kth."""
    groups = yield from _exclusive_groups(formula)
    factors = yield from _tabulate(formula, groups)
    if factors is None:
        return
    members, starts = flatten(groups)
    owners = np.repeat(np.arange(len(groups)), np.diff(starts))
    values = np.arange(len(members)) - starts[owners] + 1

    def to_model(chosen: np.ndarray) -> np.ndarray:
        x = np.zeros(formula.variables, np.int32)
        x[np.abs(members) - 1] = (chosen[owners] == values) == (members > 0)
        return x[: formula.model_variables]

    def from_model(x: np.ndarray) -> np.ndarray:
        chosen = np.zeros(len(groups), np.int32)
        true = truth(members, formula.complete(np.maximum(x, 0)))
        chosen[owners[true]] = values[true]
        return chosen

    scale = Scale(formula.offset, formula.unit, True)
    # Exact regions gain little on groups this small, and would take the longest to compile.
    context.without |= {"buckets"}
    yield from network_steps(Link(context, factors, scale, to_model, from_model))


def _exclusive_groups(formula: Formula) -> Generator[int, None, list[list[int]]]:
    """Greedy cliques of literals that hard 2-clauses keep from being true together."""
    excludes: defaultdict[int, set[int]] = defaultdict(set)
    pairs = formula.starts[: formula.hard][np.diff(formula.starts[: formula.hard + 1]) == 2]
    for first in range(0, len(pairs), 10 * _BATCH):
        batch = pairs[first : first + 10 * _BATCH]
        for a, b in (-formula.literals[batch[:, None] + (0, 1)]).tolist():
            excludes[a].add(b)
            excludes[b].add(a)
        yield 400 * len(batch)
    groups, taken = [], set()
    for literal in sorted(excludes, key=abs):
        if abs(literal) in taken:
            continue
        group, options = [], {literal}
        while options:
            # Encoders number a group's variables together, so the nearest is the best guess.
            member = min(options, key=lambda other: (abs(other), other))
            group.append(member)
            taken.add(abs(member))
            pool = excludes[member] if len(group) == 1 else options & excludes[member]
            options = {other for other in pool if abs(other) not in taken}
        groups.append(group)
        if len(groups) % 100 == 0:
            yield 3000 * MICROSECOND
    return groups + [[v] for v in range(1, formula.variables + 1) if v not in taken]


def _tabulate(formula: Formula, groups: list[list[int]]) -> Generator[int, None, Factors | None]:
    sizes = np.array([len(group) + 1 for group in groups], np.int64)
    where: dict[int, tuple[int, frozenset[int]]] = {}  # a literal's group, and where it is false
    for number, group in enumerate(groups):
        for value, literal in enumerate(group, 1):
            where[-literal] = number, frozenset([value])
            where[literal] = number, frozenset(range(len(group) + 1)) - {value}
    top = exact_sum(formula.weights) + 1
    weights = [top] * formula.hard + formula.weights.tolist()
    tables: dict[tuple[int, ...], np.ndarray] = {}
    entries = 0
    for first in range(0, len(formula), _BATCH):
        rows = formula.rows(first, min(first + _BATCH, len(formula)))
        for clause, weight in zip(rows, weights[first : first + _BATCH], strict=True):
            false: dict[int, frozenset[int]] = {}
            for number, values in map(where.__getitem__, clause):
                false[number] = false[number] & values if number in false else values
            if not all(false.values()):
                continue
            scope = tuple(sorted(false))
            if scope not in tables:
                entries += math.prod(shape := sizes[list(scope)].tolist())
                if len(scope) > _MAX_ARITY or entries > _MAX_ENTRIES:
                    return None
                tables[scope] = np.zeros(shape, np.int64)
            table = tables[scope]
            for cell in itertools.product(*map(false.__getitem__, scope)):
                table[cell] += weight
        yield 3 * MICROSECOND * len(rows)
    starts = starts_of(sizes)
    unary = np.zeros(starts[-1], np.int64)
    shared: dict[object, tuple[np.ndarray, list[tuple[int, ...]]]] = {}
    for scope, table in tables.items():
        np.minimum(table, top, out=table)
        if len(scope) == 1:
            unary[starts[scope[0]] : starts[scope[0] + 1]] = table
        else:
            shared.setdefault((table.shape, table.tobytes()), (table, []))[1].append(scope)
    wide = [Group(np.array(scopes, np.int32), table) for table, scopes in shared.values()]
    return Factors(sizes, unary, wide, 0, top)
