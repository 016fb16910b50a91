"""Find out what a function over many start times asks for, by calling it on telling schedules.

It may limit a load over time, or keep tasks apart. What is found only guides the search.
"""

import datetime
import itertools
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.propagation.constraints import FEWEST_TIMES
from lrgls_plugin.expressions.front.excesses import Excesses
from lrgls_plugin.gauge import work_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.work import SECOND

_CHECKS = 8  # random schedules, on which what was found must explain the function
_PAIR_CHECKS = 20
_MAX_WORK = SECOND  # of the calls that try each pair of tasks
_INSTANTS = (int, datetime.date, datetime.datetime)

Probe = Generator[int, None, Any]
Lengths = dict[tuple[int, int], int]  # by task and mode


class Use(NamedTuple):
    task: int
    mode: int  # a variable that the next two depend on, or -1
    lengths: list[int]
    amounts: list[float]


class Load(NamedTuple):
    capacity: float
    uses: list[Use]
    closures: Sequence[tuple[int, int, float]] = ()  # a tick, a length, and what is missing then


class Gap(NamedTuple):
    """In these modes, one task starts at least `after` later than another, or `before` earlier."""

    first: int
    second: int
    modes: tuple[tuple[int, int], ...]  # variables, each with the index of a value
    after: int
    before: int


