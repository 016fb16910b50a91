"""Choose which variables of a region to eliminate, and in what order."""

import numpy as np

from lrgls_plugin.engines.tables.arrays import FACTOR, NEIGHBOUR, VARIABLE, Network
from lrgls_plugin.engines.tables.buckets.arrays import ARENA, FIXED, Buckets
from lrgls_plugin.kernels.jit import helper
from lrgls_plugin.kernels.random import uniform
from lrgls_plugin.kernels.vectors import lowest_bit


@helper
def connect(net: Network, b: Buckets, slots: int) -> None:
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
def plan(b: Buckets, slots: int, limit: float, rng: np.ndarray) -> int:
    """Eliminate the narrowest slot or, if too wide, fix a wide one. Returns the free count."""
    free, words, room = 0, b.adjacent.shape[1], float(ARENA // 2)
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
            b.rank[i] = FIXED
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
