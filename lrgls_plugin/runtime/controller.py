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

import numpy as np

from lrgls_plugin.clock import RESTART, Clock, Stopped
from lrgls_plugin.costs import Exact, exact
from lrgls_plugin.errors import ProofWarning
from lrgls_plugin.faults import callers_code, note_fault
from lrgls_plugin.gauge import work_of
from lrgls_plugin.model.blocks import Price
from lrgls_plugin.model.tallies import tallies
from lrgls_plugin.model.vcsp import Vcsp, WideCosts
from lrgls_plugin.options import Options
from lrgls_plugin.result import Progress, PythonCall, Result, Status
from lrgls_plugin.runtime.audits import Audits, Incumbent
from lrgls_plugin.runtime.proofs import Proofs
from lrgls_plugin.runtime.schedule import blamed_for
from lrgls_plugin.watchdog import shielded
from lrgls_plugin.work import MICROSECOND, MILLISECOND, SECOND

log = logging.getLogger("lrgls")
Decoder = Callable[[np.ndarray], np.ndarray]

SET_UP = "the set-up"  # among the `failed`: anything that is no technique
_SLACK = 0.1  # seconds
_BETWEEN_CHECKS = 4, 30  # times the work of one check: as estimated, and as measured
_GAUGED_AFTER = 20 * MILLISECOND  # so that a small model is spared the measuring
_RUN_PER_PATIENCE = 0.7
_PLAIN_FRACTION = 100  # a bound with a greater denominator is rounded down
_UNPRICED = Price(2**62, 0)


