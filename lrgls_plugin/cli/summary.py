"""A result for people to read."""

import numpy as np

from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.result import Result, Status, printable

_SHOWN = 10  # violations
_WIDTH = 100
_MEANINGS = {
    Status.OPTIMAL: "proved: nothing is better",
    Status.FEASIBLE: "meets every hard constraint",
    Status.INFEASIBLE: "proved: the hard constraints cannot all hold",
    Status.UNKNOWN: "no feasible assignment was found",
}


def print_summary(result: Result, vcsp: Vcsp) -> None:
    print(f"status      {result.status} ({_MEANINGS[result.status]})")
    if result.cost is not None:
        print(f"{'value' if result.maximize else 'cost':11} {result.cost}")
    if result.bound is not None:
        gap = "" if result.gap is None else f" (gap {result.gap:.1%})"
        print(f"{'upper' if result.maximize else 'lower'} bound {result.bound}{gap}")
    print(
        f"time        {result.seconds:.2f} s, ended by {str(result.stopped_by).replace('_', ' ')}"
    )
    shown = zip(vcsp.names[:_WIDTH], vcsp.domains, result._indices[:_WIDTH].tolist(), strict=False)
    print(_clipped("assignment  " + " ".join(f"{name}={domain[k]}" for name, domain, k in shown)))
    print_violations(vcsp, result._indices)


def print_violations(vcsp: Vcsp, x: np.ndarray) -> None:
    violations = vcsp.violations(x, _SHOWN)
    if violations:
        print("costliest violations")
    for name, scope, values, cost in violations:
        where = " ".join(
            f"{variable}={value}" for variable, value in zip(scope, values, strict=True)
        )
        print(_clipped(f"  {'hard' if cost is None else cost!s:>9} {name}: {where}"))


def _clipped(line: str) -> str:
    line = printable(line[: _WIDTH + 1])
    return line if len(line) <= _WIDTH else line[: _WIDTH - 4] + " ..."
