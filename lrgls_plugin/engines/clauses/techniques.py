"""The techniques that flip the variables of a formula."""

import numpy as np

from lrgls_plugin.engines.clauses import runs
from lrgls_plugin.engines.clauses.flips import build_index, new_walk
from lrgls_plugin.engines.clauses.focused import focused_walk
from lrgls_plugin.runtime.schedule import Technique
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.work import Steps

# On a formula without hard constraints, and on one with them.
_SHARES = {"patient": (0.5, 1.4), "single": (1, 1), "annealing": (1, 0.3)}
_WALK, _WALK_IF_UNIFORM = 0.3, 8  # the latter if most hard clauses have one length
_LEAST_PROMISE = 0.3  # a slow descent shows little at first
_WALK_WAITS = 100  # first descents


def techniques(search: FormulaSearch) -> list[Technique]:
    index = search.context.shared.get("index", lambda: build_index(search.formula))

    def by_promise(name: str, steps: Steps, start: int) -> Technique:
        share = _SHARES[name][index.first_soft > 0]
        return Technique(
            name,
            search.credited(name, steps),
            lambda: share * max(search.promise(name), _LEAST_PROMISE) * search.lead(name),
            start,
        )

    def weighting(name: str, policy: runs.PolicyDraw, start: int) -> Technique:
        steps = runs.weighting_runs(search, index, new_walk(index), name, policy)
        return by_promise(name, steps, start)

    def walk_share() -> float:
        if search.feasible or search.formula.sums:
            return 0
        return _WALK_IF_UNIFORM if is_uniform else _WALK

    lengths = np.diff(search.formula.starts[: search.formula.hard + 1])
    is_uniform = 2 * np.bincount(lengths, minlength=4)[3:].max() > len(lengths)
    return [
        weighting("patient", runs.patient_policy, 0),
        weighting("single", runs.single_policy, search.first_descent),
        by_promise("annealing", runs.annealing_runs(search, index), search.first_descent),
        Technique(
            "walk", focused_walk(search), walk_share, _WALK_WAITS * search.first_descent, True
        ),
    ]
