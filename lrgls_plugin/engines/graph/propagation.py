"""Carry a change of variables through the graph, then commit it or take it back."""

import numpy as np

from lrgls_plugin.engines.graph.arrays import (
    ABS,
    ADDRESS,
    BROKEN,
    CALL,
    CHANGES,
    CONSTANT,
    CONSTRAINT,
    COST,
    COST_CALL,
    COUNTER,
    DATA,
    DISTINCT,
    DIVIDE,
    EXCESS,
    EXP,
    FIRST,
    FLOOR,
    FLOOR_DIVIDE,
    HARD,
    KEYS,
    LOG,
    LOWER,
    MAXIMUM,
    MEMBER,
    MINIMUM,
    MODULO,
    OP,
    OTHER,
    PENALTY,
    PICK,
    POWER,
    PRODUCT,
    RANK,
    ROUND,
    ROWS,
    SCALE,
    SLACK,
    SOFT,
    STRIDE,
    SUM,
    TABLE,
    TARGET,
    TRAIL,
    UNLOCKED,
    UPPER,
    USER,
    USER_OP,
    VARIABLE,
    VIOLATED,
    WEIGHT,
    WIDTH,
    WITHIN,
    WORK,
    Graph,
    State,
)
from lrgls_plugin.kernels.calls import call_address, call_compiled
from lrgls_plugin.kernels.jit import helper, inline, kernel, signed
from lrgls_plugin.kernels.vectors import lowest_bit

NO_NODE = 0  # node 0 is a variable, so it never counts keys
_SOFT_SLOPE = 0.4  # a broken soft constraint seems up to this much dearer when far from holding
_MIXER = 0x2545F4914F6CDD1D
_ROOTS = np.sqrt(np.arange(258.0))
unsigned = np.uint64  # an unsigned index spares Numba's test for counting from the end


@inline
def _mark(state: State, node: int) -> None:
    word = unsigned(node >> 6)
    state.marked[word] |= 1 << (node & 63)
    state.marked_words[unsigned(node >> 12)] |= 1 << ((node >> 6) & 63)


@inline
def _write(state: State, entry: int, new: float) -> None:
    at, length = unsigned(entry), unsigned(state.counters[TRAIL])
    state.trail[length], state.trail_values[length] = entry, state.value[at]
    state.counters[TRAIL] += 1
    state.value[at] = state.pending[at] = new


@inline
def _move_key(graph: Graph, state: State, node: int, old: int, new: int) -> None:
    """From one count to another. The count before a node's first is that of having no key."""
    own = unsigned(node)
    none, left, joined = (
        graph.nodes[own, DATA] - 1,
        state.value[unsigned(old)] - 1,
        state.value[unsigned(new)],
    )
    _write(state, old, left)
    _write(state, new, joined + 1)
    change = (joined == 0 and new != none) - (left == 0 and old != none)
    if change:
        state.pending[own] += change
        _mark(state, node)
    if graph.reals[own, 0]:
        before, after = unsigned(min(left, 256)), unsigned(min(joined, 256))
        gained = (_ROOTS[after + unsigned(1)] - _ROOTS[after]) * (new != none)
        lost = (_ROOTS[before + unsigned(1)] - _ROOTS[before]) * (old != none)
        state.totals[PENALTY] += graph.reals[own, 0] * (gained - lost)


@inline
def hard_distance(graph: Graph, c: int, value: float) -> float:
    own = unsigned(c)
    if graph.role[own] != HARD:
        return 1.0 * (graph.role[own] != SOFT and value < 0)
    return (
        max(graph.limits[own, LOWER] - value, value - graph.limits[own, UPPER], 0.0)
        * graph.limits[own, SCALE]
    )


