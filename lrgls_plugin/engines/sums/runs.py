"""First the bound; then runs on cores of the values with the least reduced costs."""

import math
from collections.abc import Generator
from fractions import Fraction

import numpy as np

from lrgls_plugin.engines.sums import dual, ejections
from lrgls_plugin.engines.sums.core import Restriction, impossible_values, restrict
from lrgls_plugin.engines.sums.ejections import BEST_COST, MOVES, RISES, STRICTNESS
from lrgls_plugin.engines.sums.rows import Rows, ZeroOneProgram
from lrgls_plugin.engines.sums.search import SumSearch
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_FIRST_RUN, _GROWTH, _LONGEST_RUN = 20 * MILLISECOND, 1.3, 8  # the last is a part of the time limit
_RISES_TAKEN = 0.05, 0.001  # as a part of all moves, at the start and at the end of a run
_STEPS = 50  # of a run, at least
_LEVEL = 3  # setbacks
_SWITCHES = 0.02  # of the variables
_SPREAD = 30  # of the rows' surcharges around their median


def relaxation_runs(search: SumSearch, program: ZeroOneProgram) -> Steps:
    rows, context = program.rows, search.context
    ascent, proved_after = dual.new_ascent(rows), 0
    while not dual.has_converged(ascent):
        work = _ascend(rows, ascent, context.slice)
        search.bound = max(float(ascent.record[dual.BOUND]), 0)
        yield work
        if ascent.record[dual.ITERATIONS] > 2 * proved_after + 40:
            proved_after = int(ascent.record[dual.ITERATIONS])
            if _prove(search, program, dual.certified(rows, ascent.multipliers)):
                return
            yield 10 * _iteration_work(rows)
    prices, search.has_converged = dual.certified(rows, ascent.multipliers), True
    if not _prove(search, program, prices) and program.is_whole:
        yield from _Cores(search, program, ascent.multipliers, prices).runs()


def refutation(search: SumSearch, program: ZeroOneProgram) -> Steps:
    """Made-up costs break the ties. If the rows cannot hold, the bound soon passes them all."""
    rows, context = program.rows, search.context
    cost = np.where(rows.cost < np.inf, context.random.random(len(rows.cost)), np.inf)
    rows = rows._replace(cost=cost, cap=np.where(rows.weight < np.inf, 0, rows.cap))
    ascent, dearest = dual.new_ascent(rows), len(rows.first_value)
    while not dual.has_converged(ascent) and ascent.record[dual.BOUND] <= 2 * dearest:
        yield _ascend(rows, ascent, context.slice)
    bound = dual.certified(rows, ascent.multipliers).bound
    if bound is None or bound > dearest:
        search.reporter.prove_infeasible()


def _iteration_work(rows: Rows) -> int:
    return len(rows.row) + 2 * len(rows.cost) + 6 * len(rows.limit)


def _ascend(rows: Rows, ascent: dual.Ascent, budget: int) -> int:
    iterations = budget // _iteration_work(rows) + 1
    dual.ascend(rows, ascent, iterations)
    return iterations * _iteration_work(rows)


def _prove(search: SumSearch, program: ZeroOneProgram, prices: dual.Prices) -> bool:
    """True if the model is infeasible."""
    rows, vcsp = program.rows, search.vcsp
    costs = np.concatenate((rows.cost, rows.weight))
    dearest = 2 * costs[costs < np.inf].sum() + 1
    if prices.bound is None or prices.bound > dearest:
        search.reporter.prove_infeasible()
        return True
    bound = program.constant + max(prices.bound, Fraction(0))
    if search.has_whole_costs:
        bound = vcsp.constant + math.ceil(bound - vcsp.constant)
    steps = vcsp.denominator or 2**20
    rounded = (math.ceil if vcsp.denominator else math.floor)((bound - vcsp.constant) * steps)
    search.reporter.prove_bound(vcsp.constant + Fraction(rounded, steps))
    return False


