"""Draw the consequences of the new events, the cheap constraints' first."""

import numpy as np

from lrgls_plugin.engines.propagation.arrays import (
    BY_CLAUSE,
    BY_EDGE,
    BY_LINK,
    BY_NO_EDGE,
    BY_SUM,
    DATA,
    DELAY,
    DETAIL,
    END,
    FACTOR,
    FIRST,
    FLOOR_DIVIDE,
    FOLLOWING,
    FROM,
    HEAD,
    KIND,
    LEVEL,
    LIMIT,
    LIVE_END,
    LOOKUP,
    MEMBER,
    MODULO,
    NEXT,
    NOW,
    OLD,
    OP,
    PRODUCT,
    QUEUED,
    REASON,
    REASONS,
    RESULT,
    SCALE,
    SIDE,
    SLOW_DUE,
    SUMS_DUE,
    TO,
    TOTAL,
    TRAIL,
    TRIGGER,
    WIDEST,
    WORK,
    Network,
    Tree,
)
from lrgls_plugin.engines.propagation.loads import propagate_load
from lrgls_plugin.engines.propagation.trail import bound, is_fixed, note, push, push_noted, unsigned
from lrgls_plugin.expressions.compiled.heap import ROUNDS
from lrgls_plugin.kernels.calls import call_compiled
from lrgls_plugin.kernels.jit import helper, inline, signed


@inline
def watch(tree: Tree, learnt: int, node: int, side: int, level: int) -> None:
    """Have a clause visited when this literal of it becomes false."""
    own, trigger = unsigned(node), unsigned(side ^ 1)
    tree.watches[own, NEXT], tree.watches[own, TRIGGER] = tree.heads[learnt, trigger], 1 - level
    tree.heads[learnt, trigger] = node


@inline
def _visit_clauses(tree: Tree, learnt: int, side: int, old: int, new: int) -> bool:
    watches, literals = tree.watches, tree.literals
    previous, node, work = -1, tree.heads[learnt, unsigned(side)], 0
    while node >= 0:
        own, has_moved = unsigned(node), False
        following, work = watches[own, NEXT], work + 3
        is_false = old < watches[own, TRIGGER] <= new
        if is_false and bound(tree, watches[own, SIDE]) < watches[own, LEVEL]:
            first, end = (
                tree.clauses[unsigned(node >> 1), FIRST],
                tree.clauses[unsigned(node >> 1), END],
            )
            mine, other = unsigned(first + (node & 1)), unsigned(first + 1 - (node & 1))
            last, level = literals[other, SIDE], literals[other, LEVEL]
            watches[own, SIDE], watches[own, LEVEL], work = last, level, work + 10
            for k in range(first + 2, end if bound(tree, last) < level else 0):
                spare, height, work = (
                    literals[unsigned(k), SIDE],
                    literals[unsigned(k), LEVEL],
                    work + 2,
                )
                if bound(tree, spare ^ 1) <= -height:
                    literals[unsigned(k), SIDE] = literals[mine, SIDE]
                    literals[unsigned(k), LEVEL] = literals[mine, LEVEL]
                    literals[mine, SIDE], literals[mine, LEVEL], has_moved = spare, height, True
                    if previous < 0:
                        tree.heads[learnt, unsigned(side)] = following
                    else:
                        watches[unsigned(previous), NEXT] = following
                    watch(tree, learnt, node, spare, height)
                    break
            if not (has_moved or push(tree, last, level, BY_CLAUSE, node >> 1, 0)):
                return False
        previous, node = previous if has_moved else node, following
    tree.counters[WORK] += work
    return True


@helper
def _refute_cycle(network: Network, tree: Tree, edge: int) -> bool:
    """The edge closes a cycle that would raise its own bounds without end."""
    first, edges = tree.counters[REASONS], network.edges
    note(tree, edges[edge, SIDE], edges[edge, LEVEL])
    t = tree.last[edges[edge, FROM]]
    while tree.events[t, SIDE] != edges[edge, TO]:
        own = tree.events[t, REASON]
        note(tree, edges[own, SIDE], edges[own, LEVEL])
        t = tree.events[t, DETAIL]
    return push_noted(tree, 0, 1, first)


