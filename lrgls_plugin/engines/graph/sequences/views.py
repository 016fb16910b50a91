"""How a model's variables say which items are on which route, and in what order.

A tour lists the items route by route, with BREAK between two routes.
"""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.expressions.compiled.heap import OMITTED, ROUNDS
from lrgls_plugin.kernels.calls import call_compiled
from lrgls_plugin.kernels.jit import helper, inline, kernel
from lrgls_plugin.kernels.signatures import Floats, Int32Rows, Int64s

BREAK = -1
# A slot has the token at a place, the place of a token, or the token after one.
LIST, PLACES, SUCCESSORS = range(3)
# Routes are parted by tokens, by rows of one width, or by further variables.
WHOLE, MARKERS, PADDING, CUTS, LENGTHS, FLAGS, VEHICLES, VEHICLE_BY_PLACE = range(8)
# A tour that lacks items gives a shorter list, one without its markers too, or is filled up.
SHORT, BARE, FILLED = range(3)
unsigned = np.uint64  # an unsigned index spares Numba's test for counting from the end


class View(NamedTuple):
    """Read-only. Each table of indices has -1 where a variable lacks the value."""

    order: int
    division: int
    routes: int
    slots: Int64s  # variables
    domain: Int64s  # per slot: its row of `indices`
    indices: Int32Rows  # by token, or by place
    tokens: Int64s  # per item
    markers: Int64s  # the token before each route but the first
    filler: int  # a token, or -1; with successors, the one that every tour starts from
    extras: Int64s  # the variables that part the routes
    extra_indices: Int32Rows  # per extra, by the number that it stands for
    vehicle: Int64s  # per item: its extra, where those are VEHICLES


class Scratch(NamedTuple):
    x: Int64s  # the variables that the view leaves out keep their values
    row: Int64s  # tokens
    heap: Int64s


@inline
def _set_extra(view: View, x: np.ndarray, extra: int, number: int) -> bool:
    if not 0 <= extra < len(view.extras):
        return True
    index = view.extra_indices[unsigned(extra), unsigned(number)]
    x[unsigned(view.extras[unsigned(extra)])] = max(index, 0)
    return index >= 0


@inline
def _end_route(
    view: View, scratch: Scratch, route: int, begin: int, count: int
) -> tuple[int, bool]:
    """Returns the new number of tokens, and whether the variables can say it."""
    if view.division == MARKERS and route + 1 < view.routes:
        scratch.row[count] = view.markers[route]
        return count + 1, True
    if view.division == PADDING:
        end = (route + 1) * (len(view.slots) // view.routes)
        for at in range(count, end):
            scratch.row[at] = view.filler
        return end, count <= end
    if view.division == CUTS or view.division == LENGTHS:
        return count, _set_extra(view, scratch.x, route, count - begin * (view.division == LENGTHS))
    return count, True


@helper
def write(
    view: View, scratch: Scratch, tour: np.ndarray, length: int, first: int, fill: int
) -> bool:
    """The tour begins with route `first`. False if the variables cannot say it."""
    x, row, division, size = scratch.x, scratch.row, view.division, len(view.slots)
    count, begin, is_valid = 0, 0, True
    ends_routes = MARKERS <= division <= LENGTHS and fill != BARE
    for route in range(first if ends_routes else 0):
        count, fits = _end_route(view, scratch, route, count, count)
        begin, is_valid = count, is_valid and fits
    route = first
    for at in range(length):
        item = tour[unsigned(at)]
        if item == BREAK:
            count, fits = _end_route(view, scratch, route, begin, count)
            route, begin, is_valid = route + 1, count, is_valid and fits
            continue
        if division == FLAGS:
            is_valid &= _set_extra(view, x, count + len(view.extras) - size, count == begin)
        elif division > FLAGS:
            extra = view.vehicle[unsigned(item)] if division == VEHICLES else count
            is_valid &= _set_extra(view, x, extra, route)
        row[unsigned(count)], count = view.tokens[unsigned(item)], count + 1
    for later in range(route, view.routes if ends_routes else 0):
        count, fits = _end_route(view, scratch, later, begin, count)
        begin, is_valid = count, is_valid and fits
    while fill == FILLED and count < size:
        row[unsigned(count)], count = view.filler, count + 1
    if view.order == SUCCESSORS:
        row[count], count = view.filler, count + 1
    scratch.heap[OMITTED] = size - count
    for at in range(count):
        slot, value = at, row[unsigned(at)]
        if view.order == PLACES:
            slot, value = value, at
        elif view.order == SUCCESSORS:
            slot = row[unsigned(at - 1 if at else count - 1)]
        index = view.indices[unsigned(view.domain[unsigned(slot)]), unsigned(value)]
        x[unsigned(view.slots[unsigned(slot)])], is_valid = max(index, 0), is_valid and index >= 0
    return is_valid


@inline
def call(scratch: Scratch, address: int, member: int) -> tuple[float, int]:
    """A function's answer on what was written, and the work. It is negative if there is none."""
    scratch.heap[ROUNDS] = 0
    answer, work = call_compiled(address, scratch.x, member, scratch.heap)
    return answer if answer == answer else -1.0, work


@kernel
def price_tours(
    view: View,
    scratch: Scratch,
    tours: Int32Rows,
    first: int,
    fill: int,
    address: int,
    member: int,
    answers: Floats,
) -> int:
    """Without an address, it only writes them. Returns the work."""
    work = 0
    for k in range(len(tours)):
        answers[k] = -1
        if write(view, scratch, tours[k], tours.shape[1], first, fill):
            answers[k], spent = call(scratch, address, member) if address else (0.0, 0)
            work += spent
        work += 10 + 3 * tours.shape[1]
    return work
