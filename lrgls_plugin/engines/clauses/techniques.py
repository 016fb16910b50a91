"""The techniques that flip the variables of a formula."""

from lrgls_plugin.engines.clauses import runs
from lrgls_plugin.engines.clauses.flips import build_index, new_walk
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.work import Steps

# On a formula without hard constraints, and on one with them.
_SHARES = {"patient": (0.4, 1), "eager": (0.2, 1), "single": (1, 1), "annealing": (1, 0.3)}


def techniques(search: FormulaSearch) -> list[Technique]:
    index = search.context.shared.get("index", lambda: build_index(search.formula))

    def by_promise(name: str, steps: Steps, start: int) -> Technique:
        share = _SHARES[name][index.first_soft > 0]
        return Technique(name, steps, lambda: share * search.promise(name), start)

    def weighting(name: str, policy: runs.PolicyDraw, start: int) -> Technique:
        steps = runs.weighting_runs(search, index, new_walk(index), name, policy)
        return by_promise(name, steps, start)

    return [
        weighting("patient", runs.patient_policy, 0),
        weighting("eager", runs.eager_policy, search.first_descent),
        weighting("single", runs.single_policy, search.first_descent),
        by_promise("annealing", runs.annealing_runs(search, index), search.first_descent),
    ]
