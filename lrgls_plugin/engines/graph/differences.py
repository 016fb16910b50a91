"""Find the tables that want two variables to differ, and the permutations that they spell."""

from collections import defaultdict
from typing import Any

import numpy as np

from lrgls_plugin.model.blocks import stack_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.transform.cliques import grown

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
        clique = grown([variable], neighbours[variable] - taken, neighbours, min)
        closed = all(len(neighbours[v]) == len(clique) - 1 for v in clique)
        if len(clique) >= _LEAST_PERMUTATION and (closed or len(clique) == vcsp.sizes[variable]):
            cliques.append(tuple(clique))
            taken.update(clique)
    return cliques
