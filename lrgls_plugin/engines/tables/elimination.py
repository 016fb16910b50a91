"""Take out the variables whose best value follows cheaply from their neighbours' values."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from lrgls_plugin.transform.factors import Factors, Group, grouped

Scope = tuple[int, ...]

_MAX_JOIN = 150_000  # entries of the table over a variable and its neighbours
_MAX_NEW_ENTRIES = 20_000_000
_MAX_DEGREE = 12


class Elimination:
    """Exact: the optimum is kept, and `lift` completes an assignment at no extra cost.

    Also merges factors on the same variables, and solves tiny components whole.
    A seed other than 0 breaks ties at random.
    """

    def __init__(self, outer: Factors, proceed: Callable[[], None], seed: int = 0) -> None:
        self._proceed = proceed
        self._random = np.random.default_rng(seed % 2**64) if seed else None
        self._top, self._constant = outer.top, outer.constant
        self._sizes: list[int] = outer.sizes.tolist()
        self._outer = outer
        self._unary = outer.unary.copy()
        self._starts: list[int] = outer.starts.tolist()
        self._tables: dict[Scope, np.ndarray] = {}  # scopes are sorted
        self._scopes: list[dict[Scope, None]] = [{} for _ in self._sizes]
        self._steps: list[tuple[int, Scope, np.ndarray]] = []  # variable, parents, its choice
        self._gone = [False] * len(self._sizes)
        self._budget = _MAX_NEW_ENTRIES
        self._sums: dict[tuple[int, int], tuple[np.ndarray, ...]] = {}
        for group in self._outer.groups:
            self._load(group)
        self._substitute_determined()
        self._eliminate_cheap()
        self._solve_tiny_components()
        self._finish()

    def lift(self, x: np.ndarray) -> np.ndarray:
        full = np.zeros(len(self._sizes), np.int32)
        full[self._kept] = x
        values = full.tolist()
        for variable, parents, choice in reversed(self._steps):
            values[variable] = choice.item(*[values[parent] for parent in parents])
        return np.array(values, np.int32)

    def project(self, x: np.ndarray) -> np.ndarray:
        return x[self._kept]

    def _load(self, group: Group) -> None:
        turned: dict[tuple[int, ...], np.ndarray] = {}
        for first in range(0, len(group.scopes), 10_000):
            chunk = group.scopes[first : first + 10_000]
            keys = np.column_stack(
                (group.which[first : first + 10_000], np.argsort(chunk))
            ).tolist()
            for scope, key in zip(
                map(tuple, np.sort(chunk).tolist()), map(tuple, keys), strict=True
            ):
                if key not in turned:
                    turned[key] = group.tables[key[0]].transpose(key[1:])
                self._insert(scope, turned[key])
            self._proceed()

    def _insert(self, scope: Scope, table: np.ndarray) -> None:
        present = self._tables.get(scope)
        if present is None:
            self._tables[scope] = table
            for variable in scope:
                self._scopes[variable][scope] = None
            return
        key = (id(present), id(table))
        if key not in self._sums:  # holds the operands, so that their ids stay theirs
            self._sums[key] = (np.minimum(present + table, self._top), present, table)
        self._tables[scope] = self._sums[key][0]

    def _add(self, scope: Scope, table: np.ndarray) -> None:
        """A new table: its minimum goes to the constant."""
        self._budget -= table.size
        least = min(int(table.min()), self._top)
        self._constant = min(self._constant + least, self._top)
        table = np.where(table >= self._top, self._top, table - least)
        if len(scope) == 1:
            costs = self._unary_of(scope[0])
            np.minimum(costs + table, self._top, out=costs)
        elif scope and table.any():
            self._insert(scope, table)

    def _remove(self, scope: Scope) -> np.ndarray:
        for variable in scope:
            del self._scopes[variable][scope]
        return self._tables.pop(scope)

    def _unary_of(self, variable: int) -> np.ndarray:
        return self._unary[self._starts[variable] : self._starts[variable + 1]]

    def _neighbours(self, variable: int) -> Scope:
        return tuple(sorted(set().union(*self._scopes[variable]) - {variable}))

    def _entries(self, variables: Iterable[int]) -> int:
        return math.prod([self._sizes[variable] for variable in variables])

    def _substitute_determined(self) -> None:
        """Fixed variables, then those that a hard binary constraint makes a function of another."""
        for variable, size in enumerate(self._sizes):
            if size == 1:
                self._substitute(variable, (), np.zeros((), np.intp))
        functional: dict[int, tuple[np.ndarray, int | None]] = {}
        is_hard = any(group.tables.max() >= self._top for group in self._outer.groups)
        for scope in list(self._tables) if is_hard else ():
            table = self._tables.get(scope)
            if table is None or table.ndim != 2 or self._budget < 0:
                continue
            if id(table) not in functional:
                functional[id(table)] = (table, self._determined_axis(table))
            axis = functional[id(table)][1]
            if axis is not None:
                self._substitute(scope[axis], (scope[1 - axis],), table.argmin(axis))

    def _determined_axis(self, table: np.ndarray) -> int | None:
        allowed = table < self._top
        if np.count_nonzero(allowed) <= max(table.shape):
            for axis in (1, 0):
                small_enough = table.shape[1 - axis] <= 2 * table.shape[axis]
                if small_enough and allowed.sum(axis).max() <= 1:
                    return axis
        return None

    def _substitute(self, variable: int, parents: Scope, choice: np.ndarray) -> None:
        for scope in list(self._scopes[variable]):
            table = self._remove(scope)
            if not parents:
                axis = scope.index(variable)
                self._add(scope[:axis] + scope[axis + 1 :], table.take(0, axis))
                continue
            rest = tuple(sorted({*scope, *parents} - {variable}))
            axes = dict(zip(rest, np.ix_(*(range(self._sizes[v]) for v in rest)), strict=True))
            axes[variable] = choice[axes[parents[0]]]
            self._add(rest, table[tuple(axes[v] for v in scope)])
        self._add(parents, np.asarray(self._unary_of(variable)[choice]))
        self._retire(variable, parents, choice)

    def _eliminate_cheap(self) -> None:
        """Eliminate wherever the new table is binary, or no larger than those it replaces."""
        queue = deque(sorted(range(len(self._sizes)), key=lambda v: len(self._scopes[v])))
        while queue and self._budget > 0:
            variable = queue.popleft()
            scopes = self._scopes[variable]
            self._proceed()
            if self._gone[variable] or len(scopes) > _MAX_DEGREE:
                continue
            neighbours = self._neighbours(variable)
            entries = self._entries(neighbours)
            if entries * self._sizes[variable] > _MAX_JOIN:
                continue
            if len(neighbours) <= 2 or entries <= sum(self._tables[s].size for s in scopes):
                self._eliminate(variable, neighbours)
                queue.extend(neighbours)

    def _solve_tiny_components(self) -> None:
        seen = list(self._gone)
        for root in range(len(seen)):
            if seen[root]:
                continue
            self._proceed()
            component, members, entries = [root], {root}, self._sizes[root]
            for variable in component:
                for neighbour in self._neighbours(variable):
                    if neighbour not in members:
                        entries *= _MAX_JOIN if seen[neighbour] else self._sizes[neighbour]
                        members.add(neighbour)
                        component.append(neighbour)
                if entries > _MAX_JOIN:
                    break
            for variable in component:
                seen[variable] = True
                if entries <= _MAX_JOIN and self._budget > 0:
                    self._eliminate(variable, self._neighbours(variable))

    def _eliminate(self, variable: int, neighbours: Scope) -> None:
        axes = (*neighbours, variable)
        joint = self._unary_of(variable)
        for scope in list(self._scopes[variable]):
            table = np.moveaxis(self._remove(scope), scope.index(variable), -1)
            joint = joint + table.reshape([self._sizes[v] if v in scope else 1 for v in axes])
        if self._random is None:
            choice = joint.argmin(-1)
        else:
            order = self._random.permutation(self._sizes[variable])
            choice = order[joint[..., order].argmin(-1)]
        self._retire(variable, neighbours, np.asarray(choice))
        self._add(neighbours, np.asarray(joint.min(-1)))

    def _retire(self, variable: int, parents: Scope, choice: np.ndarray) -> None:
        self._proceed()
        self._gone[variable] = True
        self._steps.append((variable, parents, choice))

    def _finish(self) -> None:
        keep = ~np.array(self._gone, bool)
        self._kept = np.flatnonzero(keep)
        numbers = (np.cumsum(keep) - 1).astype(np.int32)
        uses: dict[int, tuple[np.ndarray, list[Sequence[int]]]] = {}
        for scope, table in self._tables.items():
            uses.setdefault(id(table), (table, []))[1].append(scope)
        groups = [g._replace(scopes=numbers[g.scopes]) for g in grouped(uses.values())]
        unary = self._unary[np.repeat(keep, self._outer.sizes)]
        self.factors = Factors(self._outer.sizes[keep], unary, groups, self._constant, self._top)
        del self._tables, self._scopes, self._sums, self._outer, self._unary