@inline
def _follow(network: Network, tree: Tree, edge: int, source: int, level: int) -> bool:
    """An edge that is on raises its end to this level."""
    to, parent = network.edges[unsigned(edge), TO], tree.last[unsigned(source)]
    earlier, t, start = tree.last[unsigned(to)], parent, tree.depths[tree.counters[NOW], 0]
    if earlier >= start:
        # Several rises may chase each other round a cycle, so now and then it looks further back.
        oldest = earlier if tree.counters[TRAIL] & 127 else start
        while t >= oldest and tree.events[unsigned(t), SIDE] != to:
            t = (
                tree.events[unsigned(t), DETAIL]
                if tree.events[unsigned(t), KIND] == BY_EDGE
                else -1
            )
        if t >= oldest:
            return _refute_cycle(network, tree, edge)
    return push(tree, to, level, BY_EDGE, edge, parent)


@inline
def _visit_edges(network: Network, tree: Tree, side: int) -> bool:
    edges, low = network.edges, bound(tree, side)
    first, end = network.first_edge[unsigned(side)], network.first_edge[unsigned(side + 1)]
    tree.counters[WORK] += 3 * (end - first)
    for edge in range(first, end):
        own = unsigned(edge)
        to, level = edges[own, TO], low + edges[own, DELAY]
        if level > bound(tree, to):
            guard, needed = edges[own, SIDE], edges[own, LEVEL]
            if bound(tree, guard) >= needed:
                if not _follow(network, tree, edge, side, level):
                    return False
            elif level + bound(tree, to ^ 1) > 0:
                if not push(tree, guard ^ 1, 1 - needed, BY_NO_EDGE, edge, low):
                    return False
    link = tree.first_link[unsigned(side)]
    while link >= 0:
        own = unsigned(link)
        if not push(tree, tree.links[own, TO], low + tree.links[own, DELAY], BY_LINK, link, 0):
            return False
        link = tree.links[own, FOLLOWING]
        tree.counters[WORK] += 4
    return True


@inline
def _visit_guarded(network: Network, tree: Tree, side: int, old: int, new: int) -> bool:
    edges = network.edges
    for k in range(
        network.first_guarded[unsigned(side)], network.first_guarded[unsigned(side + 1)]
    ):
        edge = network.guarded[unsigned(k)]
        own = unsigned(edge)
        level = bound(tree, edges[own, FROM]) + edges[own, DELAY]
        tree.counters[WORK] += 4
        if old < edges[own, LEVEL] <= new and level > bound(tree, edges[own, TO]):
            if not _follow(network, tree, edge, edges[own, FROM], level):
                return False
    return True


@inline
def _wake(network: Network, tree: Tree, side: int, rise: int) -> None:
    counters, own, following = tree.counters, unsigned(side), unsigned(side + 1)
    for k in range(network.first_use[own], network.first_use[following]):
        c = unsigned(network.uses[unsigned(k), 0])
        tree.sums[c, TOTAL] += network.uses[unsigned(k), FACTOR] * rise
        counters[WORK] += 6
        is_tight = network.sums[c, LIMIT] - tree.sums[c, TOTAL] < network.sums[c, WIDEST]
        if is_tight and not tree.sums[c, QUEUED]:
            tree.sums[c, QUEUED], tree.sums_due[counters[SUMS_DUE]] = 1, c
            counters[SUMS_DUE] += 1
    for k in range(network.first_watcher[own], network.first_watcher[following]):
        slow = network.watchers[unsigned(k)]
        if not tree.is_due[unsigned(slow)]:
            tree.is_due[unsigned(slow)], tree.slow_due[counters[SLOW_DUE]] = 1, slow
            counters[SLOW_DUE] += 1