@inline
def _soft_price(graph: Graph, c: int, value: float) -> tuple[float, float]:
    """Its cost, and what is added to that to show the way."""
    own = unsigned(c)
    if graph.role[own] == COST_CALL:
        return max(value, 0.0), 0.0
    excess = max(graph.limits[own, LOWER] - value, value - graph.limits[own, UPPER])
    if excess <= 0 or (graph.role[own] != SOFT and value < 0):
        return 0.0, 0.0
    distance, weight = excess * graph.limits[own, SCALE], graph.limits[own, WEIGHT]
    return weight, weight * _SOFT_SLOPE * (distance - 1) / (distance + 1)


@inline
def _account(graph: Graph, state: State, c: int, old: float, new: float) -> None:
    totals = state.totals
    if graph.role[unsigned(c)] != SOFT:
        before, after = hard_distance(graph, c, old), hard_distance(graph, c, new)
        totals[BROKEN] += (after > 0) - (before > 0)
        multiplier = state.multipliers[unsigned(c)]
        if multiplier < 0:
            totals[UNLOCKED] += after - before
        else:
            totals[PENALTY] += multiplier * state.exchange[0] * (after - before)
    if graph.role[unsigned(c)] != HARD:
        (paid, guided), (pays, guides) = _soft_price(graph, c, old), _soft_price(graph, c, new)
        totals[COST] += pays - paid
        totals[PENALTY] += guides - guided


@inline
def _at_stake(graph: Graph, state: State, node: int) -> float:
    """The most that a call's new value can save."""
    c, value = graph.nodes[unsigned(node), CONSTRAINT], state.value[unsigned(node)]
    stake = hard_distance(graph, c, value) * state.multipliers[unsigned(c)] * state.exchange[0]
    if graph.role[unsigned(c)] != HARD:
        cost, guide = _soft_price(graph, c, value)
        stake += cost + max(guide, 0.0)
    return stake


@inline
def assign(
    graph: Graph, state: State, variable: int, new: int, unchanged: int, calls: bool
) -> None:
    """The first half of a change. The move leaves the counts of node `unchanged` as they are."""
    v, x, pending, numbers = unsigned(variable), state.x, state.pending, graph.numbers
    old, logged = x[v], unsigned(state.counters[CHANGES])
    state.changes[logged, 0], state.changes[logged, 1] = variable, old
    state.counters[CHANGES] += 1
    x[v] = new
    following, cost, work = v + unsigned(1), 0.0, 6
    if graph.first_value[following] > graph.first_value[v]:
        was, now = unsigned(graph.first_value[v] + old), unsigned(graph.first_value[v] + new)
        cost = graph.unary_cost[now] - graph.unary_cost[was]
        for i in range(graph.first_term[was], graph.first_term[was + unsigned(1)]):
            pending[graph.term_sums[i]] -= graph.term_amounts[i]
            _mark(state, graph.term_sums[i])
            work += 2
        for i in range(graph.first_term[now], graph.first_term[now + unsigned(1)]):
            pending[graph.term_sums[i]] += graph.term_amounts[i]
            _mark(state, graph.term_sums[i])
            work += 2
    first, middle, last = (
        graph.first_pair[v + v],
        graph.first_pair[v + following],
        graph.first_pair[following + following],
    )
    for e in range(first, middle):
        column, stride = graph.pairs[e, ROWS] + x[graph.pairs[e, OTHER]], graph.pairs[e, STRIDE]
        change = numbers[unsigned(column + new * stride)] - numbers[unsigned(column + old * stride)]
        cost += graph.pair_weights[e] * change
    for e in range(middle, last):
        column, stride = graph.pairs[e, ROWS] + x[graph.pairs[e, OTHER]], graph.pairs[e, STRIDE]
        change = numbers[unsigned(column + new * stride)] - numbers[unsigned(column + old * stride)]
        if change != 0:
            pending[graph.pairs[e, TARGET]] += graph.pair_weights[e] * change
            _mark(state, graph.pairs[e, TARGET])
    state.totals[COST] += cost
    for e in range(graph.first_key[v], graph.first_key[following]):
        node, keys = graph.key_edges[e, COUNTER], graph.key_edges[e, KEYS]
        if node != unchanged:
            left, joined = graph.slots[unsigned(keys + old)], graph.slots[unsigned(keys + new)]
            if left != joined:
                _move_key(graph, state, node, left, joined)
            work += 6
    if graph.first_user[following] > graph.first_user[v]:
        pending[v] = new
        _mark(state, variable)
    if calls:
        for e in range(graph.first_call[v], graph.first_call[following]):
            call = signed(graph.calls[e])
            if not state.marked[unsigned(call >> 6)] >> (call & 63) & 1:
                state.totals[SLACK] += _at_stake(graph, state, call)
                _mark(state, call)
            work += 2
    state.counters[WORK] += work + signed(last - first) * 5 // 4


