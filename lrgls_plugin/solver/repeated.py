"""The best few assignments, from several searches within one time limit."""

import numbers
from dataclasses import replace

import numpy as np

from lrgls_plugin.clock import Clock, Part
from lrgls_plugin.model.values import ValueIndices
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Wide, linear
from lrgls_plugin.options import Options
from lrgls_plugin.result import Result, Status
from lrgls_plugin.solver.ceilings import optimise
from lrgls_plugin.solver.preparation import fixed_part, prepared
from lrgls_plugin.solver.search import Opening


def several_best(
    vcsp: Vcsp,
    count: int,
    min_distance: int,
    options: Options,
    clock: Clock,
    opening: Opening | None = None,
) -> list[Result]:
    """Each search keeps its distance from the earlier answers, and starts from the first."""
    for name, number in (("count", count), ("min_distance", min_distance)):
        if not isinstance(number, numbers.Integral) or number < 1:
            raise ValueError(f"{name} must be a positive integer, not {number!r}")
    vcsp, start = prepared(vcsp, options, None)
    if not (reduction := fixed_part(vcsp, options)):
        return _several(vcsp, start, count, int(min_distance), options, clock, opening)
    own = reduction.vcsp, reduction.project(start), count, int(min_distance), reduction.options
    return list(map(reduction.lifted, _several(*own, clock, opening)))


def _several(
    vcsp: Vcsp,
    start: np.ndarray,
    count: int,
    distance: int,
    options: Options,
    clock: Clock,
    opening: Opening | None,
) -> list[Result]:
    results: list[Result] = []
    while len(results) < count:
        # The first search does the real work, if the others only look around its answer.
        is_shared = results or count == 1 or distance > 1
        part = Part(clock, 1 / (count - len(results)) if is_shared else 0.5)
        own = replace(options, time_limit=part.limit)
        controller = optimise(vcsp, own, part, start, opening)
        if controller.cost is None or controller.incumbent is None:
            break
        results.append(controller.result())
        if results[-1].stopped_by in ("interrupt", "callback") or clock.remaining() <= 0:
            break
        x = controller.incumbent.x
        start = x if len(results) == 1 else start
        vcsp = replace(vcsp, wide=[*vcsp.wide, _different_from(vcsp, x, distance)])
    vcsp.conclude(feasible=bool(results))
    if vcsp.seen and vcsp.seen.is_contradicted:  # a later search may have shown it
        results = [_unproved(result) for result in results]
    return [_as_of(results[0], r) for r in sorted(results, key=lambda r: [*r.costs.values()])]


def _unproved(result: Result) -> Result:
    history = [row._replace(bound=None) for row in result.history]
    return replace(result, status=Status.FEASIBLE, bound=None, history=history)


def _as_of(first: Result, result: Result) -> Result:
    """The later bounds are of smaller problems."""
    ties = first.status == Status.OPTIMAL and result.costs == first.costs
    is_optimal = ties or (len(result.costs) == 1 and result.cost == first.bound)
    return replace(
        result, bound=first.bound, status=Status.OPTIMAL if is_optimal else Status.FEASIBLE
    )


def _different_from(vcsp: Vcsp, x: np.ndarray, distance: int) -> Wide:
    terms, indices = [], ValueIndices()
    for variable, (domain, index) in enumerate(zip(vcsp.domains, x.tolist(), strict=True)):
        same = {index, *indices.of(domain).equal_to(domain[index])}
        terms.append((variable, [int(k not in same) for k in range(len(domain))]))
    return linear("an earlier answer", None, terms, distance, None)
