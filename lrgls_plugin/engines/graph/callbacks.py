"""Answer a kernel's questions about the constraints that only Python can evaluate."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from lrgls_plugin.engines.graph.arrays import HALT, WORK, State
from lrgls_plugin.expressions.compiled.heap import ROUNDS
from lrgls_plugin.expressions.front.breaches import distance_function
from lrgls_plugin.expressions.front.guards import Rehearsal
from lrgls_plugin.expressions.front.purity import Purity
from lrgls_plugin.kernels.calls import CALLBACK, address_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Wide

_RAISED = -1.0
_CALL_WORK, _ARGUMENT_WORK = 3000, 250


class Callbacks:
    """An exception halts the kernel, and `finish` raises it."""

    def __init__(self, called: Sequence[Wide], proceed: Callable[[], None]) -> None:
        self._called, self._proceed = called, proceed
        self._callback = CALLBACK(self._answer)
        self.address = address_of(self._callback)
        self._distances: dict[int, tuple[Callable[..., float], bool]] = {}
        self._rehearsal = Rehearsal(Purity())
        self._failure: BaseException | None = None

    def watch(self, state: State) -> None:
        self._value_of, self._counters = state.x.data.__getitem__, state.counters.data
        self._heap = state.heap.data

    def finish(self) -> None:
        self._heap[ROUNDS] = 0
        if self._failure:
            raise self._failure

    def _answer(self, x: int, call: int, heap: int) -> float:
        try:
            if self._failure is None:
                self._proceed()
                self._heap[ROUNDS] = 0
                constraint = self._called[call]
                self._counters[WORK] += _CALL_WORK + _ARGUMENT_WORK * len(constraint.scope)
                return self._evaluate(call, constraint, list(map(self._value_of, constraint.scope)))
        except BaseException as failure:
            self._failure, self._counters[HALT] = failure, 1
        return 0.0

    def _evaluate(self, call: int, constraint: Any, values: list[int]) -> float:
        is_function = isinstance(constraint, Function)
        if not hasattr(constraint, "weight") or (is_function and constraint.graded):
            cost = constraint.cost(values)
            return _RAISED if cost is None else float(cost - constraint.floor())
        if not is_function:
            return float(not constraint.holds(values))
        function, positions = constraint.unwrapped()
        if call not in self._distances:
            is_safe = self._rehearsal.is_safe(function, constraint.domains)
            self._distances[call] = distance_function(function, thorough=is_safe), is_safe
        distance, is_thorough = self._distances[call]
        arguments = list(map(operator.getitem, constraint.domains, values))
        try:
            return float(distance(*map(arguments.__getitem__, positions)))
        except Exception as error:
            if not is_thorough:
                constraint.excuse(error, values)
                return _RAISED
        # Going on after a breach may raise where the function itself does not.
        cost = constraint.cost(values)
        return _RAISED if cost is None else float(cost != 0)
