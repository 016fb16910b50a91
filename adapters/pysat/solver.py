"""The interface that callers of RC2 and LSU know."""

import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from lrgls_plugin import ModelError, Result, Status
from lrgls_plugin.adapter_api import UNSET, Clock, Controller, Number, Vcsp, parse_options, run

from .opening import Opening, suits
from .translate import FormulaCopy, VariableMap, checked

# They tune an exact solver's inner workings, and have no counterpart here.
_HOST_OPTIONS = "adapt blo exhaust expect_interrupt incr minz nohard process trim".split()


class LRGLS:
    """Anytime MaxSAT on a WCNF, WCNFPlus, CNF or CNFPlus, which is copied and never changed."""

    def __init__(self, formula: Any, solver: str | None = None, **options: Any) -> None:
        setup = Clock()
        for name in _HOST_OPTIONS:
            options.pop(name, None)
        verbose, initial = options.pop("verbose", 0), options.pop("initial", None)
        if isinstance(initial, Mapping):
            initial = [variable if value else -variable for variable, value in initial.items()]
        self.model: list[int] | None = None
        self.cost: Number | None = None
        self.result: Result | None = None
        self._start = [] if initial is None else checked(initial, "the initial model")
        if options.get("change_cost") is not None and initial is not None:
            options["initial"] = {abs(literal): int(literal > 0) for literal in self._start}
        self._options = parse_options({"progress": bool(verbose), **options})
        self._phases: list[int] = []
        self._counts = Counter(restarts=0, conflicts=0, decisions=0, propagations=0)
        self._copy: FormulaCopy | None = FormulaCopy(formula)
        self._falsified: list[np.ndarray] = []
        self._clock: Clock | None = None
        self._interrupted = threading.Event()
        self._opening: Opening | None = None
        self._proofs = 0  # in a row
        self._seconds = 0.0
        self._setup_seconds = setup.elapsed()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.delete()

    def delete(self) -> None:
        """Free the formula. The last answer stays."""
        self._copy = self._opening = None

    @property
    def _formula(self) -> FormulaCopy:
        if self._copy is None:
            raise RuntimeError("this solver has been deleted")
        return self._copy

    def add_clause(self, clause: Iterable[Any], weight: Number | None = None) -> None:
        """Hard without a weight. `[literals, k]` and `[literals, k, weights]` are hard at-mosts."""
        clause = list(clause)
        opening, self._opening = self._opening, None
        if not (clause and isinstance(clause[0], Iterable)):
            self._formula.add_clause(clause, weight)
            if opening and clause and weight is None:
                opening.add(list(map(int, clause)))
                self._opening = opening
        elif weight is None:
            self._formula.add_at_most(clause)
        else:
            raise ModelError(f"the at-most constraint {clause} cannot have a weight")

    def add_group(
        self, clauses: Iterable[Sequence[int]], weight: Number, name: str | None = None
    ) -> None:
        """Costs `weight` once, unless all of the clauses hold."""
        self._formula.add_group(clauses, weight, name)
        self._opening = None

    def compute(
        self, expect_interrupt: bool | Iterable[int] = False, *, assumptions: Iterable[int] = ()
    ) -> list[int] | None:
        """The best model found, as signed literals for 1..nv, or None if there is none.

        Literals in the place of RC2's flag are assumptions too.
        """
        if isinstance(expect_interrupt, Iterable):
            assumptions = [*expect_interrupt, *assumptions]
        formula, clock = self._formula, self._start_clock()
        assumed = checked(assumptions, "the assumptions")
        phases = [literal for literal in self._phases if abs(literal) <= formula.variables]
        known, self._phases = np.array([*self._start, *phases, *assumed], np.int64), []
        formula.include([int(np.abs(known).max(initial=0))])
        vcsp = formula.to_vcsp(assumed)
        # After a first model the start is complete, so that it counts even with no time to search.
        start = np.full(len(vcsp.sizes), UNSET if self.model is None else 0, np.int32)
        start[np.abs(known) - 1] = known > 0
        is_plain = not (assumed or phases) and len(vcsp.sizes) == formula.variables
        result = self._opened(vcsp, clock) if is_plain else None
        self.result = result = result or run(
            vcsp, self._options, clock, start, self._open, "on demand"
        )
        self._proofs = self._proofs + 1 if result.status == Status.OPTIMAL else 0
        self.cost, self.model, self._falsified = result.cost, None, []
        self._seconds += result.seconds
        if not result.feasible:
            return None
        x, numbers = result._indices[: formula.variables], np.arange(1, formula.variables + 1)
        self._start = np.where(x, numbers, -numbers).tolist()
        self._falsified = [rows.first + rows.falsified(x) for rows in formula.soft]
        self.model = list(self._start)
        return list(self._start)

    def solve(self, assumptions: Iterable[int] = ()) -> bool:
        return self.compute(assumptions=assumptions) is not None

    def get_model(self) -> list[int] | None:
        return self.model

    def found_optimum(self) -> bool:
        """Whether `model` is proved optimal."""
        return self.result is not None and self.result.status == Status.OPTIMAL

    def falsified(self) -> list[int]:
        """The soft clauses that `model` falsifies: positions in `soft`, then in order of adding."""
        return [position for positions in self._falsified for position in positions.tolist()]

    def enumerate(self, block: int = 0, expect_interrupt: bool = False) -> Iterator[list[int]]:
        """Distinct models, each search with the whole time limit. Their order is not proved.

        As in RC2, each model is then forbidden for good. With `block` 1 later models must break a
        soft clause that it satisfied, and with -1 satisfy one that it broke.
        """
        if block not in (-1, 0, 1):
            raise ValueError(f"block must be -1, 0 or 1, not {block!r}")
        while (model := self.compute()) is not None:
            if block == 0:
                self.add_clause([-model[v - 1] for v in self._formula.mentioned().tolist()])
            else:
                self._block_soft_clauses(block)
            yield model
            if self.result and self.result.stopped_by == "interrupt":
                return

    def interrupt(self) -> None:
        """From any thread. Later searches stop at once too, until `clear_interrupt`."""
        self._interrupted.set()
        if self._clock:
            self._clock.stop("interrupt")

    def clear_interrupt(self) -> None:
        self._interrupted.clear()

    def oracle_time(self) -> float:
        """Seconds spent in all searches so far."""
        return self._seconds

    @property
    def interrupted(self) -> bool:
        """Also true if the last search ended with no model and no proof that there is none."""
        undecided = self.result is not None and self.result.status == Status.UNKNOWN
        return self._interrupted.is_set() or undecided

    @property
    def vmap(self) -> VariableMap:
        return self._formula.vmap

    @property
    def oracle(self) -> "_Oracle":
        return _Oracle(self)

    def _opened(self, vcsp: Vcsp, clock: Clock) -> Result | None:
        """Programs such as Hitman make many small calls, and each search would start afresh."""
        options = self._options
        if options.fixed or options.change_cost or options.progress or options.on_improvement:
            return None
        if options.method != "auto" or clock.stopped():
            return None
        if not self._opening and self._proofs >= 2 and suits(vcsp):
            self._opening = Opening(vcsp)
        if self._opening:
            controller = Controller(vcsp.observed(), options, clock)
            if self._opening.solves(controller):
                return controller.result()
            self._opening, self._proofs = None, 0
        return None

    def _open(self, controller: Controller, start: np.ndarray) -> None:
        controller.oracle_counts = self._counts

    def _start_clock(self) -> Clock:
        """Copying the formula counts against the first search's limit."""
        limit = self._options.time_limit
        limit = limit and max(limit - self._setup_seconds, min(limit / 4, 0.2))
        self._clock = Clock(limit, request=self._options.stop)
        self._setup_seconds = 0.0
        if self._interrupted.is_set():
            self._clock.stop("interrupt")
        return self._clock

    def _block_soft_clauses(self, block: int) -> None:
        soft = [rows.clause(index) for rows in self._formula.soft for index in range(len(rows))]
        broken = self.falsified()
        if block == -1:
            self.add_clause([literal for index in broken for literal in soft[index]])
        else:
            satisfied = sorted({*range(len(soft))} - {*broken})
            self._formula.require_breaking_one([soft[index] for index in satisfied])
            self._opening = None


class _Oracle:
    """What programs ask of RC2's SAT solver."""

    def __init__(self, solver: LRGLS) -> None:
        self._solver = solver
        self.interrupt, self.clear_interrupt = solver.interrupt, solver.clear_interrupt
        self.time_accum = solver.oracle_time

    def set_phases(self, literals: Iterable[int] = ()) -> None:
        """The next search starts from these values."""
        self._solver._phases += checked(literals, "the phases")

    def accum_stats(self) -> dict[str, int]:
        """Of the SAT solvers in all searches so far."""
        return dict(self._solver._counts)
