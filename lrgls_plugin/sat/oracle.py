"""A PySAT solver that works in bounded slices."""

import threading
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from pysat.solvers import Solver

from lrgls_plugin.sat.child import ChildSolver
from lrgls_plugin.work import MICROSECOND, MILLISECOND, Steps

CADICAL, GLUCOSE, MINISAT = "cadical195", "glucose3", "minisat22"
_SLICE = 20 * MILLISECOND
_PER_PROPAGATION = 90
_SPARSE = 25  # literals per variable
_PER_CONFLICT = 6 * MICROSECOND


class Oracle:
    """MiniSat and Glucose can be stopped after any number of propagations.

    CaDiCaL keeps to the phases it is given and simplifies as it goes, which finds far better
    assignments; but it counts only conflicts, so it suits a formula of moderate size. It also
    holds the GIL, unless it is kept `apart`, in a child process.
    """

    def __init__(
        self, variables: int, name: str, apart: bool = False, counts: Counter[str] | None = None
    ) -> None:
        self._counts, self._stats = Counter[str]() if counts is None else counts, dict[str, int]()
        self.variables = variables
        self._strong, self._apart = name == CADICAL, apart
        self._solver = (ChildSolver if apart else Solver)(name)
        self._thread = ThreadPoolExecutor(1, "lrgls-oracle")
        self._conflicts = self._propagations = self._literals = 0
        self._slice_conflicts = 50

    def __enter__(self) -> "Oracle":
        return self

    def __exit__(self, *exception: object) -> None:
        self._thread.shutdown(wait=not self._apart)
        self._solver.delete()
        self._counts.update(self._stats)

    def start(self) -> Steps:
        """Lets other techniques run while a child process starts."""
        started = self._thread.submit(self._solver.nof_vars)
        while not started.done():
            wait([started], 0.001)
            yield MILLISECOND
        started.result()

    def fresh(self) -> int:
        self.variables += 1
        return self.variables

    def add(self, clauses: Iterable[Sequence[int]]) -> int:
        """Returns the work."""
        clauses = list(clauses)
        self._solver.append_formula(clauses)
        self._literals += sum(map(len, clauses))
        return 900 * len(clauses)

    def prefer(self, x: np.ndarray) -> int:
        """Branch towards these values of the first variables. Returns the work."""
        numbers = np.arange(1, len(x) + 1)
        self._solver.set_phases(np.where(x, numbers, -numbers).tolist())
        return 60 * len(x)

    def solve(self, assumptions: list[int], conflicts: float) -> Generator[int, None, bool | None]:
        """None if that many conflicts do not settle it."""
        last = self._conflicts + conflicts
        # Without CaDiCaL's simplification, a propagation takes longer the more clauses it meets.
        density = 1 if self._strong else max(self._literals / (_SPARSE * self.variables + 1), 1)
        each = int(_PER_PROPAGATION * density**0.7)
        while True:
            left = int(min(last - self._conflicts, 10**9)) + 1
            if self._strong:
                self._solver.conf_budget(min(self._slice_conflicts, left))
            else:
                self._solver.conf_budget(left)
                self._solver.prop_budget(max(_SLICE // each, 4 * self.variables))
            answer = self._solve_slice(assumptions)
            stats = self._stats = self._solver.accum_stats()
            spent = stats["conflicts"] - self._conflicts
            work = _PER_CONFLICT * spent + 60 * len(assumptions) + 60 * MICROSECOND
            work += each * (stats["propagations"] - self._propagations)
            self._conflicts, self._propagations = stats["conflicts"], stats["propagations"]
            if answer is None and spent >= self._slice_conflicts:
                self._slice_conflicts = max(20, min(2 * spent, spent * _SLICE // work))
            yield work
            if answer is not None or self._conflicts >= last:
                return answer

    def _solve_slice(self, assumptions: list[int]) -> bool | None:
        if not self._strong:
            return self._solver.solve_limited(assumptions, expect_interrupt=True)
        if self._apart or threading.current_thread() is not threading.main_thread():
            return self._solver.solve_limited(assumptions)
        # On the main thread PySAT would take over Ctrl-C and jump out of the solver mid-step.
        return self._thread.submit(self._solver.solve_limited, assumptions).result()

    def implied_by(self, literal: int) -> list[int]:
        """By unit propagation, up to a conflict if there is one."""
        return self._solver.propagate([literal])[1]

    def model(self, variables: int) -> np.ndarray:
        """Values of the first variables, after a positive answer."""
        known = self._solver.get_model()[:variables]
        x = np.zeros(variables, np.int8)
        x[: len(known)] = np.fromiter(known, np.int32, len(known)) > 0
        return x

    def core(self) -> list[int]:
        """Assumptions that cannot all hold, after a negative answer."""
        return self._solver.get_core() or []
