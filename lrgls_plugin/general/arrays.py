"""The flat form of a model with wide constraints, and the state of one search on it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, AllEqual, Condition, Linear, Wide

TABLE, SUM, PRODUCT, DISTINCT, EQUAL, CALL = range(6)
# Columns of System.limits. A total within TOLERANCE of a limit is left to Python to judge.
LOWER, UPPER, TOLERANCE, GRAIN = range(4)
# Columns of System.slots. DATA is a table's stride, or else where the slot's values start.
VARIABLE, CONSTRAINT, DATA = range(3)
FORBIDDEN = -1.0
_MAX_CACHED = 12_000_000  # costs returned by Python functions
_MIN_WITNESSED = 4  # variables of a function before it gets a distance


class System(NamedTuple):
    """Read-only. A slot is one place in a constraint's scope. Costs are above each one's floor."""

    size: np.ndarray  # per variable
    first_value: np.ndarray  # (variables + 1,)
    identity: np.ndarray  # per value: equal for equal values of different variables
    first_use: np.ndarray  # (variables + 1,)
    uses: np.ndarray  # slots, by variable
    kind: np.ndarray  # per constraint
    first_slot: np.ndarray  # (constraints + 1,)
    slots: np.ndarray  # (slots, 3)
    weight: np.ndarray  # of a condition: its cost, or FORBIDDEN; 0 where entries carry their costs
    base: np.ndarray  # a table's start in `numbers`, or the start of the keys' counts
    limits: np.ndarray  # (constraints, 4)
    witnessed: np.ndarray  # per constraint: whether its distance is that to a known solution
    numbers: np.ndarray  # table entries and terms; a product has a factor, then a target, per value
    keys: np.ndarray
    counts: int
    cached_rows: int


class State(NamedTuple):
    x: np.ndarray
    tally: np.ndarray  # a table's entry, a sum, the keys in use, or the distance to the witness
    takers: np.ndarray  # per key
    witness: np.ndarray  # per slot: a value of a tuple known to hold, or -1
    signature: np.ndarray  # per constraint: a hash of its values
    row_signature: np.ndarray  # per cached row: what it was computed for
    rows: np.ndarray  # (cached rows, largest domain)
    row: np.ndarray  # scratch: one constraint's measure for each value of a variable
    python_work: np.ndarray  # (1,) done in callbacks since the kernel started
    halt: np.ndarray  # (1,) set by Python when its answers no longer mean anything


def empty_state(system: System) -> State:
    widest = int(system.size.max())
    return State(
        x=np.zeros(len(system.size), np.int64),
        tally=np.zeros(len(system.kind)),
        takers=np.zeros(system.counts, np.int64),
        witness=np.full(len(system.slots), -1, np.int64),
        signature=np.zeros(len(system.kind), np.int64),
        row_signature=np.zeros(system.cached_rows, np.int64),
        rows=np.zeros((system.cached_rows, widest)),
        row=np.zeros(widest),
        python_work=np.zeros(1, np.int64),
        halt=np.zeros(1, bool),
    )


def build_system(vcsp: Vcsp, proceed: Callable[[], None]) -> System:
    """The wide constraints keep their numbers; the tables follow."""
    builder = _Builder()
    for constraint in vcsp.wide:
        proceed()
        builder.add_wide(constraint)
    for block in vcsp.tables:
        proceed()
        costs = block.costs
        entries = (costs.values - int(costs.span[0] * costs.denominator)) / costs.denominator
        base = builder.store(np.where(costs.forbidden, FORBIDDEN, entries).ravel())
        strides = (costs.values.size // np.cumprod(costs.values.shape)).tolist()
        for scope in block.scopes.tolist():
            builder.add(TABLE, scope, strides, base=base)
    return builder.finish(vcsp)


class _Builder:
    def __init__(self) -> None:
        self._constraints: list[tuple[int, int, int, bool]] = []
        self._weights: list[float] = []
        self._limits: list[Sequence[float]] = []
        self._variables: list[int] = []
        self._data: list[int] = []
        self._numbers: list[np.ndarray] = [np.zeros(0)]
        self._stored = self._counts = 0
        self._keys: list[int] = []

    def store(self, numbers: Any) -> int:
        self._numbers.append(np.asarray(numbers, float))
        self._stored += len(self._numbers[-1])
        return self._stored - len(self._numbers[-1])

    def add(
        self,
        kind: int,
        scope: Sequence[int],
        data: Sequence[int],
        weight: float = 0.0,
        base: int = 0,
        limits: Sequence[float] = (0, 0, 0, 1),
        witnessed: bool = False,
    ) -> None:
        self._constraints.append((kind, len(scope), base, witnessed))
        self._weights.append(weight)
        self._limits.append(limits)
        self._variables += scope
        self._data += data

    def add_wide(self, c: Wide) -> None:
        if isinstance(c, Linear) and c.magnitude < 2**52 and _weight(c) != 0:
            self._add_sum(c, c.terms, c.lower, c.upper, 0.0)
        elif isinstance(c, AllDifferent | AllEqual) and _weight(c) != 0:
            starts = (len(self._keys) + starts_of([len(keys) for keys in c.keys])[:-1]).tolist()
            self._keys += [key for keys in c.keys for key in keys]
            kind = DISTINCT if isinstance(c, AllDifferent) else EQUAL
            self.add(kind, c.scope, starts, _weight(c), self._counts)
            self._counts += 1 + max(map(max, c.keys))
        elif isinstance(c, Function) and c.estimate and _weight(c) != 0:
            self._add_estimate(c)
        else:
            witnessed = len(c.scope) >= _MIN_WITNESSED and c.denominator is not None
            self.add(CALL, c.scope, [0] * len(c.scope), _weight(c), witnessed=witnessed)

    def _add_estimate(self, c: Function) -> None:
        assert c.estimate
        is_product, terms, targets, lower, upper = c.estimate
        pairs = [np.array(pair, float) for pair in zip(terms, targets, strict=True)]
        if is_product:
            starts = [self.store(pair.T.ravel()) for pair in pairs]
            self.add(PRODUCT, c.scope, starts, _weight(c), limits=(lower, upper, 1e-9, 1))
        else:
            tolerance = 1e-9 * (1 + sum(np.abs(pair).max() for pair in pairs))
            self._add_sum(c, [term - target for term, target in pairs], lower, upper, tolerance)

    def _add_sum(self, c: Wide, terms: Any, lower: float, upper: float, tolerance: float) -> None:
        starts = [self.store(term) for term in terms]
        # One step of a typical variable is the unit of distance.
        steps = [
            np.ptp(t) / (len(set(t.tolist())) - 1)
            for t in self._numbers[-len(starts) :]
            if np.ptp(t)
        ]
        grain = math.exp(np.log(steps).mean()) if steps else 1.0
        self.add(SUM, c.scope, starts, _weight(c), limits=(lower, upper, tolerance, grain))

    def finish(self, vcsp: Vcsp) -> System:
        columns = np.array(self._constraints, np.int64).reshape(-1, 4)
        kind, arity, base, witnessed = np.ascontiguousarray(columns.T)
        variables = np.array(self._variables, np.int64)
        owners = np.repeat(np.arange(len(kind)), arity)
        called = int(arity[kind == CALL].sum())
        return System(
            size=vcsp.sizes,
            first_value=starts_of(vcsp.sizes),
            identity=_identities(vcsp),
            first_use=starts_of(np.bincount(variables, minlength=len(vcsp.sizes))),
            uses=np.argsort(variables, kind="stable"),
            kind=kind,
            first_slot=starts_of(arity),
            slots=np.stack((variables, owners, np.array(self._data, np.int64)), 1),
            weight=np.array(self._weights, float),
            base=base,
            limits=np.array(self._limits, float).reshape(-1, 4),
            witnessed=witnessed.astype(bool),
            numbers=np.concatenate(self._numbers),
            keys=np.array(self._keys, np.int64),
            counts=self._counts,
            cached_rows=max(
                1, min(len(variables), _MAX_CACHED // int(vcsp.sizes.max())) * (called > 0)
            ),
        )


def _weight(c: Wide) -> float:
    if isinstance(c, Condition) or (isinstance(c, Function) and not c.graded):
        return FORBIDDEN if c.weight is None else max(float(c.weight), 0.0)
    return 0.0


def _identities(vcsp: Vcsp) -> np.ndarray:
    numbers: dict[Any, int] = {}
    known: dict[int, np.ndarray] = {}
    for domain in vcsp.domains:
        if id(domain) not in known:
            try:
                known[id(domain)] = np.array([numbers.setdefault(v, len(numbers)) for v in domain])
            except TypeError:  # unhashable values are told apart by position
                known[id(domain)] = -1 - np.arange(len(domain))
    return np.concatenate([known[id(domain)] for domain in vcsp.domains])
