"""A lower bound from unsatisfiable cores: OLL (Morgado et al.), with stratification."""

import math
from collections.abc import Generator
from enum import Enum, auto
from functools import partial

from pysat.card import ITotalizer

from lrgls_plugin.sat.loading import load_hard, load_soft
from lrgls_plugin.sat.oracle import GLUCOSE, MINISAT, Oracle
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.transform.cliques import grown
from lrgls_plugin.work import MICROSECOND, Steps

_MINIMISING_CONFLICTS = 300
_MAX_MINIMISED = 200  # literals of a core
_MINIMISING_WORK, _MINIMISING_PART = 20_000_000, 0.25  # for one core, and of all work
_MAX_PROBED = 3000  # goals
_FIRST_CONFLICTS = 500


class Manner(Enum):
    PLAIN = auto()  # as RC2: without strata, and relaxing each core at once
    THOROUGH = auto()  # as RC2Stratified with all its options
    THRIFTY = auto()  # for the long run on a large formula


class CoreSearch:
    """The bound is what cores have taken out of the weights; `_goals` holds what is left."""

    def __init__(self, search: FormulaSearch, manner: Manner = Manner.THRIFTY) -> None:
        self._search, self._manner = search, manner
        self._goals: dict[int, int] = {}
        self._counters: dict[int, tuple[ITotalizer, int]] = {}  # by the goal "at most k are false"
        self._bound = self._cores = 0
        self._oracle: Oracle
        self._work = self._minimising = self._recent_gain = self._recent_work = 0.0

    def share(self) -> float:
        """High while the bound, at its recent pace, would soon meet the cost."""
        search = self._search
        if self._work == 0 or not search.feasible:
            return 1.0 if search.feasible else 0.1
        pace = (self._recent_gain + search.formula.weights[-1]) / self._recent_work
        needed = max(search.cost - self._bound, 1) / pace
        # When the others are stuck a few clauses from the bound, one hard call may finish the job.
        clauses_left = max(search.cost - self._bound, 1) / search.formula.weights[-1]
        least = 0.12 + search.stagnation**2 * min(
            0.4 + 100 / clauses_left / (1 + self._cores / 4), 8
        )
        return max(min(4 * (self._work + 5e7) / needed, 2), least)

    def steps(self) -> Steps:
        name = MINISAT if self._manner is Manner.THRIFTY else GLUCOSE
        self._oracle, bound = self._search.new_oracle(name), 0
        for work in self._find_cores():
            self._work += work + 1
            fading = math.exp(-4 * work / self._work)
            self._recent_work = self._recent_work * fading + work + 1
            self._recent_gain = self._recent_gain * fading + (self._bound - bound)
            bound = self._bound
            yield work

    def _find_cores(self) -> Steps:
        search, oracle, goals, formula = (
            self._search,
            self._oracle,
            self._goals,
            self._search.formula,
        )
        yield from load_hard(oracle, formula)
        literals = yield from load_soft(oracle, formula)
        for goal, weight in zip(literals.tolist(), formula.weights.tolist(), strict=True):
            goals[goal] = goals.get(goal, 0) + weight
        if not search.feasible and (yield from oracle.solve([], _FIRST_CONFLICTS)):
            yield self._offer_model()
        if self._manner is Manner.THOROUGH and len(goals) <= _MAX_PROBED:
            yield from self._merge_exclusive()
        level = 0 if self._manner is Manner.PLAIN else max(goals.values(), default=0)
        pending: list[tuple[list[int], int]] = []
        while not search.solved:
            assumptions = [goal for goal, weight in goals.items() if 2 * weight > level]
            yield 50 * len(goals)
            if (yield from oracle.solve(assumptions, math.inf)):
                yield self._offer_model()
                if not pending and len(assumptions) == len(goals):
                    return
                if not pending:
                    level = max(weight for weight in goals.values() if 2 * weight <= level)
                # Disjoint cores are collected first: counters make every later call harder.
                while pending:
                    yield from self._relax(*pending.pop())
                if self._manner is Manner.THOROUGH:
                    yield self._harden()
                continue
            core = yield from self._minimise(oracle.core())
            if not core:
                search.reporter.prove_infeasible()
                return
            pending.append((core, self._pay(core, 1)))
            self._cores += 1
            if self._manner is Manner.PLAIN:
                yield from self._relax(*pending.pop())

    def _pay(self, goals: list[int], count: int) -> int:
        """That many of these goals are false. Returns the weight that each has given up."""
        weight = min(self._goals[goal] for goal in goals)
        for goal in goals:
            self._goals[goal] -= weight
            if not self._goals[goal]:
                del self._goals[goal]
        self._bound += count * weight
        self._search.prove(self._bound)
        return weight

    def _merge_exclusive(self) -> Steps:
        """Of goals that exclude each other, all but one are false. Cores would take long to see."""
        goals, oracle = self._goals, self._oracle
        rivals: dict[int, set[int]] = {goal: set() for goal in goals}
        for goal in goals:
            implied = oracle.implied_by(goal)
            for other in rivals.keys() & {-literal for literal in implied} - {goal}:
                rivals[goal].add(other)
                rivals[other].add(goal)
            yield 5 * MICROSECOND + 100 * len(implied)
        fewest = partial(min, key=lambda goal: len(rivals[goal]))
        for goal in sorted(rivals, key=lambda goal: len(rivals[goal])):
            while goal in goals and (options := {own for own in rivals[goal] if own in goals}):
                clique = grown([goal], options, rivals, fewest)
                either = oracle.fresh()
                goals[either] = self._pay(clique, len(clique) - 1)
                yield oracle.add([[-either, *clique]]) + 5 * MICROSECOND * len(clique)

    def _harden(self) -> int:
        """A goal that weighs more than the gap holds in every answer as good as the best."""
        gap = self._search.cost - self._bound if self._search.feasible else math.inf
        sure = [goal for goal, weight in self._goals.items() if weight > gap]
        for goal in sure:
            del self._goals[goal]
        return self._oracle.add([goal] for goal in sure)

    def _offer_model(self) -> int:
        formula = self._search.formula
        x = self._oracle.model(formula.variables)
        self._search.offer(x, formula.price(x))
        return 12 * len(formula.literals) + 80 * self._oracle.variables

    def _minimise(self, core: list[int]) -> Generator[int, None, list[int]]:
        needed: list[int] = []
        untested = sorted(core, key=self._goals.__getitem__, reverse=True)
        started = self._work
        deadline = started + min(_MINIMISING_PART * started - self._minimising, _MINIMISING_WORK)
        deadline = started + _MINIMISING_WORK if self._manner is Manner.THOROUGH else deadline
        while (
            untested and 1 < len(needed) + len(untested) <= _MAX_MINIMISED and self._work < deadline
        ):
            goal = untested.pop()
            if (yield from self._oracle.solve(needed + untested, _MINIMISING_CONFLICTS)) is False:
                smaller = set(self._oracle.core())
                needed = [other for other in needed if other in smaller]
                untested = [other for other in untested if other in smaller]
            else:
                needed.append(goal)
        self._minimising += self._work - started
        return needed + untested

    def _relax(self, core: list[int], weight: int) -> Steps:
        """One goal of the core is paid for; a second false one must cost again."""
        work = self._oracle.add([[-goal for goal in core]])
        for goal in core:
            if goal in self._counters:
                counter, allowed = self._counters[goal]
                work += self._demand(counter, allowed + 1, weight)
        if len(core) > 1:
            counter = ITotalizer([-goal for goal in core], ubound=1, top_id=self._oracle.variables)
            self._oracle.variables = counter.top_id
            work += self._oracle.add(counter.cnf.clauses) + self._demand(counter, 1, weight)
            if self._manner is Manner.THOROUGH:
                yield from self._exhaust(counter, weight)
        yield 2 * work

    def _exhaust(self, counter: ITotalizer, weight: int) -> Steps:
        """More goals of a core may have to be false, whatever the others do."""
        for allowed in range(1, len(counter.lits)):
            goal = -counter.rhs[allowed]
            if (yield from self._oracle.solve([goal], _MINIMISING_CONFLICTS)) is not False:
                return
            self._pay([goal], 1)
            yield self._oracle.add([[-goal]]) + self._demand(counter, allowed + 1, weight)

    def _demand(self, counter: ITotalizer, allowed: int, weight: int) -> int:
        if allowed >= len(counter.lits):
            return 0
        work = 0
        if allowed > counter.ubound:
            counter.increase(ubound=allowed, top_id=self._oracle.variables)
            self._oracle.variables = max(self._oracle.variables, counter.top_id)
            work = self._oracle.add(
                counter.cnf.clauses[len(counter.cnf.clauses) - counter.nof_new :]
            )
        goal = -counter.rhs[allowed]
        self._counters[goal] = (counter, allowed)
        self._goals[goal] = self._goals.get(goal, 0) + weight
        return work
