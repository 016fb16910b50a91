"""Before the search: turn Python functions into sums, tables, graphs or machine code."""

import contextlib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import parse_costs
from lrgls_plugin.expressions.calling import unwrap
from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.reading import Reading
from lrgls_plugin.expressions.routes import (
    GRAPH,
    MACHINE,
    Distrusted,
    Family,
    Route,
    Router,
    agree,
    code_of,
    compiled_price,
)
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.draft import STACKABLE, Draft, draft_over
from lrgls_plugin.model.functions import Function, tables_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import clauses_as_sums
from lrgls_plugin.result import PythonCall
from lrgls_plugin.transform import tabulation

_CALLS = 1_500_000  # to Python functions before the search starts, over the whole model
# Families of one piece of code, past which one compilation beats reading each: of functions
# with few combinations, and of those with many.
_MANY_FAMILIES = 150, 4000
_MANY_TABLES = 50
_QUICK_GRAPH = 12  # nodes per change, under which machine code is not worth trying


class _TooSlow(BaseException):
    """Reading and tabulating have had their half of the time limit."""


@dataclass
class Rewritten:
    """An equivalent model with no block of clauses, and no constraint without variables."""

    vcsp: Vcsp
    routes: dict[Any, Route] = field(default_factory=dict)  # for the functions left in it
    proving: list[tuple[Function, Reading]] = field(default_factory=list)  # exact readings

    def python_calls(self) -> list[PythonCall]:
        calls = []
        for constraint, route in self.routes.items():
            if not (route.reading or route.compiled):
                code = getattr(unwrap(constraint.unwrapped()[0])[0], "__code__", None)
                error = route.obstacle
                file = error.file or getattr(code, "co_filename", None)
                line = error.line or getattr(code, "co_firstlineno", None)
                calls.append(PythonCall(constraint.name, error.reason, file, line))
        return calls

    def misread(self, x: np.ndarray, thoroughly: bool) -> list[tuple[str, Function]]:
        """The routes that disagree with their functions here: all, or those that prove."""
        readings = list(self.proving)
        if thoroughly:
            readings += [(c, route.reading) for c, route in self.routes.items() if route.reading]
        wrong = []
        for constraint, reading in readings:
            row = x[list(constraint.scope)]
            if not agree(
                reading.prices(row[None], constraint.weight)[0], constraint.cost(row.tolist())
            ):
                wrong.append((GRAPH, constraint))
        values, heap = x.astype(np.int64), new_heap()
        for constraint, route in self.routes.items() if thoroughly else ():
            if route.compiled:
                answer = route.compiled.program(values, route.compiled.member, heap)
                expected = constraint.cost(x[list(constraint.scope)].tolist())
                if answer == answer and not agree(compiled_price(constraint, answer), expected):
                    wrong.append((MACHINE, constraint))
        return wrong


def rewrite_functions(
    vcsp: Vcsp, clock: Clock, distrusted: Distrusted | None, search: bool = True
) -> Rewritten:
    """With `distrusted` None, functions are only ever called, and nothing rests on their code.

    Without `search`, no machine code is made.
    """
    if not vcsp.wide and not vcsp.clauses:
        return Rewritten(vcsp)
    draft = draft_over(vcsp)
    alike: defaultdict[Hashable, Family] = defaultdict(list)
    for constraint in itertools.chain(vcsp.wide, *map(clauses_as_sums, vcsp.clauses)):
        clock.proceed()
        if not constraint.scope:
            _add_constant(draft, constraint.cost(()), 0, constraint.name)
        elif isinstance(constraint, Function):
            alike[constraint.identity()].append(constraint)
        else:
            draft.wide.append(constraint)

    def proceed() -> None:
        clock.proceed()
        if clock.limit is not None and clock.remaining() < clock.limit / 2:
            raise _TooSlow

    result = Rewritten(vcsp)
    router = Router(len(vcsp.sizes), distrusted or (), proceed)
    families = list(alike.values())
    routes = {family[0]: Route() for family in families}
    copies = Counter(code_of(family[0]) for family in families)

    def read(wanted: Callable[[Function], bool]) -> list[Family]:
        return [
            f
            for f in families
            if not (
                distrusted is not None
                and wanted(f[0])
                and copies[code_of(f[0])] <= _MANY_FAMILIES[_is_large(f[0])]
                and _read(f, router, routes[f[0]], draft, result)
            )
        ]

    # A sum knows how far it is from holding; a table does not.
    families = read(_is_large)
    unread = [f for f in families if not (routes[f[0]].reading and f[0].entries > tabulation.SMALL)]
    tabulated = _tabulate_cheap(draft, vcsp, unread, proceed)
    families = [family for family in families if family[0] not in tabulated]
    families = read(lambda constraint: not _is_large(constraint))
    result.routes = {
        c: routes[c] if c is family[0] else replace(routes[family[0]])
        for family in families
        for c in family
    }
    draft.wide += result.routes
    slow = {
        c: route
        for c, route in result.routes.items()
        # Repair tries every value of a small predicate's variables, which a graph cannot serve.
        if not route.reading
        or route.reading.effort > _QUICK_GRAPH
        or (len(c.scope) <= 3 and not c.graded)
    }
    if distrusted is None:
        for route in slow.values():
            route.obstacle = Unreadable("a proof was contradicted, so no reading is trusted")
    elif slow and search:
        with contextlib.suppress(_TooSlow):
            router.compile(slow)
    made = draft.finish()
    result.vcsp = replace(vcsp.including(made), clauses=(), wide=made.wide)
    return result


