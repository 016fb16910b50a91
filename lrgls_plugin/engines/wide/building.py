"""Lay a model with wide constraints out as a `System`."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.wide.arrays import (
    CALL,
    COMPILED,
    DISTINCT,
    EQUAL,
    FORBIDDEN,
    PRODUCT,
    SUM,
    TABLE,
    System,
)
from lrgls_plugin.expressions.routes import Compiled
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.model.functions import Estimate, Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, AllEqual, Condition, Linear, Wide

_MAX_CACHED = 12_000_000  # costs returned by Python functions
_MIN_SUPPORTED = 4  # variables of a function before it gets a distance


def build_system(
    vcsp: Vcsp, compiled: Mapping[Wide, Compiled], proceed: Callable[[], None]
) -> System:
    """The wide constraints keep their numbers; the tables follow."""
    builder = _Builder(compiled)
    for constraint in vcsp.wide:
        proceed()
        builder.add_wide(constraint)
    for block in vcsp.each_table:
        proceed()
        costs = block.costs
        entries = (costs.values - int(costs.span[0] * costs.denominator)) / costs.denominator
        base = builder.store(np.where(costs.forbidden, FORBIDDEN, entries).ravel())
        strides = (costs.values.size // np.cumprod(costs.values.shape)).tolist()
        for scope in block.scopes.tolist():
            builder.add(TABLE, scope, strides, base=base)
    return builder.finish(vcsp)


class _Builder:
    def __init__(self, compiled: Mapping[Wide, Compiled]) -> None:
        self._compiled = compiled
        self._code: dict[int, tuple[int, int]] = {}
        self._constraints: list[tuple[int, ...]] = []
        self._weights: list[float] = []
        self._limits: list[Sequence[float]] = []
        self._variables: list[int] = []
        self._data: list[int] = []
        self._numbers: list[np.ndarray] = [np.zeros(0)]
        self._stored = self._counts = 0
        self._keys: list[int] = []
        self._terms: dict[int, tuple[int, float, Any]] = {}
        self._sums: dict[int, tuple[Any, float, Any]] = {}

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
        compiled = self._compiled.get(c)
        if isinstance(c, Function) and c.estimate and weight:
            self._add_estimate(c, c.estimate)
        elif compiled and isinstance(c, Function) and (weight or c.graded):
            self._code[len(self._constraints)] = compiled.program.address, compiled.member
            self.add(
                COMPILED, c.scope, [0] * len(c.scope), weight, limits=(0, 0, 0, compiled.grain)
            )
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

    def _store_term(self, term: Any) -> tuple[int, float]:
        """Returns where it starts, and its grain."""
        if id(term) not in self._terms:
            self._terms[id(term)] = self.store(term), _grain(set(term)), term
        return self._terms[id(term)][:2]

    def _add_sum(self, c: Wide, terms: Any, lower: float, upper: float, tolerance: float) -> None:
        if id(terms) not in self._sums:
            starts, steps = zip(*map(self._store_term, terms), strict=True)
            grain = math.exp(np.log([step for step in steps if step] or [1]).mean())
            self._sums[id(terms)] = starts, grain, terms  # keeping them keeps their id theirs
        starts, grain, _ = self._sums[id(terms)]
        self.add(SUM, c.scope, starts, _weight(c), limits=(lower, upper, tolerance, grain))

    def finish(self, vcsp: Vcsp) -> System:
        columns = np.array(self._constraints, np.int64).reshape(-1, 6)
        kind, arity, base, count, target, supported = np.ascontiguousarray(columns.T)
        code = np.zeros((len(kind), 2), np.int64)
        code[list(self._code)] = np.reshape(list(self._code.values()), (-1, 2))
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
            key_count=count,
            target=target,
            code=code,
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
