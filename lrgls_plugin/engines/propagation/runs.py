"""A complete search and one on neighbourhoods, which take turns and share their best answer."""

import numpy as np

from lrgls_plugin.engines.propagation import exploring, neighbourhoods
from lrgls_plugin.engines.propagation.arrays import new_tree
from lrgls_plugin.engines.propagation.exploring import (
    BEST,
    CURRENT,
    LEAST,
    STAGE,
    UNKNOWN,
    new_walk,
)
from lrgls_plugin.engines.propagation.neighbourhoods import CHOICE_OF, JOB, MOMENT_OF, Selection
from lrgls_plugin.engines.propagation.search import PropagationSearch
from lrgls_plugin.engines.propagation.translation import Translation, translate
from lrgls_plugin.startup import collection_paused
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

_PROVING = 0.08  # of the work, once the complete search has had its start...
_HEAD_START = 150 * MILLISECOND  # ...of this much, at an even share
_MEMORY = 0.8  # of who found the better answers, per answer
_MAX_MISTAKES = 3


def propagation_runs(search: PropagationSearch) -> Steps:
    steps = translate(search.rewritten)
    while True:
        with collection_paused():
            try:
                work = next(steps)
            except StopIteration as end:
                translation = end.value
                break
        yield work
    try:
        if translation:
            times = translation.units.about[:, MOMENT_OF]
            search.is_schedule = bool(3 * ((times >= 0).sum() - search.amounts) > len(times))
            yield from _Runs(search, translation).steps()
    finally:
        search.is_schedule = False


class _Explorer:
    def __init__(
        self, search: PropagationSearch, translation: Translation, is_complete: bool
    ) -> None:
        network, units = self._network, self._units = translation.network, translation.units
        self._tree, self._rng = new_tree(network), search.context.kernel_random()
        self.walk = new_walk(network, [] if is_complete else _arms(units))
        is_free, free = np.zeros((2, len(units.about) + 1), np.int64)
        tasks, lent = np.zeros((2, len(network.tasks)), np.int64)
        timed = np.flatnonzero(units.about[:, MOMENT_OF] >= 0)
        self._selection = Selection(is_free, free, timed, tasks, lent)
        self.work = 0

    def step(self, budget: int) -> int:
        own = self._network, self._units, self._tree, self.walk, self._selection, self._rng
        work = exploring.explore(*own, budget) + 30 * MICROSECOND
        self.work += work
        return work

    def catch_up(self, other: "_Explorer") -> None:
        walk = self.walk
        if other.walk.record[BEST] < walk.record[BEST]:
            walk.best[:] = walk.current[:] = other.walk.best
            walk.record[[BEST, CURRENT, exploring.IDLE]] = *[other.walk.record[BEST]] * 2, 0


def _arms(units: neighbourhoods.Units) -> list[tuple[int, bool]]:
    """Ways to choose what is freed, each with whether the other times keep their values."""
    about, longest = units.about, np.diff(units.first_member).max(initial=0)
    has_times, has_choices = ((about[:, column] >= 0).any() for column in (MOMENT_OF, CHOICE_OF))
    ways = [neighbourhoods.SCATTERED, neighbourhoods.LINKED]
    ways += [neighbourhoods.BY_VALUE] * bool(has_choices)
    ways += [neighbourhoods.BLOCK] * bool(longest > 4 and not has_times)
    if not has_times:
        return [(way, True) for way in ways]
    ways += [neighbourhoods.WINDOW] + [neighbourhoods.JOBS] * (
        len({*about[:, JOB].tolist()}) < len(about)
    )
    return [*((way, False) for way in ways), (neighbourhoods.WINDOW, True)]


class _Runs:
    def __init__(self, search: PropagationSearch, translation: Translation) -> None:
        self._search, self._translation = search, translation
        self._reporter = search.reporter.through(translation.lift, translation.project)
        self._complete, self._local = (_Explorer(search, translation, own) for own in (True, False))
        self._reported, self._mistakes = UNKNOWN, 0

    def steps(self) -> Steps:
        context, complete, local = self._search.context, self._complete, self._local
        has_parts = len(self._translation.units.about) > 2 and context.allows("neighbourhoods")
        while complete.walk.record[STAGE] < exploring.ENDED and self._mistakes < _MAX_MISTAKES:
            is_given = self._take_news()
            is_due = complete.work < min(local.work, _HEAD_START) + _PROVING * local.work
            is_local = has_parts and not is_due and local.walk.record[BEST] < UNKNOWN
            is_taking = is_given or local.walk.record[STAGE] == exploring.TAKING
            active, other = (local, complete) if is_local or is_taking else (complete, local)
            work = active.step(context.slice)
            other.catch_up(active)
            self._report()
            yield work

    def _cost(self, objective: int) -> float:
        return float(self._translation.offset + self._translation.unit * objective)

    def _take_news(self) -> bool:
        """Whether another search's answer is waiting to be taken over."""
        search, record = self._search, self._local.walk.record
        cost = search.context.controller.cost
        is_behind = cost is not None and (
            record[BEST] == UNKNOWN or cost < self._cost(int(record[BEST]) - 1) + 1e-9
        )
        if (
            is_behind
            and len(self._translation.units.about)
            and (news := self._reporter.news()) is not None
        ):
            self._local.walk.given[: len(news)], record[exploring.HAS_GIVEN] = news, 1
            search.gains, search.losses = _MEMORY * search.gains, _MEMORY * search.losses + 1
        return bool(record[exploring.HAS_GIVEN]) and record[STAGE] < exploring.ENDED

    def _report(self) -> None:
        search, translation, walk = self._search, self._translation, self._complete.walk
        controller, best = search.context.controller, int(walk.record[BEST])
        has_ended = walk.record[STAGE] == exploring.ENDED
        if best < self._reported:
            self._reported, known = best, controller.cost
            if known is None or self._cost(best) < known:
                self._reporter.propose(walk.best)
                search.gains, search.losses = _MEMORY * search.gains + 1, _MEMORY * search.losses
            if known is None:  # a probe may have misled
                self._reporter.flush()
                if controller.cost is None:
                    self._mistakes += 1
                    search.doubt(translation.lift(walk.best))
        if translation.is_exact and walk.record[STAGE] != exploring.STUCK:
            least = best if has_ended else min(best, int(walk.record[LEAST]))
            if has_ended:
                self._reporter.flush()
            if least == UNKNOWN:
                self._reporter.prove_infeasible()
            elif (bound := translation.offset + translation.unit * least) > controller.bound:
                self._reporter.prove_bound(bound)
