"""Answer a series of small calls from one RC2, which keeps its cores from call to call."""

import numpy as np
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from lrgls_plugin.adapter_api import Controller, Vcsp

_MAX_LITERALS = 20_000
_PROPAGATIONS = 300_000  # for one call


class _Spent(Exception):
    pass


class _Bounded(RC2):
    def _call_oracle(self, assumptions: list[int], expect_interrupt: bool = False) -> bool:
        if (answer := self.oracle.solve_limited(assumptions, expect_interrupt=True)) is None:
            raise _Spent
        return answer


def suits(vcsp: Vcsp) -> bool:
    """Whether it is a small formula of clauses alone, with positive whole weights."""
    weights = [block.weights for block in vcsp.clauses]
    return (
        hasattr(RC2, "_call_oracle")
        and not vcsp.wide
        and sum(len(block.literals) for block in vcsp.clauses) <= _MAX_LITERALS
        and all(
            own.denominator == 1 and ((own.values > 0) | own.forbidden).all() for own in weights
        )
        and all(np.diff(block.starts).all() for block in vcsp.clauses)
    )


class Opening:
    """Only hard clauses can be added to it."""

    def __init__(self, vcsp: Vcsp) -> None:
        self._solver = _Bounded(WCNF())
        for block in vcsp.clauses:
            for index in range(len(block)):
                self._solver.add_clause(block.clause(index), block.weights.at(index))

    def add(self, clause: list[int]) -> None:
        self._solver.add_clause(clause)

    def solves(self, controller: Controller) -> bool:
        """Once it has not, it is of no further use."""
        self._solver.oracle.prop_budget(_PROPAGATIONS)
        try:
            model = self._solver.compute()
        except _Spent:
            return False
        if model is None:
            return False
        x = np.zeros(len(controller.vcsp.sizes), np.int32)
        x[[literal - 1 for literal in model if literal > 0]] = 1
        controller.offer(x)
        if controller.cost == self._solver.cost:
            controller.prove("RC2", controller.cost)
        return controller.is_optimal