@inline
def _computed(graph: Graph, state: State, node: int, op: int) -> float:
    """From the node's arguments. What is undefined gives 0, and is forbidden by another node."""
    own, value = unsigned(node), state.value
    first, last = graph.first_arg[own], graph.first_arg[own + unsigned(1)]
    a = value[graph.args[first]]
    if op == WITHIN:
        return 1.0 * (graph.reals[own, 0] <= a <= graph.reals[own, 1])
    if op == PICK:
        return value[graph.args[unsigned(min(first + 1 + signed(max(a, 0.0)), last - 1))]]
    if op == EXCESS:
        return max(graph.reals[own, 0] - a, a - graph.reals[own, 1], 0.0)
    if op == FIRST:
        for i in range(first, last):
            if value[graph.args[i]] != 0:
                state.counters[WORK] += signed(i - first)
                return float(i - first)
        return float(last - first)
    if op == MINIMUM or op == MAXIMUM:
        for i in range(first, last):
            a = min(a, value[graph.args[i]]) if op == MINIMUM else max(a, value[graph.args[i]])
        state.counters[WORK] += signed(last - first)
        return a
    b = value[graph.args[last - 1]]
    if op == TABLE:
        at = (
            graph.nodes[own, DATA]
            + signed(b)
            + (signed(a) * graph.nodes[own, WIDTH] if last - first > 1 else 0)
        )
        return graph.numbers[unsigned(max(min(at, len(graph.numbers) - 1), 0))]
    if op == ABS:
        return abs(a)
    return a * b if op == PRODUCT else _seldom(op, a, b)


@helper
def _seldom(op: int, a: float, b: float) -> float:
    result = 0.0
    if op == DIVIDE:
        result = a / b
    elif op == FLOOR_DIVIDE:
        result = a // b
    elif op == MODULO:
        result = a % b
    elif op == POWER:
        result = np.sqrt(max(a, 0.0)) if b == 0.5 else a**b
    elif op == FLOOR:
        result = np.floor(a)
    elif op == ROUND:
        result = np.rint(a)
    elif op == EXP:
        result = np.exp(a)
    elif op == LOG:
        result = np.log(a)
    return result if abs(result) < np.inf else 0.0


@inline
def _called(graph: Graph, state: State, node: int) -> float:
    call = unsigned(graph.nodes[unsigned(node), DATA])
    if graph.code[call, ADDRESS]:
        answer, work = call_compiled(
            graph.code[call, ADDRESS], state.x, graph.code[call, MEMBER], state.heap
        )
        state.counters[WORK] += work
        if answer == answer:
            return answer
    c, question = graph.nodes[unsigned(node), CONSTRAINT], (node + 1) * _MIXER
    for i in range(graph.first_member[c], graph.first_member[c + 1]):
        question = (question ^ (question >> 29) ^ state.x[graph.members[i]]) * _MIXER + 1
        state.counters[WORK] += 2
    line = (question >> 24) & (len(state.cache) - 1)
    if state.cache_keys[line] != question:
        state.cache[line] = call_address(state.python, 0, signed(call), 0)
        state.cache_keys[line] = question
    return state.cache[line]


