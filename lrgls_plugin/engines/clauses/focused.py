"""A first model by a focused random walk on the hard clauses (Balint and Schöning's probSAT)."""

import numpy as np

from lrgls_plugin.engines.clauses.flips import (
    FIRST_SOFT,
    HARD,
    TRUE_COUNT,
    WEIGHT,
    Flipping,
    Index,
    build_index,
    flip,
    new_walk,
    recompute,
)
from lrgls_plugin.kernels.jit import kernel, signed
from lrgls_plugin.kernels.random import below, uniform
from lrgls_plugin.kernels.signatures import Floats, Rng
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.transform.complements import HardCore
from lrgls_plugin.work import Steps

_MOST_BROKEN = 64  # clauses, past which a flip's chance falls no further


def focused_walk(search: FormulaSearch) -> Steps:
    core, context = HardCore(search.formula), search.context
    index, rng = build_index(core.formula), context.kernel_random()
    walk, length = new_walk(index), len(index.literals) / max(len(index.cost), 1)
    walk.x[:] = context.random.integers(2, size=len(walk.x))
    walk.clause[:, WEIGHT], walk.counters[FIRST_SOFT] = 1, len(index.cost)
    yield 10 * recompute(index, walk)
    broken = np.arange(_MOST_BROKEN + 1.0)  # the published functions, by the length of clauses
    chances = (0.9 + broken) ** -2.06 if length < 3.5 else min(0.75 * length, 5.4) ** -broken
    while walk.counters[HARD] and not search.feasible:
        yield _walk(index, walk, chances, rng, context.slice)
    if not walk.counters[HARD]:
        x = core.lift(walk.x)
        search.offer(x, search.formula.price(x))


@kernel
def _walk(index: Index, walk: Flipping, chances: Floats, rng: Rng, budget: int) -> int:
    work = 0
    while work < budget and walk.counters[HARD]:
        c, chosen, total = walk.false[HARD, below(rng, walk.counters[HARD])], 0, 0.0
        for i in range(index.first_literal[c], index.first_literal[c + 1]):
            lost, broken = np.uint32(index.literals[i] ^ 1), 0
            for j in range(index.first_occurrence[lost], index.first_occurrence[lost + 1]):
                broken += walk.clause[index.occurrences[j], TRUE_COUNT] == 1
                work += 1
            chance = chances[min(broken, _MOST_BROKEN)]
            total += chance
            chosen = signed(lost) >> 1 if uniform(rng) * total <= chance else chosen
        work += flip(index, walk, chosen) + 20
    return work
