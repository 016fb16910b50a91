"""The flat form of a model of routes, and the state of one search on it.

Nodes are the items, and after them one for each route, at which it starts and ends.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.sequences.probing import new_scratch
from lrgls_plugin.engines.graph.sequences.views import Scratch, View
from lrgls_plugin.kernels.signatures import FloatRows, Floats, Int32Rows, Int32s, Int64Rows, Int64s

ADDRESS, MEMBER, FILL, PART = range(4)  # columns of Problem.checks
BASE, SCALE = range(2)  # columns of Problem.scales: its answer on no items, and its unit
PARKED = 3  # one more fill: the missing items are put at the end of some route
# Columns of Plan.prices, per route. The first three are also what a check's PART may be.
COST, BREACH, PEAK, LENGTH, STAYS, OVERLOAD = range(6)
SIZE, HASH, TOUCHED = range(3)  # columns of Plan.routes
LOGGED, CHANGED, MISSING, WORK, ROUND, IS_BEST, PARKING = range(7)  # entries of Plan.counters
# Entries of Plan.totals. The multipliers of breaches and overloads, and what arcs weigh.
ON_BREACH, ON_OVERLOAD, ON_LENGTH, TARGET, BEST_BREACH, BEST_COST = range(6)
RANK = 6  # where, among the places that the guide likes most, the best one lately lay
_CACHE = 2**16


class Problem(NamedTuple):
    """Read-only."""

    arcs: FloatRows  # by node and node
    guide: FloatRows  # those, and what the functions that are called roughly charge for them
    clashes: FloatRows  # the breach that an arc brings at least; empty if none is known
    stays: FloatRows  # by item and route; infinite where it may not be
    amounts: FloatRows  # by item and load
    limits: FloatRows  # by route and load
    depot: Int64s  # per route: equal for those with the same arcs and limits
    depots: int
    is_bag: Int64s  # per route: its order does not matter
    checks: Int64Rows  # functions that are called: on a route, and from `on_routes` on the plan
    scales: FloatRows
    applies: Int64Rows  # by check and route
    on_routes: int
    mate: Int64s  # per item: the one that follows it on its route; -2 - the one that it follows
    has_mates: int
    before: Int32Rows  # whether one item must precede another; empty if none must
    near: Int32Rows  # per item: the others, nearest first
    priorities: FloatRows  # ways to order the items that are put back
    keys: Int64Rows  # (2, nodes), random: for the hash of a route
    most: int  # items on a route
    pays_arcs: int  # 0 if they only show the way
    is_exact: int  # whether `guide` is all that a place costs, where nothing is breached
    is_symmetric: int
    are_alike: int  # the routes


class Plan(NamedTuple):
    following: Int64s  # per node
    previous: Int64s
    route: Int64s  # per node; -1 while an item is missing
    routes: Int64Rows
    loads: FloatRows
    prices: FloatRows  # per route; then of the checks on the whole plan, and of all
    saved: FloatRows  # the same, before this round
    changed: Int64s  # routes
    log: Int64Rows  # an item, and the node that it was taken from behind, or -1 if it was put in
    missing: Int64s
    tour: Int32s
    best: Int32s  # a tour
    bounds: Floats  # a heap of the places for one item...
    places: Int64Rows  # ...and the nodes that it and its mate would follow
    charges: Floats  # per route: what it charges that item, wherever it goes
    cache: FloatRows  # a route's COST, BREACH and PEAK...
    cache_keys: Int64s  # ...by its hash
    totals: Floats
    counters: Int64s
    scratch: Scratch


def new_plan(problem: Problem, view: View, fixed: np.ndarray) -> Plan:
    """With every item missing."""
    items, routes = len(view.tokens), view.routes
    nodes, room = (
        items + routes,
        40 * (items + routes) if problem.has_mates else 2 * (items + routes) + 200,
    )
    plan = Plan(
        following=np.arange(nodes),
        previous=np.arange(nodes),
        route=np.append(np.full(items, -1), np.arange(routes)),
        routes=np.zeros((routes, TOUCHED + 1), np.int64),
        loads=np.zeros(problem.limits.shape),
        prices=np.zeros((routes + 2, OVERLOAD + 1)),
        saved=np.zeros((routes + 2, OVERLOAD + 1)),
        changed=np.zeros(routes, np.int64),
        log=np.zeros((4 * nodes, 2), np.int64),
        missing=np.arange(items),
        tour=np.zeros(nodes, np.int32),
        best=np.zeros(nodes - 1, np.int32),
        bounds=np.zeros(room),
        places=np.zeros((room, 2), np.int64),
        charges=np.zeros(routes),
        cache=np.zeros((_CACHE, PEAK + 1)),
        cache_keys=np.zeros(_CACHE, np.int64),
        totals=np.array([1, 1, 1, np.inf, np.inf, np.inf, 0]),
        counters=np.zeros(PARKING + 1, np.int64),
        scratch=new_scratch(view, fixed),
    )
    plan.counters[MISSING] = items
    plan.counters[PARKING] = problem.is_bag.argmax() if problem.is_bag.any() else -1
    plan.prices[:routes, LENGTH] = problem.arcs.diagonal()[items:]
    plan.prices[-1, LENGTH] = plan.prices[:routes, LENGTH].sum()
    return plan
