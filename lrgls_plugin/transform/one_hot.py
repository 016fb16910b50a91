"""A formula as cost tables, when its clauses tie only a few one-hot groups together."""

import itertools
import math
from collections import defaultdict
from collections.abc import Generator

import numpy as np

from lrgls_plugin.costs import exact_sum
from lrgls_plugin.model.draft import flatten, starts_of
from lrgls_plugin.transform.factors import Factors, grouped
from lrgls_plugin.transform.formula import Formula, truth
from lrgls_plugin.work import MICROSECOND

_MAX_CLAUSES = 400_000
_MAX_ARITY = 3
_MAX_GROUP = 1000  # literals; a clause for each of their pairs would be too many
_MAX_ENTRIES = 10_000_000
_BATCH = 2000


def may_be_network(formula: Formula) -> bool:
    """A quick test: most hard clauses must be pairs, of which groups are made."""
    lengths = np.diff(formula.starts)
    small = len(formula) <= _MAX_CLAUSES and exact_sum(formula.weights) * len(formula) < 2**58
    mostly_pairs = 2 * int(np.count_nonzero(lengths <= 2)) >= len(formula)
    return small and lengths.max(initial=0) <= _MAX_GROUP and not formula.sums and mostly_pairs


class OneHotForm:
    """A group is a variable whose value 0 means "none of its literals", and k its kth."""

    def __init__(self, formula: Formula, groups: list[list[int]], factors: Factors) -> None:
        self.factors, self._variables = factors, formula.variables
        self._members, starts = flatten(groups)
        self._owners = np.repeat(np.arange(len(groups)), np.diff(starts))
        self._values = np.arange(len(self._members)) - starts[self._owners] + 1

    def lift(self, chosen: np.ndarray) -> np.ndarray:
        x = np.zeros(self._variables, np.int32)
        x[np.abs(self._members) - 1] = (chosen[self._owners] == self._values) == (self._members > 0)
        return x

    def project(self, x: np.ndarray) -> np.ndarray:
        chosen = np.zeros(len(self.factors.sizes), np.int32)
        true = truth(self._members, np.maximum(x, 0))
        chosen[self._owners[true]] = self._values[true]
        return chosen


def one_hot_form(formula: Formula) -> Generator[int, None, OneHotForm | None]:
    groups = yield from _exclusive_groups(formula)
    if _arity(formula, groups) > _MAX_ARITY:
        return None
    factors = yield from _tabulate(formula, groups)
    return None if factors is None else OneHotForm(formula, groups, factors)


def _arity(formula: Formula, groups: list[list[int]]) -> int:
    """The most groups that one clause ties together."""
    members, starts = flatten(groups)
    owners = np.zeros(formula.variables + 1, np.int64)
    owners[np.abs(members)] = np.repeat(np.arange(len(groups)), np.diff(starts))
    clauses = np.repeat(np.arange(len(formula)), np.diff(formula.starts))
    ties = np.unique(clauses * len(groups) + owners[np.abs(formula.literals)])
    return int(np.bincount(ties // len(groups)).max(initial=0))


def _exclusive_groups(formula: Formula) -> Generator[int, None, list[list[int]]]:
    """Greedy cliques of literals that hard 2-clauses keep from being true together."""
    excludes: defaultdict[int, set[int]] = defaultdict(set)
    pairs = formula.starts[: formula.hard][np.diff(formula.starts[: formula.hard + 1]) == 2]
    for first in range(0, len(pairs), 10 * _BATCH):
        batch = pairs[first : first + 10 * _BATCH]
        for a, b in (-formula.literals[batch[:, None] + (0, 1)]).tolist():
            excludes[a].add(b)
            excludes[b].add(a)
        yield 900 * len(batch)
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
                if entries > _MAX_ENTRIES:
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
    return Factors(sizes, unary, grouped(shared.values()), 0, top)
