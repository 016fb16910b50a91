"""Find each function the fastest route that agrees with it: a graph, machine code, or Python."""

import logging
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.expressions.compiled.heap import CALL_WORK, ROUND_WORK, ROUNDS, new_heap
from lrgls_plugin.expressions.front.calling import unwrap
from lrgls_plugin.expressions.reading import Meaning, Reader, Reading, are_close
from lrgls_plugin.expressions.unreadable import Unreadable
from lrgls_plugin.faults import note_fault
from lrgls_plugin.model.functions import Function

if TYPE_CHECKING:
    from lrgls_plugin.expressions.compiled.program import Program

Family = list[Function]  # with one `identity`, and so one reading
Distrusted = Container[tuple[str, int]]  # routes, each with the `code_of` a function
GRAPH, MACHINE = "graph", "machine code"
DISAGREES = "its reading disagreed with it"

CLOSELY_CHECKED = 3  # families of each piece of code
_MANY_SAMPLES, _FEW_SAMPLES = 12, 1
_TIMED_MEMBERS = 3
_CHECKED_COPIES = 6


class Compiled(NamedTuple):
    program: "Program"
    member: int
    work: float  # of one call
    grain: float  # what one variable typically changes its distance by


@dataclass(slots=True)
class BackEnd:
    """How the search evaluates a function that is no table, sum or all-different."""

    reading: Reading | None = None
    compiled: Compiled | None = None
    obstacle: Unreadable = Unreadable("there was no time to read it")

    @property
    def is_native(self) -> bool:
        return bool(self.reading or self.compiled)


def code_of(constraint: Function) -> int:
    """Functions that run the same code are read, or fail to be, for the same reasons."""
    if type(constraint.function) is FunctionType:
        return id(constraint.function.__code__)
    function = constraint.unwrapped()[0]
    plain = unwrap(getattr(function, "__wrapped_constraint__", function))[0]
    return id(getattr(plain, "__code__", plain))


def compiled_price(constraint: Function, answer: float) -> Any:
    if answer < 0:
        return None
    return answer if constraint.graded else constraint.weight if answer else 0


def answers_right(constraint: Function, answer: float, row: np.ndarray) -> bool:
    """Whether machine code has given the function's own price, or left it to Python."""
    true = constraint.true_cost(row.tolist())
    return answer != answer or are_close(compiled_price(constraint, answer), true)


class Router:
    def __init__(self, variables: int, distrusted: Distrusted, proceed: Callable[[], None]) -> None:
        self.reader, self._proceed = Reader(proceed), proceed
        self._variables, self._distrusted = variables, distrusted
        self._random = np.random.default_rng(0)
        self._readings: defaultdict[int, int] = defaultdict(int)  # by code
        self._hopeless: dict[int, Unreadable] = {}
        self._alone: dict[int, Meaning | None] = {}  # by code; None if its copies cannot share one

    def read(self, constraint: Function) -> Reading:
        self._proceed()
        code = code_of(constraint)
        if (GRAPH, code) in self._distrusted:
            raise Unreadable(DISAGREES)
        if code in self._hopeless:
            raise self._hopeless[code]
        try:
            reading = self.reader.read(constraint)
            self._readings[code] += 1
            count = _MANY_SAMPLES if self.is_early(constraint) else _FEW_SAMPLES
            if not reading.agrees(
                constraint, constraint.samples(count, self._random), self._proceed
            ):
                raise Unreadable(DISAGREES)
        except Unreadable as error:
            self._hopeless[code] = error
            raise
        return reading

    def read_together(self, constraints: Sequence[Function]) -> list[Reading]:
        """Once for all these copies. Gives nothing if a reading each serves them better."""
        from lrgls_plugin.expressions.symbolic.copies import Template  # slow to import

        code = code_of(constraints[0])
        if (GRAPH, code) in self._distrusted:
            return []
        if code not in self._alone:
            self._alone[code] = self.read(constraints[len(constraints) // 2]).meaning
        if not (alone := self._alone[code]):
            return []
        self._alone[code], template = None, Template(constraints)
        try:
            shared = self.reader.read_together(template, 6 * alone.steps + 5000)
        except Unreadable:
            return []
        loses = shared.is_exact < alone.is_exact or shared.may_raise > alone.may_raise
        if loses or (alone.roots and shared.effort > 2 * alone.effort + 10):
            return []
        readings = []
        for copy in template.copies:
            self._proceed()
            readings.append(Reading(shared, copy))
        for at in range(0, len(readings), len(readings) // _CHECKED_COPIES + 1):
            rows = constraints[at].samples(_MANY_SAMPLES // 4, self._random)
            if not readings[at].agrees(constraints[at], rows, self._proceed):
                return []
        self._alone[code] = alone
        return readings

    def is_early(self, constraint: Function) -> bool:
        """Whether the last reading of its code was among the first, which are checked closely."""
        return self._readings[code_of(constraint)] <= CLOSELY_CHECKED

    def compile(self, routes: Mapping[Function, BackEnd]) -> None:
        """Give each of these routes its machine code, or the reason why there is none."""
        with startup.loading:
            from lrgls_plugin.expressions.compiled.program import Program, program_key
        alike: defaultdict[tuple[int, Hashable], list[Function]] = defaultdict(list)
        for constraint in routes:
            alike[code_of(constraint), program_key(constraint)].append(constraint)
        heap = new_heap()
        for (code, _), members in alike.items():
            try:
                if (MACHINE, code) in self._distrusted:
                    raise Unreadable(DISAGREES)
                program = Program(members, self.reader.pools.purity, self._proceed)
                work, grain = self._try_out(program, members, heap)
            except Exception as error:
                if not isinstance(error, Unreadable):
                    error = Unreadable(note_fault("the compiler", error, logging.INFO))
                for constraint in members:
                    routes[constraint].obstacle = error
                continue
            for rank, constraint in enumerate(members):
                routes[constraint].compiled = Compiled(program, rank, work, grain)

    def _try_out(
        self, program: "Program", members: list[Function], heap: np.ndarray
    ) -> tuple[float, float]:
        x, steps, rounds = np.zeros(self._variables, np.int64), [], []
        for rank in range(0, len(members), len(members) // _TIMED_MEMBERS + 1):
            constraint = members[rank]
            scope = list(constraint.scope)
            for row in constraint.samples(_MANY_SAMPLES, self._random):
                self._proceed()
                x[scope] = row
                answer = program(x, rank, heap)
                rounds.append(heap[ROUNDS])
                if not answers_right(constraint, answer, row):
                    raise Unreadable(DISAGREES)
                at = self._random.integers(len(scope))
                x[scope[at]] = self._random.integers(len(constraint.domains[at]))
                steps.append(abs(program(x, rank, heap) - answer))
                rounds.append(heap[ROUNDS])
        if program.left_out and 2 * np.isnan(steps).sum() > len(steps):
            raise program.left_out
        steps = [step for step in steps if step > 0]
        return CALL_WORK + ROUND_WORK * float(np.mean(rounds)), float(np.median(steps or [1]))
