"""Find the variables that follow from the others, so that a search need not choose them.

An equation defines one (`end == start + d`). So do limits from one side, if all else wants it as
far as they allow (`makespan >= end`, `load <= capacity * is_open`).
"""

import graphlib
import math
import weakref
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.expressions.graph.distance import limits_of
from lrgls_plugin.expressions.graph.nodes import Node, Op, in_order
from lrgls_plugin.expressions.graph.parts import terms_of
from lrgls_plugin.expressions.graph.polarity import BOTH, DOWN, UP, pulls, slope_of
from lrgls_plugin.expressions.reading import Meaning
from lrgls_plugin.model.blocks import Tables
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Linear, extremes
from lrgls_plugin.transform.rewriting import Rewritten

_MAX_CYCLES = 100
_analyses: weakref.WeakKeyDictionary[Meaning, Any] = weakref.WeakKeyDictionary()  # for each engine


class Demand(NamedTuple):
    """A hard constraint, solved for the index of one variable's value."""

    source: Hashable  # a Linear, a function with one of its sums, or a block with a row
    others: Sequence[int]  # the variables that it then depends on
    factor: int = 1  # the index is `(limit - the rest of the sum) / factor`...
    limit: int = 0
    needs: np.ndarray | None = None  # ...or this table of the others
    width: int = 1  # how much of the sum the variable can make up


class Definition(NamedTuple):
    variable: int
    side: int  # UP takes the least value that meets the demands, DOWN the greatest
    demands: list[Demand]


class _Term(NamedTuple):
    """A variable in a sum, where it counts by a fixed step."""

    position: int
    step: int
    width: int


def definitions_in(rewritten: Rewritten, proceed: Callable[[], None]) -> list[Definition]:
    """Each comes after those that it depends on."""
    uses = _Uses(rewritten)
    if not uses.eligible:
        return []
    for block in rewritten.vcsp.each_table:
        proceed()
        uses.add_tables(block)
    for constraint in rewritten.vcsp.wide:
        if not uses.eligible.isdisjoint(constraint.scope):
            proceed()
            uses.add(constraint)
    return _in_order(uses.definitions())


