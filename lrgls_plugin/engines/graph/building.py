"""Lay a whole model out as a graph, and note what its hard constraints impose."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.arrays import COST_CALL, HARD, SOFT, SOFT_CALL, SUM, TO_COST, Graph
from lrgls_plugin.engines.graph.assembly import Assembly
from lrgls_plugin.engines.graph.cliques import cover_by_cliques, differing_pairs, permutations_in
from lrgls_plugin.engines.graph.lowering import Lowering, Placement
from lrgls_plugin.expressions.reading import Reading
from lrgls_plugin.expressions.routes import Route
from lrgls_plugin.expressions.tables import PartTables
from lrgls_plugin.model.blocks import Tables
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, AllEqual, Linear, Wide, extremes, value_keys
from lrgls_plugin.transform.rewriting import Rewritten

_NODE_WORK = 9  # of recomputing one node
_LONG_RANGE = 64  # values, past which a variable's multiple is computed and not listed


@dataclass
class Layout:
    graph: Graph
    called: list[Wide]  # by call
    # Hard constraints that moves could keep, with their numbers in the graph.
    invariants: list[tuple[int, AllDifferent | Linear]] = field(default_factory=list)
    differences: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))


def build_layout(rewritten: Rewritten, proceed: Callable[[], None]) -> Layout:
    return _Builder(rewritten, proceed).layout


class _Builder:
    def __init__(self, rewritten: Rewritten, proceed: Callable[[], None]) -> None:
        vcsp = self._vcsp = rewritten.vcsp
        assembly = self._assembly = Assembly(vcsp.sizes)
        self._tables, self._lowerings = PartTables(), dict[Reading, Lowering]()
        self._invariants: list[tuple[int, AllDifferent | Linear]] = []
        self._grains: dict[int, tuple[float, int]] = {}
        assembly.add_constant(TO_COST, float(vcsp.constant))
        differences = differing_pairs(vcsp)
        pairs = [c for c in vcsp.wide if _is_difference(c)]
        wide = [c for c in vcsp.wide if not _is_difference(c)] + cover_by_cliques(pairs, proceed)
        inside: dict[int, int] = {}  # a variable's clique, which then stands for its differences
        for number, clique in enumerate(permutations_in(vcsp, differences)):
            wide.append(
                AllDifferent(clique, 0, None, value_keys([vcsp.domains[v] for v in clique]))
            )
            inside |= dict.fromkeys(clique, number)
        for block in vcsp.each_table:
            proceed()
            self._add_tables(block, inside)
        called = []
        for constraint in wide:
            proceed()
            if not self._add_wide(constraint, rewritten.routes.get(constraint)):
                called.append(constraint)
        # Hard ones first: a move that they reject is spared the others.
        called.sort(key=lambda constraint: not constraint.is_hard)
        for constraint in called:
            self._add_call(constraint, rewritten.routes.get(constraint))
        self.layout = Layout(assembly.finish(), called, self._invariants, differences)

    def _add_tables(self, block: Tables, inside: dict[int, int]) -> None:
        costs, assembly = block.costs, self._assembly
        entries = np.asarray(costs.values / costs.denominator, float)
        forbidden, is_costly = costs.forbidden.astype(float), entries.any()
        only_differ = (
            costs.forbids and forbidden.ndim == 2 and forbidden.sum() <= min(forbidden.shape)
        )
        for scope in block.scopes.tolist():
            if is_costly:
                self._add_table(lambda: TO_COST, scope, entries)
            implied = (
                only_differ
                and inside.get(scope[0], -1) == inside.get(scope[1], -2)
                and self._is_equality(scope, costs.forbidden)
            )
            if costs.forbids and not implied:
                node = self._add_table(lambda: assembly.node(SUM), scope, forbidden)
                assembly.constrain(node, HARD, (0, 0, 1, 0), scope)

    def _is_equality(self, scope: Sequence[int], forbidden: np.ndarray) -> bool:
        a, b = self._vcsp.domains[scope[0]], self._vcsp.domains[scope[1]]
        same = a is b or (isinstance(a, range) and a == b)
        return same and bool(forbidden.diagonal().all())

    def _add_table(
        self, new_target: Callable[[], int], scope: Sequence[int], entries: np.ndarray
    ) -> int:
        assembly = self._assembly
        if len(scope) == 2:
            assembly.add_pair(target := new_target(), scope[0], scope[1], entries)
        elif len(scope) == 1 and assembly.is_listed(scope[0]):
            assembly.add_unary(target := new_target(), scope[0], entries)
        else:
            position = assembly.node(SUM)
            for variable, stride in zip(
                scope, entries.size // np.cumprod(entries.shape), strict=True
            ):
                assembly.add_node(position, variable, float(stride))
            node = assembly.table([position], entries)
            assembly.add_node(target := new_target(), node, 1)
        return target

    def _add_wide(self, constraint: Wide, route: Route | None) -> bool:
        """False if it must be called."""
        assembly, scope = self._assembly, constraint.scope
        if isinstance(constraint, Function):
            if not (route and route.reading) or (
                route.compiled and route.compiled.work < _NODE_WORK * route.reading.effort
            ):
                return False
            self._add_reading(constraint, route.reading)
            return True
        limits: tuple[Any, Any, float]
        if isinstance(constraint, Linear) and self._magnitude(constraint) < 2**53:
            node, limits = (
                self._sum(constraint),
                (constraint.lower, constraint.upper, 1 / self._grain(constraint)),
            )
        elif isinstance(constraint, AllDifferent | AllEqual):
            most = 1 + max(
                extremes(keys)[1] for keys in {id(k): k for k in constraint.keys}.values()
            )
            node = assembly.distinct((), list(zip(scope, constraint.keys, strict=True)), most)
            limits = (
                (len(scope), math.inf, 1) if isinstance(constraint, AllDifferent) else (0, 1, 1)
            )
        else:
            return False
        weight = float(constraint.weight or 0)
        number = assembly.constrain(
            node, HARD if constraint.is_hard else SOFT, (*limits, weight), scope
        )
        fixed = isinstance(constraint, Linear) and constraint.lower == constraint.upper
        if constraint.is_hard and len(scope) > 2 and isinstance(constraint, AllDifferent | Linear):
            if fixed or isinstance(constraint, AllDifferent):
                self._invariants.append((number, constraint))
        return True

    def _magnitude(self, constraint: Linear) -> float:
        return sum(self._width(term)[1] for term in constraint.terms)

    def _width(self, term: Sequence[int]) -> Any:
        """A term's grain, and its size."""
        if id(term) not in self._grains:
            (low, high), options = (
                extremes(term),
                len(term if isinstance(term, range) else set(term)),
            )
            self._grains[id(term)] = (high - low) / math.sqrt(max(options - 1, 1)), max(-low, high)
        return self._grains[id(term)]

    def _grain(self, constraint: Linear) -> float:
        steps = [step for step, _ in map(self._width, constraint.terms) if step]
        return math.exp(sum(map(math.log, steps)) / len(steps)) if steps else 1.0

    def _sum(self, constraint: Linear) -> int:
        assembly, pairs = self._assembly, list(zip(constraint.scope, constraint.terms, strict=True))
        tables = {
            v: assembly.table([v], assembly.as_array(term))
            for v, term in pairs
            if not (assembly.is_listed(v) or isinstance(term, range))
        }
        node = assembly.node(SUM)
        for variable, term in pairs:
            if variable in tables:
                assembly.add_node(node, tables[variable], 1)
            elif isinstance(term, range) and len(term) > _LONG_RANGE:
                assembly.add_constant(node, term.start)
                assembly.add_node(node, variable, term.step)
            else:
                assembly.add_unary(node, variable, term)
        return node

    def _add_reading(self, constraint: Function, reading: Reading) -> None:
        if reading not in self._lowerings:
            sizes = self._vcsp.shape(constraint.scope)
            self._lowerings[reading] = Lowering(reading, sizes, self._tables)
        placement = Placement(self._assembly, self._lowerings[reading], constraint.scope)
        for distance in reading.hard:
            placement.constrain(distance, HARD, 0)
        if reading.soft:
            placement.constrain(reading.soft, SOFT, float(constraint.weight or 0))
        if reading.cost:
            placement.add_cost(reading.cost)

    def _add_call(self, constraint: Wide, route: Route | None) -> None:
        address, member, grain = 0, 0, 1.0
        if route and route.compiled:
            program, member, _, grain = route.compiled
            address = program.address
        node = self._assembly.call(constraint.scope, address, member)
        weight = getattr(constraint, "weight", None)
        self._assembly.add_constant(TO_COST, float(constraint.floor()))
        role = HARD if constraint.is_hard else COST_CALL if weight is None else SOFT_CALL
        self._assembly.constrain(
            node, role, (0, 0, 1 / grain, float(weight or 0)), constraint.scope
        )


def _is_difference(constraint: Wide) -> bool:
    return (
        isinstance(constraint, AllDifferent) and len(constraint.scope) == 2 and constraint.is_hard
    )