class Controller:
    """Every assignment is priced by the model itself before it counts. Safe to share."""

    def __init__(self, vcsp: Vcsp, options: Options, clock: Clock) -> None:
        self.vcsp, self.options, self.clock = vcsp, options, clock
        assert vcsp.seen
        self.seen = vcsp.seen
        self.incumbent: Incumbent | None = None
        self.proofs, self.audits = Proofs(vcsp.floor, self.seen), Audits(clock)
        self.challenge: Callable[[], None] = lambda: None  # tests the readings that claims rest on
        self.failed: set[str] = set()  # techniques that a fault of ours has ended
        self.work = 0
        self.history: list[Progress] = []
        self.least_work = 0  # before which it does not count as stagnating
        self._stragglers: set[int] = set()
        self.on_improvement = options.on_improvement
        self.oracle_counts: Counter[str] = Counter()
        self._target = None
        if options.target_cost is not None:
            self._target = vcsp.sign * exact(options.target_cost, "target_cost")
        self._lock, self._checking = threading.RLock(), threading.RLock()
        self._proposals: dict[object, tuple[np.ndarray, Decoder]] = {}
        self._checked_at = self._improved_at = 0
        self._improved_seconds: float | None = None  # until the search has begun
        self.level: int | None = None  # the priority that is being searched, if there are several
        self.check_work, self._measured_check = check_work(vcsp), 0
        self._restarting = self._has_dropped = False
        self._exceeded_before = self.seen.exceeded
        self.gives_up = 0.0  # the part of the time limit that is left when it stops empty-handed
        self._lower_levels_proved = len(vcsp.levels) == 1
        self.python_calls: list[PythonCall] = []
        self._settle()

    @property
    def stagnates(self) -> bool:
        """Whether the search ends once it has long found nothing better."""
        options, may_prove = self.options, not self.seen.is_contradicted
        is_open_ended = options.time_limit is None and options.method == "auto"
        return is_open_ended and not options.patience and not (options.prove and may_prove)

    @property
    def is_impatient(self) -> bool:
        """Whether the caller's patience has run out since the last better assignment."""
        patience, since = self.options.patience, self._improved_seconds
        return (
            patience is not None and since is not None and self.clock.elapsed() > since + patience
        )

    @property
    def longest_run(self) -> float:
        """In seconds. Annealing gains only at the end of a run, which must come within patience."""
        return _RUN_PER_PATIENCE * (self.options.patience or math.inf)

    @property
    def check_interval(self) -> int:
        """The work of search between two checks of proposals, so that they take little of it."""
        estimated, measured = _BETWEEN_CHECKS
        return max(estimated * self.check_work, measured * self._measured_check)

    @property
    def is_bounded(self) -> bool:
        """Whether `bound` is true. A reward's ceiling may be a guess, or come from a reading."""
        is_doubtful = self.seen.is_contradicted or self.has_low_ceilings
        return self.vcsp.is_bounded and not (is_doubtful and self.vcsp.has_ceilings)

    @property
    def has_low_ceilings(self) -> bool:
        return self.seen.exceeded != self._exceeded_before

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
        is_whole = len(self.vcsp.levels) == 1 or not self.seen.is_contradicted
        return meets_bound and self.is_bounded and self._lower_levels_proved and is_whole

    @property
    def version(self) -> int:
        return self.incumbent.version if self.incumbent else 0

    @shielded
    def offer(self, x: np.ndarray, finder: object = None, at_any_time: bool = False) -> bool:
        """Check an assignment now, unless that would overrun the clock. True if it is the best."""
        x, started = x.astype(np.int32), time.monotonic()
        try:
            wide_costs = self.vcsp.wide_costs(x, (lambda: None) if at_any_time else self.go_on)
        except Stopped:
            self._has_dropped = True
            return False
        price = self.vcsp.price(x, wide_costs)
        seconds = time.monotonic() - started
        if self.clock.limit is not None:
            self._measured_check = int(seconds * SECOND)
        with self._lock:
            if self.incumbent is None:  # the last proposal must be checked within the limit too
                self.clock.reserve(seconds - _SLACK, most=0.5)
            return self._accept(x, price, finder, wide_costs)

    def go_on(self) -> None:
        """Raise `Stopped` once there is no time left even to price an assignment."""
        if self.clock.is_overdue():
            raise Stopped

    def _accept(self, x: np.ndarray, price: Price, finder: object, costs: WideCosts) -> bool:
        best = self.incumbent
        if threading.get_ident() in self._stragglers or (best and price >= best.price):
            return False
        self.incumbent = Incumbent(x, price, self.version + 1, finder, costs)
        self._improved_at = self.work
        self._improved_seconds = self.clock.elapsed() if self.work else None
        self.audits.run(self.incumbent)
        self._check_proofs()
        self._settle()
        if not price.broken:
            self._record()
            if callback := self.on_improvement:
                result = self.result(final=False)
                with callers_code():
                    if callback(result):
                        self.clock.stop("callback")
        return True

    def settle_for(self, x: np.ndarray) -> None:
        """Make sure of an incumbent. If there is no time to price it, it counts as infeasible."""
        if self.incumbent is None and not self.offer(x):
            self.incumbent = Incumbent(x.astype(np.int32), _UNPRICED, 1, None, None)

    def leave_behind(self, threads: Iterable[int]) -> None:
        """From now on, nothing that these threads find counts."""
        with self._lock:
            self._stragglers.update(threads)

    def propose(self, finder: object, x: np.ndarray, decode: Decoder) -> None:
        """Offer `decode(x)` soon, unless the same finder has a newer x by then."""
        with self._lock:
            self._proposals[finder] = x.copy(), decode

    @shielded
    def check_proposals(self, wait: bool = True) -> None:
        """Offer all proposals. Without `wait`, do nothing while another thread is at it."""
        if threading.get_ident() in self._stragglers or not self._checking.acquire(wait):
            return
        try:
            with self._lock:
                proposals, self._proposals = self._proposals, {}
                self._checked_at = self.work
            for finder, (x, decode) in proposals.items():
                self.offer(decode(x), finder)
        finally:
            self._checking.release()

    def prove(self, source: str, bound: Exact | None) -> None:
        """No feasible assignment costs less than `bound`; with None, there is none at all."""
        if bound is not None and not self.is_bounded:
            return
        if bound is not None and self.vcsp.denominator:
            steps = math.ceil((bound - self.vcsp.constant) * self.vcsp.denominator)
            bound = self.vcsp.constant + Fraction(steps, self.vcsp.denominator)
        if self.proofs.is_new(bound):
            self.challenge()
            self._add_proof(source, bound)

    @shielded
    def _add_proof(self, source: str, bound: Exact | None) -> None:
        with self._lock:
            # A search that has ruled out all but its proposals may have lost one to the clock.
            is_void = self._restarting or self._has_dropped
            if is_void or threading.get_ident() in self._stragglers:
                return
            if self.proofs.is_new(bound):
                self.proofs.add(source, bound)
                self._check_proofs()
                self._settle()
                if bound is not None:
                    self._record()

    def prove_lower_levels(self) -> None:
        """No assignment that is as good at the highest priority is better at the others."""
        self._lower_levels_proved = True
        self._settle()

    def drop_checks(self) -> None:
        """They hold the rewritten models and the machine code, in a cycle with this object."""
        self.audits.clear()
        self.challenge = lambda: None

    @shielded
    def restart(self) -> None:
        """Withdraw all proofs, and have the workers start again."""
        with self._lock:
            self.proofs.clear()
            self.drop_checks()
            self.history = self._history_without_proofs()
            self._restarting = True
            self.clock.stop(RESTART)

    def contradict(self, finding: str) -> None:
        """Something that proofs could rest on was wrong, so the solve makes no more of them."""
        self.seen.is_contradicted = True
        self.restart()
        warnings.warn(
            f"{finding}; all proofs are withdrawn and the search goes on. "
            "Unless a constraint function changes its answers, this is a bug in lrgls-plugin.",
            ProofWarning,
            stacklevel=1,
        )

    def fail(self, fault: Exception) -> None:
        """Start again without the part that has failed. The caller's own errors are raised."""
        technique = blamed_for(fault)
        reason = note_fault(f"the technique `{technique}`" if technique else SET_UP, fault)
        with self._lock:
            if technique is None and not self._restarting:
                if SET_UP in self.failed:
                    self.clock.stop("error")
                self.seen.unread_because = reason
            self.failed.add(technique or SET_UP)
            self.restart()

    def resume(self) -> bool:
        """Once all workers have ended: whether they must start again, as proofs were withdrawn."""
        restarting, self._restarting = self._restarting, False
        if not restarting or self.has_low_ceilings or not self.clock.resume():
            return False
        self._settle()
        return not self.clock.stopped()

    def spend(self, work: int) -> None:
        """Account for a slice of search."""
        with self._lock:
            self.work += work
        best = self.incumbent
        if best and self.work > _GAUGED_AFTER and self.vcsp.wide and not self._measured_check:
            self._measured_check = work_of(partial(self.vcsp.wide_costs, best.x, self.go_on))
        due = best is None or self.work - self._checked_at >= self.check_interval
        if best and self._improved_seconds is None:
            self._improved_seconds = self.clock.elapsed()
        stagnant = self.is_impatient or (
            self.stagnates
            and self.work > max(self._improved_at + self._patience(), self.least_work)
        )
        if self._proposals and (due or stagnant):
            self.check_proposals(wait=False)
        elif stagnant:
            self.clock.stop("stagnation")
        if self.gives_up and self.has_given_up():
            self.clock.stop("time_limit")
        if self.has_low_ceilings:
            self.clock.stop(RESTART)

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
            history=list(self.history) if self._is_sound else self._history_without_proofs(),
            python_calls=list(self.python_calls),
            _x=lambda: best.x,
            _assignment=partial(self.vcsp.decode, best.x),
            _violations=partial(self.vcsp.violations, best.x, known=best.wide_costs),
            _tally=partial(tallies, self.vcsp, best.x, best.wide_costs),
        )

    def progress(self) -> Progress:
        cost, number = self.cost, self.vcsp.number
        bound = None if self.infeasible or not self.is_bounded else number(self.bound)
        if type(bound) is Fraction and bound.denominator > _PLAIN_FRACTION and cost != self.bound:
            steps = 1 if type(number(0)) is int else _PLAIN_FRACTION
            bound = number(Fraction(math.floor(self.bound * steps), steps))
        return Progress(self.clock.elapsed(), None if cost is None else number(cost), bound)

    @property
    def _is_sound(self) -> bool:
        return not (self.seen.is_contradicted or self.has_low_ceilings)

    def _history_without_proofs(self) -> list[Progress]:
        floor = self.progress().bound
        return [row._replace(bound=floor) for row in self.history]

    def _patience(self) -> int:
        """Work without a better assignment after which a search with no time limit ends."""
        patience = min(12 * MILLISECOND + 12 * MICROSECOND * self.vcsp.size, 20 * SECOND)
        if self.vcsp.wide:  # each move takes far more work
            patience = min(8 * patience + 100 * self.check_work, 20 * SECOND)
        if self.cost is None:  # coming back empty-handed is worse than taking a while
            patience = min(max(5 * patience, 5 * SECOND), 40 * SECOND)
        return max(patience, self._improved_at)

    def _check_proofs(self) -> None:
        """All readings fall with a false proof, since any of them may be the cause."""
        if self.cost is not None and (sources := self.proofs.refuted_by(self.cost)):
            self.seen.unread_because = "a proof was contradicted, so no reading is trusted"
            self.contradict(
                f"an assignment of cost {self.vcsp.number(self.cost)} contradicts a proof by "
                f"{' and '.join(sources)}"
            )

    def _settle(self) -> None:
        cost = self.cost
        if self.incumbent and (self.infeasible or self.is_optimal):
            self.audits.run(self.incumbent, is_decisive=True)
        if self.infeasible or self.is_optimal:
            self.clock.stop("proof")
        elif cost is not None and self._target is not None and cost <= self._target:
            self.clock.stop("target_cost")

    def _record(self) -> None:
        self.history.append(self.progress())
        log.info("%.3f s: cost %s, bound %s", *self.history[-1])


def giving_up(left: float) -> Callable[[Controller, np.ndarray], None]:
    """An opening, after which a search stops empty-handed once this part of its time is left."""
    return lambda controller, start: setattr(controller, "gives_up", left)


def set_up_work(vcsp: Vcsp) -> int:
    """About what laying a model out for an engine takes."""
    return 10 * check_work(vcsp) + 2 * vcsp.size


def check_work(vcsp: Vcsp) -> int:
    """About what pricing an assignment takes."""
    return (
        sum(3 * MICROSECOND + 10 * block.scopes.size for block in vcsp.dense)
        + sum(30 * MICROSECOND + 12 * len(block.literals) for block in vcsp.clauses)
        + sum(2 * MICROSECOND + 200 * len(constraint.scope) for constraint in vcsp.wide)
    )