def _is_large(constraint: Function) -> bool:
    return constraint.entries > (
        tabulation.SMALL if len(constraint.scope) <= 2 else tabulation.WIDE
    )


def _add_constant(draft: Draft, cost: object, variable: int, name: str) -> None:
    entries = [math.inf if cost is None else cost] * len(draft.domains[variable])
    draft.add_table([variable], parse_costs(entries, name), name)


def _read(family: Family, router: Router, route: Route, draft: Draft, result: Rewritten) -> bool:
    """Adds what is exact to the draft. True if that is all there is to the functions."""
    try:
        reading = router.read(family[0])
    except Unreadable as error:
        route.obstacle = error
        return False
    except _TooSlow:
        return False
    for c in family:
        for part in reading.conditions:
            scope = tuple([c.scope[at] for at in part.scope])
            draft.wide.append(replace(part, scope=scope, label=c.label, weight=c.weight))
        for positions, costs in reading.tables:
            draft.add_table([c.scope[at] for at in positions], costs, c.label)
        if reading.constant:
            _add_constant(
                draft, reading.constant, min(c.scope, key=lambda v: len(draft.domains[v])), c.name
            )
        if reading.proves or reading.is_exact:
            result.proving.append((c, reading))
    route.reading = reading
    return not reading.roots


def _tabulate_cheap(
    draft: Draft, vcsp: Vcsp, families: Iterable[Family], proceed: Callable[[], None]
) -> set[Function]:
    """Cheapest first. Returns the first function of each family that became tables."""
    by_cost: defaultdict[float, list[Family]] = defaultdict(list)
    for family in families:
        if tabulation.fits(vcsp, family[0], tabulation.LARGE):
            by_cost[family[0].entries / len(family)].append(family)
    spent, done = 0.0, set()
    with contextlib.suppress(_TooSlow):
        for calls_per_use, equals in sorted(by_cost.items()):
            # Tabulating some of many equally costly functions would spend calls and save few.
            spent += calls_per_use * sum(map(len, equals))
            if spent > _CALLS and calls_per_use > 100:
                break
            done |= _tabulate_together(draft, equals, proceed)
            for family in [family for family in equals if family[0] not in done]:
                table = family[0].tabulate(vcsp.shape(family[0].scope), proceed)
                for constraint in family:
                    draft.add_table(constraint.scope, table, constraint.label)
                done.add(family[0])
    return done


def _tabulate_together(
    draft: Draft, families: list[Family], proceed: Callable[[], None]
) -> set[Function]:
    """Many small functions of one kind become one stack, unless one of them is undefined."""
    alike: defaultdict[Hashable, list[Family]] = defaultdict(list)
    for family in families if len(families) >= _MANY_TABLES else ():
        first = family[0]
        pricing = first.weight, first.graded, first.factor, first.offset
        alike[tuple(map(len, first.domains)), pricing].append(family)
    done: set[Function] = set()
    for members in alike.values():
        firsts = [family[0] for family in members]
        if firsts[0].entries <= STACKABLE and (costs := tables_of(firsts, proceed)):
            uses = [constraint for family in members for constraint in family]
            which = np.repeat(np.arange(len(members)), list(map(len, members)))
            scopes = np.array([constraint.scope for constraint in uses])
            draft.add_tables(scopes, costs, which, [constraint.label for constraint in uses])
            done.update(firsts)
    return done
