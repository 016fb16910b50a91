"""Find a few hard constraints that cannot hold together."""

import contextlib
import itertools
from collections.abc import Generator
from typing import Literal, TypeVar

import numpy as np

from lrgls_plugin.clock import Clock, Part, Stopped
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import Conflict
from lrgls_plugin.runtime.controller import Controller
from lrgls_plugin.sat.loading import load_hard
from lrgls_plugin.sat.oracle import CADICAL, Oracle
from lrgls_plugin.solver.search import Opening, search
from lrgls_plugin.transform.rewriting import rewrite_functions
from lrgls_plugin.transform.rules import Rules
from lrgls_plugin.transform.switches import SwitchedEncoding

T = TypeVar("T")

_FIRST_CONFLICTS, _FIRST_SECONDS = 3000, 0.25  # for one question; both grow by rounds
_GROWTH = 3
_FEW = 16  # rules, which are left out one by one


def conflict_of(
    vcsp: Vcsp, options: Options, clock: Clock, opening: Opening | None = None
) -> Conflict | None:
    vcsp = vcsp.observed()
    rules = Rules(vcsp)
    everything = list(range(len(rules.labels)))
    core: list[int] | None = None
    needed: set[int] = set()
    with contextlib.ExitStack() as resources, contextlib.suppress(Stopped):
        if opening and _opening_solves(rules.model(everything), options, clock, opening):
            return None
        judge = _Judge(rules, options, clock, resources)
        while (answer := judge.decide(everything)) is None:
            judge.effort *= _GROWTH
        if answer is True:
            vcsp.conclude(feasible=True)
            return None
        core = answer
        while len(needed) < len(core):
            _shrink(judge, core, needed)
            judge.effort *= _GROWTH
    if core is None:
        vcsp.conclude(feasible=False)
        raise TimeoutError(
            f"in {clock.limit} s, neither a solution was found nor a proof that there is none"
        )
    vcsp.conclude(feasible=True)  # a conflict is an answer too
    return Conflict([rules.described[number] for number in core], len(needed) == len(core))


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
        self._encoding = SwitchedEncoding(rewrite_functions(model, clock, (), search=False))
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
                return sorted(on[switch] for switch in self._oracle.core() if switch in on)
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
