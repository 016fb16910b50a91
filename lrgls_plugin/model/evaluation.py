"""Price a plan that the caller has made."""

from collections.abc import Hashable, Mapping
from typing import Any

from lrgls_plugin.errors import ModelError
from lrgls_plugin.model.tallies import tallies
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.result import Evaluation


def evaluation_of(vcsp: Vcsp, assignment: Mapping[Hashable, Any]) -> Evaluation:
    vcsp = vcsp.observed()
    x = vcsp.encode(assignment)
    if (x == UNSET).any():
        raise ModelError(f"the assignment leaves out variable {vcsp.names[int(x.argmin())]!r}")
    known = vcsp.wide_costs(x)
    price = vcsp.price(x, known)
    vcsp.conclude(feasible=False)
    return Evaluation(
        feasible=not price.broken,
        cost=vcsp.number(price.cost),
        violations=vcsp.violations(x, known=known),
        costs=vcsp.costs(price),
        _tallies=tallies(vcsp, x, known, is_whole=True),
    )
