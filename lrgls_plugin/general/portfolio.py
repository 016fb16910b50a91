"""The techniques for a model with wide constraints, each loaded when its turn first comes."""

from lrgls_plugin.general.arrays import System
from lrgls_plugin.general.building import build_system
from lrgls_plugin.general.encoding import Encoding
from lrgls_plugin.maxsat.board import Board
from lrgls_plugin.maxsat.cores import CoreSearch
from lrgls_plugin.maxsat.neighbourhoods import oracle_search
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.search import startup
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.schedule import Steps, Technique, share_work


def repair_steps(context: Context, vcsp: Vcsp) -> Steps:
    with startup.loading:
        from lrgls_plugin.general.repair import repair_search
    yield from repair_search(context, vcsp, _system(context, vcsp))


def backtracking_steps(context: Context, vcsp: Vcsp) -> Steps:
    with startup.loading:
        from lrgls_plugin.general.backtracking import backtracking_search
    yield from backtracking_search(context, vcsp, _system(context, vcsp))


def _system(context: Context, vcsp: Vcsp) -> System:
    return context.shared.get("system", lambda: build_system(vcsp, context.proceed))


def oracle_steps(context: Context, vcsp: Vcsp, soft: bool) -> Steps:
    """Feasibility and, if `soft`, better assignments and bounds, through an encoding."""
    encoding = Encoding(vcsp, soft)
    formula = yield from encoding.build()
    if formula is None:
        return
    if formula.contradictory:
        context.controller.prove_infeasible()
        return
    board = Board(context, formula, encoding.decode)
    cores = CoreSearch(board)
    techniques = [
        Technique("oracle", oracle_search(board)),
        Technique("cores", cores.steps(), lambda: cores.share() * board.feasible),
    ]
    for work in share_work(techniques, lambda: board.price, context.emphasis):
        yield work
        if board.solved:
            return