@inline
def _tell_users(graph: Graph, state: State, node: int, old: float, new: float) -> None:
    first, last = graph.first_user[unsigned(node)], graph.first_user[unsigned(node + 1)]
    pending = state.pending
    for e in range(first, last):
        user, op = graph.users[e, USER], graph.users[e, USER_OP]
        own = unsigned(user)
        if op == FIRST:
            if graph.users[e, RANK] > state.value[own]:
                continue
        elif op == SUM:
            if user < 0:
                state.totals[COST] += graph.user_weights[e] * (new - old)
                continue
            pending[own] += graph.user_weights[e] * (new - old)
        elif op == DISTINCT:
            counts = graph.nodes[own, DATA]
            _move_key(graph, state, user, counts + signed(old), counts + signed(new))
            continue
        elif op == MINIMUM or op == MAXIMUM:
            if new <= pending[own] if op == MINIMUM else new >= pending[own]:
                pending[own] = new
            elif old == pending[own]:
                pending[own] = np.nan  # it has to look at all its arguments
            else:
                continue
        elif (
            op == PICK
            and 0 < graph.users[e, RANK] != 1 + state.value[graph.args[graph.first_arg[own]]]
        ):
            continue
        _mark(state, user)
    state.counters[WORK] += 7 + signed(last - first) * 3 // 2


@inline
def propagate(graph: Graph, state: State, ceiling: float) -> bool:
    """The second half. Gives up before a call, if cost and penalty cannot get under the ceiling."""
    totals, marked, words, hopeful = state.totals, state.marked, state.marked_words, True
    for top in range(len(words)):
        while words[top]:
            word = unsigned(64 * top + lowest_bit(words[top]))
            while marked[word]:
                node = 64 * signed(word) + lowest_bit(marked[word])
                marked[word] &= marked[word] - 1
                own = unsigned(node)
                op, old, new = graph.nodes[own, OP], state.value[own], state.pending[own]
                if op == CALL:
                    hopeful &= totals[UNLOCKED] < 0 or (
                        totals[UNLOCKED] == 0
                        and totals[COST] + totals[PENALTY] - totals[SLACK] <= ceiling
                    )
                    if not hopeful:
                        continue
                    totals[SLACK] -= _at_stake(graph, state, node)
                    new = _called(graph, state, node)
                elif op != SUM and op != VARIABLE and op != DISTINCT:
                    if new != new or (op != MINIMUM and op != MAXIMUM):
                        new = state.pending[own] = _computed(graph, state, node, op)
                if new != old:
                    _write(state, node, new)
                    if graph.nodes[own, CONSTRAINT] >= 0:
                        _account(graph, state, graph.nodes[own, CONSTRAINT], old, new)
                    _tell_users(graph, state, node, old, new)
                state.counters[WORK] += 4
            words[top] &= ~(1 << (signed(word) & 63))
    return hopeful


@inline
def revert(state: State, trail: int, changes: int) -> None:
    """To these lengths of the logs. The caller restores the totals."""
    counters = state.counters
    for i in range(counters[TRAIL] - 1, trail - 1, -1):
        entry = state.trail[unsigned(i)]
        state.value[entry] = state.pending[entry] = state.trail_values[unsigned(i)]
    for i in range(counters[CHANGES] - 1, changes - 1, -1):
        state.x[unsigned(state.changes[unsigned(i), 0])] = state.changes[unsigned(i), 1]
    counters[TRAIL], counters[CHANGES] = trail, changes


@inline
def _note_distance(graph: Graph, state: State, c: int) -> None:
    distance, counters = hard_distance(graph, c, state.value[graph.root[c]]), state.counters
    if distance > 0 and state.distance[c] == 0:
        state.violated[counters[VIOLATED]], state.place[c] = c, counters[VIOLATED]
        counters[VIOLATED] += 1
    elif distance == 0 and state.distance[c] > 0:
        counters[VIOLATED] -= 1
        last = state.violated[counters[VIOLATED]]
        state.violated[state.place[c]], state.place[last] = last, state.place[c]
    state.distance[c] = distance


