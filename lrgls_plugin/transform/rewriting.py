"""Before the search: turn Python functions into sums, tables, graphs or machine code."""

import contextlib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Generator, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import parse_costs
from lrgls_plugin.expressions.calling import unwrap
from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.reading import Reading
from lrgls_plugin.expressions.routes import (
    CLOSELY_CHECKED,
    GRAPH,
    MACHINE,
    Family,
    Route,
    Router,
    answers_right,
    code_of,
)
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.model.blocks import Label
from lrgls_plugin.model.draft import STACKABLE, Draft, draft_over
from lrgls_plugin.model.functions import Function, tables_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import clauses_as_sums
from lrgls_plugin.result import PythonCall
from lrgls_plugin.transform import tabulation

_CALLS = 1_500_000  # quick ones, to Python functions before the search starts, over the whole model
# Families of one piece of code, past which one compilation beats reading each: of functions
# with few combinations, and of those with many.
_MANY_FAMILIES = 150, 4000
_MANY_TABLES = 50
_CHALLENGED, _CHALLENGE_NODES = 40, 40_000  # readings at a time, and nodes evaluated for them all
_LAST_SEARCH = 1.0  # seconds
_KEPT_BY_SUMS = 0.25  # of the time limit, for the search
# The part of the limit that shows the pace of reading, and how far past its time that must point.
_TELLING, _HOPELESS = 0.04, 1.5
_QUICK_GRAPH = 12  # nodes per change, under which machine code is not worth trying


class _TooSlow(BaseException):
    """Reading and tabulating have had their part of the time limit."""