class _Uses:
    def __init__(self, rewritten: Rewritten) -> None:
        vcsp, self._routes = rewritten.vcsp, rewritten.routes
        self._sizes = vcsp.sizes.tolist()
        self.eligible = {v for v, domain in enumerate(vcsp.domains) if _is_ordered(domain)}
        for c in vcsp.wide:
            is_sum = isinstance(c, Linear) and max(abs(c.lower), abs(c.upper)) < 2**40
            if not (is_sum or (c in self._routes and self._routes[c].reading)):
                self.eligible.difference_update(c.scope)
        self._equations: dict[int, Demand] = {}
        self._demands: defaultdict[tuple[int, int], list[Demand]] = defaultdict(list)
        self._pulled: defaultdict[int, int] = defaultdict(int)  # by what is no demand
        self._known: dict[Any, Any] = {}

    def add(self, constraint: Any) -> None:
        if isinstance(constraint, Linear):
            self._add_linear(constraint)
        else:
            self._add_function(constraint)

    def _add_linear(self, c: Linear) -> None:
        slopes, steps, lows, highs = zip(*map(self._profile, c.terms), strict=True)
        side = UP * (c.lower > sum(lows)) | DOWN * (c.upper < sum(highs))
        is_solvable = c.weight is None and sum(highs) - sum(lows) < 2**50
        terms = []
        for at, (v, slope, step) in enumerate(zip(c.scope, slopes, steps, strict=True)):
            if step and is_solvable:
                terms.append(_Term(at, step, highs[at] - lows[at]))
            elif side and slope:
                self._pulled[v] |= BOTH if BOTH in (side, slope) else UP if side == slope else DOWN
        starts = [term[0] for term in c.terms]
        rest = max((high - low for low, high in zip(lows, highs, strict=True)), default=0)
        self._add_sum(c, c.scope, terms, (c.lower, c.upper), side, rest, starts)

    def _profile(self, term: Sequence[int]) -> tuple[int, int, int, int]:
        """Its slope, its step if that is fixed, and its least and greatest value."""
        if isinstance(term, range):
            return UP if term.step > 0 else DOWN, term.step * (len(term) > 1), *extremes(term)
        if id(term) not in self._known:
            steps = {b - a for a, b in zip(term, term[1:], strict=False)}
            slope = UP * any(s > 0 for s in steps) | DOWN * any(s < 0 for s in steps)
            self._known[id(term)] = slope, max(steps) if len(steps) == 1 else 0, *extremes(term)
        return self._known[id(term)]

    def _add_sum(
        self,
        source: Hashable,
        scope: Sequence[int],
        terms: list[_Term],
        limits: tuple[Any, Any],
        side: int,
        widest: float,
        starts: Sequence[int] | None = None,
    ) -> None:
        def demand(term: _Term, limit: int) -> Demand:
            others = _Others(scope, scope[term.position])
            start = starts[term.position] if starts else 0
            return Demand(source, others, term.step, limit - start, None, term.width)

        if limits[0] == limits[1] and (own := self._standing_out(scope, terms, widest)):
            self._equations[scope[own.position]] = demand(own, limits[0])
        for term in terms if side else ():
            if (v := scope[term.position]) in self.eligible and side == BOTH:
                self._pulled[v] = BOTH
            elif v in self.eligible:
                pull = UP if (side == UP) == (term.step > 0) else DOWN
                self._demands[v, pull].append(demand(term, limits[side == DOWN]))

    def _standing_out(
        self, scope: Sequence[int], terms: list[_Term], widest: float
    ) -> _Term | None:
        """The one that can take up what the others leave: it alone has its sign, or is so wide."""
        signs, widths = Counter(t.step > 0 for t in terms), sorted(t.width for t in terms)
        for term in sorted(terms, key=lambda term: (term.width, scope[term.position]))[::-1]:
            v = scope[term.position]
            is_free = v in self.eligible and v not in self._equations and self._sizes[v] > 2
            is_widest = len(terms) > 1 and term.width >= 2 * widths[-2]
            is_fine = abs(term.step) == min(abs(other.step) for other in terms[:20])
            if is_free and is_fine and 2 * term.width >= widest:
                if signs[term.step > 0] == 1 or is_widest:
                    return term
        return None

    def _add_function(self, c: Function) -> None:
        reading = self._routes[c].reading
        assert reading
        if (meaning := reading.meaning) not in _analyses:
            _analyses[meaning] = _analysed(meaning)
        pulled, sums = _analyses[meaning]
        for at, pull in pulled.items():
            is_even = isinstance(reading.copy.window(at), range | None)
            self._pulled[c.scope[at]] |= pull if is_even else BOTH
        for node, limits, side, terms, used, widest in sums:
            scope, own = [c.scope[at] for at in used], []
            for term in terms:
                if reading.copy.window(term.position) is None:
                    own.append(term._replace(position=used.index(term.position)))
                else:
                    self._pulled[c.scope[term.position]] = BOTH
            self._add_sum((c, node), scope, own, limits, side, widest)

    def add_tables(self, block: Tables) -> None:
        costs, scopes = block.costs, block.scopes.tolist()
        if self.eligible.isdisjoint(block.scopes.ravel().tolist()):
            return
        solved: set[int] = set()
        for axis in reversed(range(costs.values.ndim)):
            rows = [(k, row) for k, row in enumerate(scopes) if row[axis] in self.eligible]
            if not rows:
                continue
            allowed = np.moveaxis(~costs.forbidden, axis, -1)
            pull = slope_of(allowed.astype(np.int8)) if costs.forbids else 0
            pulled = slope_of(-np.moveaxis(costs.values, axis, -1)) if block.is_costly else 0
            is_solvable = 1 < allowed.ndim <= 3 and allowed.shape[-1] > 1
            counts = allowed.sum(-1) if pull else np.zeros(1)
            is_equation = allowed.shape[-1] > 2 and counts.max() == 1 and counts.mean() > 0.5
            needs = allowed.argmax(-1)
            if pull == DOWN:
                needs = allowed.shape[-1] - 1 - allowed[..., ::-1].argmax(-1)
            for k, row in rows:
                v, others = row[axis], row[:axis] + row[axis + 1 :]
                demand = Demand((block, k), others, needs=needs)
                self._pulled[v] |= pulled
                if is_solvable and is_equation and k not in solved and v not in self._equations:
                    self._equations[v] = demand
                    solved.add(k)
                elif is_solvable and pull in (UP, DOWN):
                    self._demands[v, pull].append(demand)
                else:
                    self._pulled[v] |= pull

    def definitions(self) -> list[Definition]:
        options = {
            (v, side): demands
            for (v, side), demands in self._demands.items()
            if not self._pulled[v] & side and v not in self._equations
        }
        # A limit that several could meet, as in a knapsack, leaves a real choice.
        widths: Counter[Hashable] = Counter()
        for demands in options.values():
            widths.update({demand.source: demand.width for demand in demands})
        found = {
            v: Definition(v, side, demands)
            for (v, side), demands in sorted(options.items(), key=lambda pair: pair[0][1] == UP)
            if all(3 * demand.width > 2 * widths[demand.source] for demand in demands)
            and any(len(demand.others) for demand in demands)
        }
        return [*(Definition(v, UP, [d]) for v, d in self._equations.items()), *found.values()]


