"""The flat form of a model as integer variables and constraints, and the state of one tree.

Variable v has two sides: 2v stands for v, and 2v + 1 for -v. Only lower bounds of sides are kept.
A literal (side, level) says that the side is at least the level. Variable 0 is always 0.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.compiled.heap import new_heap
from lrgls_plugin.kernels.signatures import Floats, Int64Rows, Int64s

NOTHING = -(2**62)
SIDE, LEVEL = range(2)  # the first columns wherever there is a literal, or a guard
TO, DELAY, FROM = range(2, 5)  # more columns of Network.edges: TO >= FROM + DELAY
LIMIT, WIDEST = range(2, 4)  # ...of Network.sums: the greatest range of one term
FACTOR = 1  # ...of Network.terms, Network.uses and Network.args
START, OFFSET, LENGTH, AMOUNT = range(2, 6)  # ...of Network.tasks; the literal is its presence
OP, RESULT, DATA, MEMBER, SCALE = range(5)  # columns of Network.functions
PRODUCT, FLOOR_DIVIDE, MODULO, LOOKUP, CALL = range(5)
ROLE, OWNER, PARTNER = range(3)  # columns of Network.variables; the last two are units, or -1
# A CHOICE is kept outside a neighbourhood, and so is an ORDER of two times, or a GUARD that is on.
# A TIME is kept only by value, as is the INDEX of a value that holds one. A MOMENT is computed.
COMPUTED, VALUE, CHOICE, ORDER, GUARD, TIME, INDEX, MOMENT = range(8)

OLD, PREVIOUS, KIND, REASON, DETAIL, DEPTH, NEEDED = range(2, 9)  # more columns of Tree.events
DECIDED, BY_CLAUSE, BY_EDGE, BY_NO_EDGE, BY_LINK, BY_SUM, BY_LIST = range(7)  # kinds of event
FIRST, END, GLUE = range(3)  # columns of Tree.clauses
NEXT, TRIGGER = range(2, 4)  # more columns of Tree.watches; the literal is one that may be true
TOTAL, QUEUED, LIVE_END, SETTLED = range(4)  # columns of Tree.sums
FOLLOWING = 0  # column of Tree.links, which has TO, DELAY and FROM too
# Entries of Tree.counters. NOW is the depth, and HEAD the first event that is not yet propagated.
TRAIL, HEAD, NOW, BASE, CLAUSES, LITERALS, REASONS, LINKS, SUMS_DUE, SLOW_DUE = range(10)
# In Tree.open the goals end at GOALS, the times at TIMES, and the others at OPEN.
HEAP, GOALS, TIMES, OPEN, CURSOR, CONFLICTS_LEFT, IS_FULL, WORK = range(10, 18)
# How to branch: the chance in 1000 of leaving a phase, cheap terms first, early times first.
NOISE, IS_GREEDY, IS_IN_TURN, SAVES_PHASES = range(18, 22)
_MAX_LEARNT, _LEARNT_LITERALS, _SPARE_EVENTS = 60_000, 3_000_000, 1_000_000


class Network(NamedTuple):
    """Read-only. Each `first_...` says where the rows of a side, or of a constraint, start."""

    start: Int64s  # per side: its bound before any propagation
    variables: Int64Rows
    facts: Int64Rows  # literals
    first_literal: Int64s
    literals: Int64Rows
    first_edge: Int64s  # by FROM; each edge is there again between the opposite sides
    edges: Int64Rows
    first_guarded: Int64s
    guarded: Int64s  # edges, by their guard's side
    sums: Int64Rows  # under its guard, the terms add up to at most LIMIT
    first_term: Int64s
    terms: Int64Rows  # sides, with positive factors
    first_use: Int64s
    uses: Int64Rows  # by side: a sum and its factor there, or 0 for a guard
    capacity: Int64s  # per load
    first_task: Int64s
    tasks: Int64Rows
    functions: Int64Rows  # computed once their arguments are fixed
    first_arg: Int64s
    args: Int64Rows  # sides; FACTOR is a stride in `numbers`, or for a call the model's variable
    numbers: Int64s
    first_watcher: Int64s
    watchers: Int64s  # by side: loads, and after their numbers functions
    first_choice: Int64s
    choices: Int64s  # by unit: its variables that are a CHOICE
    goals: Int64s  # the sides that the cost is a sum of
    objective: int  # a side
    originals: int  # variables from 1 up to this are the model's own


class Tree(NamedTuple):
    low: Int64s  # per side
    floor: Int64s  # `low` at the base depth, whose events no clause names
    last: Int64s  # per side: its latest event, or -1
    events: Int64Rows
    depths: Int64Rows  # the lengths of `events` and `reasons` when each depth began
    reasons: Int64Rows  # literals; an event BY_LIST has those from REASON to DETAIL
    literals: Int64Rows
    clauses: Int64Rows
    watches: Int64Rows  # two per clause, for its first two literals
    heads: Int64Rows  # (2, sides): the first watch, of given and of learnt clauses
    links: Int64Rows  # edges that hold in this neighbourhood only
    first_link: Int64s
    sums: Int64Rows
    live: Int64s  # terms, those first that were not fixed at the base depth
    sums_due: Int64s
    slow_due: Int64s
    is_due: Int64s
    because: Int64Rows  # scratch, for literals
    marked: Int64s  # scratch, for events
    strongest: Int64s  # scratch, per side: an event, or -1
    profile: Int64Rows  # scratch, for one load: times and heights
    parts: Int64Rows  # scratch, per task: when it runs for certain
    activity: Floats  # per variable; the last entry is what a conflict adds
    heap: Int64s
    place: Int64s  # per variable: in `heap`, or -1
    phase: Int64s  # per variable: the value to try first
    pivot: Int64s  # per variable: the value from which a conflict last saw it differ
    open: Int64s  # sides that were not fixed at the base depth, in the order to fix them
    x: Int64s  # for calls, by the model's variable
    scratch: Int64s  # for machine code
    counters: Int64s


def new_tree(network: Network) -> Tree:
    """Its first events have all sides looked at."""
    sides, count, given = len(network.start), len(network.start) // 2, len(network.literals)
    clauses, slow = len(network.first_literal) - 1, len(network.capacity) + len(network.functions)
    room, tasks = _SPARE_EVENTS + 4 * sides, len(network.tasks)
    longest = 3 * tasks + 2 * len(network.args) + len(network.terms) + sides + 8

    def rows(length: int, width: int) -> np.ndarray:
        return np.zeros((length, width), np.int64)  # only the pages that are touched take room

    def numbers(length: int, value: int = 0) -> np.ndarray:
        return np.full(length, value, np.int64) if value else np.zeros(length, np.int64)

    tree = Tree(
        low=network.start.copy(),
        floor=network.start.copy(),
        last=numbers(sides, -1),
        events=rows(room, NEEDED + 1),
        depths=rows(room, 2),
        reasons=rows(room + 2 * longest, 2),
        literals=rows(given + _LEARNT_LITERALS + 2 * sides, 2),
        clauses=rows(clauses + _MAX_LEARNT, 3),
        watches=rows(2 * (clauses + _MAX_LEARNT), 4),
        heads=np.full((2, sides), -1, np.int64),
        links=rows(40 * tasks + 2, FROM + 1),
        first_link=numbers(sides, -1),
        sums=rows(len(network.sums), SETTLED + 1),
        live=np.arange(len(network.terms)),
        sums_due=numbers(len(network.sums)),
        slow_due=numbers(slow),
        is_due=numbers(slow),
        because=rows(longest, 2),
        marked=numbers(room),
        strongest=numbers(sides, -1),
        profile=rows(2 * tasks + 1, 2),
        parts=rows(tasks, 2),
        activity=np.append(np.zeros(count), 1.0),
        heap=numbers(count),
        place=numbers(count, -1),
        phase=network.start[::2].copy(),
        pivot=numbers(count, NOTHING),
        open=numbers(count + len(network.goals)),
        x=numbers(network.originals),
        scratch=new_heap(),
        counters=numbers(SAVES_PHASES + 1),
    )
    events = tree.events[:sides]
    events[:, SIDE], events[:, PREVIOUS] = np.arange(sides), -1
    events[:, LEVEL] = events[:, OLD] = network.start
    tree.counters[[TRAIL, CLAUSES, LITERALS]] = sides, clauses, given
    _watch_clauses(network, tree)
    lowest = network.terms[:, FACTOR] * network.start[network.terms[:, SIDE]]
    if len(lowest):
        tree.sums[:, TOTAL] = np.add.reduceat(lowest, network.first_term[:-1])
    tree.sums[:, LIVE_END] = network.first_term[1:]
    return tree


def _watch_clauses(network: Network, tree: Tree) -> None:
    firsts, literals = network.first_literal[:-1], network.literals
    tree.literals[: len(literals)] = literals
    tree.clauses[: len(firsts), FIRST] = firsts
    tree.clauses[: len(firsts), END] = network.first_literal[1:]
    if not len(firsts):
        return
    own, watches = (firsts[:, None] + (0, 1)).ravel(), tree.watches[: 2 * len(firsts)]
    watches[:, :2] = literals[(firsts[:, None] + (1, 0)).ravel()]
    watches[:, TRIGGER], lists = 1 - literals[own, LEVEL], literals[own, SIDE] ^ 1
    order = np.argsort(lists, kind="stable")
    is_last = np.append(np.diff(lists[order]) != 0, True)
    watches[order, NEXT] = np.where(is_last, -1, np.roll(order, -1))
    leaders = order[np.roll(is_last, 1)]
    tree.heads[0, lists[leaders]] = leaders
