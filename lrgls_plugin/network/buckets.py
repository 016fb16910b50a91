"""Solve a region exactly by bucket elimination (Dechter), with the rest fixed.

Variables that would make a table too large are fixed too, and large domains are cut to a few
candidates, so the region can be as loose as a forest or as dense as a small clique.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.kernels.jit import helper, kernel, signed
from lrgls_plugin.kernels.lanes import lowest_bit
from lrgls_plugin.kernels.random import below, uniform
from lrgls_plugin.network.arrays import (
    FACTOR,
    NEIGHBOUR,
    STRIDE,
    TABLE,
    VARIABLE,
    WIDTH,
    Network,
    State,
)
from lrgls_plugin.network.board import Board
from lrgls_plugin.network.regions import Region, adopt, grow, new_region
from lrgls_plugin.search.schedule import Steps

MAX_REGION = 512
MAX_WIDTH = 16  # a joint table has at most 2**MAX_WIDTH entries
MAX_CANDIDATES = 64
_ARENA = 2**21
_MAX_FUNCTIONS = 2**15
_FIXED = MAX_REGION  # the rank of a variable that keeps its value
# Columns of Buckets.functions.
_BASE, _ARITY, _NEXT = range(3)


class Buckets(NamedTuple):
    """Region variables go by their slot, and their values by their place among the candidates."""

    region: Region
    size: np.ndarray  # number of candidates
    candidates: np.ndarray  # (slots, MAX_CANDIDATES); the current value is the first
    unary: np.ndarray  # (slots, MAX_CANDIDATES)
    adjacent: np.ndarray  # (slots, words) bit matrix
    width: np.ndarray  # log2 of the joint table that eliminating the slot would make
    weight: np.ndarray  # log2 of `size`
    order: np.ndarray
    rank: np.ndarray
    head: np.ndarray  # per slot: the first function of its bucket, or -1
    functions: np.ndarray  # (functions, 3)
    scopes: np.ndarray  # (functions, MAX_WIDTH) slots; the first varies fastest
    used: np.ndarray  # functions, arena entries
    arena: np.ndarray
    joint: np.ndarray
    lookup: np.ndarray
    stride: np.ndarray  # per slot, zero between uses
    chosen: np.ndarray
    keys: np.ndarray  # scratch: one row of values


def new_buckets(net: Network) -> Buckets:
    slots = min(MAX_REGION, len(net.size))

    def integers(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int64)

    return Buckets(
        region=new_region(net, slots),
        size=integers(slots),
        candidates=integers(slots, MAX_CANDIDATES),
        unary=integers(slots, MAX_CANDIDATES),
        adjacent=integers(slots, -(-slots // 64)),
        width=np.zeros(slots),
        weight=np.zeros(slots),
        order=integers(slots),
        rank=integers(slots),
        head=integers(slots),
        functions=np.empty((_MAX_FUNCTIONS, 3), np.int64),
        scopes=np.empty((_MAX_FUNCTIONS, MAX_WIDTH), np.int16),
        used=integers(2),
        arena=np.empty(_ARENA, np.int64),
        joint=np.empty(2**MAX_WIDTH, np.int64),
        lookup=np.empty(2**MAX_WIDTH, np.uint32),
        stride=integers(slots),
        chosen=integers(slots),
        keys=np.zeros(net.size.max()),
    )


def bucket_search(board: Board, state: State, buckets: Buckets) -> Steps:
    net, random, unguided = board.net, board.context.random, np.zeros(0)
    while True:
        work = 0
        while work < board.context.slice // 2:
            guide = board.reduced_costs if random.random() < 0.5 else None
            wanted = min(int(2 ** random.uniform(4, 10)), MAX_REGION)
            candidates = min(int(2 ** random.uniform(1, 6.5)), MAX_CANDIDATES)
            width = random.uniform(6, 12)
            guide = unguided if guide is None else guide
            spent, whole = _solve_region(
                net, state, buckets, board.rng, wanted, candidates, width, guide
            )
            work += spent + 20_000
            if whole:
                board.offer(state.x, int(state.cost[0]))
                board.bound = int(state.cost[0])
                break
        yield work


@helper
def _pick_candidates(
    net: Network, state: State, b: Buckets, i: int, limit: int, guide: np.ndarray, rng: np.ndarray
) -> None:
    """The current value, then those that look best to the guide or to the local costs."""
    v = b.region.variables[i]
    row, size = net.row[v], net.size[v]
    count = min(size, limit)
    b.size[i], b.weight[i] = count, np.log2(count)
    for k in range(size):
        look = guide[row + k] if len(guide) else state.local[row + k]
        b.keys[k] = (look + 0.5) * (0.3 + uniform(rng))
    value = signed(state.x[v])
    for c in range(count):
        b.candidates[i, c], b.keys[value] = value, np.inf
        for k in range(size):
            if b.keys[k] < b.keys[value]:
                value = k


@helper
def _connect(net: Network, b: Buckets, slots: int) -> None:
    slot = b.region.slot
    for i in range(slots):
        v = b.region.variables[i]
        for word in range(b.adjacent.shape[1]):
            b.adjacent[i, word] = 0
        for e in range(net.first_edge[v], net.first_edge[v + 1]):
            j = slot[net.edges[e, NEIGHBOUR]]
            if j >= 0:
                b.adjacent[i, j >> 6] |= 1 << (j & 63)
        for own in range(net.first_membership[v], net.first_membership[v + 1]):
            f = net.members[net.memberships[own], FACTOR]
            for m in range(net.first_member[f], net.first_member[f + 1]):
                j = slot[net.members[m, VARIABLE]]
                if j >= 0:
                    b.adjacent[i, j >> 6] |= 1 << (j & 63)
        b.adjacent[i, i >> 6] |= 1 << (i & 63)
        b.rank[i], b.head[i], b.width[i] = -1, -1, 0.0
        for word in range(b.adjacent.shape[1]):
            mask = b.adjacent[i, word]
            while mask:
                b.width[i] += b.weight[64 * word + lowest_bit(mask)]
                mask &= mask - 1


@helper
def _plan(b: Buckets, slots: int, limit: float, rng: np.ndarray) -> int:
    """Eliminate the narrowest slot or, if too wide, fix a wide one. Returns the free count."""
    free, words, room = 0, b.adjacent.shape[1], float(_ARENA // 2)
    for _ in range(slots):
        i, least = 0, np.inf
        for j in range(slots):
            if b.width[j] < least:
                i, least = j, b.width[j]
        fits = least <= limit + 1e-6 and 2.0**least <= room
        if fits:
            b.order[free], b.rank[i] = i, free
            free += 1
            room -= 2.0 ** (least - b.weight[i])
        else:
            widest = 0.0
            for j in range(slots):
                if b.rank[j] < 0:
                    noisy = (b.width[j] + 1) * (0.2 + uniform(rng))
                    if noisy > widest:
                        i, widest = j, noisy
            b.rank[i] = _FIXED
        b.width[i] = np.inf
        b.adjacent[i, i >> 6] &= ~(1 << (i & 63))
        for word in range(words):
            mask = b.adjacent[i, word]
            while mask:
                j = 64 * word + lowest_bit(mask)
                mask &= mask - 1
                b.adjacent[j, i >> 6] &= ~(1 << (i & 63))
                b.width[j] -= b.weight[i]
                for other in range(words if fits else 0):
                    added = b.adjacent[i, other] & ~b.adjacent[j, other]
                    b.adjacent[j, other] |= added
                    while added:
                        b.width[j] += b.weight[64 * other + lowest_bit(added)]
                        added &= added - 1
    return free


@helper
def _file(b: Buckets, arity: int) -> int:
    """Put the next function, whose scope is set, in its bucket. Returns its base; -1 if full."""
    f, size, first = b.used[0], 1, signed(b.scopes[b.used[0], 0])
    for a in range(arity):
        size *= b.size[b.scopes[f, a]]
        if b.rank[b.scopes[f, a]] < b.rank[first]:
            first = signed(b.scopes[f, a])
    if f + 1 == _MAX_FUNCTIONS or b.used[1] + size > _ARENA:
        return -1
    b.functions[f, _BASE], b.functions[f, _ARITY], b.functions[f, _NEXT] = (
        b.used[1],
        arity,
        b.head[first],
    )
    b.head[first] = f
    b.used[0] += 1
    b.used[1] += size
    return int(b.functions[f, _BASE])


@helper
def _load(net: Network, state: State, b: Buckets, i: int) -> bool:
    """Copy the factors that slot i is the first of, as changes from their current cost."""
    v, slot, pool = b.region.variables[i], b.region.slot, net.pool
    for c in range(b.size[i]):
        b.unary[i, c] = state.local[net.row[v] + b.candidates[i, c]]
    for e in range(net.first_edge[v], net.first_edge[v + 1]):
        j = slot[net.edges[e, NEIGHBOUR]]
        if j < 0 or b.rank[j] == _FIXED:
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
            if j >= 0 and b.rank[j] != _FIXED and leads:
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
def _eliminate(b: Buckets, i: int) -> int:
    """Pass the bucket's minimum on to a later bucket. Returns the work; -1 if there is no room."""
    scope, arity, size = b.scopes[b.used[0]], signed(0), 1
    for word in range(b.adjacent.shape[1]):
        mask = b.adjacent[i, word]
        while mask:
            j = 64 * word + lowest_bit(mask)
            mask &= mask - 1
            if b.rank[j] != _FIXED:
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
        for a in range(b.functions[f, _ARITY]):
            b.stride[b.scopes[f, a]] = step
            step *= b.size[b.scopes[f, a]]
        index[0], filled = b.functions[f, _BASE], 1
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
        f = b.functions[f, _NEXT]
    message = b.arena[base:]
    for k in range(size):
        message[k] = joint[k]
    for c in range(1, b.size[i]):
        line = joint[c * size :]
        for k in range(size):
            message[k] = min(message[k], line[k])
    return work + size * b.size[i]


