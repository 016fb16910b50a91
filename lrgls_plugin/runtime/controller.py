"""The one owner of the incumbent, the bound, stopping and callbacks."""

import logging
import math
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from lrgls_plugin.clock import RESTART, Clock
from lrgls_plugin.costs import Exact, exact
from lrgls_plugin.errors import ProofWarning
from lrgls_plugin.model.blocks import Price
from lrgls_plugin.model.vcsp import Vcsp, WideCosts
from lrgls_plugin.options import Options
from lrgls_plugin.result import Progress, PythonCall, Result, Status
from lrgls_plugin.runtime.proofs import Proofs
from lrgls_plugin.work import MICROSECOND, MILLISECOND, SECOND

log = logging.getLogger("lrgls")
_SLACK = 0.1  # seconds
Decoder = Callable[[np.ndarray], np.ndarray]


class Incumbent(NamedTuple):
    x: np.ndarray
    price: Price
    version: int
    finder: object  # so that a technique can tell its own
    wide_costs: WideCosts  # the data behind a user's functions may change afterwards


class Controller:
    """Every assignment is priced by the model itself before it counts. Safe to share."""

    def __init__(self, vcsp: Vcsp, options: Options, clock: Clock) -> None:
        self.vcsp, self.options, self.clock = vcsp, options, clock
        self.incumbent: Incumbent | None = None
        self.proofs = Proofs(vcsp.floor)
        self.work = 0
        self.history: list[Progress] = []
        self.stagnates = (
            options.time_limit is None and options.method == "auto" and not options.prove
        )
        self.least_work = 0  # before which it does not count as stagnating
        self._stragglers: set[int] = set()
        self.on_improvement = options.on_improvement
        self.oracle_counts: Counter[str] = Counter()
        self._target = None
        if options.target_cost is not None:
            self._target = vcsp.sign * exact(options.target_cost, "target_cost")
        self._lock = threading.RLock()
        self._proposals: dict[object, tuple[np.ndarray, Decoder]] = {}
        self._checked_at = self._improved_at = 0
        self._check_work = check_work(vcsp)
        self._restarting = False
        self.gives_up = 0.0  # the part of the time limit that is left when it stops empty-handed
        self._lower_levels_proved = len(vcsp.levels) == 1
        self.python_calls: list[PythonCall] = []
        self.distrusted: set[tuple[str, int]] = set()  # readings that disagreed with functions
        self.audit: Callable[[np.ndarray], None] = lambda x: None  # sees each new incumbent
        self._settle()

    @property
    def cost(self) -> Exact | None:
        """Of the incumbent, if it is feasible."""
        best = self.incumbent
        return None if best is None or best.price.broken else best.price.cost

    @property
    def bound(self) -> Exact:
        return self.proofs.bound

    @property
    def infeasible(self) -> bool:
        limit = self.vcsp.limit
        return self.proofs.infeasible or (limit is not None and self.bound >= limit)

    @property
    def is_optimal(self) -> bool:
        meets_bound = self.cost is not None and self.cost <= self.bound
        return meets_bound and self.vcsp.is_bounded and self._lower_levels_proved

    @property
    def version(self) -> int:
        return self.incumbent.version if self.incumbent else 0

    def offer(self, x: np.ndarray, finder: object = None) -> bool:
        """Check an assignment now; true if it is the best so far."""
        x = x.astype(np.int32)
        started = time.monotonic()
        wide_costs = self.vcsp.wide_costs(x)
        price = self.vcsp.price(x, wide_costs)
        with self._lock:
            best = self.incumbent
            if best is None:  # the last proposal must be checked within the limit too
                self.clock.reserve(time.monotonic() - started - _SLACK, most=0.5)
            if threading.get_ident() in self._stragglers:
                return False
            if best is not None and price >= best.price:
                return False
            self.incumbent = Incumbent(x, price, self.version + 1, finder, wide_costs)
            self._improved_at = self.work
            self.audit(x)
            self._check_proofs()
            self._settle()
            if not price.broken:
                self._record()
                callback = self.on_improvement
                if callback and callback(self.result(final=False)):
                    self.clock.stop("callback")
            return True

    def leave_behind(self, threads: Iterable[int]) -> None:
        """From now on, nothing that these threads find counts."""
        with self._lock:
            self._stragglers.update(threads)

    def propose(self, finder: object, x: np.ndarray, decode: Decoder) -> None:
        """Offer `decode(x)` soon, unless the same finder has a newer x by then."""
        with self._lock:
            self._proposals[finder] = x.copy(), decode

    def check_proposals(self) -> None:
        with self._lock:
            if threading.get_ident() in self._stragglers:
                return
            proposals, self._proposals = self._proposals, {}
            self._checked_at = self.work
        for finder, (x, decode) in proposals.items():
            self.offer(decode(x), finder)

    def prove(self, source: str, bound: Exact | None) -> None:
        """No feasible assignment costs less than `bound`; with None, there is none at all."""
        if bound is not None and not self.vcsp.is_bounded:
            return
        if bound is not None and self.vcsp.denominator:
            steps = math.ceil((bound - self.vcsp.constant) * self.vcsp.denominator)
            bound = self.vcsp.constant + Fraction(steps, self.vcsp.denominator)
        with self._lock:
            is_heard = not self._restarting and threading.get_ident() not in self._stragglers
            if is_heard and self.proofs.add(source, bound):
                self._check_proofs()
                self._settle()
                if bound is not None:
                    self._record()

    def prove_lower_levels(self) -> None:
        """No assignment that is as good at the highest priority is better at the others."""
        self._lower_levels_proved = True
        self._settle()

    def restart(self) -> None:
        """Withdraw all proofs, and have the workers start again."""
        with self._lock:
            self.proofs.clear()
            floor = self.progress().bound
            self.history = [row._replace(bound=floor) for row in self.history]
            self._restarting = True
            self.clock.stop(RESTART)

    def resume(self) -> bool:
        """Once all workers have ended: whether they must start again, as proofs were withdrawn."""
        restarting, self._restarting = self._restarting, False
        if not (restarting and self.clock.resume()):
            return False
        self._settle()
        return not self.clock.stopped()

    def spend(self, work: int) -> None:
        """Account for a slice of search."""
        with self._lock:
            self.work += work
        # Checks take at most a fifth of the time, and the first answer never waits.
        due = self.incumbent is None or self.work - self._checked_at >= 4 * self._check_work
        stagnant = self.stagnates and self.work > max(
            self._improved_at + self._patience(), self.least_work
        )
        if self._proposals and (due or stagnant):
            self.check_proposals()
        elif stagnant:
            self.clock.stop("stagnation")
        if self.gives_up and self.has_given_up():
            self.clock.stop("time_limit")

    def has_given_up(self) -> bool:
        limit = self.clock.limit
        return (
            self.cost is None
            and limit is not None
            and self.clock.remaining() < self.gives_up * limit
        )

    def result(self, final: bool = True) -> Result:
        best = self.incumbent
        assert best is not None
        if self.cost is not None:
            status = Status.OPTIMAL if self.is_optimal else Status.FEASIBLE
        else:
            status = Status.INFEASIBLE if self.infeasible else Status.UNKNOWN
        now = self.progress()
        return Result(
            status=status,
            cost=now.cost,
            costs={} if now.cost is None else self.vcsp.costs(best.price),
            bound=now.bound,
            maximize=self.vcsp.sign < 0,
            seconds=now.seconds,
            stopped_by=self.clock.reason if final else None,
            history=list(self.history),
            python_calls=list(self.python_calls),
            _x=lambda: best.x,
            _assignment=partial(self.vcsp.decode, best.x),
            _violations=partial(self.vcsp.violations, best.x, known=best.wide_costs),
        )

    def progress(self) -> Progress:
        cost, number = self.cost, self.vcsp.number
        bound = None if self.infeasible or not self.vcsp.is_bounded else number(self.bound)
        return Progress(self.clock.elapsed(), None if cost is None else number(cost), bound)

    def _patience(self) -> int:
        """Work without a better assignment after which a search with no time limit ends."""
        patience = min(12 * MILLISECOND + 12 * MICROSECOND * self.vcsp.size, 20 * SECOND)
        if self.vcsp.wide:  # each move takes far more work
            patience = min(8 * patience + 100 * self._check_work, 20 * SECOND)
        if self.cost is None:  # coming back empty-handed is worse than taking a while
            patience = min(max(5 * patience, 5 * SECOND), 40 * SECOND)
        return max(patience, self._improved_at)

    def _check_proofs(self) -> None:
        """All proofs fall with a false one, since they may rest on the same wrong reading."""
        if self.cost is None or not (sources := self.proofs.refute(self.cost)):
            return
        self.restart()
        warnings.warn(
            f"an assignment of cost {self.vcsp.number(self.cost)} contradicts a proof by "
            f"{' and '.join(sources)}; the proof is withdrawn and the search goes on. "
            "Unless a constraint function changes its answers, this is a bug in lrgls-plugin.",
            ProofWarning,
            stacklevel=1,
        )

    def _settle(self) -> None:
        cost = self.cost
        if self.infeasible or self.is_optimal:
            self.clock.stop("proof")
        elif cost is not None and self._target is not None and cost <= self._target:
            self.clock.stop("target_cost")

    def _record(self) -> None:
        self.history.append(self.progress())
        log.info("%.3f s: cost %s, bound %s", *self.history[-1])


def check_work(vcsp: Vcsp) -> int:
    """About what pricing an assignment takes."""
    return (
        sum(3 * MICROSECOND + 10 * block.scopes.size for block in vcsp.dense)
        + sum(30 * MICROSECOND + 12 * len(block.literals) for block in vcsp.clauses)
        + sum(2 * MICROSECOND + 200 * len(constraint.scope) for constraint in vcsp.wide)
    )
