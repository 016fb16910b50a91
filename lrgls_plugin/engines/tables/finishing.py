"""Solve a narrow network exactly, by eliminating every variable (Dechter)."""

import heapq
import math
from collections.abc import Generator

import numpy as np

from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.transform.factors import Factors
from lrgls_plugin.work import MICROSECOND, Steps

Scope = tuple[int, ...]

_MAX_JOIN, _MAX_KEPT = 30_000_000, 150_000_000  # entries of one bucket, and choices of all
_MAX_FACTORS = 30_000
_PER_ENTRY, _PER_TABLE = 8, 2 * MICROSECOND


def finish_exactly(search: NetworkSearch) -> Steps:
    factors = search.factors
    if factors.count > _MAX_FACTORS or not (order := (yield from _min_fill(factors))):
        return
    ranks, sizes = {v: rank for rank, (v, _) in enumerate(order)}, factors.sizes.tolist()
    buckets: list[list[tuple[Scope, np.ndarray]]] = [[] for _ in order]
    for scopes, tables, which in factors.groups:
        for scope, table in zip(scopes.tolist(), which.tolist(), strict=True):
            buckets[min(map(ranks.__getitem__, scope))].append((tuple(scope), tables[table]))
    total, choices = factors.constant, []
    for rank, (variable, others) in enumerate(order):
        shape = [sizes[v] for v in others]
        aligned = [_aligned(*part, (variable, *others), sizes) for part in buckets[rank]]
        aligned.sort(key=np.size)  # small ones first, so that the sum grows late
        least, choice = (
            np.full(shape, factors.top),
            np.zeros(shape, np.min_scalar_type(sizes[variable])),
        )
        for value in range(sizes[variable]):
            cost = sum(
                (table[value] for table in aligned), factors.unary[factors.starts[variable] + value]
            )
            choice[cost < least] = value
            np.minimum(least, cost, out=least)
            yield _PER_ENTRY * least.size + _PER_TABLE * (len(aligned) + 3)
        buckets[rank] = []
        choices.append(choice)
        if others:
            buckets[min(map(ranks.__getitem__, others))].append((others, least))
        else:
            total += int(least)
    x = np.zeros(len(order), np.int32)
    for (variable, others), choice in zip(order[::-1], choices[::-1], strict=True):
        x[variable] = choice[tuple(x[list(others)])]
    search.offer(x, total)
    search.prove(min(total, factors.top))


def _aligned(scope: Scope, table: np.ndarray, axes: Scope, sizes: list[int]) -> np.ndarray:
    turned = table.transpose(sorted(range(len(scope)), key=lambda at: axes.index(scope[at])))
    return turned.reshape([sizes[v] if v in scope else 1 for v in axes])


def _min_fill(factors: Factors) -> Generator[int, None, list[tuple[int, Scope]] | None]:
    """Each variable with its neighbours when it goes; None if the network is too wide."""
    sizes = factors.sizes.tolist()
    neighbours: list[set[int]] = [set() for _ in sizes]
    for group in factors.groups:
        for scope in group.scopes.tolist():
            for variable in scope:
                neighbours[variable].update(v for v in scope if v != variable)
    yield 2 * MICROSECOND * factors.count

    def key(variable: int) -> tuple[float, int, int]:
        own = neighbours[variable]
        entries = math.prod([sizes[v] for v in own]) if len(own) < 25 else _MAX_JOIN
        is_narrow = entries * sizes[variable] <= _MAX_JOIN
        return (
            sum(len(own - neighbours[v]) - 1 for v in own) if is_narrow else math.inf,
            entries,
            variable,
        )

    keys = {variable: key(variable) for variable in range(len(sizes))}
    heap, order, kept = sorted(keys.values()), [], 0
    while keys:
        fill, entries, variable = popped = heapq.heappop(heap)
        if keys.get(variable) != popped:
            continue
        if fill == math.inf or (kept := kept + entries) > _MAX_KEPT:
            return None
        del keys[variable]
        own = neighbours[variable]
        order.append((variable, tuple(sorted(own))))
        for v in own:
            neighbours[v] = (neighbours[v] | own) - {v, variable}
        for v in own:
            keys[v] = key(v)
            heapq.heappush(heap, keys[v])
        yield MICROSECOND * (5 + len(own) ** 2)
    return order
