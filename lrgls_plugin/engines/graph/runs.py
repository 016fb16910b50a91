"""Runs of annealing, each longer than the last, over the temperatures that proved useful."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.annealer import Annealer
from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.model.vcsp import UNSET
from lrgls_plugin.transform.penalties import with_hard_terms
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_FIRST_RUN = 10 * MILLISECOND, 100 * MILLISECOND  # its least and greatest length
_FIRST_SWEEPS = 300
_FIRST_RANGE = 1 / 2, 1 / 3000  # of temperatures, in typical rises of the cost
# Parts of the moves that are rises taken, between which a walk is neither molten nor frozen.
_MOLTEN, _FROZEN = 0.012, 2e-4
_QUENCH, _QUENCH_FACTOR = 0.1, 0.15  # the last part of a run, and how much colder it ends
_HOT_RESTARTS = 6
_MOST_SAMPLES, _ENOUGH_RISES = 12, 20  # steps, in which to see what a move typically costs
_FINE_GRAINED = 4  # least changes of the cost in the first temperature
# A run is caught if it is this few temperatures above a best that has stood for this part of it.
_CAUGHT, _IDLE = 2, 0.06
# Past this part of a run, a walk that has been infeasible for that part returns to its best.
_SETTLING, _ASTRAY = 0.35, 0.06
_FIRM = 3  # its multipliers are then at least this many first temperatures
_SLOW_GROWTH = 1.1
_FORGETTING = 5  # steps, after which a run has left the place where the last one ended
_HOPE, _HOPEFUL = 0.3, 200 * MILLISECOND  # of the time, or work, in which to escape all penalties
_STEPS = 60  # of a run, at least
_GROWTH, _PATIENT_GROWTH = 4, 1.6  # without a time limit, a run must end before patience does
_LAST = 12  # a run takes all the time that is left, if that is under this many times its length


class Level(NamedTuple):
    """What a run saw at one temperature."""

    temperature: float
    rises_taken: float  # as a part of all moves
    improved: bool


def feasibility_runs(search: GraphSearch) -> Steps:
    """Without the costs, moves are cheaper, and nothing pulls the walk away from feasibility."""
    annealer, controller = Annealer(search, search.guessed, "rules"), search.context.controller
    for work in _runs(annealer):
        yield work
        if controller.cost is not None:
            break
    if len(annealer.ceilings):
        yield from _lower_the_peak(annealer)


def _lower_the_peak(annealer: Annealer) -> Steps:
    """Each better answer is one more problem of feasibility. The multipliers carry over."""
    context, reporter, done = annealer.search.context, annealer.search.reporter, 0
    annealer.set_multipliers(1)
    assert context.controller.incumbent
    yield annealer.lower_ceilings(context.controller.incumbent.x)
    while True:
        work = annealer.step(1, context.slice, max(done, _FIRST_RUN[1])).work
        if annealer.price[0] == 0:
            reporter.flush()
            work += context.controller.check_work + annealer.lower_ceilings(annealer.best.copy())
        if (other := reporter.news()) is not None:
            work += annealer.lower_ceilings(other)
        done += work
        yield work


def annealing_runs(search: GraphSearch) -> Steps:
    context = search.context
    if context.allows("penalties") and (hard := with_hard_terms(search.guessed)):
        annealer, clock = Annealer(search, hard, "penalties"), context.controller.clock
        hope, done = (1 - _HOPE) * clock.remaining() if clock.limit else 0, 0
        for work in _runs(annealer):
            yield work
            done += work
            is_late = clock.remaining() < hope if clock.limit else done > _HOPEFUL
            if is_late and annealer.best_price[0]:
                break
    yield from _runs(Annealer(search, search.guessed))


def _runs(annealer: Annealer) -> Steps:
    search = annealer.search
    context = search.context
    clock, nothing = context.controller.clock, np.full_like(context.start, UNSET)
    yield annealer.start_at(nothing, keep_invariants=True)
    scale = yield from _typical_rise(annealer)
    hot, cold = (scale * part for part in _FIRST_RANGE)
    annealer.set_multipliers(scale)
    if (context.start != UNSET).any():
        yield annealer.start_at(context.start, keep_invariants=True)
        yield from _cool(annealer, (hot * cold) ** 0.5, cold, _FIRST_RUN[0])
    length = float(np.clip(_FIRST_SWEEPS * len(nothing) * annealer.move_work, *_FIRST_RUN))
    start, is_first, is_sampling = hot, True, False
    while True:
        affordable = clock.remaining() * annealer.work_per_second
        longest = context.controller.longest_run * annealer.work_per_second
        length = length if is_first else max(min(length, longest), MILLISECOND)
        is_last = not is_first and affordable < min(
            (1.5 if is_sampling else _LAST) * length, longest
        )
        record = annealer.best_price
        work = max(affordable, MILLISECOND) if is_last else length
        levels = yield from _cool(annealer, start, cold, work, is_last)
        if (
            start == hot
            and not (is_last or is_sampling)
            and (is_first or not annealer.is_left_behind)
        ):
            hot, cold = _useful_range(levels, hot, cold)
        is_caught = is_last and not annealer.is_left_behind
        search.ties = search.ties + 1 if annealer.is_at(record) or is_caught else 0
        if search.ties and _is_fine(annealer, hot):
            is_sampling = True  # longer runs would end in the same basin; try others
        elif search.ties:
            yield from _restart_hot(annealer, 4 * hot, cold, length / 4)
        start, is_first = hot * (context.random.uniform(1, 4) if is_sampling else 1), False
        satisfying = context.controller.cost is None or clock.limit is None
        length *= _SLOW_GROWTH if is_sampling else _PATIENT_GROWTH if satisfying else _GROWTH
        if annealer.best_price[0] and annealer.invariants:  # keeping them may cut off the way
            yield annealer.start_at(nothing, keep_invariants=context.random.random() < 0.6)
        cost, other = context.controller.cost, search.reporter.news()
        if other is not None and cost is not None and (0, float(cost)) < annealer.best_price:
            yield annealer.start_at(other, keep_invariants=True)
            start = hot
            if annealer.best_price[0]:
                annealer.stay_feasible(hot)


def _is_fine(annealer: Annealer, hot: float) -> bool:
    """Whether costs differ so finely that two runs of equal cost have found the same thing."""
    return hot > _FINE_GRAINED * annealer.finest_gain


def _restart_hot(annealer: Annealer, hot: float, cold: float, work: float) -> Steps:
    """Short, hot runs from random starts, some of which may leave the invariants."""
    context = annealer.search.context
    nothing = np.full_like(context.start, UNSET)
    for _ in range(_HOT_RESTARTS):
        yield annealer.start_at(nothing, keep_invariants=context.random.random() < 0.6)
        yield from _cool(annealer, hot, cold, work / _HOT_RESTARTS)
    yield annealer.start_at(nothing, keep_invariants=True)


def _typical_rise(annealer: Annealer) -> Generator[int, None, float]:
    """Of the cost, under random moves."""
    rises = sizes = 0.0
    for done in range(_MOST_SAMPLES):
        step = annealer.step(1e30, min(100 * annealer.move_work, MILLISECOND), 1e12)
        rises, sizes = rises + step.rises, sizes + step.rise_sizes
        yield step.work
        if done >= 2 and (rises >= _ENOUGH_RISES or annealer.goal == "rules"):
            break
    return sizes / rises if rises else 1.0


def _cool(
    annealer: Annealer, hot: float, cold: float, length: float, until_time_is_up: bool = False
) -> Generator[int, None, list[Level]]:
    """The last run cools by the clock, since counted work only approximates time."""
    context, levels, done, progress = annealer.search.context, [], 0, 0.0
    clock = context.controller.clock
    seconds, improved_at, met_at = 0.99 * clock.remaining(), 0.0, 0.0
    while progress < 1:
        temperature = hot * (cold / hot) ** min(progress / (1 - _QUENCH), 1)
        temperature *= _QUENCH_FACTOR ** max(1 - (1 - progress) / _QUENCH, 0)
        before, budget = annealer.price, max(min(context.slice, length / _STEPS), 50 * MICROSECOND)
        step = annealer.step(temperature, budget, length)
        taken = step.rises_taken / max(step.evaluated, 1)
        levels.append(Level(temperature, taken, annealer.price < before))
        done += step.work
        progress = done / length
        if until_time_is_up and seconds > 0:
            progress = min((seconds / 0.99 - clock.remaining()) / seconds, 0.9999)
        if len(levels) == _FORGETTING:
            annealer.begin_run()
        yield step.work
        if annealer.is_left_behind and length > _FIRST_RUN[1] and len(levels) > _FORGETTING:
            break
        met_at = progress if step.feasible_rounds or annealer.price < before else met_at
        if progress > max(met_at + _ASTRAY, _SETTLING) and annealer.price[0] == 0:
            met_at = progress
            yield annealer.return_to_best(_FIRM * hot)
        improved_at = progress if levels[-1].improved else improved_at
        is_idle = until_time_is_up and improved_at + _IDLE < progress < 0.6
        if is_idle and annealer.excess < _CAUGHT * temperature and _is_fine(annealer, hot):
            break
    return levels


def _useful_range(levels: list[Level], hot: float, cold: float) -> tuple[float, float]:
    temperatures, taken, improved = np.array(levels).T
    smooth = np.convolve(taken, np.ones(5) / 5)[2:-2]
    molten, moving = temperatures[smooth > _MOLTEN], temperatures[smooth > _FROZEN]
    if not taken.any():  # no cost has stood in the way, so the temperature only sets a scale
        return hot, cold
    new_hot = molten[-1] if len(molten) else 1.5 * hot
    new_cold = min([*moving[-1:], *temperatures[improved > 0][-1:], hot / 2])
    return max(new_hot, 3 * new_cold), new_cold
