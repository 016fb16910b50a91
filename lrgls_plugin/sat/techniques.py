"""The techniques that a SAT oracle offers on a formula."""

import math

from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.sat.cores import CoreSearch, Manner
from lrgls_plugin.sat.neighbourhoods import oracle_search
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.work import MICROSECOND, MILLISECOND, SECOND, Steps

_WITH_HARD_CLAUSES, _WITHOUT_HARD_CLAUSES = 2.5, 0.2  # the oracle's share beside the flips
# Alone, and in all: the most work, and the greatest part of the time limit.
_TRIAL = (1 * SECOND, 0.02), (3 * SECOND, 0.05)
_HEAD_START, _TURN = 40 * MILLISECOND, 500 * MICROSECOND
_STALLED = 2  # extra shares for the oracle, as time passes without a better assignment
_ON_TRIAL = 30
_LOADING = 300  # work per literal, to give a formula to the oracle


def techniques(search: FormulaSearch, alone: bool) -> list[Technique]:
    """Cores, then oracle moves. Unless they are `alone`, they let the flips go first."""
    cores, moves = CoreSearch(search), oracle_search(search)
    if alone:
        return [
            Technique("cores", cores.steps(), lambda: cores.share() * search.feasible),
            Technique("oracle", moves),
        ]
    share = _WITH_HARD_CLAUSES if search.formula.hard else _WITHOUT_HARD_CLAUSES

    def moves_share() -> float:
        return share * search.lead("oracle") * (1 + _STALLED * search.stagnation)

    return [
        # Every worker would find the same cores.
        Technique(
            "cores",
            cores.steps(),
            0 if search.context.worker else cores.share,
            search.first_descent,
        ),
        Technique("oracle", search.credited("oracle", moves), moves_share, search.first_descent),
    ]


def _by_turns(search: FormulaSearch) -> Steps:
    """Each manner proves formulas at once on which the other is lost. The likelier one starts."""
    manners = [Manner.PLAIN, Manner.THOROUGH]
    if len(set(search.formula.weights[:: len(search.formula.weights) // 200 + 1].tolist())) > 2:
        manners.reverse()
    first, second = (CoreSearch(search, manner).steps() for manner in manners)
    works = {first: 0, second: _HEAD_START}
    while True:
        steps, work = min(works, key=works.__getitem__), 0
        for spent in steps:
            if (work := work + spent) > _TURN:
                break
        yield work
        if work <= _TURN:
            return
        works[steps] += work


class Trial:
    """Programs written for RC2 expect a proof wherever it finds one at once, so its method leads.

    It runs alone at first, since loading the kernels takes longer than most such proofs.
    """

    def __init__(self, search: FormulaSearch) -> None:
        self._search, context = search, search.context
        limit = context.controller.options.time_limit
        loading = _LOADING * len(search.formula.literals)
        works = [
            min(most, part * SECOND * (math.inf if limit is None else limit))
            for most, part in _TRIAL
        ]
        is_on = context.worker == 0 and context.allows("cores")
        self._alone, self._left = (work * (is_on and loading < work) for work in works)
        self._steps = _by_turns(search)
        if is_on:
            context.controller.least_work = int(1.25 * self._left)

    def alone(self) -> Steps:
        return self._until(self._left - self._alone)

    def technique(self) -> Technique:
        def share() -> float:
            """On a large formula the flips have a first answer far sooner."""
            return _ON_TRIAL if self._alone or self._search.feasible else 0.1

        return Technique("cores", self._until(0), share, is_steady=True)

    def _until(self, left: float) -> Steps:
        while self._left > left and (work := next(self._steps, None)) is not None:
            self._left -= work
            yield work
