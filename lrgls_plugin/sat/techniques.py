"""The techniques that a SAT oracle offers on a formula."""

from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.sat.cores import CoreSearch
from lrgls_plugin.sat.neighbourhoods import oracle_search
from lrgls_plugin.sat.search import FormulaSearch

_WITH_HARD_CLAUSES, _WITHOUT_HARD_CLAUSES = 2.5, 0.2  # the oracle's share beside the flips
_LEAST_PROMISE = 0.25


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
        return share * max(search.promise("oracle"), _LEAST_PROMISE)

    return [
        Technique("cores", cores.steps(), cores.share, search.first_descent),
        Technique("oracle", moves, moves_share, search.first_descent),
    ]
