"""Let kernels ask Python about the constraints that only Python can evaluate."""

import itertools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.wide.arrays import FORBIDDEN, State, System
from lrgls_plugin.engines.wide.measures import ASK_COST, ASK_SUPPORT
from lrgls_plugin.engines.wide.supports import Supports
from lrgls_plugin.expressions.compiled.heap import ROUNDS
from lrgls_plugin.kernels.calls import CALLBACK, address_of
from lrgls_plugin.model.functions import Function, in_chunks
from lrgls_plugin.model.wide import Wide
from lrgls_plugin.runtime.context import Context


class Bridge:
    """Answers a kernel's questions. An exception halts the kernel, and `finish` raises it."""

    def __init__(
        self,
        context: Context,
        wide: Sequence[Wide],
        system: System,
        state: State,
        charges: np.ndarray | None = None,
    ) -> None:
        """Rows skip the values whose charge is infinite."""
        self._callback = CALLBACK(self._answer)
        self.ask = address_of(self._callback)
        self._proceed, self._wide, self._state = context.controller.clock.proceed, wide, state
        self._charges, self._first_value = charges, system.first_value.tolist()
        self._value_of = state.x.data.__getitem__
        self._side_work, self._heap = state.side_work.data, state.heap.data
        self._floors = [c.floor() for c in wide]
        self._first_slot = system.first_slot.tolist()
        self._supports = Supports(context, wide, self._cost)
        self._failure: BaseException | None = None

    def finish(self) -> int:
        """After each kernel call. Returns the work that it did not count itself."""
        if self._failure:
            raise self._failure
        work, self._side_work[0], self._heap[ROUNDS] = self._side_work[0], 0, 0
        return work

    def _answer(self, c: int, request: int, unused: int) -> float:
        try:
            if self._failure is None:
                values = list(map(self._value_of, self._wide[c].scope))
                if request == ASK_COST:
                    return self._cost(c, values)
                if request == ASK_SUPPORT:
                    support = self._state.support[self._first_slot[c] : self._first_slot[c + 1]]
                    self._supports.improve(c, values, support)
                else:
                    self._fill_row(c, request, values)
        except BaseException as failure:
            self._failure, self._state.halt[0] = failure, True
        return 0.0

    def _cost(self, c: int, values: Sequence[int]) -> float:
        self._proceed()
        self._heap[ROUNDS] = 0
        self._side_work[0] += 1500 + 100 * len(values)
        cost = self._wide[c].cost(values)
        return FORBIDDEN if cost is None else float(cost - self._floors[c])

    def _fill_row(self, c: int, slot: int, values: list[int]) -> None:
        constraint, position = self._wide[c], slot - self._first_slot[c]
        row = self._state.rows[slot % len(self._state.rows)]
        variable = constraint.scope[position]
        first, last = self._first_value[variable : variable + 2]
        wanted = (
            np.ones(last - first, bool)
            if self._charges is None
            else self._charges[first:last] < np.inf
        )
        if isinstance(constraint, Function) and not constraint.graded and last - first > 8:
            try:
                row[: last - first][wanted] = self._predicate_row(
                    constraint, position, values, wanted
                )
                return
            except Exception:
                pass  # `cost` will say where and why
        for values[position] in wanted.nonzero()[0].tolist():
            row[values[position]] = self._cost(c, values)

    def _predicate_row(
        self, constraint: Function, position: int, values: list[int], wanted: np.ndarray
    ) -> np.ndarray:
        """The costs of one variable's wanted values, several times faster than one by one."""
        arguments: list[Any] = [
            *map(itertools.repeat, map(operator.getitem, constraint.domains, values))
        ]
        arguments[position] = itertools.compress(constraint.domains[position], wanted.data)
        failures = map(operator.not_, map(constraint.function, *arguments))
        failed = bytes(in_chunks(failures, self._proceed))
        self._side_work[0] += 8000 + len(failed) * (80 + 40 * len(values))
        broken = FORBIDDEN if constraint.weight is None else float(constraint.weight)
        return np.frombuffer(failed, bool) * broken
