"""Move constraints between priority levels, and weigh several levels into one."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lrgls_plugin.costs import Costs, Exact
from lrgls_plugin.model.blocks import Clauses, Tables
from lrgls_plugin.model.functions import Function, Rearranged
from lrgls_plugin.model.vcsp import Vcsp, offset_of
from lrgls_plugin.model.wide import Condition, SparseTable, Wide
from lrgls_plugin.transform.tabulation import SMALL
from lrgls_plugin.transform.wrappers import Wrappers


def weighted(vcsp: Vcsp, factors: Mapping[int, Exact], met: Container[int]) -> Vcsp:
    """One level, the sum of these. At the `met` levels every soft constraint must hold."""
    wide: list[Wide] = []
    wrappers = Wrappers()
    for at, c in enumerate(vcsp.wide):
        level = vcsp.priorities.get(at, 0)
        factor = factors.get(level, 0)
        if isinstance(c, SparseTable):
            rows = {row: cost and cost * factor for row, cost in c.rows.items()}
            wide.append(replace(c, rows=rows, default=c.default and c.default * factor))
        elif isinstance(c, Function) and c.graded:
            is_rule = level in met and c.factor > 0 and not (c.seen and c.seen.excluding)
            wide.append(as_rule(c, wrappers) if is_rule else _scaled(c, factor))
        elif c.is_hard:
            wide.append(c)
        elif isinstance(c, Condition | Function) and c.weight and factor:
            wide.append(replace(c, weight=None if level in met else c.weight * factor))
        elif isinstance(c, Function) and c.seen and id(c.function) in c.seen.excluding:
            wide.append(replace(c, weight=0))  # it forbids the values on which it is undefined
    tables = [
        replace(block, costs=_weighed(block, factors, met), priority=0) for block in vcsp.tables
    ]
    stacks = [replace(s, costs=s.costs.affine(factors.get(0, 0))) for s in vcsp.stacks]
    clauses = [
        replace(block, weights=block.weights.affine(factors.get(block.priority, 0)), priority=0)
        for block in vcsp.clauses
    ]
    constant = factors.get(0, 0) * vcsp.own_constant - sum(map(offset_of, wide))
    return replace(
        vcsp,
        constant=constant,
        tables=tables,
        stacks=stacks,
        clauses=clauses,
        wide=wide,
        priorities={},
    )


def with_unit_weights(vcsp: Vcsp) -> Vcsp:
    """Each hard constraint costs 1 instead."""
    soft = relaxed(vcsp)
    return weighted(soft, dict.fromkeys([0, *soft.levels], 1), ())


def hard_part(vcsp: Vcsp) -> Vcsp:
    """Nothing costs, and what was forbidden still is."""
    return replace(weighted(vcsp, {}, ()), is_bounded=True)


def _weighed(block: Tables, factors: Mapping[int, Exact], met: Container[int]) -> Costs:
    costs = block.costs
    if block.priority in met and costs.span[0] == 0:
        return Costs(np.zeros(costs.values.shape, np.int64), costs.forbidden | (costs.values > 0))
    return costs.affine(factors.get(block.priority, 0))


def _costing_nothing(function: Callable[..., Any]) -> Callable[..., Any]:
    def costs_nothing(*values: Any) -> Any:
        return function(*values) <= 0

    return costs_nothing


def as_rule(c: Function, wrappers: Wrappers) -> Function:
    function, positions = c.unwrapped()
    rule = wrappers.with_own_code(c, _costing_nothing(function))
    rule = rule if function is c.function else Rearranged(rule, positions)
    return replace(c, function=rule, graded=False, weight=None, factor=1)


def _scaled(function: Function, factor: Exact) -> Function:
    """With a factor of 0 it still forbids. A reward keeps its sign, which tells it from a cost."""
    if factor == 0 and function.factor < 0:
        reward = function.function
        return replace(
            function, function=lambda *v: reward(*v) > -math.inf, graded=False, factor=1, offset=0
        )
    return replace(
        function,
        factor=function.factor * factor,
        offset=function.offset and function.offset * factor,
    )


def relaxed(vcsp: Vcsp) -> Vcsp:
    """A new highest level counts what is broken. Only a large cost function still forbids."""
    top = max(*vcsp.levels, 0) + 1
    tables, constant = list(vcsp.each_table), vcsp.constant
    wide: list[tuple[Wide, int]] = []
    for at, c in enumerate(vcsp.wide):
        level = vcsp.priorities.get(at, 0)
        if isinstance(c, SparseTable):
            broken: dict[tuple[int, ...], Exact | None]
            broken = {row: int(cost is None) for row, cost in c.rows.items()}
            wide.append((replace(c, rows=broken, default=int(c.default is None)), top))
            finite: dict[tuple[int, ...], Exact | None]
            finite = {row: cost or 0 for row, cost in c.rows.items()}
            wide.append((replace(c, rows=finite, default=c.default or 0), level))
        elif isinstance(c, Function) and c.graded and c.scope and c.entries <= SMALL:
            costs = c.tabulate(vcsp.shape(c.scope)).affine(1, -offset_of(c))
            tables.append(Tables(costs, np.array([c.scope], np.int32), [c.label], level))
            constant += offset_of(c)
        elif isinstance(c, Condition | Function) and c.is_hard:
            wide.append((replace(c, weight=1), top))
        else:
            wide.append((c, level))
    return replace(
        vcsp,
        constant=constant,
        stacks=(),
        tables=[
            replace(block, costs=costs, priority=level)
            for block in tables
            for costs, level in _split(block, block.costs, top)
        ],
        clauses=[
            replace(block, weights=weights, priority=level)
            for block in vcsp.clauses
            for weights, level in _split(block, block.weights, top)
        ],
        wide=[c for c, _ in wide],
        priorities={at: level for at, (_, level) in enumerate(wide) if level},
        limit=None,
    )


def _split(block: Tables | Clauses, costs: Costs, top: int) -> list[tuple[Costs, int]]:
    nothing = np.zeros_like(costs.forbidden)
    parts = [
        (Costs(costs.forbidden.astype(np.int64), nothing), top),
        (replace(costs, forbidden=nothing), block.priority),
    ]
    return [part for part in parts if part[0].values.any()]
