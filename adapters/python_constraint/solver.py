"""The entry points for python-constraint."""

import random
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import constraint as host

from lrgls_plugin import Conflict, Result
from lrgls_plugin.adapter_api import (
    Clock,
    Options,
    Part,
    Vcsp,
    find_conflict,
    parse_options,
    run,
    several_best,
)

from .backtracking import Solution
from .listing import Listing
from .opening import opening
from .problems import Domains, Posted, contents, remember_pruned_values
from .translate import OutOfTime, translate

_FOR_THE_BEST = 0.5  # of a time limit that must also cover the other solutions


def solve(problem: Any, *, relax: bool = False, **options: Any) -> Result:
    """Solve a Problem and leave it unchanged. With `relax`, hard constraints cost 1 each."""
    settings = parse_options(options)
    clock = Clock(settings.time_limit)
    try:
        vcsp, first = _translated(problem, relax, clock)
    except OutOfTime as late:
        return late.result
    return run(vcsp, settings, clock, opening=first)


def solve_best(problem: Any, count: int, *, relax: bool = False, **options: Any) -> list[Result]:
    """Up to `count` distinct feasible assignments, the cheapest found first."""
    settings = parse_options(options)
    clock = Clock(settings.time_limit)
    try:
        vcsp, first = _translated(problem, relax, clock)
    except OutOfTime:
        return []
    return several_best(vcsp, count, settings, clock, first)


def explain(
    problem: Any, time_limit: float | None = 60, *, seed: int = 0, workers: int = 1
) -> Conflict | None:
    """A few hard constraints that cannot hold together; None if all of them can.

    Raises TimeoutError if neither is proved in time.
    """
    settings = parse_options({"time_limit": time_limit, "seed": seed, "workers": workers})
    clock = Clock(settings.time_limit)
    try:
        vcsp, first = _translated(problem, False, clock)
    except OutOfTime:
        raise TimeoutError(f"translating the problem took over {time_limit} s") from None
    return find_conflict(vcsp, settings, clock, first)


def _translated(problem: Any, relax: bool, clock: Clock) -> tuple[Vcsp, Any]:
    domains, constraints = contents(problem)
    vcsp = translate(domains, constraints, relax, clock=clock)
    vcsp = vcsp.observed(lambda: translate(domains, constraints)) if relax else vcsp
    return vcsp, opening(domains, constraints, preprocessed=False, proves=not relax)


class LRGLSSolver(host.Solver):
    """A python-constraint solver that minimises the cost of `Soft` and `Cost` constraints.

    `steps` and `rand` are MinConflictsSolver's: the first is ignored, the second gives the seed.
    Unless it is `exhaustive`, listing solutions ends at the time limit.
    """

    requires_pickling = False

    def __init__(
        self,
        steps: int | None = None,
        rand: random.Random | None = None,
        *,
        best_effort: bool = False,
        exhaustive: bool = True,
        **options: Any,
    ) -> None:
        self._options = parse_options(options)
        self._rand = rand if options.get("seed") is None else None
        self._best_effort, self._exhaustive = best_effort, exhaustive
        self.result: Result | None = None

    def getSolution(
        self, domains: Domains, constraints: list[Posted], vconstraints: Any
    ) -> Solution | None:
        self.result = None
        options, preprocessed = self._next_options(), vconstraints is not None
        clock = Clock(options.time_limit)
        try:
            self.result = run(
                translate(domains, constraints, False, preprocessed, clock),
                options,
                clock,
                opening=opening(domains, constraints, preprocessed),
                fallback="best effort" if self._best_effort else "on demand",
            )
        except OutOfTime as late:
            self.result = late.result
        return dict(self.result.assignment) if self.result.feasible or self._best_effort else None

    def getSolutions(
        self, domains: Domains, constraints: list[Posted], vconstraints: Any
    ) -> list[Solution]:
        """Every solution of the hard constraints, by the host's backtracking."""
        if vconstraints is None:
            return []
        return Listing(domains, constraints, self._options, self._exhaustive).every()

    def getSolutionIter(
        self, domains: Domains, constraints: list[Posted], vconstraints: Any
    ) -> Iterator[Solution]:
        """The best solution that the search finds, then all the others."""
        if vconstraints is None:
            return
        options = self._next_options()
        listing = Listing(domains, constraints, options, self._exhaustive)
        first, controllers = opening(domains, constraints, True), []

        def open_search(controller: Any, start: Any) -> None:
            controllers.append(controller)
            first(controller, start)

        part = 1 if self._exhaustive else _FOR_THE_BEST
        clock = Part(listing.clock, part, lambda: not controllers or controllers[-1].cost is None)
        self.result = run(listing.vcsp, options, clock, None, open_search, "on demand")
        if self.result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        if self.result.status != "infeasible":
            yield from listing.starting_with(
                dict(self.result.assignment) if self.result.feasible else None
            )

    def _next_options(self) -> Options:
        return (
            replace(self._options, seed=self._rand.getrandbits(62)) if self._rand else self._options
        )


remember_pruned_values(lambda solver: isinstance(solver, LRGLSSolver))
