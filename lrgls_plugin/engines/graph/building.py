"""Lay a whole model out as a graph, and note what its hard constraints impose."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrgls_plugin.engines.graph.arrays import (
    CONSTANT,
    COST_CALL,
    FLOOR_DIVIDE,
    HARD,
    MAXIMUM,
    MINIMUM,
    SOFT,
    SOFT_CALL,
    TO_COST,
    Graph,
)
from lrgls_plugin.engines.graph.assembly import Assembly
from lrgls_plugin.engines.graph.composites import Composite, composites_in
from lrgls_plugin.engines.graph.differences import differing_pairs, permutations_in
from lrgls_plugin.engines.graph.lowering import Lowering, Placement
from lrgls_plugin.engines.graph.peaks import peak_of
from lrgls_plugin.expressions.graph.distance import grain
from lrgls_plugin.expressions.graph.parts import Parts
from lrgls_plugin.expressions.graph.polarity import UP
from lrgls_plugin.expressions.reading import NODE_WORK, Meaning
from lrgls_plugin.expressions.routes import BackEnd
from lrgls_plugin.model.blocks import Tables
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, AllEqual, Linear, Wide, extremes, value_keys
from lrgls_plugin.transform.definitions import Definition, Demand, definitions_in
from lrgls_plugin.transform.rewriting import Rewritten


@dataclass
class Layout:
    graph: Graph
    called: list[Wide]  # by call
    # Hard constraints that moves could keep, with their numbers in the graph.
    invariants: list[tuple[int, AllDifferent | Linear]] = field(default_factory=list)
    differences: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))
    defined: dict[int, int] = field(default_factory=dict)  # variables that are nodes, and stay at 0
    rows: list[tuple[int, ...]] = field(default_factory=list)  # that no constraint has as its scope
    ceilings: list[int] = field(default_factory=list)  # constraints that stand for a `Peak`


def build_layout(
    rewritten: Rewritten, proceed: Callable[[], None], with_costs: bool = True
) -> Layout:
    return _Builder(rewritten, with_costs, proceed).layout


class _Builder:
    def __init__(self, rewritten: Rewritten, with_costs: bool, proceed: Callable[[], None]) -> None:
        vcsp = self._vcsp = rewritten.vcsp
        self._with_costs, self._peak = with_costs, None if with_costs else peak_of(rewritten)
        self._ceilings: list[int] = []
        assembly = self._assembly = Assembly(vcsp.sizes)
        self._routes, self._parts = rewritten.routes, Parts()
        self._lowerings: dict[Meaning, Lowering] = {}
        self._placements: dict[Function, Placement] = {}  # of those that define a variable
        self._sums: dict[Linear, int] = {}  # likewise
        self._invariants: list[tuple[int, AllDifferent | Linear]] = []
        self._grains: dict[int, tuple[float, int]] = {}
        assembly.add_constant(TO_COST, float(vcsp.constant))
        for definition in definitions_in(rewritten, proceed):
            proceed()
            self._define(definition)
        differences = differing_pairs(vcsp)
        differences = differences[~np.isin(differences, list(assembly.defined)).any(1)]
        composites, merged = composites_in(rewritten.routes, self._parts, proceed)
        rows = [row for composite in composites for row in self._add_composite(composite)]
        wide = [c for c in vcsp.wide if c not in merged and (with_costs or c.is_hard)]
        inside: dict[int, int] = {}  # a variable's clique, which then stands for its differences
        for number, clique in enumerate(permutations_in(vcsp, differences)):
            wide.append(
                AllDifferent(clique, 0, None, value_keys([vcsp.domains[v] for v in clique]))
            )
            inside |= dict.fromkeys(clique, number)
        for block in vcsp.each_table:
            proceed()
            self._add_tables(block, inside)
        if self._peak and self._peak.function:
            placement = self._placement(self._peak.function)
            for part in self._peak.parts:
                self._add_ceiling(placement.place(part), placement.variables(part), grain(part))
        called = []
        for constraint in wide:
            proceed()
            if not self._add_wide(constraint, rewritten.routes.get(constraint)):
                called.append(constraint)
        # Hard ones first: a move that they reject is spared the others.
        called.sort(key=lambda constraint: not constraint.is_hard)
        for constraint in called:
            self._add_call(constraint, rewritten.routes.get(constraint))
        self.layout = Layout(
            assembly.finish(),
            called,
            self._invariants,
            differences,
            assembly.defined,
            rows,
            self._ceilings,
        )

    def _define(self, definition: Definition) -> None:
        (variable, side, demands), assembly = definition, self._assembly
        rests = [self._rest(demand, variable) for demand in demands]
        needs = [self._need(*pair, side) for pair in zip(demands, rests, strict=True)]
        if self._peak and self._peak.variable == variable and side == UP:
            for demand, need in zip(demands, needs, strict=True):
                self._add_ceiling(
                    need, demand.others or [variable], assembly.sizes[variable] ** 0.5
                )
        ends = [assembly.node(CONSTANT, (), (end, 0)) for end in (0, assembly.sizes[variable] - 1)]
        order = (MAXIMUM, MINIMUM) if side == UP else (MINIMUM, MAXIMUM)
        first, second = ends if side == UP else ends[::-1]
        node = assembly.node(order[1], [assembly.node(order[0], [*needs, first]), second])
        assembly.define(variable, node, [v for demand in demands for v in demand.others])
        # The constraints stay, since the domain may end before a demand is met.
        for demand, rest in zip(demands, rests, strict=True):
            source: Any = demand.source
            terms = [(rest, 1), (node, demand.factor)]
            if isinstance(source, Linear):
                start = source.terms[source.scope.index(variable)][0]
                self._sums[source] = assembly.combined(terms, start)
            elif demand.needs is None:
                self._placements[source[0]].placed[source[1]] = assembly.combined(terms)

    def _add_ceiling(self, node: int, scope: Sequence[int], unit: float) -> None:
        """It has no limit until the search sets one."""
        assert self._peak
        signed = self._assembly.combined([(node, self._peak.sign)])
        limits = -math.inf, math.inf, 1 / unit, 0
        self._ceilings.append(self._assembly.constrain(signed, HARD, limits, scope))

    def _rest(self, demand: Demand, variable: int) -> int:
        source: Any = demand.source
        if demand.needs is not None:
            self._assembly.add_table(
                target := self._assembly.open_sum(), demand.others, demand.needs
            )
            return self._assembly.close_sum(target)
        if isinstance(source, Linear):
            return self._sum(source, variable)
        placement = self._placements[source[0]] = self._placement(source[0])
        return placement.sum_without(source[1], variable)

    def _need(self, demand: Demand, rest: int, side: int) -> int:
        assembly, factor = self._assembly, demand.factor
        if demand.needs is not None:
            return rest
        sign, rounding = math.copysign(1, factor), (abs(factor) - 1) * (side == UP)
        need = assembly.combined([(rest, -sign)], sign * demand.limit + rounding)
        if abs(factor) == 1:
            return need
        return assembly.node(FLOOR_DIVIDE, [need, assembly.node(CONSTANT, (), (abs(factor), 0))])

    def _add_composite(self, composite: Composite) -> list[tuple[int, ...]]:
        """Returns the variables of each field. Swapping two columns of these rows keeps it."""
        assembly, (things, strides, keys), nodes = self._assembly, composite, []
        for thing in things:
            target = assembly.open_sum()
            for (variable, own), stride in zip(thing, strides, strict=True):
                assembly.add_table(target, (variable,), own, stride)
            nodes.append(assembly.close_sum(target))
        rows = [tuple([v for v, _ in own]) for own in zip(*things, strict=True)]
        scope = [v for row in rows for v in row]
        limits = len(things), math.inf, 1, 0
        assembly.constrain(assembly.distinct(nodes, (), keys), HARD, limits, scope)
        return rows if len({*scope}) == len(scope) else []

    def _add_tables(self, block: Tables, inside: dict[int, int]) -> None:
        costs, assembly = block.costs, self._assembly
        entries = np.asarray(costs.values / costs.denominator, float)
        forbidden, is_costly = costs.forbidden.astype(float), self._with_costs and entries.any()
        only_differ = (
            costs.forbids and forbidden.ndim == 2 and forbidden.sum() <= min(forbidden.shape)
        )
        for scope in block.scopes.tolist():
            if is_costly:
                assembly.add_table(TO_COST, scope, entries)
            implied = (
                only_differ
                and inside.get(scope[0], -1) == inside.get(scope[1], -2)
                and self._is_equality(scope, costs.forbidden)
            )
            if costs.forbids and not implied:
                assembly.add_table(target := assembly.open_sum(), scope, forbidden)
                assembly.constrain(assembly.close_sum(target), HARD, (0, 0, 1, 0), scope)

    def _is_equality(self, scope: Sequence[int], forbidden: np.ndarray) -> bool:
        a, b = self._vcsp.domains[scope[0]], self._vcsp.domains[scope[1]]
        same = a is b or (isinstance(a, range) and a == b)
        return same and bool(forbidden.diagonal().all())

    def _add_wide(self, constraint: Wide, route: BackEnd | None) -> bool:
        """False if it must be called."""
        assembly, scope = self._assembly, constraint.scope
        if isinstance(constraint, Function):
            if not (route and route.reading):
                return False
            effort, compiled = route.reading.meaning.effort, route.compiled
            if compiled and compiled.work < NODE_WORK * effort:
                if assembly.defined.keys().isdisjoint(scope):
                    return False
            self._add_reading(constraint, route.reading.meaning)
            return True
        limits: tuple[Any, Any, float]
        if isinstance(constraint, Linear) and self._magnitude(constraint) < 2**53:
            node, limits = (
                self._sums.get(constraint) or self._sum(constraint),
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
            is_chosen = assembly.defined.keys().isdisjoint(scope)
            if is_chosen and (fixed or isinstance(constraint, AllDifferent)):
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

    def _sum(self, constraint: Linear, without: int = -1) -> int:
        assembly = self._assembly
        target = assembly.open_sum()
        for variable, term in zip(constraint.scope, constraint.terms, strict=True):
            if variable != without:
                assembly.add_table(target, (variable,), term)
        return assembly.close_sum(target)

    def _placement(self, constraint: Function) -> Placement:
        reading = self._routes[constraint].reading
        assert reading
        if reading.meaning not in self._lowerings:
            self._lowerings[reading.meaning] = Lowering(reading.meaning, self._parts)
        return self._placements.get(constraint) or Placement(
            self._assembly, self._lowerings[reading.meaning], constraint.scope, reading.copy
        )

    def _add_reading(self, constraint: Function, meaning: Meaning) -> None:
        placement = self._placement(constraint)
        for distance in meaning.hard:
            placement.constrain(distance, HARD, 0)
        if meaning.soft:
            placement.constrain(meaning.soft, SOFT, float(constraint.weight or 0))
        if meaning.cost:
            placement.add_cost(meaning.cost)

    def _add_call(self, constraint: Wide, route: BackEnd | None) -> None:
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
