"""Draw a move: a list of variables and their new values. Each returns its length, or 0."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.graph.arrays import (
    CONSTRAINT,
    COUNTER,
    HARD,
    KEYS,
    LOWER,
    VIOLATED,
    WORK,
    Graph,
    State,
)
from lrgls_plugin.engines.graph.neighbourhood import (
    ANYWHERE,
    CHANGE,
    CHANGE_CHAIN,
    COLUMN_CHAIN,
    COUNT_ALIKE,
    EXCHANGE,
    FILL,
    FIRST_ALIKE,
    KEEP_FIELD,
    KEMPE,
    LEARNT,
    NEARBY,
    ORDER,
    PAIR,
    RELABEL,
    REVERSE,
    SHIFT,
    SWAP,
    SWAP_CHAIN,
    SWAP_COLUMNS,
    SWAP_ROWS,
    TRANSFER,
    Neighbourhood,
)
from lrgls_plugin.kernels.jit import inline, signed
from lrgls_plugin.kernels.random import below, bits, uniform
from lrgls_plugin.kernels.signatures import Int64s, UInt32Rows

RECENT = 10  # neighbours that are remembered for each value of a permutation
_PARTNERS, _ROWS = 6, 24  # of a transfer, at most
_MAX_SCANNED = 2000  # values
IMPOSSIBLE = -(2**40)  # a length, which stays negative whatever is added to the move


class Move(NamedTuple):
    variables: Int64s
    values: Int64s
    stamps: Int64s  # per variable: the last move that took it in
    stamp: Int64s  # (1,)
    recent: UInt32Rows  # (keys, RECENT): the keys that have lately stood next to each
    columns: Int64s  # (2,): the places that a swap was made at


def new_move(graph: Graph) -> Move:
    count, keys = len(graph.size), graph.entries - len(graph.nodes)
    return Move(
        variables=np.zeros(2 * count + 2, np.int64),
        values=np.zeros(2 * count + 2, np.int64),
        stamps=np.zeros(count, np.int64),
        stamp=np.zeros(1, np.int64),
        recent=np.zeros((min(keys, 100_001), RECENT), np.uint32),
        columns=np.zeros(2, np.int64),
    )


@inline
def put(state: State, move: Move, length: int, v: int, value: int) -> int:
    if value < 0 or length < 0:
        return IMPOSSIBLE
    move.variables[np.uint64(length)], move.values[np.uint64(length)] = v, value
    return length + (state.x[np.uint64(v)] != value)


@inline
def translated(graph: Graph, near: Neighbourhood, source: int, value: int, target: int) -> int:
    """The index that one variable has for a value of another, or -1."""
    own, other = near.domain[np.uint64(source)], near.domain[np.uint64(target)]
    if own == other:
        return value
    if near.first_identity[own] >= 0 and near.first_identity[other] >= 0:
        return signed(near.value_of[other, near.identity[near.first_identity[own] + value]])
    shifted = value + near.origin[own] - near.origin[other]
    return shifted if 0 <= shifted < graph.size[target] else -1


@inline
def _copy(
    graph: Graph, state: State, near: Neighbourhood, move: Move, length: int, to: int, source: int
) -> int:
    """Add a change that copies one cell's value to another."""
    v, u = signed(near.cells[np.uint64(to)]), signed(near.cells[np.uint64(source)])
    return put(state, move, length, v, translated(graph, near, u, state.x[np.uint64(u)], v))


@inline
def swap(
    graph: Graph, state: State, near: Neighbourhood, move: Move, length: int, a: int, b: int
) -> int:
    return _copy(graph, state, near, move, _copy(graph, state, near, move, length, a, b), b, a)


@inline
def _short(rng: np.ndarray, most: int) -> int:
    """From 1 to `most`, with each doubling about as likely as the next."""
    scale = 1 << below(rng, 1 + signed(np.log2(most + 0.5)))
    return min(scale + below(rng, scale), most)


@inline
def _variable(graph: Graph, state: State, near: Neighbourhood, rng: np.ndarray) -> int:
    """Draw a variable, half the time from a violated constraint."""
    if state.counters[VIOLATED] and bits(rng) & 1:
        c = state.violated[below(rng, state.counters[VIOLATED])]
        first = graph.first_member[c]
        return signed(graph.members[first + below(rng, graph.first_member[c + 1] - first)])
    return signed(near.free[below(rng, len(near.free))])


@inline
def other_value(graph: Graph, state: State, v: int, reach: int, rng: np.ndarray) -> int:
    size, old = graph.size[v], state.x[v]
    if size == 1:
        return -1
    if reach == NEARBY:
        value = old + _short(rng, size - 1) * (2 * (bits(rng) & 1) - 1)
        return min(max(value, 0), size - 1)
    value = below(rng, size - 1)
    return value + (value >= old)


