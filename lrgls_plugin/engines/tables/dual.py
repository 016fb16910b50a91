"""The Lagrangian dual that relaxes the agreement of each factor with its variables.

Its multipliers move cost from factors to values without changing any assignment's total, so
the sum of the minima is a lower bound. They are raised by sequential block updates: TRW-S, and
SRMP for wide factors (Kolmogorov).
"""

import math
from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.tables.arrays import (
    FACTOR,
    NEIGHBOUR,
    STRIDE,
    TABLE,
    VARIABLE,
    WIDTH,
    Network,
)
from lrgls_plugin.kernels.jit import helper, kernel, signed
from lrgls_plugin.kernels.random import exponential
from lrgls_plugin.kernels.signatures import Floats, Int32s, Int64s, Rng
from lrgls_plugin.kernels.vectors import VECTOR_WIDTH, lower_to_sum
from lrgls_plugin.model.draft import starts_of
from lrgls_plugin.work import Steps


class Dual(NamedTuple):
    """A slot is one factor's copy of one variable: the edges first, then the members."""

    first: Int64s  # per slot: where its row of multipliers starts
    moved: Floats  # the multipliers: cost moved from the factor to the value
    belief: Floats  # per value: unary cost plus all that was moved to it
    reduced: Floats  # per value: the least that taking it adds to the bound
    marginal: Floats  # scratch: one row
    score: Floats  # scratch: one row
    joint: Floats  # scratch: one wide table
    x: Int32s  # the decoded assignment
    totals: Floats  # the bound so far, and the magnitude of what was summed for it


def multiplier_count(net: Network) -> int:
    return int(_slot_widths(net).sum())


def _slot_widths(net: Network) -> np.ndarray:
    return np.concatenate(
        (net.edges[net.reverse, WIDTH], np.diff(net.row)[net.members[:, VARIABLE]])
    )


def new_dual(net: Network) -> Dual:
    first = starts_of(_slot_widths(net))
    tables = net.members[:, STRIDE].astype(np.int64) * net.size[net.members[:, VARIABLE]]
    return Dual(
        first=first,
        moved=np.zeros(first[-1]),
        belief=net.unary.astype(float),
        reduced=np.zeros(len(net.unary)),
        marginal=np.zeros(np.diff(net.row).max()),
        score=np.zeros(net.size.max()),
        joint=np.zeros(tables.max(initial=0)),
        x=np.zeros(len(net.size), np.int32),
        totals=np.zeros(2),
    )


def sweep(net: Network, dual: Dual, forward: bool, budget: int) -> Steps:
    done = 0
    while done < len(net.size):
        done, work = _update(net, dual, forward, done, budget)
        yield work


def certify(net: Network, dual: Dual, budget: int) -> Steps:
    """Fill `totals` and `reduced` from the multipliers alone, whatever they are."""
    dual.totals[:] = net.constant
    done = 0
    while done < len(net.size):
        done, work = _certify(net, dual, done, budget)
        yield work


def safe_bound(dual: Dual) -> float:
    """`totals[0]` less all that floating-point rounding can have added to it."""
    return float(dual.totals[0] - dual.totals[1] * 2.0**-50)


def integer_bound(dual: Dual) -> int:
    return math.ceil(safe_bound(dual))


def value_bounds(dual: Dual) -> np.ndarray:
    """Per value, a cost that no assignment which takes it gets under."""
    margin = dual.totals[0] - safe_bound(dual)
    return safe_bound(dual) - margin + dual.reduced * (1 - 1e-9)


