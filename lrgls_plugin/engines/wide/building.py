"""Lay a model with wide constraints out as a `System`."""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.wide.arrays import (
    CALL,
    CASES,
    DISTINCT,
    EQUAL,
    FORBIDDEN,
    OFFSET,
    PRODUCT,
    SUM,
    TABLE,
    System,
)
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.model.functions import Cases, Estimate, Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, AllEqual, Condition, Linear, Wide

_MAX_CACHED = 12_000_000  # costs returned by Python functions
_MIN_SUPPORTED = 4  # variables of a function before it gets a distance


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


class _Layout(NamedTuple):
    tests: np.ndarray
    grains: Sequence[float]  # per variable
    constraints: list[int]
    parameters: list[tuple[int, ...]]


class _Builder:
    def __init__(self) -> None:
        self._constraints: list[tuple[int, ...]] = []
        self._weights: list[float] = []
        self._limits: list[Sequence[float]] = []
        self._variables: list[int] = []
        self._data: list[int] = []
        self._numbers: list[np.ndarray] = [np.zeros(0)]
        self._stored = self._counts = 0
        self._keys: list[int] = []
        self._values: dict[int, tuple[int, float]] = {}
        self._layouts: dict[int, _Layout] = {}
        self._sums: dict[int, tuple[list[int], float, Any]] = {}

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
        count: int = 0,
        target: int = 0,
        supported: bool = False,
    ) -> None:
        self._constraints.append((kind, len(scope), base, count, target, supported))
        self._weights.append(weight)
        self._limits.append(limits)
        self._variables += scope
        self._data += data

    def add_wide(self, c: Wide) -> None:
        weight = _weight(c)
        formula = c.formula if isinstance(c, Function) and weight else None
        if isinstance(c, Function) and isinstance(formula, Cases):
            self._add_cases(c, formula)
        elif isinstance(formula, Estimate):
            self._add_estimate(c, formula)
        elif (
            weight and isinstance(c, Linear) and (id(c.terms) in self._sums or c.magnitude < 2**52)
        ):
            self._add_sum(c, c.terms, c.lower, c.upper, 0.0)
        elif weight and isinstance(c, AllDifferent | AllEqual):
            starts = (len(self._keys) + starts_of([len(keys) for keys in c.keys])[:-1]).tolist()
            self._keys += itertools.chain(*c.keys)
            kind, count = (
                DISTINCT if isinstance(c, AllDifferent) else EQUAL,
                1 + max(map(max, c.keys)),
            )
            self.add(kind, c.scope, starts, weight, self._counts, count=count)
            self._counts += count
        else:
            supported = len(c.scope) >= _MIN_SUPPORTED and c.denominator is not None
            self.add(CALL, c.scope, [0] * len(c.scope), weight, supported=supported)

    def _add_estimate(self, c: Wide, estimate: Estimate) -> None:
        is_product, terms, targets, lower, upper = estimate
        pairs = list(zip(terms, targets, strict=True))
        if not is_product:
            tolerance = 1e-9 * (1 + sum(np.abs(pair).max() for pair in pairs))
            self._add_sum(c, [term - target for term, target in pairs], lower, upper, tolerance)
            return
        starts = []
        for factors, target in pairs:
            # On this grid logarithms add up without rounding, however often they change.
            logarithms = np.rint(np.log(np.abs(factors) + (factors == 0)) * 2**36) / 2**36
            starts.append(self.store(np.stack((logarithms, np.sign(factors), target), 1).ravel()))
        target_slot = len(self._variables) + int(np.argmax([target.any() for target in targets]))
        limits = (lower, upper, 1e-9 * len(terms), 1)
        self.add(PRODUCT, c.scope, starts, _weight(c), self._counts, limits, target=target_slot)
        self._counts += 3

    def _add_cases(self, c: Function, cases: Cases) -> None:
        """The tests are stored at the end, for all constraints that share them at once."""
        for domain in c.domains:
            if id(domain) not in self._values:
                self._values[id(domain)] = self.store(domain), _grain(domain)
        starts, grains = zip(*[self._values[id(domain)] for domain in c.domains], strict=True)
        if id(cases.tests) not in self._layouts:
            self._layouts[id(cases.tests)] = _Layout(cases.tests, grains, [], [])
        layout = self._layouts[id(cases.tests)]
        layout.constraints.append(len(self._constraints))
        layout.parameters.append(cases.parameters)
        self.add(CASES, c.scope, starts, _weight(c), count=len(cases.tests))

    def _store_tests(self, layout: _Layout) -> np.ndarray:
        """Store a copy of the tests per constraint; returns where each copy starts."""
        tests, count = layout.tests, len(layout.constraints)
        own, given = np.split(tests[:, 3:], [len(layout.grains)], 1)
        # No change of a variable can mend a test on parameters alone.
        steepness = 1 / np.maximum(np.abs(own * layout.grains).max(1), 1e-30)
        rows = np.tile(np.column_stack((tests[:, :3], steepness, own)), (count, 1, 1))
        rows[:, :, OFFSET] += np.array(layout.parameters, float) @ given.T
        return self.store(rows.ravel()) + rows[0].size * np.arange(count)

    def _add_sum(self, c: Wide, terms: Any, lower: float, upper: float, tolerance: float) -> None:
        if id(terms) not in self._sums:
            starts = (
                self.store([*itertools.chain(*terms)]) + starts_of([*map(len, terms)])
            ).tolist()
            steps = [_grain(t) for t in map(set, terms) if len(t) > 1]
            grain = math.exp(np.log(steps).mean()) if steps else 1.0
            self._sums[id(terms)] = starts[:-1], grain, terms  # keeping them keeps their id theirs
        starts, grain, _ = self._sums[id(terms)]
        self.add(SUM, c.scope, starts, _weight(c), limits=(lower, upper, tolerance, grain))

    def finish(self, vcsp: Vcsp) -> System:
        columns = np.array(self._constraints, np.int64).reshape(-1, 6)
        kind, arity, base, count, target, supported = np.ascontiguousarray(columns.T)
        for layout in self._layouts.values():
            base[layout.constraints] = self._store_tests(layout)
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
            parts=count,
            target=target,
            supported=supported.astype(bool),
            numbers=np.concatenate(self._numbers),
            keys=np.array(self._keys, np.int64),
            counts=self._counts,
            cached_rows=max(
                1, min(len(variables), _MAX_CACHED // int(vcsp.sizes.max())) * (called > 0)
            ),
        )


def _grain(terms: Collection[float]) -> float:
    """A unit of distance, between one variable's step and its whole range."""
    return (max(terms) - min(terms)) / math.sqrt(max(len(terms) - 1, 1))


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