@inline
def _alike(state: State, near: Neighbourhood, v: int, field: int, rng: np.ndarray) -> int:
    first = near.first_identity[near.domain[v]]
    if first < 0:
        return -1
    own = first + state.x[v]
    rank = near.alike[field, own, FIRST_ALIKE] + below(rng, near.alike[field, own, COUNT_ALIKE])
    return signed(near.alike[field, first + rank, ORDER])


@inline
def change(
    graph: Graph, state: State, near: Neighbourhood, move: Move, length: int, v: int, value: int
) -> int:
    """Within an all-different that is kept, whoever has the value gets the old one."""
    length = put(state, move, length, v, value)
    if near.key_edge[v] < 0 or value < 0:
        return length
    slot = graph.slots[near.key_edge[v] + value]
    holder = signed(state.holder[slot])
    if state.value[slot] == 0 or holder == v or near.key_edge[holder] < 0:
        return length
    if state.value[graph.slots[near.key_edge[v] + state.x[v]]] > 1:
        return length
    return put(state, move, length, holder, translated(graph, near, v, state.x[v], holder))


@inline
def _partner(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    family: int,
    row: int,
    at: int,
    reach: int,
    rng: np.ndarray,
) -> int:
    """Another place in the row, or -1."""
    first = near.first_cell[row]
    length = near.first_cell[row + 1] - first
    if reach == LEARNT:
        v = near.cells[first + at]
        slot = move.recent[
            graph.slots[near.key_edge[v] + state.x[v]] - len(graph.nodes), below(rng, RECENT)
        ]
        holder = state.holder[slot]
        return (
            signed(near.place[family, holder, 1])
            if slot and near.place[family, holder, 0] == row
            else -1
        )
    if reach == NEARBY:
        other = at + _short(rng, min(length - 1, 16)) * (2 * (bits(rng) & 1) - 1)
        return other if 0 <= other < length else -1
    other = below(rng, length - 1)
    return other + (other >= at)


@inline
def _reverse(
    graph: Graph, state: State, near: Neighbourhood, move: Move, first: int, last: int
) -> int:
    length = 0
    for k in range(last - first + 1):
        length = _copy(graph, state, near, move, length, first + k, last - k)
    return length


@inline
def _shift(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    start: int,
    size: int,
    gap: int,
    flip: bool,
) -> int:
    """Put a block in front of the entry `gap`."""
    if start <= gap <= start + size:
        return 0
    length, goal = 0, gap if gap < start else gap - size
    for k in range(size):
        length = _copy(
            graph, state, near, move, length, goal + k, start + size - 1 - k if flip else start + k
        )
    for source in range(gap, start) if gap < start else range(start + size, gap):
        length = _copy(
            graph, state, near, move, length, source + (size if gap < start else -size), source
        )
    return length


@inline
def _with_key(
    graph: Graph, state: State, near: Neighbourhood, move: Move, w: int, keys: int, slot: int
) -> int:
    """A value of w that has this key; if it can be, one that is free in its invariant."""
    found, size = -1, graph.size[w]
    for k in range(size if size <= _MAX_SCANNED else 0):
        value = (k + move.stamp[0]) % size
        if graph.slots[keys + value] == slot:
            found = value
            if near.key_edge[w] < 0:
                break
            own = graph.slots[near.key_edge[w] + value]
            if state.value[own] == 0 or move.stamps[state.holder[own]] == move.stamp[0]:
                break
    state.counters[WORK] += 2 * min(size, _MAX_SCANNED)
    return found


@inline
def _displace(
    graph: Graph, state: State, near: Neighbourhood, move: Move, length: int, u: int, taken: int
) -> int:
    """In each all-different, whoever has the key that u takes gets the one that u leaves."""
    for e in range(graph.first_key[u], graph.first_key[u + 1]):
        node, keys = graph.key_edges[e, COUNTER], graph.key_edges[e, KEYS]
        left, joined = graph.slots[keys + state.x[u]], graph.slots[keys + taken]
        w, c = signed(state.holder[joined]), graph.nodes[node, CONSTRAINT]
        if state.value[joined] == 0 or move.stamps[w] == move.stamp[0] or length < 0:
            continue
        if c < 0 or graph.role[c] != HARD or graph.limits[c, LOWER] <= 1:
            continue
        for other in range(graph.first_key[w], graph.first_key[w + 1]):
            own = signed(graph.key_edges[other, KEYS])
            if graph.key_edges[other, COUNTER] == node and graph.slots[own + state.x[w]] == joined:
                value = translated(graph, near, u, state.x[u], w)
                is_shared = near.key_edge[w] >= 0 and own != near.key_edge[w]
                if value < 0 or is_shared or graph.slots[own + value] != left:
                    value = _with_key(graph, state, near, move, w, own, signed(left))
                move.stamps[w] = move.stamp[0]
                length = put(state, move, length, w, value)
                break
            state.counters[WORK] += 1
    state.counters[WORK] += 5 * (graph.first_key[u + 1] - graph.first_key[u])
    return length


