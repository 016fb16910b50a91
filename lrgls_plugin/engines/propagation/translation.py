"""A whole model as variables, clauses, inequalities and loads."""

import dataclasses
import itertools
import math
from collections.abc import Generator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.propagation.arrays import CALL, CHOICE, COMPUTED, Network
from lrgls_plugin.engines.propagation.constraints import Constraints
from lrgls_plugin.engines.propagation.flattening import Flattening, distinct
from lrgls_plugin.engines.propagation.forms import (
    FALSE,
    Form,
    Unfit,
    combined,
    difference,
    form_of,
    negated,
)
from lrgls_plugin.engines.propagation.goals import Goals
from lrgls_plugin.engines.propagation.layout import companions_in, lay_out
from lrgls_plugin.engines.propagation.neighbourhoods import Units
from lrgls_plugin.engines.propagation.resources import Resources
from lrgls_plugin.engines.propagation.tables import Tables
from lrgls_plugin.engines.propagation.values import FEW, Index, Values, by_key
from lrgls_plugin.expressions.graph.parts import Parts
from lrgls_plugin.expressions.graph.polarity import BOTH, DOWN, UP, flipped
from lrgls_plugin.expressions.reading import Meaning
from lrgls_plugin.model import blocks
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import AllDifferent, AllEqual, Linear, Wide, extremes
from lrgls_plugin.transform.definitions import definitions_in
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.transform.tabulation import WIDE
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_STEP_WORK = MICROSECOND  # of Python, for each step that `Constraints` counts
_MAX_SCALE = 10**6  # of costs that are kept exact
_CALL_SCALE, _CALL_RANGE = 1000, 10**13  # for the costs that machine code returns
_MAX_FLAGS = 50_000  # of one all-different, which is translated in one step
_PAIRWISE = 5  # literals, of which at most one is true


class Translation(NamedTuple):
    network: Network
    units: Units
    orders: dict[int, np.ndarray]  # by variable, where its places are not its value indices
    offset: Any  # the model's cost is this, plus `unit` times the objective
    unit: Any
    is_exact: bool

    def lift(self, values: np.ndarray) -> np.ndarray:
        x = values[1 : self.network.originals + 1].copy()
        for variable, order in self.orders.items():
            x[variable] = order[x[variable]]
        return x

    def project(self, x: np.ndarray) -> np.ndarray:
        values = np.append(0, x).astype(np.int64)
        for variable, order in self.orders.items():
            values[variable + 1] = np.argmax(order == x[variable])
        return values


def translate(rewritten: Rewritten) -> Generator[int, None, Translation | None]:
    """None if the model does not fit this engine."""
    try:
        return (yield from _Translator(rewritten).steps())
    except (Unfit, RecursionError, OverflowError):
        return None


