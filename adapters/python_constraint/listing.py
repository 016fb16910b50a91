"""List solutions by the host's backtracking, with local search to help where that is stuck."""

import contextlib
import itertools
import math
import operator
import warnings
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property

from lrgls_plugin.adapter_api import Clock, Options, Part, ValueIndices, Vcsp, hard_part, run

from .backtracking import Backtracker, Solution
from .problems import Domains, Posted
from .translate import translate

_PATIENCE = 100_000  # the backtracker's work without a solution, after which it counts as stuck
_EARLY = 200  # solutions; later on it is left to itself, so that none need be remembered


class _Stuck(BaseException):
    pass


class _TimeIsUp(BaseException):
    pass


class Listing:
    def __init__(
        self, domains: Domains, constraints: list[Posted], options: Options, exhaustive: bool
    ) -> None:
        self.clock = options.new_clock()
        self._domains, self._constraints = domains, constraints
        self._options, self._exhaustive = options, exhaustive
        self._backtracker = Backtracker(domains, constraints, True, self._excuse)
        self._indices = ValueIndices()
        self._patience, self._has_warned = math.inf, False
        self._listed = 0  # by the backtracker

    @cached_property
    def vcsp(self) -> Vcsp:
        return translate(self._domains, self._constraints, preprocessed=True).observed()

    def every(self) -> list[Solution]:
        """In the host's order."""
        solutions: list[Solution] = []
        with contextlib.suppress(_TimeIsUp):
            for solution in self._backtracked():
                solutions.append(solution)
        return solutions

    def starting_with(self, best: Solution | None) -> Iterator[Solution]:
        """Each solution once, however often a domain repeats a value."""
        domains = self._backtracker.domains
        for domain in domains.values():
            places = self._indices.of(tuple(domain)).first_places()
            domain[:] = [domain[k] for k in dict.fromkeys(places or range(len(domain)))]
        values = operator.itemgetter(*domains, next(iter(domains)))  # always gives a tuple

        def key(solution: Solution) -> Hashable:
            return tuple(map(id, values(solution)))

        ahead: set[Hashable] = set()  # given out, and still to come from the backtracker
        behind: set[Hashable] = set()
        if best is not None:
            ahead.add(key(self._own(best)))
            yield best
        with contextlib.suppress(_TimeIsUp):
            self._patience, rest = _PATIENCE, self._backtracked()
            try:
                for solution in itertools.islice(rest, _EARLY):
                    behind.add(own := key(solution))
                    self._patience = _PATIENCE
                    if own not in ahead:
                        yield solution
                    ahead.discard(own)
            except _Stuck:
                yield from self._searched(key, ahead, behind) if best is not None else ()
                rest = self._backtracked()
            self._patience = math.inf
            while ahead and (solution := next(rest, {})):
                if (own := key(solution)) not in ahead:
                    yield solution
                ahead.discard(own)
            yield from rest

    def _searched(
        self, key: Callable[[Solution], Hashable], ahead: set[Hashable], behind: set[Hashable]
    ) -> Iterator[Solution]:
        """Until one repeats."""
        hard = hard_part(self.vcsp)
        for seed in itertools.count(self._options.seed + 1):
            self._meter(0)
            limit = self._options.time_limit
            clock = Clock(limit) if self._exhaustive else Part(self.clock, 1)
            result = run(
                hard, Options(time_limit=limit, seed=seed, workers=self._options.workers), clock
            )
            if result.stopped_by == "interrupt":
                raise KeyboardInterrupt
            own = key(self._own(result.assignment))
            if not result.feasible or own in ahead or own in behind:
                return
            ahead.add(own)
            yield dict(result.assignment)

    def _own(self, solution: Solution) -> Solution:
        """With the very objects that the backtracker's domains hold."""
        return {
            name: domain[self._indices.of(domain).first(solution[name], name)]
            for name, domain in self._backtracker.domains.items()
        }

    def _backtracked(self) -> Iterator[Solution]:
        """Goes on where the last call ended. Guards are slow, so they wait for an exception."""
        backtracker = self._backtracker
        while True:
            try:
                solutions = itertools.islice(backtracker.solutions(self._meter), self._listed, None)
                for solution in solutions:
                    self._listed += 1
                    if backtracker.is_guarded:
                        self.vcsp.conclude(feasible=True)
                    yield solution
                break
            except Exception:
                if backtracker.is_guarded:
                    raise
                backtracker.is_guarded = True
        if backtracker.is_guarded:
            self.vcsp.conclude(feasible=self._listed > 0)

    def _meter(self, work: float) -> None:
        self._patience -= work
        if self.clock.stopped() and (self.clock.is_interrupted or not self._has_warned):
            if not self._exhaustive or self.clock.is_interrupted:
                raise _TimeIsUp
            self._has_warned = True
            warnings.warn(
                f"listing solutions goes on past time_limit={self.clock.limit}; "
                "LRGLSSolver(exhaustive=False) ends it there",
                RuntimeWarning,
                stacklevel=1,
            )
        if self._patience < 0 and work:
            raise _Stuck

    def _excuse(self, rank: int, assignments: Solution) -> None:
        vcsp, constraint = self.vcsp, self.vcsp.wide[rank]
        names = [(vcsp.names[v], vcsp.domains[v]) for v in constraint.scope]
        if all(name in assignments for name, _ in names):
            constraint.cost(
                [self._indices.of(d).first(assignments[name], name) for name, d in names]
            )
