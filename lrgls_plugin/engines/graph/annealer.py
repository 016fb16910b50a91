"""One walk on the graph: its start, the moves that it draws, and its multipliers."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph import annealing
from lrgls_plugin.engines.graph.annealing import TICKETS, Climate, anneal, new_walk
from lrgls_plugin.engines.graph.arrays import BROKEN, COST, HARD, LOCKED, UPPER, empty_state
from lrgls_plugin.engines.graph.building import Layout, build_layout
from lrgls_plugin.engines.graph.callbacks import Callbacks
from lrgls_plugin.engines.graph.moves import new_move
from lrgls_plugin.engines.graph.neighbourhood import (
    Neighbourhood,
    build_neighbourhood,
    choose_invariants,
)
from lrgls_plugin.engines.graph.propagation import recompute
from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.model.wide import AllDifferent
from lrgls_plugin.startup import collection_paused
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.work import MICROSECOND, MILLISECOND

_MEMORY = 0.9  # of the moves' yields, per step
_EXPLORING = 0.1  # of the work, shared evenly between the kinds of move
_ROUNDS = 3000  # per run, unless a round would then have under 20 moves
_RISES = 700  # the logarithm of what a multiplier could rise by in one run
_SLOWEST_RISE, _FASTEST_RISE = 0.01, 0.2  # per round
_MULTIPLIERS = 5, 1e6  # their range, in temperatures
_CROWD = 3.0
_LOWER_BY = 1e-4  # of a peak that is no whole number
_STRICT = 1000  # temperatures
_FEASIBLE = 0.2  # of the rounds should end with every hard constraint met
_REFRESH = 100  # times the work of recomputing the graph, between two recomputations
_VERIFY = 100 * MILLISECOND  # between two comparisons of the best price with the model's


# The hard constraints alone; with the costs; or with the heaviest terms of those as hard too.
Goal = Literal["rules", "costs", "penalties"]


class Step(NamedTuple):
    work: int
    evaluated: float  # moves
    rises: float  # moves that would have raised the cost...
    rise_sizes: float  # ...by this much in all
    rises_taken: float  # for no other reason than the temperature
    feasible_rounds: float


class Annealer:
    def __init__(self, search: GraphSearch, rewritten: Rewritten, goal: Goal = "costs") -> None:
        self.goal, with_costs = goal, goal != "rules"
        self.search, context = search, search.context
        vcsp, shared = rewritten.vcsp, context.shared
        scopes = [constraint.scope for constraint in context.vcsp.wide]

        def prepare() -> tuple[Layout, list[Any], Neighbourhood]:
            layout = build_layout(rewritten, context.proceed, with_costs)
            invariants = choose_invariants(layout, vcsp)
            return layout, invariants, build_neighbourhood(layout, vcsp, scopes, invariants)

        shared.get("machine code", rewritten.compile)
        with collection_paused():
            layout, self.invariants, self._near = shared.get(f"graph of {goal}", prepare)
        self.graph, self._callbacks = layout.graph, Callbacks(layout.called, context.proceed)
        self.ceilings = np.array(layout.ceilings, np.intp)
        if layout.ceilings:  # other workers have their own
            self.graph = self.graph._replace(limits=self.graph.limits.copy())
        self._defined = np.array([*layout.defined.items()], np.intp).reshape(-1, 2).T
        self.state = empty_state(self.graph, self._callbacks.address)
        self._callbacks.watch(self.state)
        self._move, self._walk = new_move(self.graph), new_walk(self.graph, self._near)
        self._rng, self._yields = context.kernel_random(), np.zeros_like(self._walk.yields)
        self.move_work = 200.0  # on average
        self.best_price = (math.inf, math.inf)  # over all runs
        self.finest_gain = math.inf  # the least change of cost over a step
        self._penalised = max(int((self.graph.role == HARD).sum()) - len(self.invariants), 1)
        self._tolerated = 0.1  # the part of the time for which each constraint may be violated
        self._refresh_work = self._since_refresh = 0
        self._unverified: np.ndarray | None = None
        self._since_verifying = 0
        self._work, self._seconds = 1, 1e-9

    @property
    def is_left_behind(self) -> bool:
        """Another technique has met the hard constraints, and this walk never has."""
        is_met = self.search.context.controller.cost is not None and self.goal != "penalties"
        return is_met and self.best_price[0] > 0

    @property
    def work_per_second(self) -> float:
        return self._work / self._seconds

    @property
    def price(self) -> tuple[float, float]:
        """Of the best assignment since the run began: broken hard constraints, and cost."""
        return self._walk.record[annealing.BEST_BROKEN], self._walk.record[annealing.BEST_COST]

    @property
    def excess(self) -> float:
        """Of the present cost over the run's best; infinite unless both are feasible."""
        broken, cost = self.state.totals[[BROKEN, COST]]
        return math.inf if broken else cost - self.price[1]

    def is_at(self, price: tuple[float, float]) -> bool:
        """Whether the run's best is feasible and has just this price."""
        return self.price[0] == price[0] == 0 and math.isclose(self.price[1], price[1])

    def start_at(self, given: np.ndarray, keep_invariants: bool) -> int:
        """Values that are not given are drawn. Returns the work."""
        x, multipliers = self.state.x, self.state.multipliers
        x[:] = np.where(given == UNSET, self.search.context.random.integers(self.graph.size), given)
        x[self._defined[0]] = 0
        for _, constraint in self.invariants:
            if isinstance(constraint, AllDifferent):
                self._spread(constraint, given)
        numbers = [number for number, _ in self.invariants]
        if numbers:
            multipliers[numbers] = LOCKED if keep_invariants else np.abs(multipliers).mean()
        work = self._refresh()
        self.begin_run()
        return work

    def stay_feasible(self, temperature: float) -> None:
        """Start from multipliers that let nothing be broken, and lower them slowly."""
        self.state.exchange[0], self._tolerated = 1, 0.3 / self._penalised
        self.set_multipliers(_STRICT * temperature)

    def return_to_best(self, least: float) -> int:
        """Of this run, with no multiplier under `least`. Returns the work."""
        state = self.state
        own = np.maximum(state.multipliers * state.exchange[0], least)
        np.copyto(state.multipliers, own, where=state.multipliers > 0)
        state.x[:], state.exchange[0] = self._walk.best, 1
        self._tolerated = max(self._tolerated / 3, 0.3 / self._penalised)
        work = self._refresh()
        self.begin_run()
        return work

    def lower_ceilings(self, x: np.ndarray) -> int:
        """Go on from a feasible assignment, with all ceilings just under its peak."""
        self.state.x[:], self.best_price = x, (math.inf, math.inf)
        self.state.x[self._defined[0]] = 0
        work = self._refresh()
        heights = self.state.value[self.graph.root[self.ceilings]]
        step = 1 if (heights == np.rint(heights)).all() else _LOWER_BY * np.abs(heights).max()
        self.graph.limits[self.ceilings, UPPER] = heights.max() - step
        work += self._refresh()
        self.begin_run()
        return work

    @property
    def best(self) -> np.ndarray:
        """Of this run."""
        return self._walk.best

    def begin_run(self) -> None:
        self._walk.best[:] = self.state.x
        self._walk.record[:] = self.state.totals[BROKEN], self.state.totals[COST], 0, 0

    def set_multipliers(self, value: float) -> None:
        self.state.multipliers[self.state.multipliers > 0] = value

    def _spread(self, constraint: AllDifferent, given: np.ndarray) -> None:
        """Give the variables different keys, as far as a greedy choice can."""
        x, random, taken = self.state.x, self.search.context.random, set()
        members = zip(constraint.scope, constraint.keys, strict=True)
        for v, keys in sorted(
            members, key=lambda member: (given[member[0]] == UNSET, len(member[1]))
        ):
            if keys[x[v]] in taken:
                start = int(random.integers(len(keys)))
                x[v] = next(
                    (
                        k % len(keys)
                        for k in range(start - len(keys), start)
                        if keys[k] not in taken
                    ),
                    x[v],
                )
            taken.add(keys[x[v]])

    def _refresh(self) -> int:
        self._refresh_work, self._since_refresh = recompute(self.graph, self.state), 0
        self._callbacks.finish()
        return self._refresh_work

    def step(self, temperature: float, budget: float, run_work: float) -> Step:
        state, walk, clock = self.state, self._walk, self.search.context.controller.clock
        began = clock.elapsed()
        self._choose_moves()
        round_work = self.move_work * min(
            max(run_work / _ROUNDS / self.move_work, 20), max(len(state.x), 20)
        )
        rise = min(max(_RISES * round_work / run_work, _SLOWEST_RISE), _FASTEST_RISE)
        climate = Climate(
            float(temperature), 1 + rise, (1 + rise) ** -self._tolerated, int(round_work), _CROWD
        )
        least, most = (temperature * limit for limit in _MULTIPLIERS)
        np.clip(
            state.multipliers * state.exchange[0],
            least,
            most,
            state.multipliers,
            where=state.multipliers > 0,
        )
        state.exchange[0], walk.sums[:], before = 1, 0, state.totals[COST]
        work = anneal(
            self.graph, state, self._near, self._move, walk, climate, self._rng, int(budget)
        )
        self._callbacks.finish()
        if not math.isclose(state.totals[COST], before, abs_tol=1e-7):
            self.finest_gain = min(self.finest_gain, abs(state.totals[COST] - before))
        self._adapt_tolerance(rise)
        self._report(work)
        self._since_refresh += work
        if self._since_refresh > _REFRESH * self._refresh_work:
            work += self._refresh()
        work += 60 * MICROSECOND + 3 * len(state.multipliers)
        self._work, self._seconds = self._work + work, self._seconds + clock.elapsed() - began
        counted = (
            annealing.EVALUATED,
            annealing.RISES,
            annealing.RISE_SIZES,
            annealing.RISES_TAKEN,
            annealing.FEASIBLE_ROUNDS,
        )
        return Step(work, *walk.sums[list(counted)].tolist())

    def _choose_moves(self) -> None:
        """Each kind of move gets work in proportion to what its work has lately yielded."""
        walk, yields = self._walk, self._yields
        yields *= _MEMORY
        yields += walk.yields
        walk.yields[:] = 0
        drawn, spent, gained = yields.T
        if drawn.any():
            self.move_work = spent.sum() / drawn.sum()
        rates = (gained + 1e-3) / (spent + spent.sum() / 1000 + 1)
        shares = rates / rates.sum() + _EXPLORING / len(rates)
        chances = np.cumsum(shares * (drawn + 1) / (spent + self.move_work))
        draws = (np.arange(TICKETS) + self.search.context.random.random()) * (chances[-1] / TICKETS)
        walk.tickets[:] = np.searchsorted(chances[:-1], draws)

    def _adapt_tolerance(self, rise: float) -> None:
        rounds, feasible = self._walk.sums[[annealing.ROUNDS, annealing.FEASIBLE_ROUNDS]]
        if rounds:
            pace = min(0.7 * rounds * rise, 0.2)
            self._tolerated *= math.exp(pace * (feasible / rounds - _FEASIBLE))
            self._tolerated = min(max(self._tolerated, 0.3 / self._penalised), 0.9)

    def _completed(self, chosen: np.ndarray) -> np.ndarray:
        """With the values of the variables that follow from the others."""
        (variables, nodes), state, whole = self._defined, self.state, chosen.copy()
        if len(variables):
            present, state.x[:] = state.x.copy(), chosen
            self._refresh()
            whole[variables], state.x[:] = state.value[nodes], present
            self._refresh()
        return whole

    def _report(self, work: int) -> None:
        reporter, controller = self.search.reporter, self.search.context.controller
        self._since_verifying += work
        if self.price < self.best_price:
            self.best_price, self._unverified = self.price, self._completed(self._walk.best)
            reporter.propose(self._unverified)
        broken, cost = self.best_price
        settled = controller.cost is None or cost <= controller.bound
        is_due = self._since_verifying > max(_VERIFY, controller.check_interval)
        if self._unverified is None or broken or not (settled or is_due):
            return
        reporter.flush()
        ceiling = cost + 1e-7 * (1 + abs(cost)) if self.goal != "rules" else math.inf
        if controller.cost is None or controller.cost > ceiling:
            self.search.doubt(self._unverified)
            self.best_price = (math.inf, math.inf)  # so that a wrong price hides no right one
            self.begin_run()
        self._unverified, self._since_verifying = None, 0
