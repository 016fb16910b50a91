"""The host's own backtracking, on copies, and under a meter that can stop it."""

import math
import operator
import random
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import constraint as host
from constraint import Constraint, FunctionConstraint

from .built_ins import built_in_name
from .expressions import compile_expression
from .problems import Domains, Posted, domain_copy
from .subclasses import detached
from .wrappers import Graded, Hard, Priced, Reward

Solution = dict[Hashable, Any]
Excuse = Callable[[int, Solution], None]  # is told which constraint raised, and on what

_StockSolver = getattr(host, "OptimizedBacktrackingSolver", host.BacktrackingSolver)
_TICK = 1000  # work between calls of the meter; a unit is about a microsecond


class Backtracker:
    """`meter(work)` is called now and then during a search, and may raise to end it."""

    def __init__(
        self,
        domains: Domains,
        constraints: list[Posted],
        preprocessed: bool,
        excuse: Excuse | None = None,
    ) -> None:
        """With `excuse`, costs and rewards forbid too, and so do exceptions once `is_guarded`."""
        self.is_guarded = False
        self._excuse = excuse
        self.domains = {name: domain_copy(domain, domain) for name, domain in domains.items()}
        self._posted = [self._for_host(*posted) for posted in constraints]
        self._ranks = {id(scope): at for at, (_, scope) in enumerate(self._posted)}
        self._by_variable: dict[Hashable, list[Posted]] = {name: [] for name in domains}
        for posted in self._posted:
            for variable in posted[1]:
                self._by_variable[variable].append(posted)
        if not preprocessed:
            self._preprocess()

    def _for_host(self, constraint: Any, scope: Any) -> Posted:
        if isinstance(constraint, str):
            function, scope = compile_expression(constraint, self.domains, constraint)
            constraint = FunctionConstraint(function if scope else lambda *_: function())
        scope = list(self.domains if scope is None or len(scope) == 0 else scope)
        if isinstance(constraint, Graded) and self._excuse:
            constraint = _Finite(constraint, scope, self.domains).check
        return constraint, scope

    def _preprocess(self) -> None:
        containers: dict[int, Any] = {}
        twins = {}
        for at, (constraint, scope) in enumerate(self._posted):
            if type(constraint) is not FunctionConstraint and not isinstance(constraint, Priced):
                if isinstance(constraint, Hard):
                    constraint = Hard(detached(constraint.constraint, containers))
                twins[id(scope)] = self._posted[at] = detached(constraint, containers), scope
        for row in self._by_variable.values():
            row[:] = [twins.get(id(posted[1]), posted) for posted in row]
        for constraint, scope in list(self._posted):
            constraint.preProcess(scope, self.domains, self._posted, self._by_variable)
        for domain in self.domains.values():
            domain.resetState()

    def solutions(
        self,
        meter: Callable[[float], None],
        shuffle: random.Random | None = None,
        first: Mapping[Hashable, Any] | None = None,
    ) -> Iterator[Solution]:
        """In the host's order, unless the values are shuffled or some are to be tried `first`."""
        if not all(self.domains.values()):
            return iter(())
        domains = {name: domain_copy(domain, domain) for name, domain in self.domains.items()}
        for name, domain in domains.items() if shuffle or first else ():
            if shuffle:
                shuffle.shuffle(domain)
            if first and name in first:  # the host takes values from the end
                domain.sort(key=lambda value, wanted=first[name]: (value == wanted) is True)
        spent = 0.0

        def tick(work: float, *_: Any) -> bool:
            nonlocal spent
            spent += work
            if spent > _TICK:
                work, spent = spent, 0.0
                meter(work)
            return True

        guard = self._guarded if self.is_guarded else lambda posted: posted
        by_variable = {
            name: [(tick, _node_work(row, len(domains[name]), len(domains))), *map(guard, row)]
            for name, row in self._by_variable.items()
        }
        return _StockSolver().getSolutionIter(domains, self._posted, by_variable)

    def _guarded(self, posted: Posted) -> Posted:
        constraint, scope = posted

        def call(variables: Any, domains: Domains, assignments: Solution, forwardcheck: Any) -> Any:
            unassigned = [variable for variable in variables if variable not in assignments]
            try:
                return constraint(variables, domains, assignments, forwardcheck)
            except Exception:
                for variable in unassigned:  # a forward check was cut short
                    assignments.pop(variable, None)
            if not unassigned and self._excuse:
                self._excuse(self._ranks[id(scope)], assignments)
            return bool(unassigned)

        return call, scope


class _Finite:
    def __init__(self, graded: Graded, scope: list[Hashable], domains: Domains) -> None:
        self._forbidden = -math.inf if isinstance(graded, Reward) else math.inf
        self._function: Any = graded.function
        own: list[Any] = scope
        if isinstance(graded.function, str):
            text = graded.function
            self._function, own = compile_expression(text, domains, graded.name or text)
        self._values: Any = (
            operator.itemgetter(*own) if len(own) > 1 else lambda known: [known[v] for v in own]
        )

    def check(self, variables: Any, domains: Domains, assignments: Solution, ahead: Any) -> bool:
        try:
            values = self._values(assignments)
        except KeyError:
            return True
        return self._function(*values) != self._forbidden


def _node_work(row: list[Posted], values: int, variables: int) -> float:
    """Of giving one variable a value."""
    return 1 + 0.12 * variables + sum(call_work(c, len(scope), values) for c, scope in row)


def call_work(constraint: Any, arity: int, values: float) -> float:
    """A function checks a few values ahead, now and then; a built-in looks at all, always."""
    call, name = 0.3 + 0.04 * arity, built_in_name(inner_of(constraint)) or "Function"
    if name == "Function":
        return call * (1 + values / arity / 5)
    return call + arity * (0.015 * arity if name == "AllDifferent" else 0.04 * values)


def inner_of(constraint: Any) -> Any:
    return constraint.constraint if isinstance(constraint, Hard) else constraint


def judges_partially(constraint: Any) -> bool:
    """Whether it was written to see partial assignments, which the local search never shows it."""
    constraint = inner_of(constraint)
    if type(constraint) is FunctionConstraint:
        return not constraint._assigned
    is_own = isinstance(constraint, Constraint) and not isinstance(constraint, Priced)
    return is_own and not built_in_name(constraint)
