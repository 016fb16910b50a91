"""Before the search: turn Python functions into sums, tables, graphs or machine code."""

import contextlib
import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Container, Generator, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import parse_costs
from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.expressions.front.calling import unwrap
from lrgls_plugin.expressions.reading import NODE_WORK, Reading
from lrgls_plugin.expressions.routes import (
    CLOSELY_CHECKED,
    GRAPH,
    MACHINE,
    BackEnd,
    Family,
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
from lrgls_plugin.transform.cliques import add_overlaps_as_pairs, with_cliques
from lrgls_plugin.transform.settled import add_without_settled, is_mostly_settled, without_settled

_CALLS = 1_500_000  # quick ones, to Python functions before the search starts, over the whole model
# Families of one piece of code, past which one compilation beats reading each: of functions
# with few combinations, and of those with many.
_MANY_FAMILIES = 150, 4000
_MANY_TABLES = 50
_FEW_VARIABLES = 4  # of functions that are so quick to read that they go first
_CROWD = 400_000  # entries of the tables of one piece of code
_CHALLENGED, _CHALLENGE_NODES = 40, 40_000  # readings at a time, and nodes evaluated for them all
_LAST_SEARCH = 1.0  # seconds
_KEPT_BY_SUMS = 0.25  # of the time limit, for the search
# The part of the limit that shows the pace of reading, and how far past its time that must point.
_TELLING, _HOPELESS = 0.04, 1.5
_TELLING_STEPS, _MANY_STEPS = 15_000, 100_000  # of reading one code: so far, and still to come
_SLOWER = 3  # than a graph, which machine code may be if it spares that
_QUICK_GRAPH = 12  # nodes per change, under which machine code is not worth trying


class _TooSlow(BaseException):
    """Reading and tabulating have had their part of the time limit."""


class _Budget:
    """Reading may take half of the time that is left, and one function a quarter.

    Code that turns into sums and tables may take longer, as machine code is no match for those.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._limit = clock, max(clock.remaining(), 1e-9) if clock.limit else 0
        self._floor = self._kept = self._limit / 2  # seconds left: for now, and for the search

    def proceed(self) -> None:
        self._clock.proceed()
        if self._clock.remaining() < self._floor:
            raise _TooSlow

    def extend_for_compiling(self) -> None:
        """Python is so much slower that machine code is worth all but a last short search."""
        self._floor = min(self._kept, _LAST_SEARCH)

    def lift(self) -> None:
        self._floor = 0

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
    routes: dict[Any, BackEnd] = field(default_factory=dict)  # for the functions left in it
    proving: list[tuple[Function, Reading]] = field(default_factory=list)  # exact readings
    unchallenged: set[Reading] = field(default_factory=set)
    # Makes machine code for these functions, or else for those that run faster so than as graphs.
    compile: Callable[..., None] = lambda *functions: None

    def python_calls(self) -> list[PythonCall]:
        calls = []
        for constraint, route in self.routes.items():
            if not route.is_native:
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
            Misreading(GRAPH, c, reading.meaning.is_exact)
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
    if not vcsp.wide and not vcsp.clauses:
        return Rewritten(vcsp)
    is_settled = search and is_mostly_settled(vcsp)
    vcsp = without_settled(vcsp) if is_settled else vcsp
    draft = draft_over(vcsp)
    alike: defaultdict[Hashable, Family] = defaultdict(list)
    for constraint in itertools.chain(vcsp.wide, *map(clauses_as_sums, vcsp.clauses)):
        clock.proceed()
        if not constraint.scope:
            _add_constant(draft, constraint.cost(()), 0, constraint.name)
        elif is_settled and add_without_settled(draft, constraint):
            continue
        elif isinstance(constraint, Function):
            alike[constraint.identity()].append(constraint)
        else:
            draft.wide.append(constraint)

    rewriter = _Rewriter(vcsp, draft, list(alike.values()), clock, search)
    # A sum knows how far it is from holding; a table does not.
    rewriter.read(_is_large)
    rewriter.read_crowds()
    rewriter.tabulate()
    rewriter.read(lambda constraint: not _is_large(constraint))
    return rewriter.finish()


class _Rewriter:
    def __init__(
        self, vcsp: Vcsp, draft: Draft, families: list[Family], clock: Clock, search: bool
    ) -> None:
        assert vcsp.seen
        self._vcsp, self._draft, self._search, self._clock = vcsp, draft, search, clock
        self._families = {family[0]: family for family in families}  # still to be dealt with
        self._routes = {first: BackEnd() for first in self._families}
        self._budget, self._unread_because = _Budget(clock), vcsp.seen.unread_because
        self._router = Router(len(vcsp.sizes), vcsp.seen.distrusted, self._budget.proceed)
        self._result, self._summed = Rewritten(vcsp), set[Function]()
        self._compiled: dict[Function, BackEnd] = {}  # and not read

    def read(self, wanted: Callable[[Function], bool]) -> None:
        by_code: defaultdict[int, list[Function]] = defaultdict(list)
        for first in filter(wanted, () if self._unread_because else self._families):
            if not self._routes[first].reading:
                by_code[code_of(first)].append(first)
        # Hard constraints come first, and many copies must not keep the others from being read.
        ranked = sorted(by_code.values(), key=lambda alike: (not alike[0].is_hard, len(alike)))
        for alike in sorted(ranked, key=_is_wide_code) if self._search else ():
            with contextlib.suppress(_TooSlow, Unreadable):
                self._read_together(alike)
        for alike in ranked:
            left = [self._families[first] for first in alike if not self._routes[first].reading]
            if left and len(left) <= _MANY_FAMILIES[_is_large(alike[0])]:
                with contextlib.suppress(_TooSlow):
                    self._read_singly(left)
        self._drop_summed()

    def read_crowds(self) -> None:
        """Small functions with so many copies that one reading beats their tables."""
        by_code: defaultdict[int, list[Function]] = defaultdict(list)
        for first in self._families if self._search and not self._unread_because else ():
            if not self._routes[first].reading:
                by_code[code_of(first)].append(first)
        for alike in by_code.values():
            if len(alike) * alike[0].entries > _CROWD:
                with contextlib.suppress(_TooSlow, Unreadable):
                    self._read_together(alike)
        self._drop_summed()

    def _drop_summed(self) -> None:
        for first in self._summed & self._families.keys():
            del self._families[first]

    def _read_together(self, alike: list[Function]) -> None:
        if len(alike) < 2:
            return
        from lrgls_plugin.expressions.symbolic.copies import groups_of  # slow to import

        for group in groups_of(alike):
            readings = self._router.read_together(group)
            for first, reading in zip(group, readings, strict=False):
                self._enter(first, reading)
            if readings and readings[0].meaning.is_exact:
                self._result.unchallenged.update(readings[:: len(readings) // CLOSELY_CHECKED + 1])

    def _read_singly(self, families: list[Family]) -> None:
        with contextlib.closing(self._budget.affordable(families, self._summed)) as due:
            steps, has_compiled = 0, False
            for done, (first, *_) in enumerate(due, 1):
                if first in self._compiled:
                    continue
                try:
                    reading = self._router.read(first)
                except Unreadable as error:
                    self._routes[first].obstacle = error
                    continue
                self._enter(first, reading)
                if reading.meaning.is_exact and (not self._search or self._router.is_early(first)):
                    self._result.unchallenged.add(reading)
                elif reading.meaning.is_exact or math.isinf(reading.meaning.error):
                    reading.meaning.tests = []  # they would keep the whole graph alive
                if (
                    self._search
                    and not (first.is_hard or has_compiled)
                    and _is_slow(first, reading)
                ):
                    steps += reading.meaning.steps
                    if steps > _TELLING_STEPS and steps * (len(families) / done - 1) > _MANY_STEPS:
                        has_compiled = True
                        self._compile_instead(families[done:], reading.meaning.effort)

    def _compile_instead(self, families: list[Family], effort: float) -> None:
        """Many graphs take long to read. Where machine code is nearly as quick, it alone serves."""
        routes = {c: BackEnd() for family in families for c in family if not c.is_hard}
        self._compile(routes)
        for family in families:
            own = routes.get(family[0], BackEnd()).compiled
            if own and own.work < _SLOWER * NODE_WORK * effort:
                self._compiled |= {c: routes[c] for c in family}

    def _enter(self, first: Function, reading: Reading) -> None:
        """Adds what is exact to the draft."""
        draft, meaning = self._draft, reading.meaning
        for c in self._families[first]:
            add_parts(draft, c, reading)
            if meaning.is_exact:
                self._result.proving.append((c, reading))
        self._routes[first].reading = reading
        if not (meaning.hard or meaning.soft or meaning.cost):
            self._summed.add(first)

    def tabulate(self) -> None:
        unread = [
            family
            for first, family in self._families.items()
            if not (self._routes[first].reading and first.entries > tabulation.SMALL)
        ]
        for first in _tabulate_cheap(self._draft, self._vcsp, unread, self._budget.proceed):
            del self._families[first]

    def finish(self) -> Rewritten:
        result, routes = self._result, self._routes
        result.routes = {
            c: self._compiled.get(c) or (routes[c] if c is first else replace(routes[first]))
            for first, family in self._families.items()
            for c in family
        }
        if self._search:
            add_overlaps_as_pairs(self._draft)
            self._draft.wide = with_cliques(self._draft.wide, self._clock.proceed)
        self._draft.wide += result.routes
        made = self._draft.finish()
        result.vcsp = replace(self._vcsp.including(made), clauses=(), wide=made.wide)
        unread = {c: route for c, route in result.routes.items() if not route.is_native}
        if self._unread_because:
            for route in unread.values():
                route.obstacle = Unreadable(self._unread_because)
        elif self._search:
            self._budget.extend_for_compiling()
            self._compile(unread)
            result.compile = _Compiling(result.routes, self._router, self._budget)
        return result

    def _compile(self, routes: dict[Function, BackEnd]) -> None:
        with contextlib.suppress(_TooSlow):
            if routes:
                self._router.compile(routes)


class _Compiling:
    """Makes machine code later, for functions that were read. It does not hold the `Rewritten`."""

    def __init__(self, routes: dict[Any, BackEnd], router: Router, budget: _Budget) -> None:
        self._routes, self._router, self._budget = routes, router, budget
        self._lock = threading.Lock()

    def __call__(self, wanted: Iterable[Function] | None = None) -> None:
        routes = self._routes
        with self._lock, contextlib.suppress(_TooSlow):
            if wanted is None:
                wanted = (
                    c for c, own in routes.items() if own.reading and _is_slow(c, own.reading)
                )
            else:
                self._budget.lift()
            if due := {
                c: routes[c] for c in wanted if routes[c].reading and not routes[c].compiled
            }:
                self._router.compile(due)


def _is_slow(constraint: Function, reading: Reading) -> bool:
    # Repair tries every value of a small predicate's variables, which a graph cannot serve.
    is_small = len(constraint.scope) <= 3 and not constraint.graded
    # Machine code looks at every argument.
    return is_small or reading.meaning.effort > _QUICK_GRAPH + len(constraint.scope) / 2


def _is_wide_code(alike: list[Function]) -> bool:
    return len(alike[0].scope) > _FEW_VARIABLES


def _is_large(constraint: Function) -> bool:
    return constraint.entries > (
        tabulation.SMALL if len(constraint.scope) <= 2 else tabulation.WIDE
    )


def add_parts(draft: Draft, c: Function, reading: Reading) -> None:
    """All of a reading but its graph."""
    for part in reading.conditions:
        draft.wide.append(part.moved(c.scope, c.label, c.weight))
    for positions, costs in reading.tables:
        draft.add_table([c.scope[at] for at in positions], costs, c.label)
    if reading.constant:
        smallest = min(c.scope, key=lambda v: len(draft.domains[v]))
        _add_constant(draft, reading.constant, smallest, c.name)


def _add_constant(draft: Draft, cost: object, variable: int, name: str) -> None:
    entries = [math.inf if cost is None else cost] * len(draft.domains[variable])
    draft.add_table([variable], parse_costs(entries, name), name)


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