@helper
def _choose(b: Buckets, i: int, rng: np.ndarray) -> None:
    """The best candidate, given the choices of all later slots; ties fall at random."""
    f = b.head[i]
    while f >= 0:
        at, step, own_step = b.functions[f, _BASE], 1, 0
        for a in range(b.functions[f, _ARITY]):
            j = b.scopes[f, a]
            if j == i:
                own_step = step
            else:
                at += step * b.chosen[j]
            step *= b.size[j]
        for c in range(b.size[i]):
            b.unary[i, c] += b.arena[at + c * own_step]
        f = b.functions[f, _NEXT]
    best, ties = 0, 1
    for c in range(1, b.size[i]):
        if b.unary[i, c] <= b.unary[i, best]:
            ties = ties + 1 if b.unary[i, c] == b.unary[i, best] else 1
            if below(rng, ties) == 0:
                best = c
    b.chosen[i] = best


@kernel
def _solve_region(
    net: Network,
    state: State,
    b: Buckets,
    rng: np.ndarray,
    wanted: int,
    candidates: int,
    width: float,
    guide: np.ndarray,
) -> tuple[int, bool]:
    """Returns the work, and whether the region was the whole network with all its values.

    The cost cannot rise. `guide` ranks candidates, unless it is empty.
    """
    slots = signed(len(state.x))
    if wanted >= slots:
        for i in range(slots):
            b.region.variables[i] = b.region.slot[i] = i
    else:
        slots = grow(net, state, b.region, wanted, rng)
    whole, work = slots == len(state.x), 2 * slots * slots
    for i in range(slots):
        v = b.region.variables[i]
        _pick_candidates(net, state, b, i, candidates, guide, rng)
        whole &= b.size[i] == net.size[v]
        work += 200 + 4 * net.effort[v] + 2 * b.size[i] * net.size[v]
        b.chosen[i] = 0
    _connect(net, b, slots)
    free = _plan(b, slots, width, rng)
    b.used[0] = b.used[1] = 0
    fits = True
    for position in range(free):
        i = b.order[position]
        fits = fits and _load(net, state, b, i)
        spent = _eliminate(b, i) if fits else -1
        fits = spent >= 0
        work += spent
    for position in range(free - 1 if fits else -1, -1, -1):
        _choose(b, b.order[position], rng)
    for i in range(slots):
        b.chosen[i] = b.candidates[i, b.chosen[i]]
    work += 2 * b.used[1] + adopt(net, state, b.region, slots, b.chosen)
    return work, whole and fits and free == slots
