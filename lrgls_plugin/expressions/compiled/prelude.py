"""Python's built-ins, written in the part of Python that compiles. Nothing calls these directly.

The compiler inlines them, so each call gets types of its own, and tests on `None` fold away.
"""

import bisect
import collections
import functools
import heapq
import itertools
import math
import operator
import re
import statistics
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

from lrgls_plugin.expressions.compiled import dates, patterns


class _Missing(NamedTuple):
    pass


_MISSING: Any = _Missing
_SHORT = 24  # items that an insertion sort handles faster than merging


# The compiler supplies these.
slot_of: Any = lambda key, mask: ...  # noqa: E731  a hash, between 0 and the mask
hash_of: Any = lambda value: ...  # noqa: E731  between 0 and 2**40
like_item: Any = lambda row, value: ...  # noqa: E731  the value, in the type of the row's items
truncate: Any = lambda row, length: ...  # noqa: E731
indexable: Any = lambda values: ...  # noqa: E731  as a list, which may be the original


def whole_power(base: Any, exponent: Any) -> Any:
    result = 1
    for _ in range(exponent):
        result *= base
    return result


def float_divmod(a: Any, b: Any, rest: Any) -> Any:
    quotient = (a - rest) / b
    if rest and (b < 0) != (rest < 0):
        return float(round(quotient - 1)), rest + b
    return float(round(quotient)), rest


def _round(number: Any, places: Any) -> Any:
    return round(number * 10.0**places) / 10.0**places


def _hypot(x: Any, y: Any, z: Any = 0) -> Any:
    return math.sqrt(x * x + y * y + z * z)


def _dist(p: Any, q: Any) -> Any:
    return math.sqrt(sum((a - b) * (a - b) for a, b in zip(p, q, strict=True)))


def _sum(values: Any, start: Any = 0) -> Any:
    for value in values:
        start = start + value
    return start


def _prod(values: Any, start: Any = 1) -> Any:
    return _reduce(operator.mul, values, start)


def _reduce(function: Any, values: Any, initial: Any = _MISSING) -> Any:
    for total in _accumulate(values, function, initial=None if initial is _MISSING else initial):
        last = total
    return last


def _mean(values: Any) -> Any:
    row = indexable(values)
    return sum(row) / len(row)


def _pvariance(values: Any) -> Any:
    row = indexable(values)
    mean = _mean(row)
    return _mean([(value - mean) * (value - mean) for value in row])


def _variance(values: Any) -> Any:
    row = indexable(values)
    return _pvariance(row) * len(row) / (len(row) - 1)


