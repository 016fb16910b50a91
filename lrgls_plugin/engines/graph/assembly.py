"""Collect nodes, terms and constraints, and lay them out as a `Graph`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.arrays import (
    CALL,
    CONSTRAINT,
    DISTINCT,
    SUM,
    TABLE,
    TO_COST,
    VARIABLE,
    Graph,
)
from lrgls_plugin.model.draft import flatten, starts_of

MAX_LISTED = 4096  # values of a variable that terms can be listed for
LONG_RANGE = 64  # values, past which a variable's multiple is computed and not listed


def _grouped(owners: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each owner's entries start, and the order that puts them there."""
    owners = np.asarray(owners, np.int64)
    starts = starts_of(np.bincount(owners, minlength=count)).astype(np.uint32)
    return starts, np.argsort(owners, kind="stable")


class Assembly:
    def __init__(self, sizes: np.ndarray) -> None:
        self.sizes: list[int] = sizes.tolist()
        self.first_value = starts_of(np.where(sizes <= MAX_LISTED, sizes, 0))
        self.nodes = [[VARIABLE, 0, 0, -1] for _ in self.sizes]
        self.reals = [[0.0, 0.0] for _ in self.sizes]
        self.constraints: list[tuple[int, int, tuple[float, ...], Sequence[int]]] = []
        self.code: list[tuple[int, int]] = []
        self.defined: dict[int, int] = {}  # the node of each variable that follows from others
        self._sources: dict[int, list[int]] = {}  # the variables that such a one follows from
        self._sums: list[int] = []  # the node of each target...
        self._constants: defaultdict[int, float] = defaultdict(float)  # ...and what it starts from
        self._summands: list[tuple[int, int, float]] = []
        self._rows: list[tuple[np.ndarray, int, np.ndarray]] = []  # values, a target and amounts
        self._args: list[Sequence[int]] = [()] * len(self.sizes)
        self._users: list[tuple[int, int, int, int, float]] = []
        self._unary_cost = np.zeros(self.first_value[-1])
        self._terms: list[tuple[int, int, float, np.ndarray, np.ndarray]] = []
        self._pairs: defaultdict[tuple[int, ...], float] = defaultdict(float)  # repeats add up
        self._key_edges: list[tuple[int, int, np.ndarray]] = []
        self._calls: list[tuple[int, int]] = []
        self._numbers: list[np.ndarray] = [np.zeros(1)]
        self._stored, self._counts = 1, 0
        self._known: dict[Any, Any] = {}

    def _once(self, kind: str, entries: Any, make: Any) -> Any:
        key = kind, entries if isinstance(entries, range) else id(entries)
        if key not in self._known:
            self._known[key] = make(), entries
        return self._known[key][0]

    def as_array(self, entries: Any) -> np.ndarray:
        if isinstance(entries, range):
            return self._once(
                "array",
                entries,
                lambda: np.arange(entries.start, entries.stop, entries.step, dtype=float),
            )
        return self._once("array", entries, lambda: np.asarray(entries, float))

    def _store(self, entries: np.ndarray) -> int:
        entries = np.ascontiguousarray(entries, float).ravel()
        content = "content", entries.tobytes() if entries.size < 100_000 else len(self._numbers)
        if content not in self._known:
            self._known[content] = self._stored
            self._numbers.append(entries)
            self._stored += entries.size
        return self._known[content]

    def node(self, op: int, args: Sequence[int] = (), reals: Sequence[float] = (0, 0)) -> int:
        number = len(self.nodes)
        self.nodes.append([op, 0, 0, -1])
        self.reals.append(list(reals))
        self._args.append(args)
        self._users += [(arg, number, op, rank, 0.0) for rank, arg in enumerate(args)]
        return number

    def table(self, args: Sequence[int], entries: np.ndarray) -> int:
        number = self.node(TABLE, args)
        self.nodes[number][1:3] = (
            self._once("table", entries, lambda: self._store(entries)),
            entries.shape[-1],
        )
        return number

    def distinct(self, args: Sequence[int], keyed: Sequence[tuple[int, Any]], keys: int) -> int:
        """Of nodes, and of variables with a key for each value."""
        computed = [self.through(v, own) for v, own in keyed if v in self.defined]
        number = self.node(DISTINCT, [*args, *computed])
        keyed = [pair for pair in keyed if pair[0] not in self.defined]
        self.nodes[number][1], self._counts = self._counts + 1, self._counts + keys + 1
        self._key_edges += [(v, number, self.as_array(own)) for v, own in keyed]
        return number

    def call(self, scope: Sequence[int], address: int, member: int) -> int:
        number = self.node(CALL)
        self.nodes[number][1] = len(self.code)
        self.code.append((address, member))
        self._calls += [(v, number) for v in scope]
        return number

    def define(self, variable: int, node: int, others: Iterable[int]) -> None:
        self.defined[variable], self._sources[variable] = node, self._chosen(others)

    def _chosen(self, scope: Iterable[int]) -> list[int]:
        return list({u: None for v in scope for u in self._sources.get(v, (v,))})

    def through(self, variable: int, entries: Any) -> int:
        """A node for the entry at the variable's value; without entries, for that index."""
        node = self.defined.get(variable, variable)
        if entries is None or (isinstance(entries, range) and entries == range(len(entries))):
            return node
        if isinstance(entries, range):
            return self.combined([(node, entries.step)], entries.start)
        return self.table([node], self.as_array(entries))

    def combined(self, terms: Iterable[tuple[int, float]], constant: float = 0) -> int:
        target = self.open_sum()
        self.add_constant(target, constant)
        for node, weight in terms:
            self.add_node(target, node, weight)
        return self.close_sum(target)

    # Terms are added to a target: an open sum, or TO_COST.

    def open_sum(self) -> int:
        self._sums.append(0)
        return len(self._sums) - 1

    def close_sum(self, target: int) -> int:
        """Its node, which must come after those of its terms."""
        node = self._sums[target] = self.node(SUM, (), (self._constants.pop(target, 0.0), 0))
        return node

    def add_constant(self, target: int, amount: float) -> None:
        self._constants[target] += amount

    def add_node(self, target: int, node: int, weight: float) -> None:
        self._summands.append((node, target, weight))

    def add_table(self, target: int, scope: Sequence[int], entries: Any, weight: float = 1) -> None:
        if len(scope) == 1:
            self._add_unary(target, scope[0], entries, weight)
        elif len(scope) == 2 and not (scope[0] in self.defined or scope[1] in self.defined):
            self._add_pair(target, scope[0], scope[1], entries, weight)
        else:
            strides = (entries.size // np.cumprod(entries.shape)).tolist()
            nodes = [self.through(variable, None) for variable in scope]
            position = self.combined(zip(nodes, strides, strict=True))
            self.add_node(target, self.table([position], entries), weight)

    def add_row(self, target: int, scope: np.ndarray, entries: Any, weights: np.ndarray) -> None:
        """One table, with a weight for each of many variables."""
        if target == TO_COST or not self.defined.keys().isdisjoint(scope.tolist()):
            for variable, weight in zip(scope.tolist(), weights.tolist(), strict=True):
                self._add_unary(target, variable, entries, weight)
            return
        usual, places, amounts = self._once("sparse", entries, lambda: _sparse(entries))
        self.add_constant(target, usual * weights.sum())
        firsts, weights = self.first_value[scope[weights != 0]], weights[weights != 0]
        values = np.add.outer(firsts, places).ravel()
        self._rows.append((values, target, np.outer(weights, amounts).ravel()))

    def _add_unary(self, target: int, variable: int, entries: Any, weight: float) -> None:
        is_listed = self.sizes[variable] <= MAX_LISTED and variable not in self.defined
        if isinstance(entries, range) and (len(entries) > LONG_RANGE or not is_listed):
            self.add_constant(target, weight * entries.start)
            self.add_node(target, self.through(variable, None), weight * entries.step)
        elif not is_listed:
            self.add_node(target, self.through(variable, entries), weight)
        elif target == TO_COST:
            first = int(self.first_value[variable])
            self._unary_cost[first : first + len(entries)] += weight * self.as_array(entries)
        else:
            usual, places, amounts = self._once(
                "sparse", entries, lambda: _sparse(self.as_array(entries))
            )
            self._constants[target] += weight * usual
            self._terms.append((self.first_value.item(variable), target, weight, places, amounts))

    def _add_pair(self, target: int, u: int, v: int, entries: np.ndarray, weight: float) -> None:
        def stored() -> tuple[float, int, int]:
            """Multiples of one table share it, which keeps more of them in the cache."""
            whole = np.abs(entries).max() < 2**53 and (entries == np.rint(entries)).all()
            unit = (
                float(
                    np.gcd.reduce(entries.astype(np.int64), None)
                    if whole
                    else np.abs(entries).max()
                )
                or 1.0
            )
            base = entries / unit
            first = self._store(base)
            return unit, first, first if np.array_equal(base, base.T) else self._store(base.T)

        unit, forward, backward = self._once("pair", entries, stored)
        self._pairs[u, v, forward, self.sizes[v], target] += weight * unit
        self._pairs[v, u, backward, self.sizes[u], target] += weight * unit

    def constrain(
        self, node: int, role: int, limits: tuple[float, ...], scope: Sequence[int]
    ) -> int:
        """`limits` as in `Graph.limits`."""
        if self.nodes[node][CONSTRAINT] >= 0 or node < len(self.sizes):
            node = self.combined([(node, 1)])
        if self.defined:
            scope = self._chosen(scope) or scope
        self.nodes[node][CONSTRAINT] = len(self.constraints)
        self.constraints.append((node, role, limits, scope))
        return len(self.constraints) - 1

    def finish(self) -> Graph:
        variables, count = len(self.sizes), len(self.nodes)
        nodes = np.array(self.nodes, np.int64)
        nodes[nodes[:, 0] == DISTINCT, 1] += count
        sums = np.array([*self._sums, TO_COST], np.int64)
        values, targets, amounts = self._all_terms()
        first_term, term_order = _grouped(values, self.first_value[-1])
        pairs = np.array([(*own, weight) for own, weight in self._pairs.items()], float).reshape(
            -1, 6
        )
        pairs[:, 4] = sums[pairs[:, 4].astype(np.intp)]
        first_pair, pair_order = _grouped(2 * pairs[:, 0] + (pairs[:, 4] != TO_COST), 2 * variables)
        terms, into, weights = np.array(self._summands, float).reshape(-1, 3).T
        summands = terms, sums[into.astype(np.intp)], np.full(len(into), SUM), 0 * into, weights
        users = np.vstack((np.array(self._users, float).reshape(-1, 5), np.column_stack(summands)))
        first_user, user_order = _grouped(users[:, 0], count)
        first_key, key_edges, slots = self._keys(nodes)
        callers, called = _columns(self._calls, 2)
        first_call, call_order = _grouped(callers, variables)
        args, first_arg = flatten(self._args)
        roots, roles, limits, scopes = _columns(self.constraints, 4)
        members, first_member = flatten(scopes)
        return Graph(
            size=np.array([1 if v in self.defined else n for v, n in enumerate(self.sizes)]),
            first_value=self.first_value.astype(np.uint32),
            unary_cost=self._unary_cost,
            first_term=first_term,
            term_sums=sums[targets[term_order]].astype(np.uint32),
            term_amounts=amounts[term_order],
            first_pair=first_pair,
            pairs=np.maximum(pairs[pair_order, 1:5], 0).astype(np.uint32, order="C"),
            pair_weights=pairs[pair_order, 5],
            first_key=first_key,
            key_edges=key_edges,
            slots=slots,
            first_call=first_call,
            calls=np.array(called, np.uint32)[call_order],
            nodes=nodes.astype(np.int32),
            reals=np.array(self.reals, float),
            first_arg=first_arg.astype(np.uint32),
            args=args.astype(np.uint32),
            first_user=first_user,
            users=users[user_order, 1:4].astype(np.int32, order="C"),
            user_weights=users[user_order, 4],
            numbers=np.concatenate(self._numbers),
            role=np.array(roles, np.int32),
            root=np.array(roots, np.uint32),
            limits=np.array(limits, float).reshape(-1, 4),
            first_member=first_member.astype(np.uint32),
            members=members.astype(np.uint32),
            code=np.array(self.code, np.int64).reshape(-1, 2),
            constant=float(self._constants[TO_COST]),
            entries=count + self._counts,
        )

    def _all_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, their targets and their amounts."""
        firsts, targets, weights, places, amounts = _columns(self._terms, 5)
        row_values, row_targets, row_amounts = _columns(self._rows, 3)
        lengths, nothing = list(map(len, places)), np.zeros(0, np.int64)
        values = np.repeat(firsts, lengths).astype(np.int64) + np.concatenate([nothing, *places])
        single = np.repeat(weights, lengths) * np.concatenate([nothing, *amounts])
        return (
            np.concatenate([values, *row_values]),
            np.repeat(targets + row_targets, lengths + list(map(len, row_values))).astype(np.intp),
            np.concatenate([single, *row_amounts], dtype=float),
        )

    def _keys(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        starts: dict[tuple[int, int], int] = {}
        slots, stored = [np.zeros(0)], 0
        for _, node, keys in self._key_edges:
            if (node, id(keys)) not in starts:
                starts[node, id(keys)], stored = stored, stored + len(keys)
                slots.append(keys + nodes[node, 1])
        first, order = _grouped([v for v, _, _ in self._key_edges], len(self.sizes))
        edges = [(node, starts[node, id(keys)]) for _, node, keys in self._key_edges]
        return (
            first,
            np.array(edges, np.uint32).reshape(-1, 2)[order],
            np.concatenate(slots).astype(np.uint32),
        )


def _sparse(entries: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The commonest entry, and where and by how much the others differ from it."""
    if 2 * len(places := entries.nonzero()[0]) < len(entries):
        return 0.0, places, entries[places]
    different, counts = np.unique(entries, return_counts=True)
    usual = different[counts.argmax()]
    places = np.flatnonzero(entries != usual)
    return usual, places, entries[places] - usual


def _columns(rows: Sequence[Sequence[Any]], count: int) -> list[Any]:
    return [list(column) for column in zip(*rows, strict=True)] or [[] for _ in range(count)]
