"""Re-anneal a small connected region with the rest fixed, and keep the outcome if no worse."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.tables.arrays import (
    FACTOR,
    NEIGHBOUR,
    TABLE,
    VARIABLE,
    WIDTH,
    Network,
    State,
    empty_state,
)
from lrgls_plugin.engines.tables.moves import move_along, other_value_within, rare_move
from lrgls_plugin.engines.tables.search import NetworkSearch
from lrgls_plugin.kernels.jit import helper, kernel, signed
from lrgls_plugin.kernels.random import below, exponential, uniform
from lrgls_plugin.kernels.signatures import Int32s, Int64s, Rng, UInt32Rows, UInt32s
from lrgls_plugin.work import Steps

_MAX_REGION = 64


class Region(NamedTuple):
    variables: Int64s
    slot: Int32s  # per variable of the network: its place in `variables`, or -1


class Workshop(NamedTuple):
    """A copy of the region to anneal in: its moves need not tell the variables outside."""

    region: Region
    state: State
    first_edge: UInt32s
    edges: UInt32Rows
    best: Int64s


def new_workshop(net: Network) -> Workshop:
    inner_edges = np.sort(np.diff(net.first_edge))[-_MAX_REGION:].sum()
    return Workshop(
        Region(np.zeros(_MAX_REGION, np.int64), np.full(len(net.size), -1, np.int32)),
        empty_state(net),
        np.zeros(_MAX_REGION + 1, np.uint32),
        np.zeros((inner_edges, 4), np.uint32),
        np.zeros(_MAX_REGION, np.int64),
    )


def region_search(search: NetworkSearch, state: State, shop: Workshop) -> Steps:
    while True:
        hot, cold = search.temperatures
        yield _reanneal(search.net, state, shop, search.rng, hot, cold, search.context.slice // 2)


@helper
def _grow(net: Network, state: State, region: Region, wanted: int, rng: np.ndarray) -> int:
    """Pick up to `wanted` connected variables around a costly one; returns how many."""
    variables, slot, x = region.variables, region.slot, state.x
    root = below(rng, len(x))
    for _ in range(1 << below(rng, 4)):
        other = below(rng, len(x))
        if state.local[net.row[other] + x[other]] > state.local[net.row[root] + x[root]]:
            root = other
    variables[0], slot[root] = root, 0
    count, choosy = 1, below(rng, 4)
    for _ in range(8 * wanted):
        if count == wanted:
            break
        v = variables[below(rng, count)]
        edges = signed(net.first_edge[v + 1] - net.first_edge[v])
        factors = signed(net.first_membership[v + 1] - net.first_membership[v])
        if edges + factors == 0:
            break
        pick = below(rng, edges + factors)
        if pick < edges:
            e = net.first_edge[v] + pick
            if choosy:
                e = _blocking_edge(net, state, v, e, rng)
            u = signed(net.edges[e, NEIGHBOUR])
        else:
            f = net.members[net.memberships[net.first_membership[v] + pick - edges], FACTOR]
            arity = net.first_member[f + 1] - net.first_member[f]
            u = signed(net.members[net.first_member[f] + below(rng, arity), VARIABLE])
        if slot[u] < 0:
            variables[count], slot[u] = u, count
            count += 1
    return count


@helper
def _blocking_edge(net: Network, state: State, v: int, e: int, rng: np.ndarray) -> int:
    """Of a few edges, the one that most stands in the way of a promising value of v."""
    row = net.row[v]
    value = below(rng, net.size[v])
    for _ in range(2):
        other = below(rng, net.size[v])
        if state.local[row + other] < state.local[row + value]:
            value = other
    first, last = net.first_edge[v], net.first_edge[v + 1]
    chosen, highest = e, 0
    for _ in range(min(last - first, 16)):
        at = net.edges[e, TABLE] + value * net.edges[e, WIDTH] + state.x[net.edges[e, NEIGHBOUR]]
        if net.pool[at] > highest:
            chosen, highest = e, net.pool[at]
        e = e + 1 if e + 1 < last else signed(first)
    return chosen


@helper
def adopt(net: Network, state: State, region: Region, count: int, values: np.ndarray) -> int:
    """Give the region's variables these values, and forget the region."""
    work = 0
    for i in range(count):
        v = region.variables[i]
        region.slot[v] = -1
        if state.x[v] != values[i]:
            work += rare_move(net, state, v, values[i])
    return work


