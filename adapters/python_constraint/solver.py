"""The entry points for python-constraint."""

import itertools
import random
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import constraint as host

from lrgls_plugin import Result
from lrgls_plugin.adapter_api import (
    Clock,
    Options,
    ValueIndex,
    least_violating,
    parse_options,
    run,
    several_best,
)

from .soft import Cost, Soft
from .translate import Posted, contents, translate

Solution = dict[Hashable, Any]
_StockSolver = getattr(host, "OptimizedBacktrackingSolver", host.BacktrackingSolver)


def solve(problem: Any, *, relax: bool = False, **options: Any) -> Result:
    """Solve a Problem and leave it unchanged. With `relax`, hard constraints cost 1 each."""
    settings = parse_options(options)
    clock = Clock(settings.time_limit)
    return run(translate(*contents(problem), relax), settings, clock)


def solve_best(problem: Any, count: int, *, relax: bool = False, **options: Any) -> list[Result]:
    """Up to `count` distinct feasible assignments, the cheapest found first."""
    settings = parse_options(options)
    clock = Clock(settings.time_limit)
    return several_best(translate(*contents(problem), relax), count, settings, clock)


class LRGLSSolver(host.Solver):
    """A python-constraint solver that minimises the cost of `Soft` and `Cost` constraints.

    `steps` and `rand` are MinConflictsSolver's: the first is ignored, the second gives the seed.
    """

    requires_pickling = False

    def __init__(
        self,
        steps: int | None = None,
        rand: random.Random | None = None,
        *,
        best_effort: bool = False,
        **options: Any,
    ) -> None:
        self._options = parse_options(options)
        self._rand = rand if options.get("seed") is None else None
        self._best_effort = best_effort
        self.result: Result | None = None  # of the last solve that reached this solver

    def getSolution(
        self, domains: Any, constraints: list[Posted], vconstraints: Any
    ) -> Solution | None:
        self.result = None
        options = self._next_options()
        clock = Clock(options.time_limit)
        vcsp = translate(domains, constraints)
        self.result = (least_violating if self._best_effort else run)(vcsp, options, clock)
        return dict(self.result.assignment) if self.result.feasible or self._best_effort else None

    def getSolutions(
        self, domains: Any, constraints: list[Posted], vconstraints: Any
    ) -> list[Solution]:
        """Every solution of the hard constraints, by the host's backtracking."""
        return _StockSolver().getSolutions(domains, constraints, vconstraints)

    def getSolutionIter(
        self, domains: Any, constraints: list[Posted], vconstraints: Any
    ) -> Iterator[Solution]:
        """The best solution, others from local search until one repeats, then all the rest."""
        options, found = self._next_options(), set()
        vcsp = translate(domains, constraints)
        indices = {name: ValueIndex(list(domain)) for name, domain in domains.items()}

        def key(solution: Solution) -> Hashable:
            return tuple([indices[name].first(solution[name], name) for name in domains])

        for attempt in itertools.count(1):
            result = run(vcsp, options, Clock(options.time_limit))
            if attempt == 1:
                self.result = result
                hard = [posted for posted in constraints if not isinstance(posted[0], Soft | Cost)]
                vcsp = translate(domains, hard)
            if result.stopped_by == "interrupt":
                raise KeyboardInterrupt
            if not result.feasible or key(result.assignment) in found:
                break
            found.add(key(result.assignment))
            yield dict(result.assignment)
            options = Options(
                time_limit=options.time_limit, seed=options.seed + 1, workers=options.workers
            )
        if result.status != "infeasible":
            # Copies without repeated values, in which the host may hide what it likes.
            copies = {
                name: host.Domain({index.first(v, name): v for v in index.domain}.values())
                for name, index in indices.items()
            }
            every = _StockSolver().getSolutionIter(copies, constraints, vconstraints)
            yield from (solution for solution in every if key(solution) not in found)

    def _next_options(self) -> Options:
        return (
            replace(self._options, seed=self._rand.getrandbits(62)) if self._rand else self._options
        )
