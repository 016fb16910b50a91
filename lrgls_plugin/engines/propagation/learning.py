"""Turn a conflict into a clause over bounds, at its first unique implication point.

This is lazy clause generation (Ohrimenko, Stuckey and Codish), on a trail of bounds as in Aries.
"""

from lrgls_plugin.engines.propagation.arrays import (
    BASE,
    BY_CLAUSE,
    BY_EDGE,
    BY_LINK,
    BY_NO_EDGE,
    BY_SUM,
    CLAUSES,
    DECIDED,
    DELAY,
    DEPTH,
    DETAIL,
    END,
    FACTOR,
    FIRST,
    FROM,
    GLUE,
    IS_FULL,
    KIND,
    LEVEL,
    LIMIT,
    LITERALS,
    LIVE_END,
    NEEDED,
    NOTHING,
    NOW,
    OLD,
    PREVIOUS,
    REASON,
    SETTLED,
    SIDE,
    TO,
    TRAIL,
    WORK,
    Network,
    Tree,
)
from lrgls_plugin.engines.propagation.propagators import watch
from lrgls_plugin.engines.propagation.trail import backtrack, bound, push, sift_up, unsigned
from lrgls_plugin.kernels.jit import helper, inline

_DECAY = 0.95  # of activities, per conflict
_TIGHT = 3  # depths in a clause that is always kept


@inline
def _put(tree: Tree, count: int, side: int, level: int) -> int:
    tree.because[unsigned(count), SIDE], tree.because[unsigned(count), LEVEL] = side, level
    return count + (level > tree.floor[unsigned(side)])


@inline
def _bound_before(tree: Tree, side: int, t: int) -> int:
    level, later = bound(tree, side), tree.last[unsigned(side)]
    while later >= t:
        level, later = tree.events[unsigned(later), OLD], tree.events[unsigned(later), PREVIOUS]
    return level


