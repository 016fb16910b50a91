"""Questions that take more than one solve, within one time limit."""

import math
from dataclasses import replace

import numpy as np

from lrgls_plugin.clock import Clock
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.values import ValueIndices
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Condition, Wide, linear
from lrgls_plugin.options import Options
from lrgls_plugin.result import Result, Status
from lrgls_plugin.solver.run import search


def least_violating(vcsp: Vcsp, options: Options, clock: Clock) -> Result:
    """Goes on after a proof of infeasibility, to break as little as it can."""
    first = search(vcsp, options, clock)
    if first.infeasible and first.incumbent:
        quiet = replace(options, on_improvement=None, target_cost=None, time_limit=None)
        second = search(_hard_as_soft(vcsp), quiet, Clock(_share(clock, 1)), first.incumbent.x)
        assert second.incumbent
        first.offer(second.incumbent.x)
    return first.result()


def _hard_as_soft(vcsp: Vcsp) -> Vcsp:
    """Each hard condition outweighs all soft ones together. Graded costs are left out."""
    conditions = [
        c
        for c in vcsp.wide
        if isinstance(c, Condition) or (isinstance(c, Function) and not c.graded)
    ]
    heavy = math.floor(sum(c.weight or 0 for c in conditions)) + 1
    return replace(
        vcsp, wide=[replace(c, weight=heavy) if c.weight is None else c for c in conditions]
    )


def several_best(vcsp: Vcsp, count: int, options: Options, clock: Clock) -> list[Result]:
    """Each solve forbids the earlier answers, and starts from the first."""
    if not isinstance(count, int) or count < 1:
        raise ValueError(f"count must be a positive integer, not {count!r}")
    results: list[Result] = []
    start = None
    while len(results) < count:
        # The first search does the real work; the others mostly look around its answer.
        limit = _share(clock, 1 / (count - len(results)) if results or count == 1 else 0.5)
        controller = search(vcsp, replace(options, time_limit=limit), Clock(limit), start)
        if controller.cost is None or controller.incumbent is None:
            break
        results.append(controller.result())
        if results[-1].stopped_by in ("interrupt", "callback") or clock.remaining() <= 0:
            break
        x = controller.incumbent.x
        start = x if start is None else start
        vcsp = replace(vcsp, wide=[*vcsp.wide, _different_from(vcsp, x)])
    bound = results[0].bound if results else None  # the later bounds are of smaller problems
    return [
        replace(r, bound=bound, status=Status.OPTIMAL if r.cost == bound else Status.FEASIBLE)
        for r in sorted(results, key=lambda result: result.cost or 0)
    ]


def _different_from(vcsp: Vcsp, x: np.ndarray) -> Wide:
    terms, indices = [], ValueIndices()
    for variable, (domain, index) in enumerate(zip(vcsp.domains, x.tolist(), strict=True)):
        same = {index, *indices.of(domain).equal_to(domain[index])}
        terms.append((variable, [int(k not in same) for k in range(len(domain))]))
    return linear("an earlier answer", None, terms, 1, None)


def _share(clock: Clock, part: float) -> float | None:
    return None if clock.limit is None else max(clock.remaining(), 0) * part
