"""Take the variables that have only one value out of sums, tables and small functions."""

import itertools
import math
from dataclasses import replace

import numpy as np

from lrgls_plugin.costs import parse_costs
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Linear, Wide

_MANY = 0.3  # of the variables
_FEW_CALLS = 64


def is_mostly_settled(vcsp: Vcsp) -> bool:
    return bool(np.count_nonzero(vcsp.sizes == 1) > _MANY * len(vcsp.sizes))


def without_settled(vcsp: Vcsp) -> Vcsp:
    """The same model, with its tables on the variables that have a choice."""
    draft = draft_over(vcsp)
    for block in vcsp.each_table:
        shape = [size for size in block.costs.values.shape if size > 1] or [1]
        costs = block.costs.map(lambda table, shape=shape: table.reshape(shape))
        for scope, label in zip(block.scopes.tolist(), block.labels, strict=True):
            if costs.forbids or any(costs.span):
                draft.add_table(_free(draft, scope), costs, label)
    made = draft.finish()
    return replace(vcsp, tables=made.tables, stacks=made.stacks)


def add_without_settled(draft: Draft, c: Wide) -> bool:
    """False if the constraint is of a kind that must keep its variables."""
    scope = _free(draft, c.scope)
    shape = tuple([len(draft.domains[v]) for v in scope])
    if len(scope) == len(c.scope) or not isinstance(c, Linear | Function):
        return False
    if math.prod(shape) <= _FEW_CALLS:
        rows = itertools.product(*[range(len(draft.domains[v])) for v in c.scope])
        costs = [math.inf if cost is None else cost for cost in map(c.true_cost, rows)]
        if any(costs):
            draft.add_table(
                scope, parse_costs(costs, c.name).map(lambda a: a.reshape(shape)), c.label
            )
    elif isinstance(c, Linear):
        terms = tuple([term for term in c.terms if len(term) > 1])
        given = sum(term[0] for term in c.terms if len(term) == 1)
        limits = c.lower - given, c.upper - given
        draft.wide.append(Linear(tuple(scope), c.label, c.weight, terms, *limits))
    return math.prod(shape) <= _FEW_CALLS or isinstance(c, Linear)


def _free(draft: Draft, scope: tuple[int, ...] | list[int]) -> list[int]:
    """At least one, so that a cost has somewhere to stay."""
    return [v for v in scope if len(draft.domains[v]) > 1] or list(scope[:1])
