"""Fill the buckets, pass their minima forward, and choose values on the way back."""

import numpy as np

from lrgls_plugin.engines.tables.arrays import (
    FACTOR,
    NEIGHBOUR,
    STRIDE,
    TABLE,
    VARIABLE,
    WIDTH,
    Network,
    State,
)
from lrgls_plugin.engines.tables.buckets.arrays import (
    ARENA,
    ARITY,
    BASE,
    FIXED,
    MAX_FUNCTIONS,
    NEXT,
    Buckets,
)
from lrgls_plugin.kernels.jit import helper, signed
from lrgls_plugin.kernels.random import below
from lrgls_plugin.kernels.vectors import lowest_bit


@helper
def _file(b: Buckets, arity: int) -> int:
    """Put the next function, whose scope is set, in its bucket. Returns its base; -1 if full."""
    f, size, first = b.used[0], 1, signed(b.scopes[b.used[0], 0])
    for a in range(arity):
        size *= b.size[b.scopes[f, a]]
        if b.rank[b.scopes[f, a]] < b.rank[first]:
            first = signed(b.scopes[f, a])
    if f + 1 == MAX_FUNCTIONS or b.used[1] + size > ARENA:
        return -1
    b.functions[f, BASE], b.functions[f, ARITY], b.functions[f, NEXT] = (
        b.used[1],
        arity,
        b.head[first],
    )
    b.head[first] = f
    b.used[0] += 1
    b.used[1] += size
    return int(b.functions[f, BASE])


@helper
def load(net: Network, state: State, b: Buckets, i: int) -> bool:
    """Copy the factors that slot i is the first of, as changes from their current cost."""
    v, slot, pool = b.region.variables[i], b.region.slot, net.pool
    for c in range(b.size[i]):
        b.unary[i, c] = state.local[net.row[v] + b.candidates[i, c]]
    for e in range(net.first_edge[v], net.first_edge[v + 1]):
        j = slot[net.edges[e, NEIGHBOUR]]
        if j < 0 or b.rank[j] == FIXED:
            continue
        at = signed(-1)
        if b.rank[j] > b.rank[i]:
            b.scopes[b.used[0], 0], b.scopes[b.used[0], 1] = j, i
            at = _file(b, 2)
            if at < 0:
                return False
        for c in range(b.size[i]):
            line = net.edges[e, TABLE] + b.candidates[i, c] * net.edges[e, WIDTH]
            b.unary[i, c] -= pool[line + b.candidates[j, 0]]
            for d in range(b.size[j] if at >= 0 else 0):
                b.arena[at + c * b.size[j] + d] = pool[line + b.candidates[j, d]]
    for membership in range(net.first_membership[v], net.first_membership[v + 1]):
        own = net.memberships[membership]
        f = net.members[own, FACTOR]
        for c in range(b.size[i]):
            shift = (b.candidates[i, c] - state.x[v]) * net.members[own, STRIDE]
            b.unary[i, c] -= pool[state.entry[f] + shift]
        arity, size, leads = signed(0), 1, True
        b.joint[0] = state.entry[f]
        for m in range(net.first_member[f], net.first_member[f + 1]):
            j = slot[net.members[m, VARIABLE]]
            if j >= 0 and b.rank[j] != FIXED and leads:
                leads = b.rank[j] >= b.rank[i]
                b.scopes[b.used[0], arity] = j
                arity += 1
                for d in range(1, b.size[j]):
                    shift = (b.candidates[j, d] - b.candidates[j, 0]) * net.members[m, STRIDE]
                    for k in range(size):
                        b.joint[d * size + k] = b.joint[k] + shift
                size *= b.size[j]
        if leads:
            at = _file(b, arity)
            if at < 0:
                return False
            for k in range(size):
                b.arena[at + k] = pool[b.joint[k]]
    return True


@helper
def eliminate(b: Buckets, i: int) -> int:
    """Pass the bucket's minimum on to a later bucket. Returns the work; -1 if there is no room."""
    scope, arity, size = b.scopes[b.used[0]], signed(0), 1
    for word in range(b.adjacent.shape[1]):
        mask = b.adjacent[i, word]
        while mask:
            j = 64 * word + lowest_bit(mask)
            mask &= mask - 1
            if b.rank[j] != FIXED:
                scope[arity] = j
                arity += 1
                size *= b.size[j]
    if arity == 0:
        return 0
    base, joint, index, work = _file(b, arity), b.joint, b.lookup, 0
    if base < 0:
        return -1
    for c in range(b.size[i]):
        for k in range(size):
            joint[c * size + k] = b.unary[i, c]
    f = b.head[i]
    while f >= 0:
        step = 1
        for a in range(b.functions[f, ARITY]):
            b.stride[b.scopes[f, a]] = step
            step *= b.size[b.scopes[f, a]]
        index[0], filled = b.functions[f, BASE], 1
        for a in range(arity):
            step, b.stride[scope[a]] = b.stride[scope[a]], 0
            later = index[filled:]
            for k in range(filled * (b.size[scope[a]] - 1)):
                later[k] = index[k] + step
            filled *= b.size[scope[a]]
        for c in range(b.size[i]):
            line, table = joint[c * size :], b.arena[c * b.stride[i] :]
            for k in range(size):
                line[k] += table[index[k]]
        b.stride[i] = 0
        work += 40 + size * (1 + b.size[i])
        f = b.functions[f, NEXT]
    message = b.arena[base:]
    for k in range(size):
        message[k] = joint[k]
    for c in range(1, b.size[i]):
        line = joint[c * size :]
        for k in range(size):
            message[k] = min(message[k], line[k])
    return work + size * b.size[i]


@helper
def choose(b: Buckets, i: int, rng: np.ndarray) -> None:
    """The best candidate, given the choices of all later slots; ties fall at random."""
    f = b.head[i]
    while f >= 0:
        at, step, own_step = b.functions[f, BASE], 1, 0
        for a in range(b.functions[f, ARITY]):
            j = b.scopes[f, a]
            if j == i:
                own_step = step
            else:
                at += step * b.chosen[j]
            step *= b.size[j]
        for c in range(b.size[i]):
            b.unary[i, c] += b.arena[at + c * own_step]
        f = b.functions[f, NEXT]
    best, ties = 0, 1
    for c in range(1, b.size[i]):
        if b.unary[i, c] <= b.unary[i, best]:
            ties = ties + 1 if b.unary[i, c] == b.unary[i, best] else 1
            if below(rng, ties) == 0:
                best = c
    b.chosen[i] = best
