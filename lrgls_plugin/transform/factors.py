"""A model of tables as non-negative int64 costs, the form that simplification works on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import Exact, exact_sum, rescale
from lrgls_plugin.model.blocks import Stack, stack_of
from lrgls_plugin.model.draft import STACKABLE, starts_of
from lrgls_plugin.model.vcsp import Vcsp


class Group(NamedTuple):
    scopes: np.ndarray  # (factors, arity), arity 2 or more
    tables: np.ndarray  # along the first axis
    which: np.ndarray  # the table of each factor

    @property
    def shape(self) -> tuple[int, ...]:
        return self.tables.shape[1:]


def grouped(uses: Iterable[tuple[np.ndarray, Sequence[Sequence[int]]]]) -> list[Group]:
    """From tables, each with its scopes. Small ones of one shape come together."""
    alike: dict[object, list[tuple[np.ndarray, Sequence[Sequence[int]]]]] = {}
    for use in uses:
        table = use[0]
        alike.setdefault(table.shape if table.size <= STACKABLE else id(table), []).append(use)
    return [
        Group(
            np.array([scope for _, scopes in members for scope in scopes], np.int32),
            np.array([table for table, _ in members]) if len(members) > 1 else members[0][0][None],
            np.repeat(np.arange(len(members)), [len(scopes) for _, scopes in members]),
        )
        for members in alike.values()
    ]


@dataclass(frozen=True, eq=False)
class Factors:
    """Entries are at most `top`, which means forbidden; a feasible total is below it."""

    sizes: np.ndarray
    unary: np.ndarray  # variable v's costs start at starts[v]
    groups: Sequence[Group]
    constant: int
    top: int

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.sizes)

    @cached_property
    def count(self) -> int:
        return sum(len(group.scopes) for group in self.groups)

    @cached_property
    def entries(self) -> int:
        """Over all tables, a shared one counted at each use."""
        return sum(len(group.scopes) * math.prod(group.shape) for group in self.groups)

    def value_positions(self, variables: np.ndarray, size: int) -> np.ndarray:
        """(variables, size): where these variables' values stand in `unary`."""
        return self.starts[variables][:, None] + np.arange(size)

    def cost(self, x: np.ndarray) -> int:
        """At least `top` if the assignment is forbidden."""
        entries = [group.tables[group.which, *x[group.scopes.T]] for group in self.groups]
        return self.constant + sum(map(exact_sum, [self.unary[self.starts[:-1] + x], *entries]))

    def cheapest_values(self) -> np.ndarray:
        """Each variable's value of least unary cost."""
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return (np.lexsort((self.unary, owners))[self.starts[:-1]] - self.starts[:-1]).astype("i4")


class Scale(NamedTuple):
    """An assignment's true cost is at least offset + unit * its cost in Factors."""

    offset: Exact
    unit: Exact
    exact: bool  # "at least" is "exactly"

    def true_bound(self, cost: int) -> Exact:
        return self.offset + self.unit * cost


def factors_of(vcsp: Vcsp) -> tuple[Factors, Scale]:
    """Costs too fine for int64 are rounded down, so that bounds stay true."""
    stacks = [*map(stack_of, vcsp.tables), *vcsp.stacks]
    denominator = math.lcm(*{stack.costs.denominator for stack in stacks})
    room = 2**60 // (sum(len(stack.scopes) for stack in stacks) + len(vcsp.sizes) + 1)
    tables = [_above_least(stack, denominator) for stack in stacks]
    exact = _spread(stacks, tables) < room
    if not exact:
        tables = _without_gap(stacks, tables, room)
    spread = _spread(stacks, tables)
    coarseness = spread // room + 1
    top = spread // coarseness + 1
    starts = starts_of(vcsp.sizes)
    unary = np.zeros(starts[-1], np.int64)
    groups = []
    for stack, table in zip(stacks, tables, strict=True):
        table = rescale(table, Fraction(1, coarseness)).astype(np.int64, copy=False)
        table = np.where(stack.costs.forbidden, top, table) if stack.costs.forbids else table
        if table.ndim == 2:
            np.add.at(unary, starts[stack.scopes] + np.arange(table.shape[1]), table[stack.which])
        elif (used := table.reshape(len(table), -1).max(1)[stack.which] > 0).any():
            groups.append(Group(stack.scopes[used], table, stack.which[used]))
    factors = Factors(np.array(vcsp.sizes), np.minimum(unary, top), groups, 0, int(top))
    return factors, Scale(vcsp.floor, Fraction(coarseness, denominator), exact)


def _above_least(stack: Stack, denominator: int) -> np.ndarray:
    costs, least = stack.costs, stack.ends[0]
    values = costs.values
    if least.any():
        values = np.where(costs.forbidden, 0, values - least.reshape(-1, *[1] * (values.ndim - 1)))
    return rescale(values, denominator // costs.denominator)


def _spread(stacks: list[Stack], tables: list[np.ndarray]) -> int:
    pairs = zip(stacks, tables, strict=True)
    return sum(exact_sum(t.reshape(len(t), -1).max(1)[stack.which]) for stack, t in pairs)


def _without_gap(stacks: list[Stack], tables: list[np.ndarray], room: int) -> list[np.ndarray]:
    """Costs such as 1e30 stand for "never". Cut down, they leave the others their digits."""
    cap = room // (sum(len(stack.scopes) for stack in stacks) + 1)
    small = _spread(stacks, [np.where(table > cap, 0, table) for table in tables])
    huge = np.concatenate([table[table > cap] for table in tables])
    is_level = len(huge) and int(huge.max()) - int(huge.min()) <= int(huge.min()) >> 20
    return (
        [np.minimum(table, small + 1) for table in tables]
        if is_level and 0 < small < cap
        else tables
    )
