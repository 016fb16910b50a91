"""Free some units of the present answer, and assume the rest. Of times, the order is kept."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.propagation.arrays import (
    AMOUNT,
    CHOICE,
    DECIDED,
    DELAY,
    FOLLOWING,
    FROM,
    GUARD,
    INDEX,
    LENGTH,
    LEVEL,
    LINKS,
    NOTHING,
    OFFSET,
    ORDER,
    OWNER,
    PARTNER,
    ROLE,
    SIDE,
    START,
    TIME,
    TO,
    WORK,
    Network,
    Tree,
)
from lrgls_plugin.engines.propagation.trail import bound, push
from lrgls_plugin.kernels.jit import helper, inline
from lrgls_plugin.kernels.random import below, bits
from lrgls_plugin.kernels.signatures import Int64Rows, Int64s

SCATTERED, WINDOW, JOBS, LINKED, BY_VALUE, BLOCK = range(6)  # ways to choose the free units
MOMENT_OF, JOB, CHOICE_OF, FIRST_KEY = range(4)  # columns of Units.about; -1 where there is none
EDGE = 2  # one more column of Units.options; -1 for a literal that guards none


class Units(NamedTuple):
    """Read-only. A unit is what is freed together, such as a task's start and its machine."""

    about: Int64Rows
    keys: Int64s  # per value of a unit's choice: the same for equal values
    first_member: Int64s
    members: Int64s  # units, by the scope that they share
    first_scope: Int64s
    scopes: Int64Rows  # by unit: a scope, and its place there
    first_option: Int64s
    options: Int64Rows  # the literals of each clause that offers edges


class Selection(NamedTuple):
    is_free: Int64s  # per unit, and a last entry that stands for none
    free: Int64s
    by_time: Int64s  # the units that have a time
    tasks: Int64s  # scratch, for one load: its tasks by start...
    lent: Int64s  # ...and what each has still to pass on


@inline
def _free(selection: Selection, unit: int, count: int) -> int:
    if selection.is_free[unit]:
        return count
    selection.is_free[unit], selection.free[count] = 1, unit
    return count + 1


@inline
def _key(units: Units, values: np.ndarray, unit: int, way: int) -> int:
    if way == JOBS:
        return units.about[unit, JOB]
    v = units.about[unit, CHOICE_OF]
    return units.keys[units.about[unit, FIRST_KEY] + values[v]] if v >= 0 else -1


