"""Tell whether start times only stand for an order on each lane. What is found only guides."""

import bisect
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.lanes.shape import MOST, TIMES
from lrgls_plugin.engines.graph.lanes.timing import NEVER, STEEP, Tasks
from lrgls_plugin.engines.graph.sequences.rows import cost_terms
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.work import MICROSECOND

_DENSE = 0.8  # of the pairs that could start together must take turns
_BENDS = 8  # of a cost, that the timing knows of
_SAMPLED = 30  # rules that are tried on each lane, before all lanes are taken to be alike

Rule = tuple[Sequence[int], Callable[[list[int]], Any]]  # a scope, and what gives None if broken


class Lanes(NamedTuple):
    tasks: Tasks
    times: list[int]  # per task: its variable
    origins: np.ndarray  # per task: the tick of its first value
    modes: list[int]  # per task: the variable that chooses its lane; empty with one lane
    choices: np.ndarray  # by task and lane: that variable's value, or -1

    def values(self, starts: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        x = np.zeros(len(self.times) + len(self.modes), np.int64)
        x[self.times] = starts - self.origins
        x[self.modes] = self.choices[np.arange(len(lanes)), lanes][: len(self.modes)]
        return x


class _Unfit(Exception):
    pass


def recognise(rewritten: Rewritten) -> Generator[int, None, Lanes | None]:
    try:
        return (yield from _Recogniser(rewritten).steps())
    except (_Unfit, TypeError):  # values that are no times, or have no hash
        return None


class _Recogniser:
    def __init__(self, rewritten: Rewritten) -> None:
        vcsp = self._vcsp = rewritten.vcsp
        self._rewritten, self._sizes = rewritten, vcsp.sizes.tolist()
        self._times = [v for v, size in enumerate(self._sizes) if size >= TIMES]
        self._task = {v: task for task, v in enumerate(self._times)}
        self._rules: list[Rule] = [(c.scope, c.cost) for c in vcsp.wide if c.is_hard]
        for block in vcsp.each_table:
            price = lambda values, costs=block.costs: costs.at(tuple(values))  # noqa: E731
            self._rules += [
                (scope, price) for scope in block.scopes.tolist() if block.costs.forbids
            ]
        self._seen: list[int] = []  # ends of forbidden stretches, which mostly repeat

    def steps(self) -> Generator[int, None, Lanes]:
        self._origins, self._modes = self._find_origins(), self._find_modes()
        domains = [self._vcsp.domains[v] for v in self._modes]
        lanes = list({value: None for domain in domains for value in domain}) or [None]
        places = [{value: k for k, value in enumerate(domain)} for domain in domains]
        self._choices = np.array(
            [[own.get(lane, -1) for lane in lanes] for own in places] or [[0]] * len(self._times)
        )
        if len(self._rules) < (turns := _DENSE * self._meetings()):
            raise _Unfit
        pairs = [rule for rule in self._rules if len({self._task[v] for v in rule[0]}) == 2]
        if len(pairs) < max(turns, 1) or any(
            sum(self._sizes[v] >= TIMES for v in own) != 2 for own, _ in pairs
        ):
            raise _Unfit
        costs = self._costs(
            [rule for rule in self._rules if len({self._task[v] for v in rule[0]}) != 2]
        )
        lags = yield from self._lags(pairs)
        tasks = _laid_out(costs, self._origins, lags)
        return Lanes(tasks, self._times, np.array(self._origins), self._modes, self._choices)

    def _find_origins(self) -> list[int]:
        domains = [self._vcsp.domains[v] for v in self._times]
        first, step = domains[0][0], domains[0][1] - domains[0][0]
        origins = [(own[0] - first) // step for own in domains]
        for own, origin in zip(domains, origins, strict=True):
            if any(own[k] != first + (origin + k) * step for k in (0, len(own) // 2, len(own) - 1)):
                raise _Unfit
        return [int(origin) for origin in origins]

    def _find_modes(self) -> list[int]:
        """A task's mode is in no rule without its time."""
        beside: dict[int, set[int]] = {}
        for scope, _ in self._rules if len(self._times) < len(self._sizes) else ():
            if times := self._task.keys() & scope:
                for v in set(scope) - times:
                    beside[v] = beside.get(v, times) & times
        modes = {self._task[min(times)]: v for v, times in beside.items() if len(times) == 1}
        if len(modes) + len(self._times) != len(self._sizes):
            raise _Unfit
        self._task |= {v: task for task, v in modes.items()}
        return [modes[task] for task in sorted(modes)]

    def _meetings(self) -> int:
        """How many pairs could start together on one lane."""
        first = np.array(self._origins)
        ends = first + self._vcsp.sizes[self._times]
        allowed = (self._choices >= 0).astype(np.float32)
        meet = np.triu(
            (first[:, None] < ends) & (first < ends[:, None]) & (allowed @ allowed.T > 0), 1
        )
        return int(meet.sum())

    def _costs(self, rules: list[Rule]) -> list[np.ndarray]:
        """Per task, by lane and time; infinite where that is forbidden."""
        costs = [np.zeros((self._choices.shape[1], self._sizes[v])) for v in self._times]
        terms = cost_terms(self._rewritten)
        sources = {term.source for term in terms}
        others = (
            (b for b in self._vcsp.each_table if b.is_costly),
            (c for c in self._vcsp.wide if not c.is_hard),
        )
        if not terms or any(own not in sources for part in others for own in part):
            raise _Unfit
        tables = [(term.scope, term.factor * term.entries) for term in terms]
        for scope, price in rules:
            shape = self._vcsp.shape(scope) if len(scope) <= 2 else ()
            broken = [price(list(row)) is None for row in np.ndindex(shape)] if shape else ()
            tables.append((tuple(scope), np.where(broken, np.inf, 0).reshape(shape or -1)))
        for scope, entries in tables:
            if len({self._task[v] for v in scope}) > 1:
                raise _Unfit
            task, is_time = self._task[scope[0]], [v == self._times[self._task[v]] for v in scope]
            grid = entries.T if is_time == [True, False] else entries
            grid = (
                grid[None]
                if is_time == [True]
                else grid.reshape(len(grid), -1)[self._choices[task]]
            )
            costs[task] += grid
        for own, choices in zip(costs, self._choices, strict=True):
            own[choices < 0] = np.inf
        return costs

    def _lags(self, pairs: list[Rule]) -> Generator[int, None, np.ndarray]:
        """By lane, task and later task."""
        count, lanes = self._choices.shape
        for rule in (sampled := pairs[:: len(pairs) // _SAMPLED + 1]):
            if any(self._between(rule, 0, lane) for lane in range(1, lanes)):
                raise _Unfit  # tasks on different lanes wait for each other
        kinds = ({self._between(own, lane, lane) for lane in range(lanes)} for own in sampled)
        are_alike = (self._choices >= 0).all() and all(len(own) == 1 for own in kinds)
        if (1 if are_alike else lanes) * count**2 > 4 * MOST**2:
            raise _Unfit
        lags = np.zeros((1 if are_alike else lanes, count, count), np.int32)
        for done, rule in enumerate(pairs):
            for lane, own in enumerate(lags):
                if found := self._between(rule, lane, lane):
                    a, b, after, before = found
                    own[a, b], own[b, a] = max(own[a, b], after), max(own[b, a], before)
            if done % 100 == 99:
                yield 1000 * len(lags) * MICROSECOND
        return lags

    def _between(self, rule: Rule, lane: int, other_lane: int) -> tuple[int, int, int, int] | None:
        """Two tasks, how much later the second starts at least, and else how much earlier."""
        scope, price = rule
        at, other = (k for k, v in enumerate(scope) if self._sizes[v] >= TIMES)
        a, b = self._task[scope[at]], self._task[scope[other]]
        if self._choices[a, lane] < 0 or self._choices[b, other_lane] < 0:
            return None
        row = [
            self._choices.item(self._task[v], lane if self._task[v] == a else other_lane)
            for v in scope
        ]
        shift = self._origins[b] - self._origins[a]
        least, most = shift - self._sizes[scope[at]] + 1, shift + self._sizes[scope[other]] - 1

        def clashes(difference: int) -> bool:
            row[at], row[other] = max(shift - difference, 0), max(difference - shift, 0)
            return price(row) is None

        inside = min(max(0, least), most)
        if not clashes(inside):
            return None
        after, before = (
            self._end(inside, most, clashes),
            self._end(-inside, -least, lambda d: clashes(-d)),
        )
        return a, b, after, before

    def _end(self, low: int, high: int, clashes: Callable[[int], bool]) -> int:
        """The first difference past `low` that is allowed."""
        if clashes(high):
            return NEVER
        seen = self._seen
        while low + 1 < high:
            first, last = bisect.bisect_right(seen, low), bisect.bisect_left(seen, high)
            middle = seen[(first + last) // 2] if first < last else (low + high) // 2
            low, high = (middle, high) if clashes(middle) else (low, middle)
        for own in (low, high):
            if seen[(at := bisect.bisect_left(seen, own)) : at + 1] != [own]:
                seen.insert(at, own)
        return high


def _laid_out(costs: list[np.ndarray], origins: list[int], lags: np.ndarray) -> Tasks:
    count, lanes = len(costs), len(costs[0])
    about = np.zeros((count, lanes, 4), np.int32)
    bends, slopes, numbers = np.zeros((count, lanes, _BENDS, 2)), np.zeros((count, lanes)), []
    stored = 0
    for (task, lane), _ in np.ndenumerate(slopes):
        allowed = np.flatnonzero(np.isfinite(costs[task][lane]))
        if len(allowed) and allowed[-1] - allowed[0] >= len(allowed):
            raise _Unfit  # it has holes
        first = origins[task] + (allowed[0] if len(allowed) else 0)
        numbers.append(own := costs[task][lane][allowed])
        places, rises, slopes[task, lane] = _convex(own)
        bends[task, lane, : len(places)] = np.column_stack((first + places, rises))
        about[task, lane], stored = (
            (first, first + len(own) - 1, stored, len(places)),
            stored + len(own),
        )
    if (about[..., 0] > about[..., 1]).all(1).any():
        raise _Unfit
    steepest = max(np.abs(slopes).max(), bends[..., 1].max(), 1e-9)
    return Tasks(
        about=about.reshape(count * lanes, 4).astype(np.int64),
        bends=bends.reshape(count * lanes, 2 * _BENDS),
        slopes=slopes.ravel(),
        costs=np.concatenate(numbers),
        lags=lags,
        reach=int(lags[lags < NEVER].max()),
        has_orders=int((lags == NEVER).any()),
        lanes=lanes,
        lateness=float(STEEP * steepest),
    )


def _convex(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """A convex likeness: where its slope rises, by how much, and its last slope."""
    if len(costs) < 2:
        return np.zeros(0), np.zeros(0), 0.0
    steps = np.maximum.accumulate(np.diff(costs))
    places = np.flatnonzero(np.diff(steps) > 1e-7 * np.abs(steps).max()) + 1
    if len(places) > _BENDS:  # closest together around the best time
        reach = 3 ** np.arange(_BENDS // 2) * max(len(costs) // 200, 1)
        places = np.unique(np.clip(costs.argmin() + np.append(1 - reach, reach), 1, len(steps) - 1))
    ends = np.concatenate(([0], places, [len(steps)]))
    means = np.add.reduceat(steps, ends[:-1]) / np.diff(ends)
    return places, np.diff(means), float(means[-1])
