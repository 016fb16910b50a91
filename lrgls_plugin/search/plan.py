"""Choose the techniques for a model from its structure."""

from collections.abc import Callable

import numpy as np

from lrgls_plugin.general.portfolio import backtracking_steps, oracle_steps, repair_steps
from lrgls_plugin.maxsat.formula import is_clausal
from lrgls_plugin.maxsat.portfolio import formula_steps
from lrgls_plugin.model.binary import to_binary
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.network.entry import network_steps
from lrgls_plugin.network.factors import Factors, Scale, factors_of
from lrgls_plugin.network.link import Link
from lrgls_plugin.search import startup
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.lowering import as_tables, tabulate_functions
from lrgls_plugin.search.schedule import MILLISECOND, Steps, Technique, share_work


def plan(context: Context) -> Steps:
    if len(context.vcsp.sizes) == 0:
        context.controller.prove_nothing_better()
        return iter(())
    if context.controller.options.method == "paper":
        return _paper_plan(context)
    if is_clausal(context.vcsp):
        return formula_steps(context)
    return share_work(_techniques(context), lambda: context.controller.version, context.emphasis)


def _techniques(context: Context) -> list[Technique]:
    controller, shared = context.controller, context.shared
    native = shared.get("native", lambda: tabulate_functions(context.vcsp, context.proceed))
    tables = None
    if "network" not in context.without:
        tables = shared.get("tables", lambda: as_tables(native, context.proceed))

    def while_infeasible(share: float, afterwards: float) -> Callable[[], float]:
        return lambda: share if controller.cost is None else afterwards

    if tables is None:
        return [
            Technique("repair", repair_steps(context, native), 2),
            Technique(
                "backtracking",
                backtracking_steps(context, native),
                while_infeasible(0.7, 0.3),
                MILLISECOND,
            ),
            Technique(
                "encoding",
                oracle_steps(context, native, True),
                while_infeasible(1, 0.5),
                10 * MILLISECOND,
            ),
        ]
    factors, scale = shared.get("factors", lambda: factors_of(tables))
    late = 20 * MILLISECOND + 100 * native.size
    techniques = [
        Technique("network", network_steps(Link(context, factors, scale)), 3),
        Technique("encoding", oracle_steps(context, native, False), while_infeasible(1, 0), late),
    ]
    if any(len(constraint.scope) > 3 for constraint in native.wide):  # swaps may pay
        techniques.append(Technique("repair", repair_steps(context, native), 1, late))
    if not scale.exact:  # the network's proofs stop short of the last digits
        techniques.append(Technique("backtracking", backtracking_steps(context, native), 0.3, late))
    return techniques


def _paper_plan(context: Context) -> Steps:
    with startup.loading:
        from lrgls_plugin.network.paper import paper_steps

    def binary_factors() -> tuple[Factors, Scale]:
        native = tabulate_functions(context.vcsp, context.proceed)
        return factors_of(to_binary(native, context.proceed).finish())

    factors, scale = context.shared.get("factors", binary_factors)
    count = len(context.vcsp.sizes)

    def with_hidden(x: np.ndarray) -> np.ndarray:
        return np.concatenate((x, np.full(len(factors.sizes) - count, UNSET, x.dtype)))

    return paper_steps(Link(context, factors, scale, lambda x: x[:count], with_hidden))