@helper
def _copy_region(net: Network, state: State, shop: Workshop, count: int) -> int:
    copy, inner, work = shop.state, 0, 0
    for i in range(count):
        v = shop.region.variables[i]
        shop.best[i] = copy.x[v] = state.x[v]
        for at in range(net.row[v], net.row[v + 1]):
            copy.local[at] = state.local[at]
        for e in range(net.first_edge[v], net.first_edge[v + 1]):
            if shop.region.slot[net.edges[e, NEIGHBOUR]] >= 0:
                for column in range(4):
                    shop.edges[inner, column] = net.edges[e, column]
                inner += 1
        shop.first_edge[i + 1] = inner
        for j in range(net.first_membership[v], net.first_membership[v + 1]):
            f = net.members[net.memberships[j], FACTOR]
            copy.entry[f] = state.entry[f]
            for m in range(net.first_member[f], net.first_member[f + 1]):
                copy.x[net.members[m, VARIABLE]] = state.x[net.members[m, VARIABLE]]
        work += 150 + net.effort[v]
    copy.cost[0] = 0
    return work


@helper
def _melting_point(
    net: Network, state: State, region: Region, count: int, rng: np.ndarray
) -> float:
    """What a random allowed change in the region costs on average; 0 if none was met."""
    total, seen = 0.0, 0
    for i in range(count):
        v = region.variables[i]
        row = net.row[v]
        rise = state.local[row + below(rng, net.size[v])] - state.local[row + state.x[v]]
        if 0 < 2 * rise <= net.top:
            total += rise
            seen += 1
    return total / max(seen, 1)


@kernel
def _reanneal(
    net: Network,
    state: State,
    shop: Workshop,
    rng: Rng,
    hot: float,
    cold: float,
    budget: int,
) -> int:
    copy, variables, work = shop.state, shop.region.variables, 0
    while work < budget:
        count = _grow(net, state, shop.region, int(4 * (_MAX_REGION / 4) ** uniform(rng)), rng)
        work += _copy_region(net, state, shop, count)
        melting = _melting_point(net, state, shop.region, count, rng)
        temperature = max(3 * (melting if melting else hot) * 10.0 ** -uniform(rng), 2 * cold)
        # Cooling all the way matters: the cheap constraints must settle too.
        sweeps = 2 + int((1 + 3 * uniform(rng)) * np.log(temperature / cold))
        cooling = (cold / temperature) ** (1 / sweeps)
        least = 0
        for sweep in range(sweeps + 2):
            for i in range(count):
                v = variables[i]
                slack = int(temperature * exponential(rng))
                value = other_value_within(net, copy, v, slack, rng)
                work += 10 + (net.row[v + 1] - net.row[v]) // 4
                if value >= 0:
                    first, last = shop.first_edge[i], shop.first_edge[i + 1]
                    move_along(net, copy, v, value, shop.edges, first, last)
                    degree = net.first_edge[v + 1] - net.first_edge[v]
                    wide = net.first_membership[v + 1] - net.first_membership[v]
                    work += 15 + signed(
                        net.effort[v] * (last - first + wide + 1) // (degree + wide + 1)
                    )
            if copy.cost[0] <= least:
                least = copy.cost[0]
                for i in range(count):
                    shop.best[i] = copy.x[variables[i]]
            temperature *= cooling if sweep < sweeps else 0.3
        work += adopt(net, state, shop.region, count, shop.best)
    return work
