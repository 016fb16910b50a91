"""Merge rules on pairs into all-different constraints, which a move checks far faster."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.model.draft import Draft
from lrgls_plugin.model.wide import AllDifferent, Wide

Member = TypeVar("Member", bound=Hashable)
_FEW = 30  # pairs
_SHORT, _FEW_VALUES, _REPEATS = 20, 100, 2.5


class Contents:
    """Gives one object for all lists of keys that are equal."""

    def __init__(self) -> None:
        self._by_id: dict[int, tuple[int, Any]] = {}
        self._numbers: dict[Hashable, int] = {}
        self.lists: list[Any] = []

    def number(self, keys: Any) -> int:
        if id(keys) not in self._by_id:
            content = keys if isinstance(keys, range) else tuple(keys)
            if (number := self._numbers.setdefault(content, len(self.lists))) == len(self.lists):
                self.lists.append(keys)
            self._by_id[id(keys)] = number, keys
        return self._by_id[id(keys)][0]


def with_cliques(wide: Sequence[Wide], proceed: Callable[[], None]) -> list[Wide]:
    """The same constraints, but with cliques in the place of differences of two variables."""
    pairs = [c for c in wide if isinstance(c, AllDifferent) and len(c.scope) == 2 and c.is_hard]
    if len(pairs) < _FEW:
        return list(wide)
    contents, merged = Contents(), set(pairs)
    edges = [[*zip(c.scope, map(contents.number, c.keys), strict=True)] for c in pairs]
    found = [c for c in wide if c not in merged]
    for clique in covering_cliques(edges, proceed):
        scope, numbers = zip(*clique, strict=True)
        found.append(AllDifferent(scope, 0, None, tuple([contents.lists[k] for k in numbers])))
    return found


def add_overlaps_as_pairs(draft: Draft) -> None:
    """Where all-different constraints mostly repeat each other, a table per pair replaces them."""
    contents, alike = Contents(), defaultdict[int, list[AllDifferent]](list)
    for c in draft.wide:
        if isinstance(c, AllDifferent) and c.is_hard and len(c.scope) <= _SHORT:
            if len(c.keys[0]) <= _FEW_VALUES and len({*map(contents.number, c.keys)}) == 1:
                alike[contents.number(c.keys[0])].append(c)
    for number, own in alike.items():
        pairs = {pair: c.label for c in own for pair in itertools.combinations(sorted(c.scope), 2)}
        if _FEW <= len(pairs) < sum(len(c.scope) for c in own) / _REPEATS:
            equal, gone = np.equal.outer(*[contents.lists[number]] * 2), set(own)
            costs = Costs(np.zeros(equal.shape, np.int64), equal)
            for pair, label in pairs.items():
                draft.add_table(pair, costs, label)
            draft.wide = [c for c in draft.wide if c not in gone]


def covering_cliques(
    edges: Iterable[Sequence[Member]], proceed: Callable[[], None]
) -> list[list[Member]]:
    """Each edge lies in one of them."""
    numbers: dict[Member, int] = {}
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    for first, second in edges:
        a = numbers.setdefault(first, len(numbers))
        b = numbers.setdefault(second, len(numbers))
        neighbours[a].add(b)
        neighbours[b].add(a)
    members, cliques = list(numbers), []
    uncovered = {member: set(others) for member, others in neighbours.items()}
    for member, others in uncovered.items():
        while others:
            proceed()
            first_other = min(others)
            clique = grown(
                [member, first_other],
                neighbours[member] & neighbours[first_other],
                neighbours,
                lambda left, wanted=others: min(left & wanted or left),
            )
            for inside in clique:
                uncovered[inside].difference_update(clique)
            cliques.append([members[inside] for inside in sorted(clique)])
    return cliques


def grown(clique: list[int], options: set[int], neighbours: Any, choose: Any) -> list[int]:
    while options:
        clique.append(choose(options))
        options = options & neighbours[clique[-1]]
    return clique
