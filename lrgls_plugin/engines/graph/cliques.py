"""Find the all-different constraints that a model spells out pair by pair."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.model.blocks import stack_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Wide

_LEAST_PERMUTATION = 4  # variables


def differing_pairs(vcsp: Vcsp) -> np.ndarray:
    """The pairs of variables with one domain whose tables forbid them all equal values."""
    found = [np.zeros((0, 2), np.int64)]
    numbers: dict[Any, int] = {}
    keys = (domain if isinstance(domain, range) else id(domain) for domain in vcsp.domains)
    domains = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    for stack in (*map(stack_of, vcsp.tables), *vcsp.stacks):
        forbidden = stack.costs.forbidden
        if forbidden.ndim == 3 and forbidden.shape[1] > 2:
            scopes = stack.scopes[forbidden.diagonal(0, 1, 2)[stack.which].all(1)]
            found.append(scopes[np.equal(*domains[scopes.T])])
    return np.unique(np.sort(np.concatenate(found), 1), axis=0)


def permutations_in(vcsp: Vcsp, pairs: np.ndarray) -> list[tuple[int, ...]]:
    """Disjoint cliques that need all their values, or have no neighbours outside."""
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for u, v in pairs.tolist():
        neighbours[u].add(v)
        neighbours[v].add(u)
    cliques, taken = [], set[int]()
    for variable in sorted(neighbours):
        if variable in taken:
            continue
        clique = _grow([variable], neighbours[variable] - taken, neighbours, min)
        closed = all(len(neighbours[v]) == len(clique) - 1 for v in clique)
        if len(clique) >= _LEAST_PERMUTATION and (closed or len(clique) == vcsp.sizes[variable]):
            cliques.append(tuple(clique))
            taken.update(clique)
    return cliques


def cover_by_cliques(pairs: Sequence[Any], proceed: Callable[[], None]) -> list[Wide]:
    """All-different constraints that together say what these, on two variables each, do."""
    members: dict[Any, int] = {}
    keyed: list[tuple[int, Sequence[int]]] = []
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for pair in pairs:
        ends = []
        for variable, keys in zip(pair.scope, pair.keys, strict=True):
            ends.append(
                members.setdefault(
                    (variable, keys if isinstance(keys, range) else id(keys)), len(keyed)
                )
            )
            keyed += [(variable, keys)] * (ends[-1] == len(keyed))
        neighbours[ends[0]].add(ends[1])
        neighbours[ends[1]].add(ends[0])
    uncovered = {member: set(others) for member, others in neighbours.items()}
    cliques: list[Wide] = []
    for member, others in uncovered.items():
        while others:
            proceed()
            first = min(others)
            options = neighbours[member] & neighbours[first]
            clique = _grow(
                [member, first],
                options,
                neighbours,
                lambda left, wanted=others: min(left & wanted or left),
            )
            for inside in clique:
                uncovered[inside].difference_update(clique)
            scope, keys = zip(*[keyed[inside] for inside in clique], strict=True)
            cliques.append(AllDifferent(scope, 0, None, keys))
    return cliques


def _grow(clique: list[int], options: set[int], neighbours: Any, choose: Any) -> list[int]:
    while options:
        clique.append(choose(options))
        options = options & neighbours[clique[-1]]
    return clique
