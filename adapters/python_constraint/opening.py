"""Let the host's backtracking go first, briefly: what it solves at once needs no kernels."""

import contextlib
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from lrgls_plugin.adapter_api import UNSET, Controller

from .backtracking import Backtracker, Solution, call_work, inner_of, judges_partially
from .built_ins import built_in_name
from .gauges import Gauges
from .problems import Domains, Posted
from .wrappers import Priced

# In the backtracker's work. It gets longer where the constraints can tell it more than us.
_BRIEF, _LONG = 40_000, 1_000_000
_PART, _PART_WITH_COSTS = 0.25, 0.03  # of the time limit, at most
_SOUND = ("Function", "AllDifferent", "AllEqual", "InSet", "NotInSet")


class _Spent(BaseException):
    pass


def opening(
    domains: Domains, constraints: list[Posted], preprocessed: bool, proves: bool = True
) -> Callable[[Controller, np.ndarray], None]:
    """It `proves` infeasibility only if the model keeps the hard constraints hard."""

    def open_search(controller: Controller, start: np.ndarray) -> None:
        if controller.cost is None and controller.options.method == "auto" and domains:
            _Opening(controller, domains, constraints, preprocessed).play(start, proves)

    return open_search


class _Opening:
    def __init__(
        self,
        controller: Controller,
        domains: Domains,
        constraints: list[Posted],
        preprocessed: bool,
    ) -> None:
        self._controller, self._domains, self._preprocessed = controller, domains, preprocessed
        self._hard = [posted for posted in constraints if not isinstance(posted[0], Priced)]
        self._part = _PART if len(self._hard) == len(constraints) else _PART_WITH_COSTS
        self._left: float = _LONG if any(judges_partially(c) for c, _ in self._hard) else _BRIEF

    def play(self, start: np.ndarray, proves: bool) -> None:
        controller, vcsp, budget = self._controller, self._controller.vcsp, self._left
        if self._least_work() > 2 * budget:
            return
        try:
            gauges = Gauges(self._meter)
            hard = [(gauges.watch(constraint), scope) for constraint, scope in self._hard]
            backtracker = Backtracker(self._domains, hard, self._preprocessed)
            solution = next(backtracker.solutions(self._meter), None)
        except (_Spent, Exception):  # the search will tell what an exception means
            return
        if solution is None:
            is_sound = all(self._is_sound(*posted) for posted in self._hard)
            if proves and is_sound and all(map(_has_no_equals, self._domains.values())):
                controller.prove("the host's backtracking", None)
            return
        seed, given = controller.options.seed, np.flatnonzero(start != UNSET).tolist()
        if seed or given:
            self._left = 3 * (budget - self._left) + _BRIEF / 3
            first = {vcsp.names[v]: vcsp.domains[v][start[v]] for v in given}
            with contextlib.suppress(_Spent, Exception):
                shuffle = random.Random(seed) if seed else None
                solution = next(backtracker.solutions(self._meter, shuffle, first), solution)
        self._offer(solution)

    def _offer(self, solution: Solution) -> None:
        x = self._controller.vcsp.encode(solution, is_old=True)
        if UNSET not in x:  # a subclass may have put values of its own into a domain
            self._controller.offer(x)

    def _meter(self, work: float) -> None:
        clock = self._controller.clock
        self._left -= work
        is_late = clock.limit is not None and clock.remaining() < (1 - self._part) * clock.limit
        if self._left < 0 or is_late or clock.stopped():
            raise _Spent

    def _least_work(self) -> float:
        """Of one descent, and of the host's preprocessing, which removes from lists one by one."""
        sizes = list(map(len, self._domains.values()))
        work, mean, most = (
            0.05 * (sum(sizes) + len(sizes) ** 2),
            sum(sizes) / len(sizes),
            max(sizes),
        )
        for constraint, scope in self._hard:
            is_text = isinstance(
                inner_of(constraint), str
            )  # names few variables, whatever its scope
            arity = 2 if is_text else len(sizes) if scope is None else len(scope) or len(sizes)
            work += 2 + arity * call_work(constraint, arity, mean) / 2
            prunes = arity == 1 or built_in_name(inner_of(constraint)) not in _SOUND[:3]
            if prunes and not self._preprocessed:
                work += 0.01 * (arity * (most**2 + 5 * arity) + 3 * len(self._hard))
            if work > 2 * self._left:
                break
        return work

    def _is_sound(self, constraint: Any, scope: Any) -> bool:
        """The host's sums and products prune wrongly with floats, negative terms and repeats."""
        constraint = inner_of(constraint)
        names = list(self._domains if scope is None or len(scope) == 0 else scope)
        name = built_in_name(constraint)
        if name in ("MaxSum", "MinSum", "ExactSum") and len(set(names)) == len(names):
            multipliers = list(constraint._multipliers or [1] * len(names))
            numbers = [*multipliers, *(value for v in names for value in self._domains[v])]
            return len(multipliers) == len(names) and all(
                type(k) is int and k >= 0 for k in numbers
            )
        is_plain = name in _SOUND or not hasattr(constraint, "preProcess")
        return is_plain and not judges_partially(constraint) and len(set(names)) == len(names)


def _has_no_equals(domain: list[Any]) -> bool:
    """The host removes a value by equality, so it may take True for 1."""
    try:
        return len(set(domain)) == len(domain)
    except TypeError:
        return False