def _median(values: Any) -> Any:
    row = sorted(values)
    return (row[len(row) // 2] + row[(len(row) - 1) // 2]) / 2


def _gcd(a: Any, b: Any) -> Any:
    while b:
        a, b = b, a % b
    return abs(a)


def _isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    return abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)


def _all(values: Any) -> bool:
    for value in values:
        if not value:
            return False
    return True


def _any(values: Any) -> bool:
    return not _all(not value for value in values)


def _extreme(
    better: Any, first: Any, *others: Any, key: Any = None, default: Any = _MISSING
) -> Any:
    if len(others) == 1 and key is None:
        return others[0] if better(others[0], first) else first
    seen = False
    for value in (first, *others) if others else first:
        measure = value if key is None else key(value)
        if not seen or better(measure, record):  # type: ignore[has-type]  # noqa: F821
            best, record, seen = value, measure, True  # noqa: F841
    if default is not _MISSING:
        return best if seen else default
    if not seen:
        raise ValueError
    return best


def _next(values: Any, default: Any = _MISSING) -> Any:
    for value in values:
        return value
    if default is _MISSING:
        raise StopIteration
    return default


# Iterators


def _iter(values: Any) -> Iterator[Any]:
    yield from values


def _enumerate(values: Any, start: Any = 0) -> Iterator[Any]:
    for value in values:
        yield start, value
        start += 1


def _map(function: Any, *rows: Any) -> Iterator[Any]:
    if len(rows) == 1:
        for value in rows[0]:
            yield function(value)
    else:
        yield from _starmap(function, zip(*rows, strict=False))


def _starmap(function: Any, rows: Any) -> Iterator[Any]:
    for row in rows:
        yield function(*row)


def _filter(test: Any, values: Any) -> Iterator[Any]:
    for value in values:
        if value if test is None else test(value):
            yield value


def _reversed(values: Any) -> Iterator[Any]:
    row = indexable(values)
    for at in range(len(row) - 1, -1, -1):
        yield row[at]


def _pairwise(values: Any) -> Iterator[Any]:
    started = False
    for value in values:
        if started:
            yield previous, value  # type: ignore[has-type]  # noqa: F821
        previous, started = value, True  # noqa: F841


def _accumulate(values: Any, func: Any = None, *, initial: Any = None) -> Iterator[Any]:
    started = initial is not None
    if initial is not None:
        total = initial
        yield total
    for value in values:
        total = (total + value if func is None else func(total, value)) if started else value
        started = True
        yield total


def _groupby(values: Any, key: Any = None) -> Iterator[Any]:
    row, first = indexable(values), 0
    while first < len(row):
        label, end = row[first] if key is None else key(row[first]), first + 1
        while end < len(row) and (row[end] if key is None else key(row[end])) == label:
            end += 1
        yield label, row[first:end]
        first = end


def _flatten(rows: Any) -> Iterator[Any]:
    for row in rows:
        yield from row


def transposed(rows: Any) -> Iterator[Any]:
    table = [list(row) for row in rows]
    for at in range(min((len(row) for row in table), default=0)):
        yield [row[at] for row in table]


def _zip_longest(first: Any, second: Any, *, fillvalue: Any = None) -> Iterator[Any]:
    a, b = indexable(first), indexable(second)
    for at in range(max(len(a), len(b))):
        yield a[at] if at < len(a) else fillvalue, b[at] if at < len(b) else fillvalue


def _permutations(values: Any, r: Any) -> Iterator[Any]:
    row = indexable(values)
    for at, first in enumerate(row):
        if r == 1:
            yield (first,)
        else:
            for rest in _permutations(row[:at] + row[at + 1 :], r - 1):
                yield first, *rest


def _takewhile(test: Any, values: Any) -> Iterator[Any]:
    for value in values:
        if not test(value):
            return
        yield value


def _chain(first: Any, *others: Any) -> Iterator[Any]:
    yield from first
    if others:
        yield from _chain(*others)


def _islice(values: Any, *ends: Any) -> Iterator[Any]:
    yield from sliced(
        indexable(values), *(None, ends[0], None) if len(ends) == 1 else (*ends, None)[:3]
    )


def _combinations(values: Any, r: Any) -> Iterator[Any]:
    row = indexable(values)
    for at, first in enumerate(row):
        if r == 1:
            yield (first,)
        elif r == 2:
            for later in range(at + 1, len(row)):
                yield first, row[later]
        else:
            for rest in _combinations(row[at + 1 :], r - 1):
                yield first, *rest


def _product(first: Any, *others: Any) -> Iterator[Any]:
    if not others:
        for value in first:
            yield (value,)
    else:
        rests = list(_product(*others))
        for value in first:
            for rest in rests:
                yield value, *rest


class Range(NamedTuple):
    start: Any
    stop: Any
    step: Any

    def __iter__(self) -> Iterator[Any]:
        value = self.start
        while value < self.stop if self.step > 0 else value > self.stop:
            current = value
            value += self.step
            yield current

    def __len__(self) -> Any:
        return max(0, -((self.start - self.stop) // self.step))

    def __contains__(self, value: Any) -> Any:
        return (
            0 <= (value - self.start) // self.step < len(self)
            and (value - self.start) % self.step == 0
        )


def _range(*ends: Any) -> Any:
    if len(ends) == 3 and ends[2] == 0:
        raise ValueError
    return (
        Range(0, ends[0], 1)
        if len(ends) == 1
        else Range(ends[0], ends[1], ends[2] if len(ends) == 3 else 1)
    )


# Lists


def as_new_list(values: Any = None) -> Any:
    return [] if values is None else [value for value in values]  # noqa: C416


def concatenated(a: Any, b: Any) -> Any:
    return [*a, *b]


def repeated(values: Any, times: Any) -> Any:
    return [value for _ in range(times) for value in values]


def _end(given: Any, length: Any, step: Any, default: Any) -> Any:
    if given is None:
        return default
    least = 0 if step > 0 else -1
    return max(given + length, least) if given < 0 else min(given, length + least)


def sliced(values: Any, start: Any, stop: Any, step: Any) -> Any:
    row, stride = indexable(values), 1 if step is None else step
    length = len(row)
    first = _end(start, length, stride, 0 if stride > 0 else length - 1)
    return [
        row[at]
        for at in range(first, _end(stop, length, stride, length if stride > 0 else -1), stride)
    ]


def set_slice(row: Any, start: Any, stop: Any, step: Any, values: Any) -> None:
    new, first = list(values), _end(start, len(row), 1, 0)
    if step is not None:
        for at, value in zip(sliced(range(len(row)), start, stop, step), new, strict=True):
            row[at] = value
        return
    new += row[max(first, _end(stop, len(row), 1, len(row))) :]
    truncate(row, first)
    _extend(row, new)


def hash_of_items(row: Any) -> Any:
    mixed = 0
    for value in row:
        mixed = hash_of(mixed * 1_000_003 + hash_of(value))
    return mixed


def contains(values: Any, wanted: Any) -> bool:
    return any(value == wanted for value in values)


def same_items(a: Any, b: Any) -> bool:
    return len(a) == len(b) and all(x == y for x, y in zip(a, b, strict=False))


def in_order(relation: Any, a: Any, b: Any) -> Any:
    for x, y in zip(a, b, strict=False):
        if x != y:
            return relation(x, y)
    return relation(len(a), len(b))


def _sorted(values: Any, *, key: Any = None, reverse: Any = False) -> Any:
    row = list(values)
    _sort(row, key=key, reverse=reverse)
    return row


def _sort(row: Any, *, key: Any = None, reverse: Any = False) -> None:
    """Stable: insertion within short runs, then merging."""
    pairs = [(value if key is None else key(value), value) for value in row]
    if reverse:
        _reverse(pairs)
    count, run = len(pairs), _SHORT
    for at in range(count):
        moving, hole = pairs[at], at
        while hole % _SHORT and moving[0] < pairs[hole - 1][0]:
            pairs[hole] = pairs[hole - 1]
            hole -= 1
        pairs[hole] = moving
    while run < count:
        source = list(pairs)
        for first in range(0, count, 2 * run):
            left, middle = first, min(first + run, count)
            right, end = middle, min(middle + run, count)
            for at in range(first, end):
                from_right = left == middle or (right < end and source[right][0] < source[left][0])
                pairs[at] = source[right if from_right else left]
                left, right = left + (not from_right), right + from_right
        run *= 2
    for at in range(count):
        row[count - 1 - at if reverse else at] = pairs[at][1]


def _reverse(row: Any) -> None:
    for at in range(len(row) // 2):
        row[at], row[-1 - at] = row[-1 - at], row[at]


def _extend(row: Any, values: Any) -> None:
    added = indexable(values)
    for at in range(len(added)):
        row.append(added[at])


def _pop(row: Any, at: Any = -1) -> Any:
    value = row[at]
    for later in range(at + len(row) if at < 0 else at, len(row) - 1):
        row[later] = row[later + 1]
    truncate(row, len(row) - 1)
    return value


def _insert(row: Any, at: Any, value: Any) -> None:
    place = _end(at, len(row), 1, 0)
    row.append(value)
    for later in range(len(row) - 1, place, -1):
        row[later] = row[later - 1]
    row[place] = value


def _index(row: Any, wanted: Any) -> Any:
    for at, value in enumerate(row):
        if value == wanted:
            return at
    raise ValueError


def _bisect(before: Any, row: Any, value: Any) -> Any:
    low, high = 0, len(row)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if before(row[middle], value) else (low, middle)
    return low


def _heappush(heap: Any, value: Any) -> None:
    heap.append(value)
    at = len(heap) - 1
    while at and heap[at] < heap[(at - 1) // 2]:
        heap[at], heap[(at - 1) // 2] = heap[(at - 1) // 2], heap[at]
        at = (at - 1) // 2


def _heappop(heap: Any) -> Any:
    least, at = heap[0], 0
    heap[0] = heap[-1]
    truncate(heap, len(heap) - 1)
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1 + (2 * at + 2 < len(heap) and heap[2 * at + 2] < heap[2 * at + 1])
        if not heap[child] < heap[at]:
            break
        heap[at], heap[child] = heap[child], heap[at]
        at = child
    return least


LIST_METHODS = {
    "count": lambda row, wanted: sum(value == wanted for value in row),
    "index": _index,
    "extend": _extend,
    "pop": _pop,
    "popleft": lambda row: _pop(row, 0),
    "appendleft": lambda row, value: _insert(row, 0, value),
    "insert": _insert,
    "remove": lambda row, value: _pop(row, _index(row, value)),
    "sort": _sort,
    "reverse": _reverse,
    "copy": as_new_list,
    "clear": lambda row: truncate(row, 0),
}


# Strings that the function puts together


class Text(NamedTuple):
    letters: Any

    def __iter__(self) -> Iterator[Any]:
        yield from self.letters

    def __len__(self) -> Any:
        return len(self.letters)

    def __getitem__(self, at: Any) -> Any:
        return self.letters[at]

    def __eq__(self, other: Any) -> Any:
        return same_items(self.letters, other)

    def __contains__(self, part: Any) -> Any:
        return self.find(part) >= 0

    def __int__(self) -> Any:
        return _reduce(lambda total, digit: 10 * total + digit, map(int, self.letters))

    def lstrip(self, unwanted: Any = " ") -> Any:
        kept = (at for at, letter in enumerate(self.letters) if letter not in unwanted)
        return Text(self.letters[next(kept, len(self)) :])

    def rstrip(self, unwanted: Any = " ") -> Any:
        return Text(self.letters[::-1]).lstrip(unwanted)[::-1]

    def strip(self, unwanted: Any = " ") -> Any:
        return self.lstrip(unwanted).rstrip(unwanted)

    def replace(self, old: Any, new: Any) -> Any:
        return joined(new, self.split(old))

    def startswith(self, part: Any, start: Any = 0) -> Any:
        fits = start + len(part) <= len(self.letters)
        return fits and all(self.letters[start + k] == letter for k, letter in enumerate(part))

    def endswith(self, part: Any) -> Any:
        return len(part) <= len(self) and self.startswith(part, len(self) - len(part))

    def find(self, part: Any, start: Any = 0) -> Any:
        return next((at for at in range(start, len(self) + 1) if self.startswith(part, at)), -1)

    def count(self, part: Any) -> Any:
        return len(self.split(part)) - 1

    def split(self, separator: Any) -> Any:
        pieces, start, at = [], 0, self.find(separator)
        while at >= 0:
            pieces.append(Text(self.letters[start:at]))
            start = at + len(separator)
            at = self.find(separator, start)
        pieces.append(Text(self.letters[start:]))
        return pieces


def joined(separator: Any, parts: Any) -> Any:
    letters: list[Any] = []
    for at, part in enumerate(parts):
        if separator and at:
            letters.extend(separator)
        letters.extend(part)
    return Text(letters)


# Sets and dicts: items in the order they came, and an open hash table of their places


class Set(NamedTuple):
    members: Any
    table: Any

    def slot(self, value: Any) -> Any:
        key, mask = like_item(self.members, value), len(self.table) - 1
        slot = slot_of(key, mask)
        while self.table[slot] >= 0 and self.members[self.table[slot]] != key:
            slot = (slot + 1) & mask
        return slot

    def place(self, value: Any) -> Any:
        """Of the value in `members`, to which it is added if it is new."""
        slot = self.slot(value)
        found = self.table[slot]
        if found >= 0:
            return found
        self.table[slot] = len(self.members)
        self.members.append(value)
        if 2 * len(self.members) > len(self.table):
            self.rebuild(4 * len(self.table))
        return len(self.members) - 1

    def rebuild(self, size: Any) -> None:
        truncate(self.table, 0)
        for _ in range(size):
            self.table.append(-1)
        for at, member in enumerate(self.members):
            slot = slot_of(member, size - 1)
            while self.table[slot] >= 0:
                slot = (slot + 1) & (size - 1)
            self.table[slot] = at

    def __iter__(self) -> Iterator[Any]:
        yield from self.members

    def __len__(self) -> Any:
        return len(self.members)

    def __contains__(self, value: Any) -> Any:
        return self.table[self.slot(value)] >= 0

    def __eq__(self, other: Any) -> Any:
        return len(self) == len(other) and self.issubset(other)

    def add(self, value: Any) -> None:
        self.place(value)

    def update(self, values: Any) -> None:
        for value in values:
            self.place(value)

    def remove(self, value: Any) -> None:
        if value not in self:
            raise KeyError
        _pop(self.members, self.table[self.slot(value)])
        self.rebuild(len(self.table))

    def discard(self, value: Any) -> None:
        if value in self:
            self.remove(value)

    def copy(self) -> Any:
        return set(self)

    def issubset(self, other: Any) -> Any:
        return _within(self, other)

    def issuperset(self, other: Any) -> Any:
        return _within(other, self)

    def isdisjoint(self, other: Any) -> Any:
        return not any(value in self for value in other)

    def union(self, *others: Any) -> Any:
        made = set(self)
        for other in others:
            made.update(other)
        return made

    def intersection(self, other: Any) -> Any:
        return {value for value in other if value in self}

    def difference(self, other: Any) -> Any:
        unwanted = set(other)
        return {value for value in self if value not in unwanted}

    def clear(self) -> None:
        truncate(self.members, 0)
        self.rebuild(len(self.table))

    def __hash__(self) -> Any:
        return sum(hash_of(member) for member in self.members)


SET_METHODS = ("union", "intersection", "difference", "isdisjoint", "issubset", "issuperset")


def _set(values: Any = None) -> Any:
    made = Set([], [-1] * 32)
    if values is not None:
        made.update(values)
    return made


def _within(part: Any, whole: Any) -> Any:
    return all(value in whole for value in part)


SET_OPERATORS = {
    operator.or_: lambda a, b: set(_chain(a, b)),
    operator.and_: lambda a, b: {value for value in a if value in b},
    operator.sub: lambda a, b: {value for value in a if value not in b},
    operator.xor: lambda a, b: (a - b) | (b - a),
    operator.le: _within,
    operator.ge: lambda a, b: _within(b, a),
    operator.lt: lambda a, b: len(a) < len(b) and _within(a, b),
    operator.gt: lambda a, b: len(a) > len(b) and _within(b, a),
}


class Dict(NamedTuple):
    known: Any
    contents: Any
    factory: Any  # None for a plain dict, and Counter for one of those

    def __iter__(self) -> Iterator[Any]:
        yield from self.known.members

    def __len__(self) -> Any:
        return len(self.contents)

    def __contains__(self, key: Any) -> Any:
        return key in self.known

    def __eq__(self, other: Any) -> Any:
        same = all(key in other and other[key] == value for key, value in self.items())
        return same and len(self) == len(other)

    def __getitem__(self, key: Any) -> Any:
        if self.factory is collections.Counter:
            return self.get(key, 0)
        if self.factory is None:
            at = self.known.table[self.known.slot(key)]
            if at < 0:
                raise KeyError
            return self.contents[at]
        at = self.known.place(key)
        if at == len(self.contents):
            self.contents.append(self.factory())
        return self.contents[at]

    def __setitem__(self, key: Any, value: Any) -> None:
        at = self.known.place(key)
        if at == len(self.contents):
            self.contents.append(value)
        else:
            self.contents[at] = value

    def get(self, key: Any, default: Any = None) -> Any:
        at = self.known.table[self.known.slot(key)]
        return self.contents[at] if at >= 0 else default

    def pop(self, key: Any, default: Any = _MISSING) -> Any:
        at = self.known.table[self.known.slot(key)]
        if at >= 0:
            self.known.remove(key)
            return _pop(self.contents, at)
        if default is _MISSING:
            raise KeyError
        return default

    def setdefault(self, key: Any, default: Any = None) -> Any:
        at = self.known.place(key)
        if at == len(self.contents):
            self.contents.append(default)
        return self.contents[at]

    def update(self, source: Any) -> None:
        if isinstance(source, dict):
            for key, value in source.items():
                self[key] = self[key] + value if self.factory is collections.Counter else value
        elif self.factory is collections.Counter:
            for key in source:
                self[key] += 1
        else:
            for key, value in source:
                self[key] = value

    def copy(self) -> Any:
        return _mapping(self.factory, self)

    def keys(self) -> Any:
        return self.known

    def values(self) -> Any:
        return self.contents

    def items(self) -> Any:
        return list(zip(self.known.members, self.contents, strict=False))

    def total(self) -> Any:
        return sum(self.contents)

    def most_common(self, n: Any = None) -> Any:
        return sorted(self.items(), key=lambda item: item[1], reverse=True)[:n]


def _mapping(factory: Any = None, source: Any = None) -> Any:
    made = Dict(set(), [], factory)
    if source is not None:
        made.update(source)
    return made


def _from_keys(keys: Any, value: Any = None) -> Any:
    return {key: value for key in keys}  # noqa: C420


CLASSES: dict[Any, Any] = {Range: range, Text: str, Set: set, Dict: dict, **dates.CLASSES}
CLASSES[patterns.Match] = re.Match
# Those that make an iterator or something that can change; they never run at compile time.
MAKERS: dict[Any, Any] = {
    iter: _iter,
    next: _next,
    enumerate: _enumerate,
    map: _map,
    filter: _filter,
    reversed: _reversed,
    range: _range,
    list: as_new_list,
    sorted: _sorted,
    set: _set,
    dict: lambda source=None: _mapping(None, source),
    dict.fromkeys: _from_keys,
    collections.OrderedDict: lambda source=None: _mapping(None, source),
    collections.OrderedDict.fromkeys: _from_keys,
    collections.deque: as_new_list,
    collections.defaultdict: _mapping,
    collections.Counter: lambda source=None: _mapping(collections.Counter, source),
    itertools.pairwise: _pairwise,
    itertools.accumulate: _accumulate,
    itertools.groupby: _groupby,
    itertools.chain: _chain,
    itertools.chain.from_iterable: _flatten,
    itertools.islice: _islice,
    itertools.starmap: _starmap,
    itertools.combinations: _combinations,
    itertools.permutations: _permutations,
    itertools.product: _product,
    itertools.takewhile: _takewhile,
    itertools.zip_longest: _zip_longest,
    itertools.compress: lambda values, flags: (v for v, f in zip(values, flags, strict=False) if f),
    heapq.heappush: _heappush,
    heapq.heappop: _heappop,
    heapq.heapify: _sort,
    heapq.nsmallest: lambda n, values, key=None: sorted(values, key=key)[:n],
    heapq.nlargest: lambda n, values, key=None: sorted(values, key=key, reverse=True)[:n],
    bisect.insort: lambda row, value: _insert(row, bisect.bisect(row, value), value),
}
FUNCTIONS: dict[Any, Any] = {
    **patterns.FUNCTIONS,
    tuple: as_new_list,
    frozenset: _set,
    sum: _sum,
    all: _all,
    any: _any,
    round: _round,
    divmod: lambda a, b: (a // b, a % b),
    pow: operator.pow,
    min: functools.partial(_extreme, operator.lt),
    max: functools.partial(_extreme, operator.gt),
    math.pow: lambda a, b: float(a) ** b,
    math.fsum: _sum,
    math.prod: _prod,
    math.hypot: _hypot,
    math.dist: _dist,
    math.gcd: _gcd,
    math.isclose: _isclose,
    math.isqrt: lambda number: int(math.sqrt(number)),
    timedelta: dates.duration,
    functools.reduce: _reduce,
    statistics.mean: _mean,
    statistics.fmean: _mean,
    statistics.median: _median,
    statistics.variance: _variance,
    statistics.stdev: lambda values: math.sqrt(_variance(values)),
    statistics.pvariance: _pvariance,
    statistics.pstdev: lambda values: math.sqrt(_pvariance(values)),
    bisect.bisect_left: functools.partial(_bisect, operator.lt),
    bisect.bisect_right: functools.partial(_bisect, operator.le),
}
