"""Let kernels ask Python about the constraints that only Python can evaluate."""

import ctypes
import itertools
import operator
from collections.abc import Sequence

import numpy as np

from lrgls_plugin.general.arrays import FORBIDDEN, State, System
from lrgls_plugin.general.measures import ASK_COST, ASK_WITNESS
from lrgls_plugin.general.witnesses import Witnesses
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.wide import Wide
from lrgls_plugin.search.context import Context

_ASK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64)
_ROW_PIECE = 256  # values between looks at the clock


class Bridge:
    """An exception cannot cross a kernel: it halts the kernel, and `finish` raises it."""

    def __init__(
        self, context: Context, wide: Sequence[Wide], system: System, state: State
    ) -> None:
        self.ask = _ASK(self._answer)
        self._context, self._wide, self._state = context, wide, state
        self._scopes = [np.array(c.scope, np.intp) for c in wide]
        self._floors = [c.floor() for c in wide]
        self._first_slot = system.first_slot.tolist()
        self._sizes = system.size.tolist()
        self._witnesses = Witnesses(context, wide, self._cost)
        self._failure: BaseException | None = None

    def finish(self) -> int:
        """After each kernel call. Returns the work done in Python."""
        if self._failure:
            raise self._failure
        work, self._state.python_work[0] = int(self._state.python_work[0]), 0
        return work

    def _answer(self, c: int, request: int) -> float:
        try:
            if self._failure is None:
                values = self._state.x[self._scopes[c]].tolist()
                if request == ASK_COST:
                    return self._cost(c, values)
                if request == ASK_WITNESS:
                    witness = self._state.witness[self._first_slot[c] : self._first_slot[c + 1]]
                    self._witnesses.improve(c, values, witness)
                else:
                    self._fill_row(c, request, values)
        except BaseException as failure:
            self._failure, self._state.halt[0] = failure, True
        return 0.0

    def _cost(self, c: int, values: Sequence[int]) -> float:
        self._context.proceed()
        self._spend(3000 + 130 * len(values))
        cost = self._wide[c].cost(values)
        return FORBIDDEN if cost is None else float(cost - self._floors[c])

    def _spend(self, work: int) -> None:
        self._state.python_work[0] += work

    def _fill_row(self, c: int, slot: int, values: list[int]) -> None:
        constraint, position = self._wide[c], slot - self._first_slot[c]
        row = self._state.rows[slot % len(self._state.rows)]
        size = self._sizes[constraint.scope[position]]
        if isinstance(constraint, Function) and not constraint.graded and size > 8:
            try:
                return self._fill_predicate_row(constraint, position, values, row)
            except Exception:
                pass  # `cost` will say where and why
        for values[position] in range(size):
            row[values[position]] = self._cost(c, values)

    def _fill_predicate_row(
        self, constraint: Function, position: int, values: list[int], row: np.ndarray
    ) -> None:
        """Several times faster than one `cost` per value."""
        arguments: list = list(
            map(itertools.repeat, map(operator.getitem, constraint.domains, values))
        )
        domain = constraint.domains[position]
        broken = FORBIDDEN if constraint.weight is None else float(constraint.weight)
        for first in range(0, len(domain), _ROW_PIECE):
            self._context.proceed()
            arguments[position] = domain[first : first + _ROW_PIECE]
            failed = bytes(map(operator.not_, map(constraint.function, *arguments)))
            row[first : first + len(failed)] = np.frombuffer(failed, bool) * broken
        self._spend(6000 + len(domain) * (80 + 40 * len(values)))
