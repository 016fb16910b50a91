"""Choose the techniques for a model from its structure."""

from collections.abc import Callable

import numpy as np

from lrgls_plugin.general.guessing import is_opaque
from lrgls_plugin.general.portfolio import backtracking_steps, oracle_steps, repair_steps
from lrgls_plugin.maxsat.formula import is_clausal
from lrgls_plugin.maxsat.portfolio import formula_steps
from lrgls_plugin.model.binary import to_binary
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.network.entry import network_steps
from lrgls_plugin.network.factors import Factors, Scale, factors_of
from lrgls_plugin.network.link import Link
from lrgls_plugin.search import startup
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.native import native_form
from lrgls_plugin.search.schedule import MICROSECOND, MILLISECOND, Steps, Technique, share_work
from lrgls_plugin.search.stand_in import stand_in_steps
from lrgls_plugin.search.tabulation import as_tables, work_to_tabulate


def plan(context: Context) -> Steps:
    controller = context.controller
    if len(context.vcsp.sizes) == 0:
        controller.prove_nothing_better()
        return iter(())
    if controller.options.method == "auto" and is_clausal(context.vcsp):
        return formula_steps(context)
    native = context.shared.get("native", lambda: native_form(context.vcsp, controller.clock))
    if controller.options.method == "paper":
        return _paper_steps(context, native)
    return _auto_steps(context, native)


def _auto_steps(context: Context, native: Vcsp) -> Steps:
    work = None if "network" in context.without else work_to_tabulate(native)
    techniques = _on_tables(context, native) if work == 0 else _on_wide(context, native, work)
    return share_work(techniques, lambda: context.controller.version, context.emphasis)


def _on_tables(context: Context, native: Vcsp) -> list[Technique]:
    link, late = _link(context, native), 20 * MILLISECOND + 100 * native.size
    feasibility = oracle_steps(context, native, soft=False)
    techniques = [
        Technique("network", network_steps(link), 3),
        Technique("encoding", feasibility, _until_feasible(context, 0.5, 0), late),
    ]
    if any(len(constraint.scope) > 3 for constraint in native.wide):  # swaps may pay
        techniques.append(Technique("repair", repair_steps(context, native), 1, late))
    if not link.scale.exact:  # the network's proofs stop short of the last digits
        techniques.append(Technique("backtracking", backtracking_steps(context, native), 0.3, late))
    return techniques


def _on_wide(context: Context, native: Vcsp, tabulating: int | None) -> list[Technique]:
    def network() -> Steps:
        yield from network_steps(_link(context, native))

    # The tree's first dive calls each function on fewer values than a descent would.
    dive = sum(
        10 * MICROSECOND + 100 * len(c.domains[0])
        for c in native.wide
        if isinstance(c, Function) and not c.native
    )

    def tree_share() -> float:
        if context.controller.cost is not None:
            return 0.3
        # A needle that the tree finds at all, it mostly finds soon.
        return 12 if context.work < dive else 4 if context.work < 60 * MILLISECOND else 0.5

    encoding = oracle_steps(context, native, soft=True)
    techniques = [
        Technique("repair", repair_steps(context, native), 2),
        Technique(
            "backtracking",
            backtracking_steps(context, native),
            tree_share,
            MILLISECOND + 1000 * len(native.sizes),
        ),
        Technique("encoding", encoding, _until_feasible(context, 1, 0.5), 20 * MILLISECOND + dive),
    ]
    if any(map(is_opaque, native.wide)):
        techniques.append(Technique("guesses", stand_in_steps(context, native, _auto_steps), 12))
    # Tables search far faster: make them once the search has run for half as long as that takes.
    if tabulating is not None:
        techniques.append(Technique("network", network(), 8, tabulating // 2))
    return techniques


def _until_feasible(context: Context, share: float, afterwards: float) -> Callable[[], float]:
    return lambda: share if context.controller.cost is None else afterwards


def _link(context: Context, native: Vcsp) -> Link:
    def build() -> tuple[Factors, Scale]:
        return factors_of(as_tables(native, context.proceed))

    return Link(context, *context.shared.get("factors", build))


def _paper_steps(context: Context, native: Vcsp) -> Steps:
    with startup.loading:
        from lrgls_plugin.network.paper import paper_steps

    def build() -> tuple[Factors, Scale]:
        binary = not native.wide and all(block.scopes.shape[1] <= 2 for block in native.tables)
        return factors_of(native if binary else to_binary(native, context.proceed).finish())

    factors, scale = context.shared.get("factors", build)
    count = len(native.sizes)

    def with_hidden(x: np.ndarray) -> np.ndarray:
        return np.concatenate((x, np.full(len(factors.sizes) - count, UNSET, x.dtype)))

    return paper_steps(Link(context, factors, scale, lambda x: x[:count], with_hidden))
