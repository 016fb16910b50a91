"""Charge for each variable that leaves its initial value."""

from dataclasses import replace

import numpy as np

from lrgls_plugin.costs import Number, exact, number_type, widest
from lrgls_plugin.model.draft import draft_over
from lrgls_plugin.model.values import ValueIndices
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.model.wide import condition_costs, linear
from lrgls_plugin.transform.formula import is_clausal
from lrgls_plugin.transform.tabulation import WIDE


def with_change_costs(vcsp: Vcsp, start: np.ndarray, planned: list[int], cost: Number) -> Vcsp:
    """A `planned` variable that is UNSET has lost its value, so it changes whatever it takes."""
    draft, indices, as_clauses = draft_over(vcsp), ValueIndices(), is_clausal(vcsp)
    weight = exact(cost, "change_cost")
    for variable in planned:
        domain, old = vcsp.domains[variable], int(start[variable])
        label = f"change of {vcsp.names[variable]}"
        if as_clauses:
            literals = [] if old == UNSET else [variable + 1 if old else -variable - 1]
            draft.add_clause(literals, weight, label)
        elif len(domain) > WIDE:
            draft.add_wide(linear(label, weight, [(variable, range(len(domain)))], old, old))
        else:
            kept = np.zeros(len(domain), bool)
            kept[[] if old == UNSET else [old, *indices.of(domain).equal_to(domain[old])]] = True
            draft.add_table([variable], condition_costs(kept, weight), label)
    added = draft.finish()
    return replace(
        vcsp.including(added),
        wide=[*vcsp.wide, *added.wide],
        kind=widest((vcsp.kind, number_type(cost))),
    )
