"""Propagate a limit on the load over time, from the parts of tasks that run for certain.

This is time-tabling, with the explanations of Schutt, Feydy, Stuckey and Wallace.
"""

from lrgls_plugin.engines.propagation.arrays import (
    AMOUNT,
    LENGTH,
    LEVEL,
    OFFSET,
    REASONS,
    SIDE,
    START,
    WORK,
    Network,
    Tree,
)
from lrgls_plugin.engines.propagation.trail import bound, note, push_noted, unsigned
from lrgls_plugin.kernels.jit import helper, inline

_TIME, _HEIGHT = range(2)  # columns of Tree.profile
_BEGINS, _ENDS = range(2)  # columns of Tree.parts


@inline
def _start(network: Network, task: int, mirrored: int) -> tuple[int, int]:
    """A side and an offset. In the mirror, time runs backwards."""
    own = unsigned(task)
    side, offset = network.tasks[own, START], network.tasks[own, OFFSET]
    return side ^ mirrored, -offset - network.tasks[own, LENGTH] if mirrored else offset


@inline
def _build_profile(network: Network, tree: Tree, load: int) -> tuple[int, int]:
    """Returns its number of steps, and its greatest height."""
    profile, tasks, count = tree.profile, network.tasks, 0
    for task in range(network.first_task[load], network.first_task[load + 1]):
        own = unsigned(task)
        side, offset = tasks[own, START], tasks[own, OFFSET]
        begins, ends = (
            offset - bound(tree, side ^ 1),
            offset + bound(tree, side) + tasks[own, LENGTH],
        )
        if begins >= ends or bound(tree, tasks[own, SIDE]) < tasks[own, LEVEL]:
            begins = ends = 0
        tree.parts[own, _BEGINS], tree.parts[own, _ENDS] = begins, ends
        for is_end in range(2 * (begins < ends)):
            time, at = ends if is_end else begins, count
            while at > 0 and profile[unsigned(at - 1), _TIME] > time:
                at -= 1
            if at == 0 or profile[unsigned(at - 1), _TIME] < time:
                for k in range(count, at, -1):
                    profile[unsigned(k), _TIME] = profile[unsigned(k - 1), _TIME]
                    profile[unsigned(k), _HEIGHT] = profile[unsigned(k - 1), _HEIGHT]
                profile[unsigned(at), _TIME], profile[unsigned(at), _HEIGHT] = time, 0
                count, at = count + 1, at + 1
            profile[unsigned(at - 1), _HEIGHT] += (1 - 2 * is_end) * tasks[own, AMOUNT]
            tree.counters[WORK] += 6 + count - at
    height = highest = 0
    for k in range(count):
        height += profile[unsigned(k), _HEIGHT]
        profile[unsigned(k), _HEIGHT], highest = height, max(highest, height)
    return count, highest


@inline
def _mirror(network: Network, tree: Tree, load: int, count: int) -> None:
    profile, parts = tree.profile, tree.parts
    for k in range((count + 1) // 2):
        early, late = profile[k, _TIME], profile[count - 1 - k, _TIME]
        profile[k, _TIME], profile[count - 1 - k, _TIME] = -late, -early
    for k in range((count - 1) // 2):
        other = count - 2 - k
        profile[k, _HEIGHT], profile[other, _HEIGHT] = profile[other, _HEIGHT], profile[k, _HEIGHT]
    for task in range(network.first_task[load], network.first_task[load + 1]):
        parts[task, _BEGINS], parts[task, _ENDS] = -parts[task, _ENDS], -parts[task, _BEGINS]


@helper
def _note_crowd(
    network: Network, tree: Tree, load: int, mirrored: int, own: int, first: int, end: int
) -> None:
    """Enough tasks to leave no room for `own`, which all run from `first` until `end`."""
    tasks = network.tasks
    room = network.capacity[load] - (tasks[own, AMOUNT] if own >= 0 else 0)
    for task in range(network.first_task[load], network.first_task[load + 1]):
        if room < 0:
            break
        if task != own and tree.parts[task, _BEGINS] <= first and end <= tree.parts[task, _ENDS]:
            side, offset = _start(network, task, mirrored)
            note(tree, side, end - tasks[task, LENGTH] - offset)
            note(tree, side ^ 1, offset - first)
            note(tree, tasks[task, SIDE], tasks[task, LEVEL])
            room -= tasks[task, AMOUNT]
    tree.counters[WORK] += 2 * (network.first_task[load + 1] - network.first_task[load])


@inline
def _delay(network: Network, tree: Tree, load: int, mirrored: int, task: int, count: int) -> bool:
    """Past the steps that have no room for it. One that may be absent is, if it cannot be."""
    profile, tasks, own = tree.profile, network.tasks, unsigned(task)
    side, offset = _start(network, task, mirrored)
    length, room = tasks[own, LENGTH], network.capacity[load] - tasks[own, AMOUNT]
    is_present = bound(tree, tasks[own, SIDE]) >= tasks[own, LEVEL]
    earliest, latest = bound(tree, side) + offset, offset - bound(tree, side ^ 1)
    if earliest == latest if is_present else mirrored or latest >= earliest + length:
        return True
    step, top = 0, count - 1
    while step < top:
        middle = (step + top) >> 1
        if profile[unsigned(middle + 1), _TIME] <= (earliest if is_present else latest):
            step = middle + 1
        else:
            top = middle
    while step < count - 1 and profile[unsigned(step), _TIME] < earliest + length:
        begins, ends = profile[unsigned(step), _TIME], profile[unsigned(step + 1), _TIME]
        is_own = tree.parts[own, _BEGINS] <= begins and ends <= tree.parts[own, _ENDS]
        if profile[unsigned(step), _HEIGHT] > room and not is_own:
            first, time = tree.counters[REASONS], min(ends, earliest + length) - 1
            note(tree, side, time + 1 - length - offset)
            _note_crowd(network, tree, load, mirrored, task, time, ends if is_present else time + 1)
            if not is_present:
                note(tree, side ^ 1, offset - time)
                return push_noted(tree, tasks[own, SIDE] ^ 1, 1 - tasks[own, LEVEL], first)
            note(tree, tasks[own, SIDE], tasks[own, LEVEL])
            if not push_noted(tree, side, ends - offset, first):
                return False
            earliest = max(ends, bound(tree, side) + offset)
        step += 1
    tree.counters[WORK] += 16
    return True


@helper
def propagate_load(network: Network, tree: Tree, load: int) -> bool:
    count, highest = _build_profile(network, tree, load)
    tasks, capacity = network.tasks, network.capacity[load]
    tree.counters[WORK] += 10 * (network.first_task[load + 1] - network.first_task[load])
    for step in range(count if highest > capacity else 0):
        if tree.profile[step, _HEIGHT] > capacity:
            first = tree.counters[REASONS]
            time = (tree.profile[step, _TIME] + tree.profile[step + 1, _TIME] - 1) >> 1
            _note_crowd(network, tree, load, 0, -1, time, time + 1)
            return push_noted(tree, 0, 1, first)
    for mirrored in range(2 * (count > 0)):
        if mirrored:
            _mirror(network, tree, load, count)
        for task in range(network.first_task[load], network.first_task[load + 1]):
            own = unsigned(task)
            is_absent = bound(tree, tasks[own, SIDE] ^ 1) > -tasks[own, LEVEL]
            if not is_absent and highest + tasks[own, AMOUNT] > capacity:
                if not _delay(network, tree, load, mirrored, task, count):
                    return False
    return True