class _Translator:
    def __init__(self, rewritten: Rewritten) -> None:
        self._rewritten, self._routes, vcsp = rewritten, rewritten.routes, rewritten.vcsp
        self._vcsp, constraints = vcsp, Constraints()
        self._constraints, self._values = constraints, Values(constraints)
        self._tables, self._parts = Tables(constraints, self._values), Parts()
        self._goals: dict[Meaning, Goals] = {}
        self._indices = [
            Index(2 * constraints.variable(0, size - 1, CHOICE, v), 0, size)
            for v, size in enumerate(vcsp.sizes.tolist())
        ]
        self._resources = Resources(vcsp, constraints, self._values, self._indices)
        self._costs: list[tuple[Form, Any]] = []
        self._unary: dict[int, np.ndarray] = {}
        denominators = {block.costs.denominator for block in vcsp.dense}
        denominators |= {c.denominator or 1 for c in vcsp.wide}
        self._scale: Any = math.lcm(*denominators)  # of all costs
        if self._scale > _MAX_SCALE:
            self._scale, constraints.is_exact = 1.0, False
        self._charged = 0

    @property
    def _is_due(self) -> bool:
        return _STEP_WORK * (self._constraints.steps - self._charged) > MILLISECOND

    def _work(self) -> int:
        self._constraints.check_size()
        work, self._charged = self._constraints.steps - self._charged, self._constraints.steps
        return _STEP_WORK * work

    def steps(self) -> Generator[int, None, Translation]:
        vcsp, constraints = self._vcsp, self._constraints
        scopes = [c.scope for c in vcsp.wide]
        scopes += [row for b in vcsp.dense if b.scopes.shape[1] > 1 for row in b.scopes.tolist()]
        self._resources.companions = companions_in(scopes, vcsp.sizes.tolist())
        self._order_records()
        aliases = self._find_aliases()
        taken = self._resources.take_sums(
            c for c in vcsp.wide if isinstance(c, Linear) and c.is_hard
        )
        # Probing comes last, since precedences hint at how long the tasks are.
        wide = sorted((c for c in vcsp.wide if c not in taken), key=self._may_hide_tasks)
        for block in vcsp.each_table:
            yield from self._add_tables(block)
        for c in wide:
            if not isinstance(c, Function | Linear | AllDifferent | AllEqual):
                yield from self._add_tables(self._tabulated(c))
            elif not (self._may_hide_tasks(c) and (yield from self._probe(c))):
                self._add_wide(c)
            if self._is_due:
                yield self._work()
        self._resources.finish()
        goals, objective, offset, unit = self._objective()
        for definition in definitions_in(self._rewritten, lambda: None):
            constraints.roles[definition.variable + 1] = COMPUTED
        companions = self._resources.companions | aliases
        orders = {
            v: self._values.orders[i.order] for v, i in enumerate(self._indices) if i.order >= 0
        }
        yield self._work()
        network, units = lay_out(constraints, vcsp, scopes, companions, goals, objective)
        yield 100 * (len(network.literals) + len(network.edges)) + 5 * MICROSECOND * len(scopes)
        return Translation(network, units, orders, offset, unit, constraints.is_exact)

    def _order_records(self) -> None:
        """By their fields with the fewest values, so that the others run in long straight lines."""
        called = {v for c, route in self._routes.items() if not route.reading for v in c.scope}
        numbers: dict[int, int] = {}
        for v, domain in enumerate(self._vcsp.domains):
            if len(domain) > FEW and v not in called and not isinstance(domain, range):
                if id(domain) not in numbers:
                    order = _by_fields(domain)
                    numbers[id(domain)] = -1 if order is None else len(self._values.orders)
                    self._values.orders += [] if order is None else [order]
                    self._constraints.steps += len(domain)
                self._indices[v] = self._indices[v]._replace(order=numbers[id(domain)])

    def _find_aliases(self) -> dict[int, int]:
        """Where `end == start + 5`, the constraints on the end are put on the start."""
        aliases, sources, constraints = dict[int, int](), set[int](), self._constraints
        for c in self._vcsp.wide:
            if not (
                isinstance(c, Linear) and c.is_hard and len(c.scope) == 2 and c.lower == c.upper
            ):
                continue
            (u, v), (a, b) = c.scope, c.terms
            if isinstance(a, range) and isinstance(b, range) and a.step == -b.step:
                offset, rest = divmod(c.lower - a.start - b.start, b.step)
                is_plain = self._indices[u].order == self._indices[v].order == -1
                if is_plain and not (rest or u in aliases or v in aliases or v in sources):
                    own, start = self._indices[v], self._indices[u]
                    for sign in (1, -1):
                        tie = difference(form_of(own.side), form_of(start.side, offset))
                        constraints.at_most(combined([(tie, sign)]))
                    self._indices[v], aliases[v] = own._replace(side=start.side, offset=offset), u
                    constraints.roles[v + 1] = COMPUTED
                    sources.add(u)
        return aliases

    def _may_hide_tasks(self, constraint: Wide) -> bool:
        if not (
            isinstance(constraint, Function) and constraint.is_hard and len(constraint.scope) > 2
        ):
            return False
        reading = self._routes[constraint].reading
        is_long = len(constraint.scope) > 6 and not (reading and reading.meaning.is_one_sum)
        return not reading or (is_long and any(n.support is None for n, _ in reading.meaning.rules))

    def _probe(self, constraint: Any) -> Generator[int, None, bool]:
        return self._resources.probe(constraint, self._routes[constraint].is_native)

    def _tabulated(self, c: Wide) -> blocks.Tables:
        if math.prod(shape := self._vcsp.shape(c.scope)) > WIDE:
            raise Unfit
        return blocks.Tables(c.tabulate(shape), np.array([c.scope]), ())

    def _add_tables(self, block: blocks.Tables) -> Steps:
        costs = block.costs
        if max(-costs.span[0], costs.span[1]) * self._scale > 2**50:
            raise Unfit
        if type(self._scale) is int:
            entries = costs.values.astype(np.int64) * (self._scale // costs.denominator)
        else:
            entries = np.asarray(costs.values / costs.denominator, float)
        if costs.forbids and block.is_costly:  # so that what is forbidden needs no level
            entries = np.where(costs.forbidden, entries[~costs.forbidden].max(), entries)
        for scope in block.scopes.tolist():
            indices = [self._indices[v] for v in scope]
            if costs.forbids:
                self._tables.forbid(indices, costs.forbidden)
            if not block.is_costly:
                self._costs.append((Form({}, self._scaled(costs.span[0])), 1))
            elif len(scope) > 1:
                self._costs.append((self._tables.number(indices, entries, DOWN), 1))
            else:
                earlier = self._unary.get(scope[0])
                self._unary[scope[0]] = entries if earlier is None else earlier + entries
            if self._is_due:
                yield self._work()

    def _scaled(self, cost: Any) -> Any:
        return int(cost * self._scale) if type(self._scale) is int else float(cost)

    def _add_wide(self, c: Function | Linear | AllDifferent | AllEqual) -> None:
        constraints, indices = self._constraints, [self._indices[v] for v in c.scope]
        if isinstance(c, Function):
            self._add_function(c, indices)
            return
        if isinstance(c, Linear):
            forms = self._sides(c, indices)
        elif isinstance(c, AllDifferent) and c.is_hard:
            forms = []
            self._add_different(indices, c.keys)
        else:
            count = distinct(constraints, list(map(self._values.keyed, indices, c.keys)))
            sign, limit = (-1, len(indices)) if isinstance(c, AllDifferent) else (1, -1)
            forms = [combined([(count, sign)], limit)]
        if c.weight is None:
            for form in forms:
                constraints.at_most(form)
        else:
            holds = constraints.all(map(constraints.reified, forms))
            self._costs.append((constraints.as_number(negated(holds)), self._scaled(c.weight)))

    def _sides(self, c: Linear, indices: list[Index]) -> list[Form]:
        """Forms that are at most 0 just where it holds."""
        pull = BOTH
        if c.is_hard and len(indices) < 5:  # a long sum's terms are seldom more than flags
            least, most = map(sum, zip(*map(extremes, c.terms), strict=True))
            pull = UP * (c.lower > least) | DOWN * (c.upper < most) or BOTH
        terms = zip(indices, c.terms, strict=True)
        total = combined([(self._values.number(index, term, pull), 1) for index, term in terms])
        self._constraints.steps += 2 * len(indices)
        sides = [combined([(total, 1)], -c.upper)] * (pull != UP)
        return sides + [combined([(total, -1)], c.lower)] * (flipped(pull) != UP)

    def _add_different(self, indices: list[Index], keys: Sequence[Sequence[int]]) -> None:
        constraints, values = self._constraints, self._values
        if all(isinstance(own, range) and len(own) > max(FEW, 4 * len(indices)) for own in keys):
            for a, b in itertools.combinations(map(values.number, indices, keys), 2):
                constraints.one_of((), [difference(a, b, 1), difference(b, a, 1)])
            return
        if sum(map(len, keys)) > _MAX_FLAGS:
            raise Unfit
        columns = list(map(values.keyed, indices, keys))
        if len(columns) == 2:
            values.equal(columns[0], columns[1], FALSE)
            return
        takers = by_key(columns)
        for flags in takers.values():
            if len(flags) <= _PAIRWISE:
                for pair in itertools.combinations(flags, 2):
                    constraints.clause(map(negated, pair))
            else:
                constraints.at_most(
                    combined([(constraints.as_number(own), 1) for own in flags], -1)
                )
            if len(takers) <= len(columns):
                constraints.clause(flags if len(takers) == len(columns) else ())

    def _add_function(self, c: Function, indices: list[Index]) -> None:
        constraints, reading = self._constraints, self._routes[c].reading
        if not reading:
            self._add_call(c)
            return
        meaning = reading.meaning
        if meaning not in self._goals:
            self._goals[meaning] = Goals(meaning, self._parts)
            constraints.steps += meaning.steps // 2
        constraints.is_exact &= meaning.is_exact
        tools = constraints, self._values, self._tables
        flattening = Flattening(tools, self._goals[meaning], indices, reading.copy)
        for goal in self._goals[meaning].rules:
            flattening.require(goal)
        if meaning.wish:
            missed = constraints.as_number(negated(flattening.truth(meaning.wish)))
            self._costs.append((missed, self._scaled(c.weight or 0)))
        if meaning.cost:
            self._costs.append((flattening.number(meaning.cost, DOWN), self._scaled(1)))
        constraints.steps += 5 + len(indices)

    def _add_call(self, c: Function) -> None:
        constraints, compiled = self._constraints, self._routes[c].compiled
        if not compiled:
            raise Unfit
        constraints.is_exact, result = False, 0
        if not c.is_hard:
            result = 2 * constraints.variable(0, _CALL_RANGE if c.graded else 1)
            unit = self._scale / _CALL_SCALE if c.graded else self._scaled(c.weight)
            self._costs.append((form_of(result), unit))
        args, address = [(2 * v + 2, v) for v in c.scope], compiled.program.address
        constraints.function(CALL, result, args, address, compiled.member, _CALL_SCALE * c.graded)

    def _objective(self) -> tuple[list[int], int, Any, Any]:
        """The sides that it adds up, its own, and the offset and unit of the model's cost."""
        constraints = self._constraints
        for v, entries in self._unary.items():
            self._costs.append((self._values.number(self._indices[v], entries, DOWN), 1))
        (factors, constant), scale = constraints.whole(combined(self._costs))
        constant += sum(
            f * constraints.start[2 * v] for v, f in factors.items() if not constraints.width(2 * v)
        )
        factors = {v: f for v, f in factors.items() if f and constraints.width(2 * v)}
        step = math.gcd(*factors.values()) or 1
        total = Form({v: factor // step for v, factor in factors.items()})
        goals = [2 * v + (factor < 0) for v, factor in factors.items()]
        if len(goals) > 1:
            objective = 2 * constraints.variable(*constraints.span(total))
            constraints.post(constraints.inequality(difference(total, form_of(objective)), False))
        else:
            objective = sum(goals)
        whole = Fraction(scale) * Fraction(self._scale)
        return goals, objective, self._vcsp.constant + Fraction(constant) / whole, step / whole


def _by_fields(domain: Sequence[Any]) -> np.ndarray | None:
    """None unless its values are records of one shape."""
    first = domain[-1]
    if not (isinstance(first, tuple) or dataclasses.is_dataclass(first)):
        return None
    rows = [
        own if isinstance(own, tuple) else tuple(getattr(own, "__dict__", {}).values())
        for own in domain
    ]
    columns = []
    for column in itertools.zip_longest(*rows):
        try:
            ranks = dict.fromkeys(
                sorted({*column} if len({*map(type, column)}) == 1 else ()) or column
            )
        except TypeError:  # such fields have no order, or no hash
            continue
        numbers = {value: rank for rank, value in enumerate(ranks)}
        columns.append((len(numbers), list(map(numbers.__getitem__, column))))
    if not columns:
        return None
    order = np.lexsort([keys for _, keys in sorted(columns, key=lambda own: -own[0])])
    return None if (np.diff(order) == 1).all() else order