@inline
def _explain_sum(network: Network, tree: Tree, t: int, needed: int) -> int:
    """Bounds that together pass the limit, each weakened for as long as they still do."""
    c, pushed, terms = tree.events[t, REASON], tree.events[t, DETAIL], network.terms
    first, end = network.first_term[c], tree.sums[c, LIVE_END]
    excess = tree.sums[c, SETTLED] - network.sums[c, LIMIT] - 1
    for k in range(first, end):
        term = tree.live[k]
        level = 1 - needed if term == pushed else _bound_before(tree, terms[term, SIDE], t)
        excess += terms[term, FACTOR] * level
    count = _put(tree, 0, network.sums[c, SIDE], network.sums[c, LEVEL]) if pushed >= 0 else 0
    for k in range(first, end):
        term = tree.live[k]
        side, factor = terms[term, SIDE], terms[term, FACTOR]
        level = tree.floor[side] if term == pushed else _bound_before(tree, side, t)
        if level > tree.floor[side]:
            given = min(excess // factor, level - tree.floor[side]) if excess >= factor else 0
            count, excess = _put(tree, count, side, level - given), excess - given * factor
    tree.counters[WORK] += 8 * (end - first)
    return count


@helper
def _explain(network: Network, tree: Tree, t: int, needed: int) -> int:
    """List in `because` earlier literals that raise the event's side this far."""
    kind, reason, detail = tree.events[t, KIND], tree.events[t, REASON], tree.events[t, DETAIL]
    edges, count = network.edges, 0
    if kind == BY_CLAUSE:
        for k in range(tree.clauses[reason, FIRST], tree.clauses[reason, END]):
            if tree.literals[k, SIDE] != tree.events[t, SIDE]:
                count = _put(tree, count, tree.literals[k, SIDE] ^ 1, 1 - tree.literals[k, LEVEL])
    elif kind == BY_EDGE:
        count = _put(tree, 0, edges[reason, FROM], needed - edges[reason, DELAY])
        count = _put(tree, count, edges[reason, SIDE], edges[reason, LEVEL])
    elif kind == BY_NO_EDGE:
        count = _put(tree, 0, edges[reason, FROM], detail)
        count = _put(tree, count, edges[reason, TO] ^ 1, 1 - detail - edges[reason, DELAY])
    elif kind == BY_LINK:
        count = _put(tree, 0, tree.links[reason, FROM], needed - tree.links[reason, DELAY])
    elif kind == BY_SUM:
        count = _explain_sum(network, tree, t, needed)
    else:
        for k in range(reason, detail):
            count = _put(tree, count, tree.reasons[k, SIDE], tree.reasons[k, LEVEL])
    tree.counters[WORK] += 20 + 12 * count
    return count


@inline
def _cause(tree: Tree, side: int, level: int) -> int:
    """The event that made a literal true, or -1 if it holds at the base depth."""
    t = tree.last[unsigned(side)]
    while t >= 0 and tree.events[unsigned(t), OLD] >= level:
        t = tree.events[unsigned(t), PREVIOUS]
    return t if t >= 0 and tree.events[unsigned(t), DEPTH] > tree.counters[BASE] else -1


@helper
def _mark(tree: Tree, count: int, marked: int) -> int:
    """The events behind `because`. Returns how many have been marked in all."""
    events, activity = tree.events, tree.activity
    for k in range(count):
        side, level = tree.because[k, SIDE], tree.because[k, LEVEL]
        t = _cause(tree, side, level)
        if t >= 0 and events[t, NEEDED] == NOTHING:
            tree.marked[marked], v = t, side >> 1
            marked += 1
            activity[v] += activity[len(activity) - 1]
            tree.pivot[v] = 1 - level if side & 1 else level
            if tree.place[v] >= 0:
                sift_up(tree, v)
        if t >= 0:
            events[t, NEEDED] = max(events[t, NEEDED], level)
    return marked


@inline
def _is_implied(network: Network, tree: Tree, t: int) -> bool:
    """By earlier literals of the clause."""
    if tree.events[t, KIND] == DECIDED or tree.events[t, KIND] == BY_SUM:
        return False
    for k in range(_explain(network, tree, t, tree.events[t, NEEDED])):
        side, level = tree.because[k, SIDE], tree.because[k, LEVEL]
        own = tree.strongest[side]
        if not (0 <= own < t and tree.events[own, NEEDED] >= level):
            if _cause(tree, side, level) >= 0:
                return False
    return True


@inline
def _write_clause(network: Network, tree: Tree, marked: int, pivot: int) -> tuple[int, int, int]:
    """After the last clause's literals. Returns its end, the depth to go back to, and its glue."""
    events, literals, first = tree.events, tree.literals, tree.counters[LITERALS]
    for k in range(marked):
        t = tree.marked[k]
        if events[t, NEEDED] != NOTHING:
            tree.strongest[events[t, SIDE]] = max(tree.strongest[events[t, SIDE]], t)
    literals[first, SIDE], literals[first, LEVEL] = (
        events[pivot, SIDE] ^ 1,
        1 - events[pivot, NEEDED],
    )
    end, depth, depths = first + 1, tree.counters[BASE], 0
    for k in range(marked):
        t = tree.marked[k]
        if (
            t != pivot
            and tree.strongest[events[t, SIDE]] == t
            and not _is_implied(network, tree, t)
        ):
            at = end
            if events[t, DEPTH] > depth:
                literals[end, SIDE] = literals[first + 1, SIDE]
                literals[end, LEVEL] = literals[first + 1, LEVEL]
                at, depth = first + 1, events[t, DEPTH]
            literals[at, SIDE], literals[at, LEVEL] = events[t, SIDE] ^ 1, 1 - events[t, NEEDED]
            end, depths = end + 1, depths | 1 << (events[t, DEPTH] % 62)
    for k in range(marked):
        events[tree.marked[k], NEEDED], tree.strongest[events[tree.marked[k], SIDE]] = NOTHING, -1
    glue = 1
    while depths:
        glue, depths = glue + 1, depths & (depths - 1)
    return end, depth, glue


@helper
def _add_clause(tree: Tree, end: int, glue: int) -> int:
    c, first, literals = tree.counters[CLAUSES], tree.counters[LITERALS], tree.literals
    tree.clauses[c, FIRST], tree.clauses[c, END], tree.clauses[c, GLUE] = first, end, glue
    tree.counters[CLAUSES], tree.counters[LITERALS] = c + 1, end
    for k in range(2):
        watch(tree, 1, 2 * c + k, literals[first + k, SIDE], literals[first + k, LEVEL])
        tree.watches[2 * c + k, SIDE] = literals[first + 1 - k, SIDE]
        tree.watches[2 * c + k, LEVEL] = literals[first + 1 - k, LEVEL]
    return c


@inline
def has_room(tree: Tree) -> bool:
    """For one more clause."""
    is_short = tree.counters[LITERALS] + len(tree.low) + 2 < len(tree.literals)
    return is_short and tree.counters[CLAUSES] < len(tree.clauses)


@helper
def learn(network: Network, tree: Tree) -> bool:
    """Go back to where the clause forces a literal. False if the conflict needs no decision."""
    events, counters, t = tree.events, tree.counters, tree.counters[TRAIL] - 1
    if counters[NOW] <= counters[BASE]:
        return False
    opposite = events[t, SIDE] ^ 1
    count = _explain(network, tree, t, 1 - bound(tree, opposite))
    marked, depth, pending = (
        _mark(tree, _put(tree, count, opposite, bound(tree, opposite)), 0),
        0,
        0,
    )
    if marked == 0:
        return False
    for k in range(marked):
        own = events[tree.marked[k], DEPTH]
        pending, depth = 1 if own > depth else pending + (own == depth), max(depth, own)
    while True:
        while events[t, NEEDED] == NOTHING:
            t -= 1
        if pending == 1:
            break
        count, before = _explain(network, tree, t, events[t, NEEDED]), marked
        events[t, NEEDED], marked = NOTHING, _mark(tree, count, marked)
        pending -= 1
        for k in range(before, marked):
            pending += events[tree.marked[k], DEPTH] == depth
    first = counters[LITERALS]
    end, depth, glue = _write_clause(network, tree, marked, t)
    backtrack(network, tree, depth)
    _fade(tree)
    c = _add_clause(tree, end, glue) if end > first + 1 else -1
    side, level = tree.literals[first, SIDE], tree.literals[first, LEVEL]
    return push(tree, side, level, BY_CLAUSE if c >= 0 else DECIDED, c, 0) or counters[IS_FULL] > 0


@inline
def _fade(tree: Tree) -> None:
    activity, last = tree.activity, len(tree.activity) - 1
    activity[last] /= _DECAY
    if activity[last] > 1e100:
        for v in range(last + 1):
            activity[v] *= 1e-100


@helper
def forget(network: Network, tree: Tree, keeps_best: bool) -> None:
    """The learnt clauses, at depth 0. The best are the tight ones, and the better of the new."""
    counters, clauses, literals = tree.counters, tree.clauses, tree.literals
    given, end, glue = len(network.first_literal) - 1, counters[CLAUSES], 0
    for c in range(given, end):
        tree.heads[1, literals[clauses[c, FIRST], SIDE] ^ 1] = -1
        tree.heads[1, literals[clauses[c, FIRST] + 1, SIDE] ^ 1] = -1
        glue += clauses[c, GLUE]
    counters[CLAUSES], counters[LITERALS] = given, len(network.literals)
    for c in range(given, end if keeps_best else 0):
        own, age = clauses[c, GLUE], (end - c) / (end - given)
        if (own <= _TIGHT and age < 0.9) or (age < 0.6 and own * (end - given) <= glue):
            at, is_met = counters[LITERALS], False
            for k in range(clauses[c, FIRST], clauses[c, END]):
                side, level = literals[k, SIDE], literals[k, LEVEL]
                literals[at, SIDE], literals[at, LEVEL] = side, level
                at, is_met = (
                    at + (bound(tree, side ^ 1) <= -level),
                    is_met or bound(tree, side) >= level,
                )
            counters[WORK] += 3 * (clauses[c, END] - clauses[c, FIRST])
            if not is_met and at > counters[LITERALS] + 1:
                _add_clause(tree, at, own)
