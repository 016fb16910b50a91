"""A first look at a model, which loads no kernel."""

from lrgls_plugin.engines.graph.sequences.rows import FEWEST
from lrgls_plugin.model.vcsp import Vcsp

TIMES, MOST = 40, 1500  # values of a start time; tasks


def may_have_lanes(vcsp: Vcsp) -> bool:
    count = int((vcsp.sizes >= TIMES).sum())
    return (
        FEWEST <= count <= MOST
        and len(vcsp.sizes) in (count, 2 * count)
        and (
            len(vcsp.sizes) > count
            or all(b.scopes.shape[1] == 1 for b in vcsp.dense if b.is_costly)
        )
        and all(len(c.scope) <= 4 for c in vcsp.wide if c.is_hard)
    )
