"""A model of tables as non-negative int64 costs, the form that simplification works on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import Exact, rescale
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.model.vcsp import Vcsp


class Group(NamedTuple):
    scopes: np.ndarray  # (factors, arity), arity 2 or more
    table: np.ndarray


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
        return sum(len(scopes) * table.size for scopes, table in self.groups)

    def value_positions(self, variables: np.ndarray, size: int) -> np.ndarray:
        """(variables, size): where these variables' values stand in `unary`."""
        return self.starts[variables][:, None] + np.arange(size)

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
    denominator = math.lcm(*{block.costs.denominator for block in vcsp.tables})
    uses = sum(len(block.scopes) for block in vcsp.tables) + len(vcsp.sizes) + 1
    spread = denominator * sum(
        (block.costs.span[1] - block.costs.span[0]) * len(block.scopes) for block in vcsp.tables
    )
    coarseness = spread * uses // 2**60 + 1
    top = spread // coarseness + 1
    starts = starts_of(vcsp.sizes)
    unary = np.zeros(starts[-1], np.int64)
    groups = []
    for block in vcsp.tables:
        costs = block.costs
        least = int(costs.span[0] * costs.denominator)
        table = np.where(costs.forbidden, 0, costs.values - least) if least else costs.values
        table = rescale(table, Fraction(denominator, costs.denominator * coarseness))
        table = (np.where(costs.forbidden, top, table) if costs.forbids else table).astype(np.int64)
        if table.ndim == 1:
            np.add.at(unary, starts[block.scopes] + np.arange(len(table)), table[None, :])
        elif table.any():
            groups.append(Group(block.scopes, table))
    factors = Factors(vcsp.sizes, np.minimum(unary, top), groups, 0, int(top))
    return factors, Scale(vcsp.floor, Fraction(coarseness, denominator), coarseness == 1)