@inline
def _window(
    units: Units, selection: Selection, values: np.ndarray, wanted: int, rng: np.ndarray
) -> None:
    order = selection.by_time
    for k in range(1, len(order)):
        unit, at = order[k], k
        while (
            at
            and values[units.about[order[at - 1], MOMENT_OF]] > values[units.about[unit, MOMENT_OF]]
        ):
            order[at], at = order[at - 1], at - 1
        order[at] = unit
    first = below(rng, len(order)) - wanted // 2
    first = min(max(first, -wanted // 4), len(order) - 3 * wanted // 4)
    for k in range(max(first, 0), min(first + wanted, len(order))):
        selection.is_free[order[k]] = 1


@inline
def _stretch(
    units: Units, selection: Selection, use: int, before: int, length: int, count: int
) -> int:
    """Of the scope that this row of `scopes` names, around the unit's own place."""
    scope = units.scopes[use, 0]
    first, size = (
        units.first_member[scope],
        units.first_member[scope + 1] - units.first_member[scope],
    )
    start = max(min(units.scopes[use, 1] - before, size - length), 0)
    for k in range(start, min(start + length, size)):
        count = _free(selection, units.members[first + k], count)
    return count


@inline
def _some_scope(units: Units, unit: int, rng: np.ndarray) -> int:
    first, end = units.first_scope[unit], units.first_scope[unit + 1]
    return first + below(rng, end - first) if end > first else -1


@inline
def _block(units: Units, selection: Selection, wanted: int, rng: np.ndarray) -> None:
    """A few units of one scope, and the same stretch of another scope around each, as in a grid."""
    use = _some_scope(units, below(rng, len(units.about)), rng)
    if use < 0:
        return
    scope, count = units.scopes[use, 0], 0
    first, size = (
        units.first_member[scope],
        units.first_member[scope + 1] - units.first_member[scope],
    )
    length = max(wanted // (2 + below(rng, 1 + np.int64(np.sqrt(wanted)))), 1)
    before = below(rng, length)
    for _ in range(wanted):
        unit = units.members[first + below(rng, size)]
        across = _some_scope(units, unit, rng)
        if count < wanted and units.scopes[across, 0] != scope:
            count = _stretch(units, selection, across, before, length, count)


@helper
def select(
    units: Units, selection: Selection, values: np.ndarray, way: int, wanted: int, rng: np.ndarray
) -> None:
    total, count = len(units.about), 0
    for unit in range(total):
        selection.is_free[unit] = 0
    if way == WINDOW:
        _window(units, selection, values, wanted, rng)
    elif way == BLOCK:
        _block(units, selection, wanted, rng)
    for _ in range(0 if way == WINDOW or way == BLOCK else 4 * wanted):
        unit = below(rng, total)
        if count >= wanted:
            break
        if way == LINKED and count:
            use = _some_scope(units, selection.free[below(rng, count)], rng)
            length = 2 + below(rng, wanted - count)
            if use >= 0:
                count = _stretch(units, selection, use, below(rng, length), length, count)
        elif (way == JOBS or way == BY_VALUE) and not selection.is_free[unit]:
            key, most = _key(units, values, unit, way), max(wanted // 2, 1) + count
            for k in range(total):
                other = unit + k - total * (unit + k >= total)
                if _key(units, values, other, way) == key and (way == JOBS or count < most):
                    count = _free(selection, other, count)
        count = (
            _free(selection, unit, count)
            if way != LINKED or not count or bits(rng) & 15 == 0
            else count
        )


@inline
def _holds(values: np.ndarray, side: int, level: int) -> bool:
    return _value(values, side) >= level


@inline
def _value(values: np.ndarray, side: int) -> int:
    return -values[side >> 1] if side & 1 else values[side >> 1]


@helper
def loosen(network: Network, units: Units, values: np.ndarray) -> None:
    """Of the edges that could meet a clause, leave on only the one with most room, if any must."""
    options = units.options
    for clause in range(len(units.first_option) - 1):
        best, most = -1, -1
        for k in range(units.first_option[clause], units.first_option[clause + 1]):
            edge = options[k, EDGE]
            if edge >= 0:
                room = _value(values, network.edges[edge, TO]) - _value(
                    values, network.edges[edge, FROM]
                )
                room, values[options[k, SIDE] >> 1] = room - network.edges[edge, DELAY], 0
                best, most = k if room > most else best, max(most, room)
            elif _holds(values, options[k, SIDE], options[k, LEVEL]):
                best, most = -1, -NOTHING
        if best >= 0:
            values[options[best, SIDE] >> 1] = 1


@inline
def _link(tree: Tree, source: int, to: int, delay: int) -> bool:
    link = tree.counters[LINKS]
    tree.links[link, FOLLOWING], tree.first_link[source] = tree.first_link[source], link
    tree.links[link, FROM], tree.links[link, TO], tree.links[link, DELAY] = source, to, delay
    tree.counters[LINKS] += 1
    return push(tree, to, bound(tree, source) + delay, DECIDED, 0, 0)


@inline
def _chain(
    network: Network, tree: Tree, selection: Selection, values: np.ndarray, load: int
) -> bool:
    """Each kept task waits for those whose share of the load it takes over (Policella et al.)."""
    tasks, order, lent, count = network.tasks, selection.tasks, selection.lent, 0
    for task in range(network.first_task[load], network.first_task[load + 1]):
        unit = network.variables[tasks[task, START] >> 1, OWNER]
        if _holds(values, tasks[task, SIDE], tasks[task, LEVEL]) and not selection.is_free[unit]:
            at, tree.parts[task, 0] = (
                count,
                _value(values, tasks[task, START]) + tasks[task, OFFSET],
            )
            while at and tree.parts[order[at - 1], 0] > tree.parts[task, 0]:
                order[at], at = order[at - 1], at - 1
            order[at], count = task, count + 1
    unused, oldest = network.capacity[load], 0
    for k in range(count):
        task = order[k]
        lent[k], need = tasks[task, AMOUNT], max(tasks[task, AMOUNT] - unused, 0)
        unused = max(unused - tasks[task, AMOUNT], 0)
        while oldest < k and lent[oldest] == 0:
            oldest += 1
        for j in range(oldest, k):
            other = order[j]
            if (
                need
                and lent[j]
                and tree.parts[other, 0] + tasks[other, LENGTH] <= tree.parts[task, 0]
            ):
                taken = min(need, lent[j])
                lent[j], need = lent[j] - taken, need - taken
                a, b = tasks[other, START], tasks[task, START]
                delay = tasks[other, OFFSET] + tasks[other, LENGTH] - tasks[task, OFFSET]
                if a > 1 and b > 1 and tree.counters[LINKS] + 2 <= len(tree.links):
                    if not (_link(tree, a, b, delay) and _link(tree, b ^ 1, a ^ 1, delay)):
                        return False
    tree.counters[WORK] += 60 * count
    return True


@helper
def assume(
    network: Network, tree: Tree, selection: Selection, values: np.ndarray, keeps_values: bool
) -> bool:
    """False if that is a conflict already."""
    variables, is_free = network.variables, selection.is_free
    for v in range(1, len(variables)):
        role, owner = variables[v, ROLE], variables[v, OWNER]
        if role < CHOICE or owner < 0 or is_free[owner] or is_free[variables[v, PARTNER]]:
            continue
        is_order = role == ORDER or (role == GUARD and values[v] == 1)
        if role == CHOICE or (role == TIME or role == INDEX if keeps_values else is_order):
            if not (
                push(tree, 2 * v, values[v], DECIDED, 0, 0)
                and push(tree, 2 * v + 1, -values[v], DECIDED, 0, 0)
            ):
                return False
    tree.counters[WORK] += 4 * len(variables)
    for load in range(0 if keeps_values else len(network.capacity)):
        if not _chain(network, tree, selection, values, load):
            return False
    return True


@helper
def unlink(tree: Tree) -> None:
    for link in range(tree.counters[LINKS]):
        tree.first_link[tree.links[link, FROM]] = -1
    tree.counters[LINKS] = 0