class _Budget:
    """Reading may take half of the time limit, and one function a quarter.

    Code that turns into sums and tables may take longer, as machine code is no match for those.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._limit = clock, clock.limit or 0
        self._floor = self._kept = self._limit / 2  # seconds left: for now, and for the search

    def proceed(self) -> None:
        self._clock.proceed()
        if self._clock.remaining() < self._floor:
            raise _TooSlow

    def extend_for_compiling(self) -> None:
        """Python is so much slower that machine code is worth all but a last short search."""
        self._floor = min(self._kept, _LAST_SEARCH)

    def affordable(
        self, families: list[Family], summed: Container[Function]
    ) -> Generator[Family, None, None]:
        """Families of one piece of code, until it is plain that they cannot all be read."""
        if not self._limit:
            yield from families
            return
        kept = self._kept
        try:
            for done, family in enumerate(families):
                left = self._clock.remaining()
                if families[0][0] in summed:
                    kept = min(kept, self._limit * _KEPT_BY_SUMS)
                if done <= CLOSELY_CHECKED:  # these take longer than the others will
                    start = left
                elif start - left > self._limit * _TELLING:
                    needed = (start - left) / (done - CLOSELY_CHECKED) * (len(families) - done)
                    if needed > _HOPELESS * (left - kept):
                        return
                self._floor = max(kept, left - self._limit / 4)
                yield family
        finally:
            # What is quick to read or tabulate must not be lost for that.
            if kept < self._kept:
                self._kept = min(self._kept, self._clock.remaining() - self._limit * _TELLING)
            self._floor = self._kept


class Misreading(NamedTuple):
    route: str
    constraint: Function
    was_trusted: bool

    def __str__(self) -> str:
        return f"the {self.route} of {self.constraint.name} disagrees with its function"


@dataclass
class Rewritten:
    """An equivalent model with no block of clauses, and no constraint without variables."""

    vcsp: Vcsp
    routes: dict[Any, Route] = field(default_factory=dict)  # for the functions left in it
    proving: list[tuple[Function, Reading]] = field(default_factory=list)  # exact readings
    unchallenged: set[Reading] = field(default_factory=set)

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

    def misread(self, x: np.ndarray, proceed: Callable[[], None]) -> list[Misreading]:
        """The readings and the machine code that disagree with their functions at x."""
        readings = dict(self.proving)
        readings |= {c: route.reading for c, route in self.routes.items() if route.reading}
        wrong = [
            Misreading(GRAPH, c, reading.is_exact)
            for c, reading in readings.items()
            if not reading.agrees(c, x[None, list(c.scope)], proceed)
        ]
        values, heap = x.astype(np.int64), new_heap()
        for c, route in self.routes.items():
            if route.compiled:
                proceed()
                answer = route.compiled.program(values, route.compiled.member, heap)
                if not answers_right(c, answer, x[list(c.scope)]):
                    wrong.append(Misreading(MACHINE, c, False))
        return wrong

    def challenge(
        self, proceed: Callable[[], None], labels: Container[Label] | None = None
    ) -> list[Misreading]:
        """Try the exact readings where a mistake would show, each once. Returns those that fail."""
        due = {
            reading: c
            for c, reading in self.proving
            if reading in self.unchallenged and (labels is None or c.label in labels)
        }
        chosen = list(due.items())[:: len(due) // _CHALLENGED + 1]
        wrong = [
            Misreading(GRAPH, c, True)
            for reading, c in chosen
            if not reading.survives(c, _CHALLENGE_NODES // len(chosen), proceed)
        ]
        self.unchallenged -= due.keys() if labels is None else dict(chosen).keys()
        return wrong


def rewrite_functions(vcsp: Vcsp, clock: Clock, search: bool = True) -> Rewritten:
    """Without `search`, no machine code is made, and any reading can be challenged later."""
    assert vcsp.seen
    unread_because = vcsp.seen.unread_because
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

    budget = _Budget(clock)
    proceed = budget.proceed
    result = Rewritten(vcsp)
    router = Router(len(vcsp.sizes), vcsp.seen.distrusted, proceed)
    families = list(alike.values())
    routes = {family[0]: Route() for family in families}
    copies = Counter(code_of(family[0]) for family in families)

    def read(wanted: Callable[[Function], bool]) -> list[Family]:
        """Returns the families that are still to be dealt with."""
        done, by_code = set[Function](), defaultdict(list)
        for family in families:
            code = code_of(first := family[0])
            if wanted(first) and copies[code] <= _MANY_FAMILIES[_is_large(first)]:
                by_code[code].append(family)
        # Many copies of one piece of code must not keep the others from being read.
        for alike in sorted(by_code.values(), key=len) if not unread_because else ():
            with (
                contextlib.suppress(_TooSlow),
                contextlib.closing(budget.affordable(alike, done)) as due,
            ):
                for family in due:
                    if _read(family, router, routes[family[0]], draft, result, not search):
                        done.add(family[0])
        return [family for family in families if family[0] not in done]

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
    if unread_because:
        for route in slow.values():
            route.obstacle = Unreadable(unread_because)
    elif slow and search:
        budget.extend_for_compiling()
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


def _read(
    family: Family, router: Router, route: Route, draft: Draft, result: Rewritten, keeps_tests: bool
) -> bool:
    """Adds what is exact to the draft. True if that is all there is to the functions."""
    try:
        reading = router.read(family[0])
    except Unreadable as error:
        route.obstacle = error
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
        if reading.is_exact:
            result.proving.append((c, reading))
    if reading.is_exact and (keeps_tests or router.is_early(family[0])):
        result.unchallenged.add(reading)
    else:
        reading.tests = []  # they would keep the whole graph alive
    route.reading = reading
    return not reading.roots


def _tabulate_cheap(
    draft: Draft, vcsp: Vcsp, families: Iterable[Family], proceed: Callable[[], None]
) -> set[Function]:
    """Cheapest first. Returns the first function of each family that became tables."""
    by_cost: defaultdict[float, list[Family]] = defaultdict(list)
    for family in families:
        if tabulation.fits(vcsp, family[0], tabulation.LARGE):
            by_cost[tabulation.calls_for(family[0]) / len(family)].append(family)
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
