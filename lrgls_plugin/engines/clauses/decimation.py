"""A starting assignment built by unit propagation (after Cai, Luo and Zhang's decimation)."""

import numpy as np

from lrgls_plugin.engines.clauses.flips import Index
from lrgls_plugin.kernels.jit import helper, kernel, signed
from lrgls_plugin.kernels.signatures import Int32s, Int64Rows, Int64s, UInt8s, UInt32Rows

FREE = 2


def decimate(index: Index, preferred: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Hard unit clauses decide first, then soft ones, then `preferred`, in random order."""
    x = np.full(len(preferred), FREE, np.uint8)
    lengths = np.diff(index.first_literal).astype(np.int32)
    units = np.flatnonzero(lengths[len(index.limits) :] == 1) + len(index.limits)
    hard, soft = units[units < index.first_soft], units[units >= index.first_soft]
    soft = soft[
        np.argsort(-index.cost[soft] * random.uniform(random.uniform(0.5, 1), 1, len(soft)))
    ]
    queues = np.zeros((2, len(lengths)), np.uint32)
    queues[0, : len(hard)], queues[1, : len(soft)] = hard, soft
    ends = np.array([[0, len(hard)], [0, len(soft)]])
    order, room = random.permutation(len(x)), index.limits[:, 0].copy()
    _decimate(index, x, preferred.astype(np.uint8), order, lengths, queues, ends, room)
    return x


@helper
def _fits(index: Index, room: np.ndarray, literal: int) -> bool:
    for i in range(index.first_term[literal], index.first_term[literal + 1]):
        if index.terms[i, 1] > room[index.terms[i, 0]]:
            return False
    return True


@kernel
def _decimate(
    index: Index,
    x: UInt8s,
    preferred: UInt8s,
    order: Int64s,
    open_literals: Int32s,
    queues: UInt32Rows,
    ends: Int64Rows,
    room: Int64s,
) -> None:
    """`open_literals` turns negative once a clause is true. `room` is what each sum has left."""
    position = 0
    while position < len(order):
        side, literal = 0 if ends[0, 0] < ends[0, 1] else 1, -1
        if ends[side, 0] < ends[side, 1]:
            c = queues[side, ends[side, 0]]
            ends[side, 0] += 1
            if open_literals[c] == 1:
                for i in range(index.first_literal[c], index.first_literal[c + 1]):
                    if x[index.literals[i] >> 1] == FREE:
                        literal = signed(index.literals[i])
        else:
            v = order[position]
            position += 1
            if x[v] == FREE:
                literal = 2 * v + 1 - preferred[v]
        if literal < 0:
            continue
        if side == 1 and not _fits(index, room, literal) and _fits(index, room, literal ^ 1):
            literal ^= 1
        for i in range(index.first_term[literal], index.first_term[literal + 1]):
            room[index.terms[i, 0]] -= index.terms[i, 1]
        x[literal >> 1] = 1 - (literal & 1)
        for i in range(index.first_occurrence[literal], index.first_occurrence[literal + 1]):
            open_literals[index.occurrences[i]] = -1
        lost = literal ^ 1
        for i in range(index.first_occurrence[lost], index.first_occurrence[lost + 1]):
            c = index.occurrences[i]
            open_literals[c] -= 1
            if open_literals[c] == 1:
                side = int(c >= index.first_soft)
                queues[side, ends[side, 1]] = c
                ends[side, 1] += 1
