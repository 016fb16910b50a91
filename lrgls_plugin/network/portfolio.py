"""The default search on a network: simplify, share out the work, and shrink as the dual allows."""

import itertools
from collections.abc import Generator
from functools import partial

import numpy as np

from lrgls_plugin.network.arrays import State, build_network
from lrgls_plugin.network.board import Board
from lrgls_plugin.network.buckets.arrays import new_buckets
from lrgls_plugin.network.buckets.search import bucket_search
from lrgls_plugin.network.consistency import Restriction
from lrgls_plugin.network.guidance import Guidance
from lrgls_plugin.network.link import Link
from lrgls_plugin.network.multipliers import multiplier_search
from lrgls_plugin.network.presolve import Reduction, presolve
from lrgls_plugin.network.regions import new_workshop, region_search
from lrgls_plugin.network.restarts import Builder, anneal_afresh, restarts
from lrgls_plugin.network.tabu import tabu_search
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.schedule import MILLISECOND, Steps, Technique, share_work

_WORTH_SHRINKING = 0.3  # of the values


def search_network(context: Context, link: Link, reduction: Reduction) -> Steps:
    """Ends when it has proved all it can."""
    x = link.start(reduction)
    net = context.shared.get("network", lambda: build_network(reduction.factors))
    while True:
        board = Board(context, reduction.factors, net, x)
        alive = yield from _search_board(board, link, reduction)
        if alive is None:
            return
        shrunk = presolve(
            Reduction(board.factors).then(Restriction(board.factors, alive)), context.proceed
        )
        x = shrunk.project(board.best.x)
        reduction = Reduction(shrunk.factors, reduction.steps + shrunk.steps)
        if link.settle(reduction):
            return
        # Keeping the type spares compiling a second set of kernels.
        net = build_network(reduction.factors, narrow=net.pool.dtype == np.int32)
        yield 2 * MILLISECOND + 8 * board.factors.entries


def _search_board(
    board: Board, link: Link, reduction: Reduction
) -> Generator[int, None, np.ndarray | None]:
    """Returns the values worth keeping, once enough of the others are ruled out."""
    cost, bound, value_bounds = 2**63, -1, None
    steps = share_work(_techniques(board), lambda: board.cost, board.context.emphasis)
    for work in itertools.chain([0], steps):  # the first descent is reported at once
        if (outside := link.news()) is not None:
            work += board.cross(board.best, reduction.project(outside))
        changed = board.cost < cost or board.value_bounds is not value_bounds
        if board.cost < cost:
            cost = board.cost
            link.propose(reduction, board.best.x)
        if board.bound > bound:
            bound = board.bound
            link.prove(bound)
        if bound >= min(cost, board.net.top):
            return None
        value_bounds = board.value_bounds
        if changed and value_bounds is not None and "pruning" not in board.context.without:
            alive = value_bounds <= min(cost, board.net.top) - 1
            alive[board.factors.starts[:-1] + board.best.x] = True
            newly_dead = ~alive & (board.factors.unary < board.net.top)
            if newly_dead.mean() > _WORTH_SHRINKING:
                return alive
        yield work
    return None


def _techniques(board: Board) -> list[Technique]:
    shop, buckets = new_workshop(board.net), new_buckets(board.net)
    effort = int(board.net.effort.sum())

    def local_moves(state: State, share: float) -> list[Technique]:
        return [
            Technique("regions", region_search(board, state, shop), share),
            Technique("buckets", bucket_search(board, state, buckets), 0.4 * share),
        ]

    def polish(state: State) -> Steps:
        return share_work(local_moves(state, 1), lambda: state.cost[0], board.context.emphasis)

    def multipliers_share() -> float:
        """A few steps from the bound, what is left is a satisfaction problem: their strength."""
        steps_left = max((board.cost - board.bound) / board.step, 1)
        return max(1.5 * board.promise("multipliers"), min(20 / steps_left, 6))

    if board.net.top == 1:  # nothing but hard constraints: the dual has nothing to tell apart
        return [
            Technique("tabu", tabu_search(board), lambda: 2 * board.promise("tabu")),
            Technique(
                "multipliers",
                multiplier_search(board),
                lambda: 2 * board.promise("multipliers"),
                20 * board.factors.entries,
            ),
            Technique(
                "restarts",
                restarts(board, {"annealing": partial(anneal_afresh, board)}, polish),
                lambda: board.promise("annealing"),
                20 * effort,
            ),
        ]
    guidance = Guidance(board)
    builders: dict[str, Builder] = {
        "diving": guidance.dive,
        "annealing": partial(anneal_afresh, board),
    }
    builders = {
        name: build for name, build in builders.items() if name not in board.context.without
    }
    return [
        Technique("dual", guidance.steps(), guidance.share),
        *local_moves(board.best, 0.25),
        Technique(
            "restarts",
            restarts(board, builders, polish),
            lambda: 1 + 3 * max(map(board.promise, builders), default=0),
        ),
        Technique("tabu", tabu_search(board), lambda: 0.6 * board.promise("tabu"), 20 * effort),
        Technique(
            "multipliers",
            multiplier_search(board),
            multipliers_share,
            20 * board.factors.entries,
        ),
    ]
