"""Share work between techniques by the progress each has made."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from lrgls_plugin import startup
from lrgls_plugin.faults import is_fault
from lrgls_plugin.work import MICROSECOND, MILLISECOND, SECOND, Steps

_STEP_OVERHEAD = 30 * MICROSECOND
_REWARD = 5.0  # extra shares for a technique that has just made progress
_SMALL_PART = 0.1  # of the work
_RECENCY, _LEAD = 6, 4
_BLAMED = "_technique"


@dataclass
class Technique:
    name: str
    steps: Steps
    share: float | Callable[[], float] = 1.0  # a share of 0 pauses it
    start: int = 0  # work done by the others before its first step
    is_steady: bool = False  # it shows progress only at the end of a run, so none is asked of it
    set_up: int = (
        0  # work that it does not count; with a small share, it waits until that covers it
    )
    _turn: float = 0.0
    _last_progress: int = 0

    def is_due(self, work: int, part: float) -> bool:
        is_covered = self._turn > 0 or part > _SMALL_PART or part * work >= self.set_up
        return self.start <= work and is_covered

    def present_share(self) -> float:
        return self.share() if callable(self.share) else self.share


def total_share(techniques: Iterable[Technique]) -> float:
    return max(sum(technique.present_share() for technique in techniques), 1)


class TrackRecord:
    """The costs that techniques have lately reached by themselves."""

    def __init__(self) -> None:
        self._recent: dict[str, deque[float]] = {}

    def note(self, technique: str, cost: float) -> None:
        self._recent.setdefault(technique, deque(maxlen=6)).append(cost)

    def promise(self, technique: str, goal: float) -> float:
        """1 for whichever came closest to a goal just under the best cost, down to 0.1."""
        if technique not in self._recent:
            return 1.0
        gaps = {name: max(min(costs) - goal, 1) for name, costs in self._recent.items()}
        closest = min(gaps.values())
        return 1.0 if gaps[technique] == closest else max(closest / gaps[technique], 0.1)


class Yields:
    """What techniques have lately gained for their work. The first descent is soon forgotten."""

    def __init__(self) -> None:
        self._gains: defaultdict[str, float] = defaultdict(float)
        self._work: defaultdict[str, float] = defaultdict(float)
        self._now = self._gained_at = 0

    def note(self, technique: str, gain: float, work: int, now: int) -> None:
        weight = (now / MILLISECOND + 1) ** _RECENCY
        self._now, self._gained_at = now, now if gain > 0 else self._gained_at
        self._gains[technique] += weight * gain
        self._work[technique] += weight * (work + 1)

    def lead(self, technique: str) -> float:
        """From 1, up to `_LEAD` for the one that gains fastest, while any gains at all."""
        best = max((gain / self._work[name] for name, gain in self._gains.items()), default=0)
        if best <= 0 or technique not in self._work:
            return 1.0
        freshness = (self._gained_at / (self._now + 1)) ** 3
        return 1 + (_LEAD - 1) * freshness * self._gains[technique] / self._work[technique] / best


def blamed_for(fault: BaseException) -> str | None:
    """The innermost technique whose step it ended, if any."""
    return vars(fault).get(_BLAMED)


def slice_after(work: int) -> int:
    """Short slices at first, for easy models; longer ones later, to keep Python out of the way."""
    return min(max(work // 24, 200 * MICROSECOND), 8 * MILLISECOND)


def share_work(
    techniques: Iterable[Technique],
    progress: Callable[[], object],
    emphasis: Callable[[str], float],
    is_timed: bool = False,
) -> Steps:
    """Stride scheduling (Waldspurger and Weihl). `progress()` changes when a step was useful.

    `emphasis(name)` multiplies a technique's share. If it `is_timed`, steps are charged the time
    that they take, which counted work can miss by far.
    """
    active = [technique for technique in techniques if emphasis(technique.name) > 0]
    total, now = 0, 0.0
    while active:
        shares = [(t, t.present_share()) for t in active]
        whole = sum(share for _, share in shares)
        ready = [(t, share) for t, share in shares if share > 0 and t.is_due(total, share / whole)]
        if not ready:  # then the soonest to start, and of those the one with the largest share
            waiting = [(t, share) for t, share in shares if share > 0]
            ready = sorted(waiting, key=lambda pair: (max(pair[0].start, total), -pair[1]))[:1]
        if not ready:
            return
        technique, share = min(ready, key=lambda pair: pair[0]._turn)
        now = max(now, technique._turn)
        before, began = progress(), _seconds()
        try:
            work = next(technique.steps, None)
        except Exception as error:
            if is_fault(error):
                vars(error).setdefault(_BLAMED, technique.name)
            raise
        if work is None:
            active = [other for other in active if other is not technique]
            yield 0  # it may have ended with a proof
            continue
        work += _STEP_OVERHEAD
        total += work
        if progress() != before:
            technique._last_progress = total
        # The longer nothing helps, the less the shares are trusted.
        stagnation = 1 - max(other._last_progress for other in active) / total
        trust = 1 if technique.is_steady else 1 - stagnation**4 / 2
        share = (share * emphasis(technique.name)) ** trust
        reward = _REWARD * technique._last_progress / total
        charge = max(_seconds() - began, 0) * SECOND + _STEP_OVERHEAD if is_timed else work
        technique._turn = now + charge / (share * (1 + reward))
        yield work


def _seconds() -> float:
    return time.monotonic() - startup.loading.seconds