@helper
def _edge_marginal(net: Network, dual: Dual, e: int) -> int:
    """Per own value, the edge's least cost net of what it moved to the neighbour."""
    back, out = net.reverse[e], dual.marginal
    table, width = net.edges[back, TABLE], net.edges[back, WIDTH]
    rows = net.size[net.edges[e, NEIGHBOUR]]
    for k in range(width):
        out[k] = np.inf
    for other in range(rows):
        offset = -dual.moved[dual.first[back] + other]
        column = 0
        while column < width:
            lower_to_sum(out, column, net.pool, table + other * width + column, offset)
            column += VECTOR_WIDTH
    return int(60 + rows * (2 + width // 2))


@helper
def _member_marginal(net: Network, dual: Dual, own: int, decoded_from: int, decoded_to: int) -> int:
    """The same for a wide factor; variables in the decoded range keep their decoded value."""
    f, joint = net.members[own, FACTOR], dual.joint
    first = net.first_member[f]
    count = signed(net.members[first, STRIDE] * net.size[net.members[first, VARIABLE]])
    for at in range(count):
        joint[at] = net.pool[net.table[f] + at]
    for m in range(first, net.first_member[f + 1]):
        if m == own:
            continue
        u, stride, at = net.members[m, VARIABLE], net.members[m, STRIDE], 0
        while at < count:
            for k in range(net.size[u]):
                moved = dual.moved[dual.first[len(net.edges) + m] + k]
                if decoded_from <= u < decoded_to and k != dual.x[u]:
                    moved = -np.inf
                for _ in range(stride):
                    joint[at] -= moved
                    at += 1
    size, at = net.size[net.members[own, VARIABLE]], 0
    for k in range(size):
        dual.marginal[k] = np.inf
    while at < count:
        for k in range(size):
            for _ in range(net.members[own, STRIDE]):
                dual.marginal[k] = min(dual.marginal[k], joint[at])
                at += 1
    return int(40 + 2 * count * (net.first_member[f + 1] - first))


@helper
def _least(values: np.ndarray, start: int, count: int) -> float:
    least = np.inf
    for at in range(start, start + count):
        least = min(least, values[at])
    return least


@helper
def _collect(net: Network, dual: Dual, v: int, slot: int) -> None:
    """Move the marginal just computed from the factor to the variable."""
    size = net.size[v]
    least = _least(dual.marginal, 0, size)
    moved, belief = dual.moved[dual.first[slot] :], dual.belief[net.row[v] :]
    for k in range(size):
        wanted = min(dual.marginal[k] - least, 4.0 * net.top)  # hard costs would pile up forever
        belief[k] += wanted - moved[k]
        moved[k] = wanted


@helper
def _has_member_ahead(net: Network, own: int, forward: bool) -> bool:
    f = net.members[own, FACTOR]
    for m in range(net.first_member[f], net.first_member[f + 1]):
        if m != own and (net.members[m, VARIABLE] > net.members[own, VARIABLE]) == forward:
            return True
    return False


@helper
def _give_back(net: Network, dual: Dual, v: int, slot: int) -> None:
    moved, belief = dual.moved[dual.first[slot] :], dual.belief[net.row[v] :]
    for k in range(net.size[v]):
        moved[k] -= dual.marginal[k]
        belief[k] -= dual.marginal[k]


@kernel
def _update(net: Network, dual: Dual, forward: bool, done: int, budget: int) -> tuple[int, int]:
    """Each variable collects from the factors behind it and shares out to those ahead."""
    count, work = len(net.size), 0
    while done < count and work < budget:
        v = done if forward else count - 1 - done
        done += 1
        behind = ahead = 0
        for e in range(net.first_edge[v], net.first_edge[v + 1]):
            if (net.edges[e, NEIGHBOUR] > v) == forward:
                ahead += 1
            else:
                behind += 1
                work += _edge_marginal(net, dual, e) + 4 * net.size[v]
                _collect(net, dual, v, e)
        for i in range(net.first_membership[v], net.first_membership[v + 1]):
            own = net.memberships[i]
            ahead += _has_member_ahead(net, own, forward)
            if _has_member_ahead(net, own, not forward):
                behind += 1
                work += _member_marginal(net, dual, own, 0, 0)
                _collect(net, dual, v, len(net.edges) + own)
        least = _least(dual.belief, net.row[v], net.size[v])
        for k in range(net.size[v]):
            dual.marginal[k] = (dual.belief[net.row[v] + k] - least) / max(ahead, behind, 1)
        for e in range(net.first_edge[v], net.first_edge[v + 1]):
            if (net.edges[e, NEIGHBOUR] > v) == forward:
                _give_back(net, dual, v, e)
        for i in range(net.first_membership[v], net.first_membership[v + 1]):
            own = net.memberships[i]
            if _has_member_ahead(net, own, forward):
                _give_back(net, dual, v, len(net.edges) + own)
        work += 40 + 15 * ahead
    return done, work


@kernel
def decode(net: Network, dual: Dual, forward: bool, noise: float, rng: Rng) -> int:
    """Fill `dual.x`, in the direction opposite to the last sweep's.

    Each variable takes its best value, given those before it and the multipliers after.
    """
    count, work = len(net.size), 0
    for step in range(count):
        v = step if forward else count - 1 - step
        size, score = net.size[v], dual.score
        for k in range(size):
            score[k] = net.unary[net.row[v] + k]
        for e in range(net.first_edge[v], net.first_edge[v + 1]):
            u, back = net.edges[e, NEIGHBOUR], net.reverse[e]
            start = net.edges[back, TABLE] + dual.x[u] * net.edges[back, WIDTH]
            ahead = (u > v) == forward
            for k in range(size):
                score[k] += dual.moved[dual.first[e] + k] if ahead else net.pool[start + k]
            work += 10 + size
        for i in range(net.first_membership[v], net.first_membership[v + 1]):
            low, high = (0, v) if forward else (v + 1, count)
            work += _member_marginal(net, dual, net.memberships[i], low, high)
            for k in range(size):
                score[k] += dual.marginal[k]
        least = np.inf
        for k in range(size):
            perturbed = score[k] - noise * exponential(rng)
            if perturbed < least:
                least, dual.x[v] = perturbed, k
    return work + 4 * len(dual.reduced)


@kernel
def _certify(net: Network, dual: Dual, v: int, budget: int) -> tuple[int, int]:
    work = 0
    while v < len(net.size) and work < budget:
        row, size = signed(net.row[v]), net.size[v]
        edges = signed(net.first_edge[v + 1] - net.first_edge[v])
        slots = edges + signed(net.first_membership[v + 1] - net.first_membership[v])
        magnitude, bound = 0.0, 0.0
        for k in range(size):
            dual.belief[row + k] = dual.reduced[row + k] = net.unary[row + k]
        for i in range(slots):
            if i < edges:
                slot = net.first_edge[v] + i
                work += _edge_marginal(net, dual, slot)
                counts_here = net.edges[slot, NEIGHBOUR] > v
            else:
                own = signed(net.memberships[net.first_membership[v] + i - edges])
                work += _member_marginal(net, dual, own, 0, 0)
                slot = len(net.edges) + own
                counts_here = own == net.first_member[net.members[own, FACTOR]]
            least, largest = np.inf, 0.0
            for k in range(size):
                moved = dual.moved[dual.first[slot] + k]
                least, largest = min(least, dual.marginal[k] - moved), max(largest, abs(moved))
                dual.belief[row + k] += moved
            for k in range(size):
                dual.reduced[row + k] += dual.marginal[k] - least
            bound += least if counts_here else 0.0
            magnitude += largest + abs(least)
            work += 4 * size
        least = _least(dual.belief, row, size)
        for k in range(size):
            dual.reduced[row + k] -= least
        dual.totals[0] += bound + least
        # A sum of n terms errs by at most n roundings of its magnitude; a table has under 32 axes.
        dual.totals[1] += (slots + 32) * (magnitude + abs(least)) + abs(dual.totals[0])
        v += 1
    return v, work