@inline
def _note_keys(graph: Graph, state: State, v: int) -> None:
    for e in range(graph.first_key[v], graph.first_key[v + 1]):
        state.holder[graph.slots[graph.key_edges[e, KEYS] + state.x[v]]] = v


@inline
def commit(graph: Graph, state: State) -> None:
    for i in range(state.counters[TRAIL]):
        entry = state.trail[i]
        if entry < len(graph.nodes) and graph.nodes[entry, CONSTRAINT] >= 0:
            _note_distance(graph, state, graph.nodes[entry, CONSTRAINT])
    for i in range(state.counters[CHANGES]):
        _note_keys(graph, state, state.changes[i, 0])
    state.counters[WORK] += 2 * state.counters[TRAIL] + 4 * state.counters[CHANGES]
    state.counters[TRAIL] = state.counters[CHANGES] = 0


@kernel
def recompute(graph: Graph, state: State) -> int:
    """Everything from `x`, which also clears the rounding errors of sums. Returns the work."""
    x, value, pending, counters = state.x, state.value, state.pending, state.counters
    cost, counters[WORK] = graph.constant, 0
    for entry in range(len(value)):
        value[entry] = pending[entry] = 0
    for v in range(len(x)):
        pending[v] = x[v]
        if graph.first_value[v + 1] > graph.first_value[v]:
            now = graph.first_value[v] + x[v]
            cost += graph.unary_cost[now]
            for i in range(graph.first_term[now], graph.first_term[now + 1]):
                pending[graph.term_sums[i]] += graph.term_amounts[i]
        for e in range(graph.first_pair[2 * v], graph.first_pair[2 * v + 2]):
            if v < graph.pairs[e, OTHER]:
                entry = (
                    graph.pairs[e, ROWS] + x[graph.pairs[e, OTHER]] + x[v] * graph.pairs[e, STRIDE]
                )
                if e < graph.first_pair[2 * v + 1]:
                    cost += graph.pair_weights[e] * graph.numbers[entry]
                else:
                    pending[graph.pairs[e, TARGET]] += graph.pair_weights[e] * graph.numbers[entry]
        for e in range(graph.first_key[v], graph.first_key[v + 1]):
            _count(
                graph,
                state,
                graph.key_edges[e, COUNTER],
                graph.slots[graph.key_edges[e, KEYS] + x[v]],
            )
        _note_keys(graph, state, v)
    for node in range(len(graph.nodes)):
        op, new = graph.nodes[node, OP], pending[node]
        if op == SUM or op == CONSTANT:
            new += graph.reals[node, 0]
        elif op == CALL:
            new = _called(graph, state, node)
        elif op != VARIABLE and op != DISTINCT:
            new = _computed(graph, state, node, op)
        value[node] = pending[node] = new
        for e in range(graph.first_user[node], graph.first_user[node + 1]):
            user = graph.users[e, USER]
            if graph.users[e, USER_OP] == DISTINCT:
                _count(graph, state, user, graph.nodes[user, DATA] + signed(new))
            elif user < 0:
                cost += graph.user_weights[e] * new
            elif graph.users[e, USER_OP] == SUM:
                pending[user] += graph.user_weights[e] * new
    counters[VIOLATED] = counters[TRAIL] = counters[CHANGES] = 0
    for c in range(len(graph.role)):
        state.distance[c] = 0
        _note_distance(graph, state, c)
        if graph.role[c] != HARD:
            cost += _soft_price(graph, c, value[graph.root[c]])[0]
    state.totals[COST], state.totals[BROKEN] = cost, counters[VIOLATED]
    return counters[WORK] + 2 * (len(value) + len(graph.pairs) + len(graph.users) + 4 * len(x))


@inline
def _count(graph: Graph, state: State, node: int, slot: int) -> None:
    state.pending[node] += state.value[slot] == 0 and slot >= graph.nodes[node, DATA]
    state.value[slot] += 1
    state.pending[slot] += 1
