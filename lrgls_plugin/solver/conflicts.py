"""Find a few hard constraints that cannot hold together."""

import contextlib
import itertools
import warnings
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeVar

import numpy as np

from lrgls_plugin.clock import Clock, Part
from lrgls_plugin.errors import ProofWarning
from lrgls_plugin.faults import note_fault
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import Conflict, Rule
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.sat.loading import load_hard
from lrgls_plugin.sat.oracle import CADICAL, Oracle
from lrgls_plugin.solver.search import Opening, search
from lrgls_plugin.transform.rewriting import rewrite_functions
from lrgls_plugin.transform.rules import Rules
from lrgls_plugin.transform.switches import SwitchedEncoding
from lrgls_plugin.watchdog import until_stopped

T = TypeVar("T")

_FIRST_CONFLICTS, _FIRST_SECONDS = 3000, 0.25  # for one question; both grow by rounds
_GROWTH = 3
_FEW = 16  # rules, which are left out one by one


def conflict_of(
    vcsp: Vcsp, options: Options, clock: Clock, opening: Opening | None = None
) -> Conflict | None:
    vcsp, finding = vcsp.observed(), _Finding()
    seen, is_first = vcsp.seen, True
    assert seen
    while not (finding.is_feasible or finding.is_minimal or clock.stopped()):
        try:
            with contextlib.ExitStack() as stack:
                until_stopped(clock, partial(_find, vcsp, options, clock, opening, finding, stack))
        except Exception as error:
            if isinstance(error, _Misread):
                reason = str(error)
                warnings.warn(f"{reason}; no reading is used", ProofWarning, stacklevel=1)
            else:
                reason = note_fault("the search for a conflict", error)
            if not is_first:
                raise TimeoutError(f"no conflict can be proved, since {reason}") from error
            # All is done again, from nothing but calls of the functions.
            finding, is_first = _Finding(), False
            seen.unread_because, seen.is_contradicted = reason, False
    vcsp.conclude(feasible=finding.is_feasible or finding.core is not None)
    if finding.is_feasible:
        return None
    if finding.core is None:
        raise TimeoutError(
            f"in {clock.limit} s, neither a solution was found nor a proof that there is none"
        )
    return Conflict([finding.described[number] for number in finding.core], finding.is_minimal)


class _Misread(Exception):
    """Something that a conflict could rest on disagrees with the functions."""


@dataclass
class _Finding:
    """What is known so far, for when the time runs out."""

    described: list[Rule] = field(default_factory=list)
    is_feasible: bool = False
    core: list[int] | None = None
    needed: set[int] = field(default_factory=set)

    @property
    def is_minimal(self) -> bool:
        return self.core is not None and self.needed.issuperset(self.core)


def _find(
    vcsp: Vcsp,
    options: Options,
    clock: Clock,
    opening: Opening | None,
    finding: _Finding,
    resources: contextlib.ExitStack,
) -> None:
    rules = Rules(vcsp)
    everything, finding.described = list(range(len(rules.labels))), rules.described
    if opening and _opening_solves(rules.model(everything), options, clock, opening):
        finding.is_feasible = True
        return
    judge = _Judge(rules, options, clock, resources)
    while (answer := judge.decide(everything)) is None:
        judge.effort *= _GROWTH
    if answer is True:
        finding.is_feasible = True
        return
    finding.core = answer
    while not finding.is_minimal:
        _shrink(judge, finding.core, finding.needed)
        judge.effort *= _GROWTH


def _opening_solves(vcsp: Vcsp, options: Options, clock: Clock, opening: Opening) -> bool:
    def only_open(controller: Controller, start: np.ndarray) -> None:
        opening(controller, start)
        controller.clock.stop("finished")

    return search(vcsp, options, Part(clock, 1), opening=only_open).cost is not None


def _shrink(judge: "_Judge", core: list[int], needed: set[int]) -> None:
    """In place. Leaves out ever smaller pieces, and notes each rule that cannot be left out."""
    size = len(core) + 1
    while size > 1:
        size = size // 2 if len(core) > _FEW else 1
        untested = [number for number in core if number not in needed]
        while piece := set(untested[:size]):
            answer = judge.decide([number for number in core if number not in piece])
            if answer is True and len(piece) == 1:
                needed |= piece
            elif isinstance(answer, list):
                core[:] = answer
            untested = sorted(set(untested[size:]).intersection(core))


class _Judge:
    """Asks the SAT oracle, whose answers name the rules at fault, and then the whole search."""

    def __init__(
        self, rules: Rules, options: Options, clock: Clock, resources: contextlib.ExitStack
    ) -> None:
        self.effort = 1
        self._rules, self._options, self._clock = rules, options, clock
        self._seeds = itertools.count(options.seed)
        model = rules.model(range(len(rules.labels)))
        self._rewritten = rewrite_functions(model, clock, search=False)
        self._encoding = SwitchedEncoding(self._rewritten)
        self._oracle: Oracle | None = None
        if formula := self._finish(self._encoding.build()):
            self._variables = formula.variables
            self._oracle = resources.enter_context(Oracle(formula.variables, CADICAL))
            self._finish(load_hard(self._oracle, formula))

    def decide(self, numbers: list[int]) -> list[int] | Literal[True] | None:
        """True if these rules can hold, a subset that cannot, or None if it is not known."""
        self._clock.proceed()
        model, start = self._rules.model(numbers), None
        if self._oracle:
            switches, labels = self._encoding.switches, self._rules.labels
            on = {switches[labels[k]]: k for k in numbers if labels[k] in switches}
            off = [-switch for switch in switches.values() if switch not in on]
            answer = self._finish(self._oracle.solve([*off, *on], self.effort * _FIRST_CONFLICTS))
            if answer is False:
                core = sorted(on[switch] for switch in self._oracle.core() if switch in on)
                blamed = {labels[number] for number in core}
                if wrong := self._rewritten.challenge(self._clock.proceed, blamed):
                    raise _Misread(wrong[0])
                return core
            if answer:
                start = self._encoding.lift(self._oracle.model(self._variables))
        part = Part(self._clock, 1)
        part.limit = min(self.effort * _FIRST_SECONDS, self._clock.remaining())
        options = Options(
            time_limit=part.limit, seed=next(self._seeds), workers=self._options.workers
        )
        controller = search(model, options, part, start)
        if part.reason == "interrupt":
            raise KeyboardInterrupt
        if controller.seen.is_contradicted:
            raise _Misread("a proof was contradicted")
        if controller.infeasible:
            return numbers
        return None if controller.cost is None else True

    def _finish(self, steps: Generator[int, None, T]) -> T:
        while True:
            self._clock.proceed()
            try:
                next(steps)
            except StopIteration as end:
                return end.value
