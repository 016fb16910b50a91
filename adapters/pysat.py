"""LRGLS for PySAT: a class to put where RC2 or LSU stood."""

import operator
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from lrgls_plugin import ModelError, Result, Status
from lrgls_plugin.limits import MAX_VARIABLES
from lrgls_plugin.model.blocks import Clauses
from lrgls_plugin.model.costs import Costs, Number, exact, number_type, parse_costs
from lrgls_plugin.model.draft import Draft, flatten
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.model.wide import ClauseGroup, Wide, literal_sum
from lrgls_plugin.options import parse_options
from lrgls_plugin.search.clock import Clock
from lrgls_plugin.search.run import search

__all__ = ["LRGLS"]

# They tune an exact solver's inner workings, and have no counterpart here.
_HOST_OPTIONS = "adapt blo exhaust expect_interrupt incr minz nohard process trim".split()


class LRGLS:
    """Anytime MaxSAT on a WCNF, WCNFPlus, CNF or CNFPlus, which is copied and never changed."""

    def __init__(self, formula: Any, solver: str | None = None, **options: Any) -> None:
        for name in _HOST_OPTIONS:
            options.pop(name, None)
        verbose = options.pop("verbose", 0)
        initial = options.pop("initial", None)
        self._options = parse_options({"progress": bool(verbose), **options})
        setup = Clock()
        self.model: list[int] | None = None
        self.cost: Number | None = None
        self.result: Result | None = None
        self._variables = 0
        self._hard: list[Clauses] = []
        self._soft: list[Clauses] = []
        self._wide: list[Wide] = []
        self._added: list[tuple[list[int], Any]] = []
        self._one_must_break: list[list[list[int]]] = []
        self._falsified: list[np.ndarray] = []
        self._deleted = False
        self._kinds: set[type] = set()
        self._clock: Clock | None = None
        self._interrupted = threading.Event()
        self._seconds = 0.0
        self._load(formula)
        self._start = self._checked(_as_literals(initial), "the initial model")
        self._setup_seconds = setup.elapsed()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.delete()

    def delete(self) -> None:
        """Free the formula. `model`, `cost` and `result` stay."""
        self._deleted = True
        self._hard, self._soft, self._wide, self._added = [], [], [], []

    def add_clause(self, clause: Sequence[Any], weight: Number | None = None) -> None:
        """Hard without a weight. `[literals, k]` and `[literals, k, weights]` are hard at-mosts."""
        clause = list(clause)
        if clause and isinstance(clause[0], Iterable):
            if weight is not None:
                raise ModelError(f"the at-most constraint {clause} cannot have a weight")
            self._add_at_most(clause)
            return
        if weight is not None:
            exact(weight, f"the weight of clause {clause}")
        self._added.append((self._checked(clause, f"clause {clause}"), weight))

    def add_group(
        self, clauses: Iterable[Sequence[int]], weight: Number, name: str | None = None
    ) -> None:
        """Costs `weight` once, unless all of the clauses hold."""
        name = name or f"group {sum(isinstance(c, ClauseGroup) for c in self._wide) + 1}"
        cost = exact(weight, f"the weight of {name}")
        if cost < 0:
            raise ModelError(f"the weight of {name} must not be negative, got {weight!r}")
        rows = tuple(tuple(self._checked(clause, name)) for clause in clauses)
        scope = tuple(sorted({abs(literal) - 1 for row in rows for literal in row}))
        self._include(variable + 1 for variable in scope)
        self._kinds.add(number_type(weight))
        self._wide.append(ClauseGroup(scope, name, cost, rows))

    def compute(
        self, expect_interrupt: bool = False, *, assumptions: Iterable[int] = ()
    ) -> list[int] | None:
        """The best model found, as signed literals for 1..nv, or None if there is none."""
        if self._deleted:
            raise RuntimeError("this solver has been deleted")
        limit = self._options.time_limit
        self._clock = clock = Clock(
            limit if limit is None else max(limit - self._setup_seconds, limit / 4)
        )
        self._setup_seconds = 0.0
        if self._interrupted.is_set():
            clock.stop("interrupt")
        assumed = self._checked(assumptions, "the assumptions")
        self._include([*self._start, *assumed])
        vcsp = self._snapshot(assumed)
        start = np.full(len(vcsp.sizes), UNSET, np.int32)
        known = np.array([*self._start, *assumed], np.int64)
        start[np.abs(known) - 1] = known > 0
        if self.model is not None:  # variables added since must not cost us the last model
            start = np.maximum(start, 0)
        controller = search(vcsp, self._options, clock, start)
        assert controller.incumbent
        self.result, x = controller.result(), controller.incumbent.x[: self._variables]
        self.cost, self.model, self._falsified = self.result.cost, None, []
        self._seconds += self.result.seconds
        if self.result.feasible:
            numbers = np.arange(1, self._variables + 1)
            self.model = np.where(x, numbers, -numbers).tolist()
            self._start = list(self.model)
            self._falsified = [rows.first + rows.falsified(x) for rows in self._soft]
        return None if self.model is None else list(self.model)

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
                self.add_clause([-literal for literal in model])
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

    def _load(self, formula: Any) -> None:
        if hasattr(formula, "hard"):
            hard, soft, weights = formula.hard, formula.soft, formula.wght
        elif hasattr(formula, "clauses"):
            hard, soft, weights = formula.clauses, [], []
        else:
            raise TypeError(f"expected a PySAT CNF or WCNF, not a {type(formula).__name__}")
        if len(soft) != len(weights):
            raise ModelError(f"there are {len(soft)} soft clauses but {len(weights)} weights")
        self._variables = getattr(formula, "nv", 0)
        self._add_hard(hard)
        self._add_soft(soft, weights)
        for constraint in getattr(formula, "atms", None) or getattr(formula, "atmosts", ()):
            self._add_at_most(constraint)

    def _add_hard(self, clauses: Sequence[Sequence[int]]) -> None:
        count = len(clauses)
        self._hard.append(
            self._block(
                clauses, Costs(np.zeros(count, np.int64), np.ones(count, bool)), "hard", self._hard
            )
        )

    def _add_soft(self, clauses: Sequence[Sequence[int]], weights: Sequence[Any]) -> None:
        try:
            costs = parse_costs(list(weights), "a weight")
        except ModelError:
            costs = None
        if costs is None or costs.forbids or costs.values.ndim != 1:
            for rank, weight in enumerate(weights):
                exact(weight, f"the weight of soft clause {rank} {list(clauses[rank])}")
        assert costs
        self._kinds.update(
            map(number_type, dict(zip(map(type, weights), weights, strict=True)).values())
        )
        self._soft.append(self._block(clauses, costs, "soft", self._soft))

    def _block(
        self, clauses: Sequence[Sequence[int]], weights: Costs, kind: str, earlier: list[Clauses]
    ) -> Clauses:
        first = sum(map(len, earlier))
        try:
            literals, starts = flatten(clauses)
            sound = (
                literals.all() and np.abs(literals.astype(np.int64)).max(initial=0) <= MAX_VARIABLES
            )
        except (TypeError, OverflowError):
            sound = False
        if not sound:
            rows = [
                self._checked(c, f"{kind} clause {rank} {c}")
                for rank, c in enumerate(clauses, first)
            ]
            literals, starts = flatten(rows)
        self._include([int(np.abs(literals).max(initial=0))])
        return Clauses(literals, starts, weights, (), f"{kind} clause", first)

    def _checked(self, literals: Iterable[Any], where: str) -> list[int]:
        try:
            checked = list(map(operator.index, literals))
        except TypeError:
            raise ModelError(f"{where} must hold integer literals") from None
        largest = max(map(abs, checked), default=0)
        if 0 in checked or largest > MAX_VARIABLES:
            wrong = 0 if 0 in checked else largest
            raise ModelError(
                f"{where} has the literal {wrong}; variables go from 1 to {MAX_VARIABLES:,}"
            )
        return checked

    def _include(self, literals: Iterable[int]) -> None:
        self._variables = max(self._variables, max(map(abs, literals), default=0))

    def _add_at_most(self, constraint: Sequence[Any]) -> None:
        name = f"at-most {sum(not isinstance(c, ClauseGroup) for c in self._wide)}"
        literals = self._checked(constraint[0], name)
        weights = constraint[2] if len(constraint) > 2 and constraint[2] else [1] * len(literals)
        if len(constraint) < 2 or len(weights) != len(literals):
            raise ModelError(f"{name} needs literals, a bound, and a weight per literal or none")
        coefficients = [exact(weight, f"a weight of {name}") for weight in weights]
        limit = exact(constraint[1], f"the bound of {name}")
        self._include(literals)
        self._wide.append(literal_sum(name, literals, coefficients, None, limit))

    def _block_soft_clauses(self, block: int) -> None:
        soft = [rows.clause(index) for rows in self._soft for index in range(len(rows))]
        broken = self.falsified()
        if block == -1:
            self.add_clause([literal for index in broken for literal in soft[index]])
        else:
            self._one_must_break.append([soft[i] for i in sorted({*range(len(soft))} - {*broken})])

    def _snapshot(self, assumptions: list[int]) -> Vcsp:
        added, self._added = self._added, []
        if hard := [clause for clause, weight in added if weight is None]:
            self._add_hard(hard)
        if soft := [pair for pair in added if pair[1] is not None]:
            self._add_soft(*zip(*soft, strict=True))
        draft = Draft()
        draft.add_variables(range(1, self._variables + 1), range(2))
        draft.clauses, draft.wide = self._hard + self._soft, self._wide
        for literal in assumptions:
            draft.add_clause([literal], None, f"assumption {literal}")
        for clauses in self._one_must_break:
            helpers = range(len(draft.names) + 1, len(draft.names) + 1 + len(clauses))
            draft.add_variables([f"helper {number}" for number in helpers], range(2))
            implied = [
                [-h, -lit] for h, clause in zip(helpers, clauses, strict=True) for lit in clause
            ]
            for clause in (list(helpers), *implied):
                draft.add_clause(clause, None, "an earlier model")
        for kind in self._kinds:
            draft.note_type(kind)
        return draft.finish()


def _as_literals(initial: Any) -> Iterable[int]:
    """A model may also be given as a Result's assignment."""
    if isinstance(initial, dict):
        return [variable if value else -variable for variable, value in initial.items()]
    return () if initial is None else initial