@inline
def _propagate_sum(network: Network, tree: Tree, c: int) -> bool:
    own = unsigned(c)
    guard, needed = network.sums[own, SIDE], network.sums[own, LEVEL]
    slack = network.sums[own, LIMIT] - tree.sums[own, TOTAL]
    tree.counters[WORK] += 8
    if slack < 0:
        return push(tree, guard ^ 1, 1 - needed, BY_SUM, c, -1)
    if bound(tree, guard) < needed:
        return True
    for k in range(network.first_term[own], tree.sums[own, LIVE_END]):
        term = tree.live[unsigned(k)]
        side, factor = network.terms[unsigned(term), SIDE], network.terms[unsigned(term), FACTOR]
        low = bound(tree, side)
        if factor * (-bound(tree, side ^ 1) - low) > slack:
            if not push(tree, side ^ 1, -low - slack // factor, BY_SUM, c, term):
                return False
    tree.counters[WORK] += 3 * (tree.sums[own, LIVE_END] - network.first_term[own])
    return True


@helper
def _compute(network: Network, tree: Tree, f: int) -> bool:
    args, first, end = network.args, network.first_arg[f], network.first_arg[f + 1]
    for k in range(first, end):
        if not is_fixed(tree, args[k, SIDE]):
            tree.counters[WORK] += 10 + k - first
            return True
    op, result, data = (
        network.functions[f, OP],
        network.functions[f, RESULT],
        network.functions[f, DATA],
    )
    a, b, value = bound(tree, args[first, SIDE]), bound(tree, args[end - 1, SIDE]), 0
    if op == PRODUCT:
        value = a * b
    elif op == FLOOR_DIVIDE or op == MODULO:
        value = 0 if b == 0 else a // b if op == FLOOR_DIVIDE else a % b
    elif op == LOOKUP:
        for k in range(first, end):
            data += bound(tree, args[k, SIDE]) * args[k, FACTOR]
        value = network.numbers[max(min(data, len(network.numbers) - 1), 0)]
    else:
        for k in range(first, end):
            tree.x[args[k, FACTOR]] = bound(tree, args[k, SIDE])
        tree.scratch[ROUNDS] = 0
        answer, work = call_compiled(data, tree.x, network.functions[f, MEMBER], tree.scratch)
        tree.counters[WORK] += work
        scale = network.functions[f, SCALE]  # 0 where it only says yes or no
        if answer < 0:
            result, value = 0, 1
        elif answer > 0:
            value = signed(np.rint(min(answer * scale, 1e18))) if scale else 1
    if bound(tree, result) >= value and bound(tree, result ^ 1) >= -value:
        return True
    start = tree.counters[REASONS]
    for k in range(first, end):
        for side in (args[k, SIDE], args[k, SIDE] ^ 1):
            note(tree, side, bound(tree, side))
    tree.counters[WORK] += 8 * (end - first)
    return push_noted(tree, result, value, start) and push_noted(tree, result ^ 1, -value, start)


@helper
def propagate(network: Network, tree: Tree) -> bool:
    """To a fixed point. False on a conflict, which is the last event."""
    counters, events = tree.counters, tree.events
    while True:
        while counters[HEAD] < counters[TRAIL]:
            t = counters[HEAD]
            side, old, new = (
                events[unsigned(t), SIDE],
                events[unsigned(t), OLD],
                events[unsigned(t), LEVEL],
            )
            counters[HEAD] += 1
            counters[WORK] += 22
            _wake(network, tree, side, new - old)
            for learnt in range(2):
                if not _visit_clauses(tree, learnt, side, old, new):
                    return False
            if not _visit_guarded(network, tree, side, old, new):
                return False
            if new == bound(tree, side) and not _visit_edges(network, tree, side):
                return False
        if counters[SUMS_DUE]:
            counters[SUMS_DUE] -= 1
            c = tree.sums_due[counters[SUMS_DUE]]
            tree.sums[c, QUEUED] = 0
            if not _propagate_sum(network, tree, c):
                return False
        elif counters[SLOW_DUE]:
            counters[SLOW_DUE] -= 1
            slow = tree.slow_due[counters[SLOW_DUE]]
            tree.is_due[slow], loads = 0, len(network.capacity)
            if not (
                propagate_load(network, tree, slow)
                if slow < loads
                else _compute(network, tree, slow - loads)
            ):
                return False
        else:
            return True