class _Cores:
    def __init__(
        self,
        search: SumSearch,
        program: ZeroOneProgram,
        multipliers: np.ndarray,
        prices: dual.Prices,
    ) -> None:
        self._search, self._rows, self._constant = search, program.rows, float(program.constant)
        self._program, rows, random = program, program.rows, search.context.random
        sizes: np.ndarray = np.diff(rows.first_value.astype(np.int64))
        self._owners, self._reduced = np.repeat(np.arange(len(sizes)), sizes), prices.reduced
        self._multipliers, guide = multipliers, prices.reduced
        if not search.context.allows("guidance"):
            least = np.minimum.reduceat(rows.cost, rows.first_value[:-1].astype(np.intp))
            self._multipliers, guide = 0 * multipliers, rows.cost - least[self._owners]
            self._reduced = np.where(rows.cost < np.inf, 0, np.inf)
        self._guide = guide
        order = np.lexsort((random.random(len(guide)), guide, self._owners))
        self._favourites = order[rows.first_value[:-1]]
        others = np.delete(order, rows.first_value[:-1])
        self._ranking = others[np.argsort(guide[others], kind="stable")]
        active = multipliers[multipliers > 0]
        self._size = 20.0 + 3 * len(active) + 2 * int((sizes > 2).sum())
        if _SWITCHES < np.mean(sizes == 2) < 1 - _SWITCHES:
            # Where yes-or-no choices open the way for others, they alone measure a core.
            self._ends = np.flatnonzero(sizes[self._owners[self._ranking]] == 2) + 1
            self._size = 10 + len(self._ends) / 10
        else:
            self._ends = np.arange(len(self._ranking)) + 1
        self._surcharges = np.full(len(multipliers), active.mean() if len(active) else 1.0)
        self._temperature = float(self._surcharges[0] / 10)
        self._rng, self._best = search.context.kernel_random(), math.inf

    def runs(self) -> Steps:
        search, length = self._search, float(_FIRST_RUN)
        context, controller = search.context, search.context.controller
        longest = (controller.clock.limit or 2) * 1e9 / _LONGEST_RUN / 2
        while True:
            size = self._size * 2 ** context.random.uniform(-1.2, 1.2)
            start, kept = self._choose(int(size))
            restriction = restrict(self._rows, kept, self._guide)
            yield 15 * (len(self._rows.row) + len(kept))
            before = math.inf if controller.cost is None else float(controller.cost)
            cost = yield from self._run(restriction, start, length)
            search.reporter.flush()
            if cost <= self._best:  # in particular, if nothing feasible is known
                larger = 2 * self._size if cost == math.inf else size
                self._size, self._best = min((self._size * larger) ** 0.5, 4.0 * len(kept)), cost
            known = math.inf if controller.cost is None else float(controller.cost)
            is_behind = self._best == math.inf or self._best > known + 1e-9 * abs(known)
            search.runs += 1
            if is_behind:
                search.setbacks += 1
            else:  # level with the others, it keeps half of the work
                search.setbacks = min(search.setbacks + 0.3, _LEVEL) if known == before else 0
            length = max(min(length * _GROWTH, longest), _FIRST_RUN)

    def _choose(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """A start, and the values of a core. No better answer has a value dearer than the gap."""
        search, controller = self._search, self._search.context.controller
        start, kept = self._favourites, np.zeros(len(self._reduced), bool)
        kept[self._ranking[: self._ends[size] if size < len(self._ends) else None]] = True
        kept[start] = True
        if controller.cost is not None and controller.incumbent:
            kept &= self._reduced <= float(controller.cost) - self._constant - search.bound
            incumbent = self._program.values_of(controller.incumbent.x)
            kept[incumbent] = True
            start = incumbent if search.context.random.random() < 0.5 else start
        kept &= (self._reduced < np.inf) & ~impossible_values(self._rows, kept)
        kept[self._favourites] = kept[start] = True
        return start, kept

    def _run(
        self, restriction: Restriction, start: np.ndarray, length: float
    ) -> Generator[int, None, float]:
        """Returns its best cost."""
        (core, values, rows, constant), search = restriction, self._search
        x, places = start - self._rows.first_value[:-1], np.unique(self._owners[values])
        own = np.searchsorted(values, start[places])
        walk = ejections.new_walk(core, own, self._multipliers[rows], self._surcharges[rows])
        done, reported, temperature = 0, math.inf, self._temperature
        while done < length:
            walk.counters[[MOVES, RISES]], budget = 0, min(search.context.slice, length / _STEPS)
            work = ejections.eject(core, walk, temperature, self._rng, int(budget) * bool(len(own)))
            done += work or int(length)
            wanted = _RISES_TAKEN[0] * (_RISES_TAKEN[1] / _RISES_TAKEN[0]) ** (done / length)
            expected = wanted * walk.counters[MOVES]
            temperature *= min(max((expected + 3) / (walk.counters[RISES] + 3), 0.3), 3) ** 0.5
            temperature = min(max(float(temperature), 1e-30), 1e120)
            self._temperature = temperature if done < length / 5 else self._temperature
            _level(walk)
            if walk.totals[BEST_COST] < reported:
                reported = walk.totals[BEST_COST]
                x[places] = values[walk.best] - self._rows.first_value[places]
                search.reporter.propose(x[: len(search.vcsp.sizes)])
            yield work + 40 * MICROSECOND
        self._surcharges[rows] = np.where(core.weight, self._surcharges[rows], walk.surcharges)
        return reported + constant + self._constant


def _level(walk: ejections.Ejecting) -> None:
    surcharges, is_hard = walk.surcharges, walk.surcharges > 0
    if is_hard.any():
        typical = np.exp(np.log(surcharges[is_hard]).mean())
        np.clip(surcharges, typical / _SPREAD, typical * _SPREAD, surcharges, where=is_hard)
        surcharges *= min(max(walk.totals[STRICTNESS], 1e-100 / typical), 1e100 / typical)
    walk.totals[STRICTNESS] = 1