class Ticks:
    """Whole numbers, dates or times of day, on one axis with the longest step that reaches each."""

    def __init__(self, domains: Sequence[Sequence[Any]]) -> None:
        distinct = {id(domain): domain for domain in domains}.values()
        self._origin = min(min(_ends(domain)) for domain in distinct)
        self._unit: Any = 1 if type(self._origin) is int else datetime.timedelta(seconds=1)
        offsets = {id(domain): self._offsets(domain) for domain in distinct}
        self._step = math.gcd(*(k for own in offsets.values() for k in _telling(own))) or 1
        self._ticks = {key: _divided(own, self._step) for key, own in offsets.items()}
        self.horizon = 1 + max(max(_ends(own)) for own in self._ticks.values())

    def _offsets(self, domain: Sequence[Any]) -> Sequence[int]:
        if isinstance(domain, range):
            return range(domain.start - self._origin, domain.stop - self._origin, domain.step)
        return [(value - self._origin) // self._unit for value in domain]

    def of(self, domain: Sequence[Any]) -> Sequence[int]:
        return self._ticks[id(domain)]

    def value(self, tick: int) -> Any:
        return self._origin + tick * self._step * self._unit


def _ends(values: Sequence[Any]) -> Sequence[Any]:
    return (values[0], values[-1]) if isinstance(values, range) else values


def _telling(offsets: Sequence[int]) -> Sequence[int]:
    return offsets[:2] if isinstance(offsets, range) else offsets


def _divided(offsets: Sequence[int], step: int) -> Sequence[int]:
    if isinstance(offsets, range) and len(offsets) > 1:
        first, own = offsets[0] // step, offsets.step // step
        return range(first, first + own * len(offsets), own)
    return [offset // step for offset in offsets]


def times_in(domains: Sequence[Sequence[Any]]) -> list[int]:
    """The positions of those that may be start times."""
    kinds = [
        type(d[0]) if isinstance(d, range) or len({*map(type, d)}) == 1 else None for d in domains
    ]
    sizes = [len(d) * (kind in _INSTANTS) for d, kind in zip(domains, kinds, strict=True)]
    most = max(sizes)
    kind = kinds[sizes.index(most)]
    return [
        at
        for at, size in enumerate(sizes if most >= FEWEST_TIMES else ())
        if kinds[at] is kind and (size == 1 or (size >= FEWEST_TIMES and 10 * size >= most))
    ]


class Prober:
    def __init__(
        self, constraint: Function, times: list[int], modes: Mapping[int, int], lengths: Lengths
    ) -> None:
        """`times` are positions, and `modes` has the position of each one's mode."""
        self._constraint, self._times, self._modes, self._lengths = (
            constraint,
            times,
            modes,
            lengths,
        )
        self._function, self._positions = constraint.unwrapped()
        self.ticks = Ticks([constraint.domains[at] for at in times])
        self._room, self._random = self.ticks.horizon // 2, np.random.default_rng(0)
        row = self._row(dict.fromkeys(times, 0), {})
        self._work = work_of(lambda: self._holds(row)) + 100 * len(row)

    def _row(self, starts: Mapping[int, int], chosen: Mapping[int, int]) -> list[Any]:
        """`chosen` has the index of each task's mode, where that is not the first."""
        row = [domain[0] for domain in self._constraint.domains]
        values = {tick: self.ticks.value(tick) for tick in {*starts.values()}}
        for at, tick in starts.items():
            row[at] = values[tick]
        for at, k in chosen.items():
            if at in self._modes:
                row[self._modes[at]] = self._constraint.domains[self._modes[at]][k]
        return [row[at] for at in self._positions]

    def _holds(self, row: list[Any]) -> bool | None:
        try:
            return bool(self._function(*row))
        except Exception:
            return None

    def _options(self, at: int) -> range:
        return range(len(self._constraint.domains[self._modes[at]]) if at in self._modes else 1)

    def _mode_of(self, at: int) -> int:
        return self._constraint.scope[self._modes[at]] if at in self._modes else -1

    def _length(self, at: int, mode: int, overlaps: Callable[[int], bool]) -> int:
        """The least distance at which it does not overlap. What was found before is tried first."""
        key = self._constraint.scope[at], mode
        low, high = 0, min(max(self._lengths.get(key, 4), 1), self._room)
        while high < self._room and overlaps(high):
            low, high = high, min(2 * high, self._room)
        middle = high - 1 if key in self._lengths and not low else (low + high) // 2
        while low + 1 < high:
            low, high = (middle, high) if overlaps(middle) else (low, middle)
            middle = (low + high) // 2
        self._lengths[key] = high
        return high

    # Loads: all tasks are stacked, and the worst excess is watched as one starts earlier.

    def loads(self, are_lengths_known: bool) -> Probe:
        """A list of `Load`, which is empty if they do not explain the function."""
        excesses = Excesses(self._function)
        stacked = self._row(dict.fromkeys(self._times, 0), {})
        for measure in excesses.measures(stacked):
            loads = yield from self._loads(measure, are_lengths_known)
            if loads and not any(
                max(use.lengths) > 1 for own in loads.values() for use in own.uses
            ):
                return []  # tasks of one tick are only packed
            if loads and all(self._explains(loads, measure, k) for k in range(_CHECKS)):
                return list(loads.values())
            are_lengths_known = False
        return []

    def _loads(self, measure: Callable[..., dict[Any, float]], are_known: bool) -> Probe:
        def with_early(chosen: Mapping[int, int], at: int, delay: int) -> dict[Any, float]:
            return measure(*self._row(dict.fromkeys(self._times, delay) | {at: 0}, chosen))

        def overlaps(chosen: Mapping[int, int], at: int, top: Any, delay: int) -> bool:
            return with_early(chosen, at, delay) == top

        most, some, scope = (
            max(map(len, map(self._options, self._times))),
            self._times[0],
            self._constraint.scope,
        )
        bases = [{at: k % len(self._options(at)) for at in self._modes} for k in range(most)]
        base = max(bases, key=lambda base: sum(with_early(base, some, 0).values()))
        peaks = with_early(base, some, 0)
        uses: dict[Any, list[Use]] = {limit: [] for limit in peaks}
        totals, idle = dict.fromkeys(peaks, 0.0), 0
        for at in self._times if peaks else ():
            without, lengths, tops = with_early(base, at, self._room), [], []
            if (idle := idle + 1 if without == peaks else -len(scope)) > 12 or not without:
                return {}
            for k in self._options(at):
                chosen = base | {at: k}
                top = peaks if k == base.get(at, 0) else with_early(chosen, at, 0)
                length = self._lengths.get((scope[at], k)) if are_known else None
                if top != without and length is None:
                    length = self._length(at, k, partial(overlaps, chosen, at, top))
                lengths.append(length or 0)
                tops.append(top)
            for limit in peaks:
                amounts = [top.get(limit, 0) - without.get(limit, 0) for top in tops]
                totals[limit] += peaks[limit] - without.get(limit, 0)
                uses[limit] += [Use(scope[at], self._mode_of(at), lengths, amounts)] * any(amounts)
            yield 8 * len(tops) * self._work
        return {limit: Load(totals[limit] - peaks[limit], uses[limit]) for limit in peaks}

    def _explains(self, loads: dict[Any, Load], measure: Callable[..., Any], trial: int) -> bool:
        """On a random schedule; later trials spread the tasks wider."""
        scope, random = self._constraint.scope, self._random
        spread = max(self._room * (trial + 1) ** 2 // _CHECKS**2, 1)
        starts = {at: int(random.integers(spread)) for at in self._times}
        chosen = {at: int(random.integers(len(self._options(at)))) for at in self._times}
        seen, positions = measure(*self._row(starts, chosen)), {v: at for at, v in enumerate(scope)}
        for limit, load in loads.items():
            changes = []
            for task, _, lengths, amounts in load.uses:
                start, k = starts[positions[task]], chosen[positions[task]]
                changes += [(start, amounts[k]), (start + lengths[k], -amounts[k])]
            peak = max(itertools.accumulate(change for _, change in sorted(changes)), default=0)
            if min(load.capacity, *(a for use in load.uses for a in use.amounts), 0) < 0:
                return False
            if not np.isclose(max(peak - load.capacity, 0), seen.get(limit, 0)):
                return False
        return seen.keys() <= loads.keys()

    # Gaps: all tasks lie far apart, and two of them are brought together.

    def gaps(self) -> Probe:
        """A list of `Gap`, or None if they do not explain the function."""
        far = {at: 2 * rank * self.ticks.horizon for rank, at in enumerate(self._times)}
        if not self._holds(self._row(far, {})):
            return None

        def clash(a: int, j: int, b: int, k: int, distance: int) -> bool:
            return not self._holds(self._row(far | {b: far[a] + distance}, {a: j, b: k}))

        pairs = [
            own for pair in itertools.combinations(self._times, 2) for own in self._alike(*pair)
        ]
        self._room, found = self.ticks.horizon, dict[tuple[int, int], int]()

        def lag(a: int, j: int, b: int, k: int) -> int:
            is_met = clash(a, j, b, k, 0) or clash(a, j, b, k, 1)
            return self._length(a, j, lambda d: clash(a, j, b, k, d)) if is_met else 0

        # At first each task is taken to need the same room before all that could clash with it.
        lane = (yield from self._lanes(clash)) if not self._modes else dict.fromkeys(self._times, 0)
        for a, j, b, k in pairs:
            for own in ((a, j, b, k), (b, k, a, j)):
                if own[:2] not in found and lane[a] == lane[b]:
                    found[own[:2]] = lag(*own)
                    yield 5 * self._work
        lags = [
            (found[a, j], found[b, k]) if lane[a] == lane[b] else (0, 0) for a, j, b, k in pairs
        ]
        order = self._random.permutation(len(pairs)).tolist()
        tried = order[:_PAIR_CHECKS] + [at for at in order if any(lags[at])][: _PAIR_CHECKS // 2]
        if any(lags[at] != (lag(*pairs[at]), lag(*pairs[at][2:], *pairs[at][:2])) for at in tried):
            if 6 * len(pairs) * self._work > _MAX_WORK:
                return None
            for at, pair in enumerate(pairs):
                lags[at] = lag(*pair), lag(*pair[2:], *pair[:2])
                yield 6 * self._work
        kept = [(pair, own) for pair, own in zip(pairs, lags, strict=True) if any(own)]
        if not kept or not all(self._keeps_apart(kept) for _ in range(_CHECKS)):
            return None
        return [self._gap(*pair, *own) for pair, own in kept]

    def _lanes(self, clash: Callable[..., bool]) -> Probe:
        """Per task, the first that it cannot start together with: one of its machine's."""
        lane: dict[int, int] = {}
        for at in self._times:
            firsts = dict.fromkeys(lane.values())
            lane[at] = next((other for other in firsts if clash(other, 0, at, 0, 0)), at)
            yield len(firsts) * self._work
        return lane

    def _alike(self, a: int, b: int) -> list[tuple[int, int, int, int]]:
        """The two in each pair of equal modes."""
        if a not in self._modes or b not in self._modes:
            return [(a, j, b, k) for j in self._options(a) for k in self._options(b)]
        left, right = (self._constraint.domains[self._modes[at]] for at in (a, b))
        return [(a, j, b, k) for j, p in enumerate(left) for k, q in enumerate(right) if p == q]

    def _gap(self, a: int, j: int, b: int, k: int, after: int, before: int) -> Gap:
        modes = [(self._mode_of(at), own) for at, own in ((a, j), (b, k)) if at in self._modes]
        return Gap(
            self._constraint.scope[a], self._constraint.scope[b], tuple(modes), after, before
        )

    def _keeps_apart(self, lags: list[Any]) -> bool:
        """Whether the function accepts a random schedule that is as tight as these allow."""
        chosen = {at: int(self._random.integers(len(self._options(at)))) for at in self._times}
        waits: dict[int, list[tuple[int, int]]] = {at: [] for at in self._times}
        for (a, j, b, k), (after, before) in lags:
            if (chosen[a], chosen[b]) == (j, k):
                waits[b].append((a, after))
                waits[a].append((b, before))
        starts: dict[int, int] = {}
        for at in self._random.permutation(self._times).tolist():
            starts[at] = max((starts[o] + lag for o, lag in waits[at] if o in starts), default=0)
        return bool(self._holds(self._row(starts, chosen)))
