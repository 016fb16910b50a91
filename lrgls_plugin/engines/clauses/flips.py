"""Flip one variable and keep every score up to date, at constant work per touched clause."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import exact_sum
from lrgls_plugin.kernels.jit import helper, inline, kernel, signed
from lrgls_plugin.kernels.signatures import (
    Bools,
    Floats,
    Int32Rows,
    Int64Rows,
    Int64s,
    UInt8s,
    UInt32Rows,
    UInt32s,
)
from lrgls_plugin.model.draft import flatten, starts_of
from lrgls_plugin.transform.formula import Formula

# Columns of Flipping.clause. With one true literal, the xor of the true variables names it.
TRUE_COUNT, TRUE_XOR, WEIGHT, PLACE = range(4)
# Sides: columns of Flipping.score, rows of Flipping.false, and entries of Flipping.counters.
HARD, SOFT = range(2)
# Further entries of Flipping.counters.
GOOD, FIRST_SOFT, COST, STEP, BEST_BROKEN, BEST_COST, TRAIL = range(2, 9)


class Index(NamedTuple):
    """Read-only. Literal 2v is "v is true" and 2v + 1 its negation.

    Sums come first among the constraints, then the formula's clauses in order.
    """

    first_literal: UInt32s  # (constraints + 1,)
    literals: UInt32s
    first_occurrence: UInt32s  # (2 * variables + 1,)
    occurrences: UInt32s  # clauses, by literal
    first_term: UInt32s  # (2 * variables + 1,)
    terms: Int64Rows  # (sum, coefficient), by literal
    coefficients: Int64s  # beside the sums' entries of `literals`
    limits: Int64Rows  # (sums, 3): the limit, the least and the greatest coefficient
    cost: Int64s  # per constraint: its weight >> shift
    first_soft: int
    shift: int  # 0 unless the weights sum past int64


class Flipping(NamedTuple):
    """The state of one search. Soft clauses before counters[FIRST_SOFT] are treated as hard."""

    x: UInt8s
    clause: Int32Rows  # (constraints, 4)
    total: Int64s  # per sum
    score: Int64Rows  # (variables, 2): search weight gained by flipping, on each side
    false: UInt32Rows  # (2, constraints): stacks of the false constraints of each side
    good: UInt32s  # stack of every variable worth flipping, and of some that no longer are
    listed: Bools  # per variable: whether it is in `good`
    flipped_at: Int64s
    counters: Int64s
    multiplier: Floats  # what a unit of soft weight counts for: in force, and pending
    best: UInt8s
    trail: UInt32s  # the flips since `best` was current


def build_index(formula: Formula) -> Index:
    sums = formula.sums
    sum_literals, sum_starts = flatten([part.literals for part in sums])
    dimacs = np.concatenate((sum_literals, formula.literals))
    literals = (2 * np.abs(dimacs) - 2 + (dimacs < 0)).astype(np.uint32)
    first_literal = np.concatenate((sum_starts[:-1], sum_starts[-1] + formula.starts))
    coefficients = np.array([c for part in sums for c in part.coefficients], np.int64)
    in_sums, in_clauses = literals[: sum_starts[-1]], literals[sum_starts[-1] :]
    owners = np.repeat(np.arange(len(sums)), np.diff(sum_starts))
    first_occurrence = starts_of(np.bincount(in_clauses, minlength=2 * formula.variables))
    shift = max(exact_sum(formula.weights).bit_length() - 61, 0)
    first_soft = len(sums) + formula.hard
    index = Index(
        first_literal=first_literal.astype(np.uint32),
        literals=literals,
        first_occurrence=first_occurrence.astype(np.uint32),
        occurrences=np.zeros(len(in_clauses), np.uint32),
        first_term=starts_of(np.bincount(in_sums, minlength=2 * formula.variables)).astype("u4"),
        terms=np.stack((owners, coefficients), 1)[np.argsort(in_sums, kind="stable")],
        coefficients=coefficients,
        limits=np.array([(k, min(c), max(c)) for _, c, k in sums], np.int64).reshape(-1, 3),
        cost=np.pad((formula.weights >> shift).astype(np.int64), (first_soft, 0)),
        first_soft=first_soft,
        shift=shift,
    )
    _list_occurrences(index, first_occurrence)
    return index


@kernel
def _list_occurrences(index: Index, cursor: Int64s) -> None:
    for c in range(len(index.limits), len(index.cost)):
        for i in range(index.first_literal[c], index.first_literal[c + 1]):
            index.occurrences[cursor[index.literals[i]]] = c
            cursor[index.literals[i]] += 1


def new_walk(index: Index) -> Flipping:
    variables, constraints = len(index.first_term) // 2, len(index.cost)
    return Flipping(
        x=np.zeros(variables, np.uint8),
        clause=np.zeros((constraints, 4), np.int32),
        total=np.zeros(len(index.limits), np.int64),
        score=np.zeros((variables, 2), np.int64),
        false=np.zeros((2, constraints), np.uint32),
        good=np.zeros(variables, np.uint32),
        listed=np.zeros(variables, bool),
        flipped_at=np.zeros(variables, np.int64),
        counters=np.zeros(TRAIL + 1, np.int64),
        multiplier=np.ones(2),
        best=np.zeros(variables, np.uint8),
        trail=np.zeros(variables // 8 + 1, np.uint32),
    )


@inline
def gain(walk: Flipping, v: int) -> float:
    at = np.uint32(v)
    return walk.score[at, HARD] + walk.multiplier[0] * walk.score[at, SOFT]


@inline
def list_if_good(walk: Flipping, v: int) -> None:
    at = np.uint32(v)
    if gain(walk, v) > 0 and not walk.listed[at]:
        walk.listed[at] = True
        walk.good[np.uint32(walk.counters[GOOD])] = at
        walk.counters[GOOD] += 1


@inline
def _push_false(index: Index, walk: Flipping, c: int, side: int) -> None:
    place = np.uint32(walk.counters[np.uint32(side)])
    walk.false[np.uint32(side), place] = c
    walk.clause[np.uint32(c), PLACE] = place
    walk.counters[np.uint32(side)] += 1
    if side == SOFT:
        walk.counters[COST] += index.cost[np.uint32(c)]


@inline
def _pop_false(index: Index, walk: Flipping, c: int, side: int) -> None:
    walk.counters[np.uint32(side)] -= 1
    last = walk.false[np.uint32(side), np.uint32(walk.counters[np.uint32(side)])]
    place = np.uint32(walk.clause[np.uint32(c), PLACE])
    walk.false[np.uint32(side), place], walk.clause[last, PLACE] = last, place
    if side == SOFT:
        walk.counters[COST] -= index.cost[np.uint32(c)]


@helper
def score_sum(index: Index, walk: Flipping, s: int, weight: int) -> int:
    """Add a sum's part in its variables' scores: its excess, in least coefficients, is weighed."""
    excess, grain = walk.total[s] - index.limits[s, 0], index.limits[s, 1]
    if excess + index.limits[s, 2] <= 0:
        return 2
    now = min((max(excess, 0) + grain - 1) // grain, 2**20)
    for i in range(index.first_literal[s], index.first_literal[s + 1]):
        v, coefficient = index.literals[i] >> 1, index.coefficients[i]
        after = excess - coefficient if walk.x[v] != index.literals[i] & 1 else excess + coefficient
        walk.score[v, HARD] += weight * (now - min((max(after, 0) + grain - 1) // grain, 2**20))
        list_if_good(walk, v)
    return 5 * signed(index.first_literal[s + 1] - index.first_literal[s])


@helper
def _flip_in_sums(index: Index, walk: Flipping, v: int) -> int:
    """Called with x[v] already flipped."""
    work, now = 0, walk.x[v]
    for literal in range(2 * v, 2 * v + 2):
        for i in range(index.first_term[literal], index.first_term[literal + 1]):
            s, coefficient = index.terms[i, 0], index.terms[i, 1]
            walk.x[v] = 1 - now
            work += score_sum(index, walk, s, -walk.clause[s, WEIGHT])
            walk.x[v] = now
            was_false = walk.total[s] > index.limits[s, 0]
            walk.total[s] += coefficient if now != literal & 1 else -coefficient
            work += score_sum(index, walk, s, walk.clause[s, WEIGHT])
            if was_false != (walk.total[s] > index.limits[s, 0]):
                if was_false:
                    _pop_false(index, walk, s, HARD)
                else:
                    _push_false(index, walk, s, HARD)
    return work


@inline
def flip(index: Index, walk: Flipping, v: int) -> int:
    """Returns its work."""
    clause, score, counters = walk.clause, walk.score, walk.counters
    own, first_soft = np.uint32(v), counters[FIRST_SOFT]
    made = np.uint32(2 * own + walk.x[own])
    lost = np.uint32(made ^ 1)
    walk.x[own] ^= 1
    work = 20
    for i in range(index.first_occurrence[made], index.first_occurrence[np.uint32(made + 1)]):
        c = index.occurrences[i]
        count, others = clause[c, TRUE_COUNT], np.uint32(clause[c, TRUE_XOR])
        clause[c, TRUE_COUNT], clause[c, TRUE_XOR] = count + 1, others ^ own
        if count <= 1:
            side, weight = np.uint32(c >= first_soft), clause[c, WEIGHT]
            if count == 1:
                score[others, side] += weight
                list_if_good(walk, others)
            else:
                _pop_false(index, walk, c, side)
                score[own, side] -= weight
                for j in range(index.first_literal[c], index.first_literal[np.uint32(c + 1)]):
                    score[np.uint32(index.literals[j] >> 1), side] -= weight
                    work += 4
    for i in range(index.first_occurrence[lost], index.first_occurrence[np.uint32(lost + 1)]):
        c = index.occurrences[i]
        count, others = clause[c, TRUE_COUNT] - 1, np.uint32(clause[c, TRUE_XOR] ^ own)
        clause[c, TRUE_COUNT], clause[c, TRUE_XOR] = count, others
        if count <= 1:
            side, weight = np.uint32(c >= first_soft), clause[c, WEIGHT]
            if count == 1:
                score[others, side] -= weight
            else:
                _push_false(index, walk, c, side)
                score[own, side] += weight
                for j in range(index.first_literal[c], index.first_literal[np.uint32(c + 1)]):
                    u = np.uint32(index.literals[j] >> 1)
                    score[u, side] += weight
                    list_if_good(walk, u)
                    work += 4
    if len(index.terms):
        work += _flip_in_sums(index, walk, v)
    if counters[TRAIL] < len(walk.trail):
        walk.trail[np.uint32(counters[TRAIL])] = own
    counters[TRAIL] += 1
    counters[STEP] += 1
    walk.flipped_at[own] = counters[STEP]
    return work + 3 * signed(index.first_occurrence[2 * v + 2] - index.first_occurrence[2 * v])


@inline
def keep_if_best(walk: Flipping) -> None:
    counters = walk.counters
    if counters[HARD] > counters[BEST_BROKEN]:
        return
    if counters[HARD] < counters[BEST_BROKEN] or counters[COST] < counters[BEST_COST]:
        counters[BEST_BROKEN], counters[BEST_COST] = counters[HARD], counters[COST]
        if counters[TRAIL] <= len(walk.trail):
            for i in range(counters[TRAIL]):
                walk.best[walk.trail[i]] ^= 1
        else:
            for v in range(len(walk.x)):
                walk.best[v] = walk.x[v]
        counters[TRAIL] = 0


@kernel
def recompute(index: Index, walk: Flipping) -> int:
    """Everything else in the walk, from `x`, the weights, the multiplier and FIRST_SOFT."""
    counters, x = walk.counters, walk.x
    counters[HARD] = counters[SOFT] = counters[GOOD] = counters[COST] = counters[TRAIL] = 0
    for v in range(len(x)):
        walk.score[v, HARD] = walk.score[v, SOFT] = walk.listed[v] = 0
        walk.best[v] = x[v]
    for c in range(len(index.cost)):
        count = others = total = 0
        for i in range(index.first_literal[c], index.first_literal[c + 1]):
            if x[index.literals[i] >> 1] != index.literals[i] & 1:
                count += 1
                others ^= index.literals[i] >> 1
                total += index.coefficients[i] if c < len(walk.total) else 0
        side, weight = int(c >= counters[FIRST_SOFT]), walk.clause[c, WEIGHT]
        walk.clause[c, TRUE_COUNT], walk.clause[c, TRUE_XOR] = count, others
        if c < len(walk.total):
            walk.total[c] = total
            score_sum(index, walk, c, weight)
            if total > index.limits[c, 0]:
                _push_false(index, walk, c, HARD)
        elif count == 1:
            walk.score[others, side] -= weight
        elif count == 0:
            _push_false(index, walk, c, side)
            for i in range(index.first_literal[c], index.first_literal[c + 1]):
                walk.score[index.literals[i] >> 1, side] += weight
    for v in range(len(x)):
        list_if_good(walk, v)
    counters[BEST_BROKEN], counters[BEST_COST] = counters[HARD], counters[COST]
    return 6 * len(index.literals) + 4 * len(x)