class _Others(Sequence[int]):
    """A scope less one variable, without copying it for each of a long sum's terms."""

    def __init__(self, scope: Sequence[int], own: int) -> None:
        self._scope, self._own = scope, own

    def __len__(self) -> int:
        return len(self._scope) - 1

    def __iter__(self) -> Iterator[int]:
        return (v for v in self._scope if v != self._own)

    def __getitem__(self, at: Any) -> Any:
        return list(self)[at]


def _is_ordered(domain: Sequence[Any]) -> bool:
    return len(domain) > 1 and (isinstance(domain, range) or type(domain[0]) in (bool, int))


def _analysed(meaning: Meaning) -> tuple[dict[int, int], list[Any]]:
    """Which way it wants each position, apart from the sums that can be solved for them."""
    wishes = [(root, DOWN) for root in (meaning.soft, meaning.cost) if root]
    sums = []
    for distance, literal in zip(meaning.hard, meaning.rules, strict=True):
        node = literal[0].args[0] if literal[0].args else distance
        if not (limits := limits_of(*literal)) or node.kind is float:
            wishes.append((distance, DOWN))
            continue
        side = UP * math.isfinite(limits[0]) | DOWN * math.isfinite(limits[1])
        factors = terms_of(node)[1]
        has_variables = any(own.op is Op.VARIABLE for own in factors)
        inner = _positions([own for own in factors if has_variables and own.op is not Op.VARIABLE])
        terms = []
        for own, factor in factors.items():
            if own.op is Op.VARIABLE and own.data not in inner and type(factor) is int:
                terms.append(_Term(own.data, factor, abs(factor) * own.high))
            else:
                is_plain = type(factor) is int and side != BOTH
                wishes.append(
                    (own, (UP if (side == UP) == (factor > 0) else DOWN) if is_plain else BOTH)
                )
        if terms:
            widest = max(np.max(np.abs(f)) * (own.high - own.low) for own, f in factors.items())
            used = sorted({*inner, *(own.data for own in factors if own.op is Op.VARIABLE)})
            sums.append((node, limits, side, terms, used, widest))
    return pulls(wishes), sums


def _positions(roots: list[Node]) -> set[int]:
    return {node.data for node in in_order(roots) if node.op is Op.VARIABLE and node.support}


def _in_order(definitions: list[Definition]) -> list[Definition]:
    by_variable = {definition.variable: definition for definition in definitions}
    for _ in range(_MAX_CYCLES):
        earlier = {
            v: {u for demand in own.demands for u in demand.others if u in by_variable}
            for v, own in by_variable.items()
        }
        try:
            return [by_variable[v] for v in graphlib.TopologicalSorter(earlier).static_order()]
        except graphlib.CycleError as cycle:
            del by_variable[min(cycle.args[1])]
    return []
