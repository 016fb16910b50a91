"""The entry points for python-constraint."""

import operator
import random
import warnings
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import constraint as host

from lrgls_plugin import Conflict, Evaluation, ModelError, Result
from lrgls_plugin.adapter_api import (
    Clock,
    Options,
    Part,
    Vcsp,
    evaluation_of,
    find_conflict,
    parse_options,
    run,
    several_best,
)

from .backtracking import Solution
from .listing import Listing
from .opening import opening
from .problems import Domains, Posted, contents, domain_copy, remember_pruned_values
from .translate import OutOfTime, translate
from .wrappers import Hard

_FOR_THE_BEST = 0.5  # of a time limit that must also cover the other solutions


def solve(problem: Any, *, relax: bool = False, **options: Any) -> Result:
    """Solve a Problem and leave it unchanged. With `relax`, hard constraints cost 1 each."""
    _warn_of_unused_options(problem, options, "solve")
    settings = parse_options(options)
    clock = settings.new_clock()
    try:
        vcsp, first = _translated(problem, relax, clock)
    except OutOfTime as late:
        return late.result
    return run(vcsp, settings, clock, opening=first)


def solve_best(
    problem: Any, count: int, *, min_distance: int = 1, relax: bool = False, **options: Any
) -> list[Result]:
    """Up to `count` feasible assignments, any two of which differ in `min_distance` variables."""
    _warn_of_unused_options(problem, options, "solve_best")
    settings = parse_options(options)
    clock = settings.new_clock()
    try:
        vcsp, first = _translated(problem, relax, clock)
    except OutOfTime:
        return []
    return several_best(vcsp, count, min_distance, settings, clock, first)


def evaluate(problem: Any, plan: Mapping[Hashable, Any]) -> Evaluation:
    """What exactly this plan breaks and costs. Nothing is searched."""
    return evaluation_of(translate(*contents(problem)), plan)


def explain(
    problem: Any,
    time_limit: float | None = 60,
    *,
    seed: int = 0,
    workers: int = 1,
    fixed: Mapping[Hashable, Any] | None = None,
) -> Conflict | None:
    """A few hard constraints that cannot hold together; None if all of them can.

    Raises TimeoutError if neither is proved in time.
    """
    settings = parse_options(
        {"time_limit": time_limit, "seed": seed, "workers": workers, "fixed": fixed}
    )
    clock = settings.new_clock()
    try:
        vcsp, first = _translated(problem, False, clock)
    except OutOfTime:
        raise TimeoutError(f"translating the problem took over {time_limit} s") from None
    return find_conflict(vcsp, settings, clock, first)


def _warn_of_unused_options(problem: Any, options: dict[str, Any], caller: str) -> None:
    solver = getattr(problem, "_solver", None)
    given = solver._given if isinstance(solver, LRGLSSolver) else ()
    if unused := [name for name in given if name not in options]:
        warnings.warn(
            f"{caller}() does not use the options of the problem's own LRGLSSolver; "
            f"pass {', '.join(unused)} to it, or call problem.getSolution()",
            stacklevel=3,
        )


def _with_fixed(domains: Domains, options: Options) -> Domains:
    """The host's backtracking knows nothing of our options, so it gets narrower domains."""
    narrowed = dict(domains)
    for name, value in (options.fixed or {}).items():
        if name not in domains:
            raise ModelError(f"fixed= has an unknown variable {name!r}")
        narrowed[name] = domain_copy(domains[name], [v for v in domains[name] if v == value][:1])
    return narrowed


def _with_pruned(
    domains: Domains, constraints: list[Posted], options: Options
) -> tuple[Domains, list[Posted]]:
    """The host may have pruned a fixed value, and dropped the constraint that forbade it."""
    domains, constraints = dict(domains), list(constraints)
    for name, value in (options.fixed or {}).items():
        if name in domains and value not in domains[name]:
            domains[name] = domain_copy(domains[name], [*domains[name], value])
            rule = Hard(partial(operator.ne, value), f"the values that {name} may take")
            constraints.append((rule, [name]))
    return domains, constraints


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
        self._given = [name for name, value in options.items() if value is not None]
        self._rand = rand if options.get("seed") is None else None
        self._best_effort, self._exhaustive = best_effort, exhaustive
        self.result: Result | None = None

    def getSolution(
        self, domains: Domains, constraints: list[Posted], vconstraints: Any
    ) -> Solution | None:
        self.result = None
        options, preprocessed = self._next_options(), vconstraints is not None
        clock = options.new_clock()
        domains, constraints = _with_pruned(domains, constraints, options)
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
        domains = _with_fixed(domains, self._options)
        return Listing(domains, constraints, self._options, self._exhaustive).every()

    def getSolutionIter(
        self, domains: Domains, constraints: list[Posted], vconstraints: Any
    ) -> Iterator[Solution]:
        """The best solution that the search finds, then all the others."""
        if vconstraints is None:
            return
        options = self._next_options()
        domains, options = _with_fixed(domains, options), replace(options, fixed=None)
        if not all(domains.values()):
            return
        listing = Listing(domains, constraints, options, self._exhaustive)
        first, controllers = opening(domains, constraints, True), []

        def open_search(controller: Any, start: Any) -> None:
            controllers.append(controller)
            first(controller, start)

        part = 1 if self._exhaustive else _FOR_THE_BEST
        clock = Part(listing.clock, part, lambda: not controllers or controllers[-1].cost is None)
        self.result = run(listing.vcsp, options, clock, None, open_search, "on demand")
        if options.stop and options.stop.is_set():
            yield from [dict(self.result.assignment)] * self.result.feasible
        elif self.result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        elif self.result.status != "infeasible":
            yield from listing.starting_with(
                dict(self.result.assignment) if self.result.feasible else None
            )

    def _next_options(self) -> Options:
        return (
            replace(self._options, seed=self._rand.getrandbits(62)) if self._rand else self._options
        )


remember_pruned_values(lambda solver: isinstance(solver, LRGLSSolver))