@inline
def _kempe(graph: Graph, state: State, near: Neighbourhood, move: Move, v: int, value: int) -> int:
    """Swap two values on all that v reaches through variables that must differ and have them."""
    length, done = put(state, move, 0, v, value), 0
    move.stamps[v] = move.stamp[0]
    while done < length:
        u, taken = move.variables[done], move.values[done]
        for e in range(near.first_difference[u], near.first_difference[u + 1]):
            w = near.differences[np.uint64(e)]
            if state.x[w] == taken and move.stamps[w] != move.stamp[0]:
                move.stamps[w] = move.stamp[0]
                length = put(state, move, length, w, state.x[u])
        state.counters[WORK] += near.first_difference[u + 1] - near.first_difference[u]
        length, done = _displace(graph, state, near, move, length, u, taken), done + 1
    return length


@inline
def draw(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    kind: int,
    family: int,
    reach: int,
    rng: np.ndarray,
) -> tuple[int, int]:
    """Also returns a DISTINCT node that the move leaves alone, or 0."""
    v = _variable(graph, state, near, rng)
    if kind == KEEP_FIELD:
        return change(graph, state, near, move, 0, v, _alike(state, near, v, family, rng)), 0
    if kind == CHANGE or kind == CHANGE_CHAIN:
        return change(graph, state, near, move, 0, v, other_value(graph, state, v, reach, rng)), 0
    if kind == KEMPE:
        return _kempe(graph, state, near, move, v, other_value(graph, state, v, ANYWHERE, rng)), 0
    rows = near.first_row[family + 1] - near.first_row[family]
    row, at = signed(near.place[family, v, 0]), signed(near.place[family, v, 1])
    if row < 0 or (family + 2 == len(near.first_row) and bits(rng) & 1):
        row = near.first_row[family] + below(rng, rows)
        at = below(rng, near.first_cell[row + 1] - near.first_cell[row])
    first = near.first_cell[row]
    size, v = near.first_cell[row + 1] - first, signed(near.cells[first + at])
    other = _partner(graph, state, near, move, family, row, at, reach, rng)
    if other < 0 or other == at:
        return 0, 0
    u, coins, length = signed(near.cells[first + other]), bits(rng), 0
    heads, tails = coins & 1, coins >> 1 & 1
    if kind == SWAP or kind == SWAP_CHAIN or kind == COLUMN_CHAIN:
        if reach == LEARNT:
            other += 2 * heads - 1
        move.columns[0], move.columns[1] = at, other
        if 0 <= other < size:
            length = swap(graph, state, near, move, 0, first + at, first + other)
    elif kind == REVERSE:
        low, high = min(at, other), max(at, other)
        if reach == LEARNT:  # the two end up side by side
            low, high = low + heads, high - 1 + heads
        length = _reverse(graph, state, near, move, first + low, first + high)
    elif kind == SHIFT:
        block = 1 if coins & 12 == 0 else _short(rng, 3 if coins & 4 else size // 2)
        start = at - (block - 1) * heads
        if 0 <= start <= size - block:  # `at` ends up next to `other`
            length = _shift(
                graph,
                state,
                near,
                move,
                first + start,
                block,
                first + other + tails,
                heads == tails,
            )
    elif kind == EXCHANGE:
        other += reach == LEARNT
        block = min(1 + _short(rng, 12), abs(at - other), size - max(at, other))
        for k in range(block):
            length = swap(graph, state, near, move, length, first + at + k, first + other + k)
    else:
        return _unordered(graph, state, near, move, kind, family, row, at, other, u, v, rng), 0
    return length, near.counter[row]


@inline
def _amount(near: Neighbourhood, v: int, value: int) -> float:
    first = near.first_identity[near.domain[v]]
    return (
        near.amounts[first + value] if first >= 0 else 1.0 * (near.origin[near.domain[v]] + value)
    )


@inline
def _nearest(graph: Graph, near: Neighbourhood, v: int, amount: float) -> int:
    low, high = 0, graph.size[v] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if _amount(near, v, middle) <= amount else (low, middle)
    return low if amount - _amount(near, v, low) <= _amount(near, v, high) - amount else high


@inline
def _transfer(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    family: int,
    row: int,
    at: int,
    other: int,
    rng: np.ndarray,
) -> int:
    """Change an amount, and let others in its row make up for it. Maybe so in the next rows too."""
    size, coins, length = near.first_cell[row + 1] - near.first_cell[row], bits(rng), 0
    v, is_step = signed(near.cells[near.first_cell[row] + at]), coins & 1
    value = other_value(graph, state, v, NEARBY if is_step else ANYWHERE, rng)
    if value < 0:
        return 0
    goal = _amount(near, v, 0 if coins & 3 == 2 and state.x[v] else value)
    step, partners = goal - _amount(near, v, state.x[v]), 1 + below(rng, min(size - 1, _PARTNERS))
    first, last = near.first_row[family], near.first_row[family + 1]
    block = (
        _short(rng, min(last - first, _ROWS))
        if coins & 4 and family + 2 < len(near.first_row)
        else 1
    )
    start = max(min(row - below(rng, block), last - block), first)
    for own in range(start, start + block):
        left = 0.0
        for k in range(partners + 1):
            place = (other + k - 1) % size if k else at
            if k and (place == at or left == 0):
                continue
            w = signed(near.cells[near.first_cell[own] + place])
            old = _amount(near, w, state.x[w])
            value = _nearest(graph, near, w, old - left if k else old + step if is_step else goal)
            length, left = put(state, move, length, w, value), left + _amount(near, w, value) - old
            state.counters[WORK] += 20
    return length


@inline
def _unordered(
    graph: Graph,
    state: State,
    near: Neighbourhood,
    move: Move,
    kind: int,
    family: int,
    row: int,
    at: int,
    other: int,
    u: int,
    v: int,
    rng: np.ndarray,
) -> int:
    """The moves that do more than reorder one row."""
    first, length = near.first_cell[row], 0
    size, rows = (
        near.first_cell[row + 1] - first,
        near.first_row[family + 1] - near.first_row[family],
    )
    if kind == PAIR:
        length = put(state, move, 0, v, other_value(graph, state, v, ANYWHERE, rng))
        return put(state, move, length, u, other_value(graph, state, u, ANYWHERE, rng))
    if kind == TRANSFER:
        return _transfer(graph, state, near, move, family, row, at, other, rng)
    if kind == FILL:
        value = below(rng, graph.size[v])
        for k in range(at, min(at + 2 + below(rng, 3), size)):
            w = signed(near.cells[first + k])
            length = put(state, move, length, w, translated(graph, near, v, value, w))
    elif kind == RELABEL:
        old, value = state.x[v], other_value(graph, state, v, ANYWHERE, rng)
        for k in range(size if value >= 0 else 0):
            w = signed(near.cells[first + k])
            own = translated(graph, near, w, state.x[w], v)
            if own == old or own == value:
                length = put(
                    state, move, length, w, translated(graph, near, v, old + value - own, w)
                )
        state.counters[WORK] += 2 * size
    elif kind == SWAP_ROWS:
        second = near.first_cell[near.first_row[family] + below(rng, rows)]
        block = _short(rng, size)
        start = min(max(at - below(rng, block), 0), size - block)
        for k in range(start, start + block if second != first else start):
            longer = swap(graph, state, near, move, length, first + k, second + k)
            length = max(longer, length)  # a cell that cannot take the value keeps its own
    elif kind == SWAP_COLUMNS:
        count = rows if uniform(rng) < 0.3 else min(rows, 2)
        for k in range(count):
            second = (
                row
                if k == 0 and count < rows
                else near.first_row[family] + (k if count == rows else below(rng, rows))
            )
            if k == 0 or count == rows or second != row:
                cell = near.first_cell[second]
                length = swap(graph, state, near, move, length, cell + at, cell + other)
    return length


@inline
def learn_neighbours(graph: Graph, state: State, near: Neighbourhood, move: Move, row: int) -> None:
    """Values that have stood side by side at a low temperature are worth joining again."""
    previous = 0
    for cell in range(near.first_cell[row], near.first_cell[row + 1]):
        v = near.cells[cell]
        slot = signed(graph.slots[near.key_edge[v] + state.x[v]])
        for own, other in ((slot, previous), (previous, slot)):
            if previous:
                recent, k = move.recent[own - len(graph.nodes)], 0
                while k < RECENT - 1 and recent[k] != other:
                    k += 1
                for later in range(k, 0, -1):
                    recent[later] = recent[later - 1]
                recent[0] = other
        previous = slot
    state.counters[WORK] += 12 * (near.first_cell[row + 1] - near.first_cell[row])
