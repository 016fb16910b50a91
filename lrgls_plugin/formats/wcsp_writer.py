"""Write a model in toulbar2's .wcsp format."""

import math
import os

import numpy as np

from lrgls_plugin.costs import rescale
from lrgls_plugin.errors import ModelError
from lrgls_plugin.limits import MAX_TABLE
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import clauses_as_sums


def write(vcsp: Vcsp, path: str | os.PathLike[str]) -> None:
    """Costs are written as non-negative integers: see docs/formats.md."""
    vcsp.require_one_level("a wcsp file")
    functions = [(block.scopes.tolist(), block.costs) for block in vcsp.each_table]
    for constraint in (*vcsp.wide, *(c for block in vcsp.clauses for c in clauses_as_sums(block))):
        shape = vcsp.shape(constraint.scope)
        if math.prod(shape) > MAX_TABLE:
            raise ModelError(f"{constraint.name} is too wide to write as a table; try to_binary()")
        functions.append(([list(constraint.scope)], constraint.tabulate(shape)))
    scale = math.lcm(vcsp.constant.denominator, *(costs.denominator for _, costs in functions))
    floor = vcsp.constant + sum(len(scopes) * costs.span[0] for scopes, costs in functions)
    spread = sum(len(scopes) * (costs.span[1] - costs.span[0]) for scopes, costs in functions)
    constant = max(floor, 0)
    top = int((constant + spread) * scale) + 1
    if vcsp.limit is not None:
        top = max(0, min(top, math.ceil((vcsp.limit - floor + constant) * scale)))
    count = 1 + sum(len(scopes) for scopes, _ in functions)
    lines = [
        f"lrgls {len(vcsp.sizes)} {vcsp.sizes.max(initial=0)} {count} {top}",
        " ".join(map(str, vcsp.sizes.tolist())),
        f"0 {int(constant * scale)} 0",
    ]
    shared = 0
    for scopes, costs in functions:
        table = rescale(costs.values.ravel(), scale // costs.denominator).astype(object)
        table = np.where(costs.forbidden.ravel(), top, table - int(costs.span[0] * scale))
        distinct, counts = np.unique(table, return_counts=True)
        default = distinct[counts.argmax()]
        listed = np.flatnonzero(table != default)
        arity, shares = len(scopes[0]), len(scopes) > 1 and len(scopes[0]) > 1
        tuples = np.unravel_index(listed, costs.values.shape) if len(listed) else ()
        rows = [" ".join(map(str, row)) for row in zip(*tuples, table[listed], strict=True)]
        shared += shares
        for rank, scope in enumerate(scopes):
            refers = shares and rank > 0
            head = (-arity if shares and not refers else arity, *scope, default)
            lines.append(" ".join(map(str, (*head, -shared if refers else len(rows)))))
            lines += [] if refers else rows
    with open(path, "w", encoding="ascii") as file:
        file.write("\n".join(lines) + "\n")
