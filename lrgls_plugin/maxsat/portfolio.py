"""The default search on a formula."""

from lrgls_plugin.maxsat.board import Board
from lrgls_plugin.maxsat.cores import CoreSearch
from lrgls_plugin.maxsat.disguise import disguised_search, may_be_network
from lrgls_plugin.maxsat.formula import formula_of
from lrgls_plugin.maxsat.neighbourhoods import oracle_search
from lrgls_plugin.search import startup
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.schedule import MILLISECOND, Steps, Technique, share_work

_SMALL = 2000  # literals; cores often settle such a formula before Numba could even load


def formula_steps(context: Context) -> Steps:
    formula = context.shared.get("formula", lambda: formula_of(context.vcsp))
    if formula.contradictory:
        context.controller.prove_infeasible()
        return
    board = Board(context, formula)
    board.prove(0)
    cores = CoreSearch(board)
    core_steps = cores.steps()
    if len(formula.literals) <= _SMALL and "cores" not in context.without:
        while context.work < 5 * MILLISECOND and (work := next(core_steps, None)) is not None:
            yield work + 50_000
    board.catch_up()
    if board.solved:
        return
    if context.worker > 0:  # every worker would find the same cores
        context.without |= {"cores"}

    def oracle_share() -> float:
        return (2.5 if formula.hard else 0.2) * max(board.promise("oracle"), 0.25)

    oracles = [
        Technique("cores", core_steps, cores.share, 40 * len(formula.literals)),
        Technique("oracle", oracle_search(board), oracle_share, 40 * len(formula.literals)),
    ]
    techniques = _local_searches(board) + oracles
    for work in share_work(
        techniques, lambda: (board.price, context.controller.cost), context.emphasis
    ):
        yield work
        board.catch_up()
        if board.solved:
            return


def _local_searches(board: Board) -> list[Technique]:
    with startup.loading:
        from lrgls_plugin.maxsat import runs
        from lrgls_plugin.maxsat.flips import build_index, new_walk
    context, formula = board.context, board.formula
    index = context.shared.get("index", lambda: build_index(formula))
    later = 40 * len(formula.literals)

    def by_promise(name: str, steps: Steps, share: float, start: int) -> Technique:
        return Technique(name, steps, lambda: share * board.promise(name), start)

    def weighting(name: str, policy: runs.PolicyDraw, share: float, start: int) -> Technique:
        steps = runs.weighting_runs(board, index, new_walk(index), name, policy)
        return by_promise(name, steps, share, start)

    def network_share() -> float:
        """More when its bound, which the flips know nothing of, is nearly met."""
        gap = (context.controller.cost or 0) - context.controller.bound
        return 8 if board.feasible and gap <= 2 * formula.unit * int(formula.weights[0]) else 2

    constrained = index.first_soft > 0
    techniques = [
        weighting("patient", runs.patient_policy, 1 if constrained else 0.4, 0),
        weighting("eager", runs.eager_policy, 1 if constrained else 0.2, later),
        weighting("single", runs.single_policy, 1, later),
        by_promise(
            "annealing", runs.annealing_runs(board, index), 0.3 if constrained else 1, later
        ),
    ]
    if may_be_network(formula):
        techniques.append(
            Technique("network", disguised_search(context, formula), network_share, later)
        )
    return techniques
