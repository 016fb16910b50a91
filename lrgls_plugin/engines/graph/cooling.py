"""Ever longer runs of annealing, of which the last ends with the time limit."""

import math
from collections.abc import Iterator

from lrgls_plugin.runtime.context import Context
from lrgls_plugin.work import MILLISECOND

_GROWTH, _PATIENT_GROWTH = 4, 1.6  # without a time limit, a run must end before patience does
_LAST = 30  # a run takes all the time that is left, if that is under this many times its length
_STEPS = 50  # of a run, at least


class Run:
    """Gives each step's progress, from 0 to 1, and its budget. The step must `count` its work."""

    def __init__(self, context: Context, length: float, is_last: bool) -> None:
        self._context, self.length, self._is_last = context, length, is_last
        self.work, self.seconds, self._began = 0, 0.0, 0.0

    def __iter__(self) -> Iterator[tuple[float, int]]:
        clock, progress = self._context.controller.clock, 0.0
        left = clock.remaining() if self._is_last else 0
        while progress < 1:
            self._began = clock.elapsed()
            yield progress, int(min(self._context.slice, self.length / _STEPS)) + 1
            progress = 1.01 * (1 - clock.remaining() / left) if left else self.work / self.length

    def count(self, work: int) -> int:
        self.work += work
        self.seconds += self._context.controller.clock.elapsed() - self._began
        return work


def cooling_runs(context: Context, length: float) -> Iterator[Run]:
    controller, pace = context.controller, math.inf  # work per second
    while True:
        affordable, longest = controller.clock.remaining() * pace, controller.longest_run * pace
        length = max(min(length, longest), MILLISECOND)
        is_last = affordable < min(_LAST * length, longest)
        yield (run := Run(context, max(affordable, MILLISECOND) if is_last else length, is_last))
        pace = run.work / max(run.seconds, 1e-9)
        length = run.length * (_PATIENT_GROWTH if controller.clock.limit is None else _GROWTH)
