"""Built-ins, the standard library and the methods of containers, on symbolic arguments."""

import collections
import functools
import inspect
import itertools
import math
import operator
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from lrgls_plugin.expressions.front.calling import OPERATORS
from lrgls_plugin.expressions.graph.builder import Truth, kind_of, span
from lrgls_plugin.expressions.graph.nodes import Node, Op, Symbolic
from lrgls_plugin.expressions.symbolic.containers import (
    Entries,
    Guarded,
    Items,
    Members,
    Routine,
    Sorted,
    Stream,
    by_position,
    unguarded,
)
from lrgls_plugin.expressions.symbolic.operations import Operations
from lrgls_plugin.expressions.symbolic.pools import Raised
from lrgls_plugin.expressions.symbolic.symbols import NEVER, Container, Finite
from lrgls_plugin.expressions.symbolic.totals import add_to, places_of
from lrgls_plugin.expressions.unreadable import Unreadable

FUNCTIONS: dict[Any, Callable[..., Any]] = {}
MAKERS = (list, set, dict, collections.Counter, collections.defaultdict)  # of mutable results

_MAX_RANGE = 2000  # items of a range whose ends are symbolic
_MAX_SQUARED = 35


def _reads(*functions: Any) -> Callable[[Any], Any]:
    def register(handler: Any) -> Any:
        FUNCTIONS.update(dict.fromkeys(functions, handler))
        return handler

    return register


def _reads_each(*functions: Any) -> Callable[[Any], Any]:
    """The handler is told which function it stands for."""

    def register(handler: Any) -> Any:
        FUNCTIONS.update({function: functools.partial(handler, function) for function in functions})
        return handler

    return register


def handle(handler: Callable[..., Any], name: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Call the handler of a function or a method, which may not take all that Python's does."""
    try:
        return handler(*arguments, **keywords)
    except TypeError as error:
        try:
            inspect.signature(handler).bind(*arguments, **keywords)
        except TypeError:
            called = getattr(name, "__name__", name)
            raise Unreadable(f"it calls `{called}` with unusual arguments") from None
        raise error


def _mapped(reader: Operations, function: Any, items: Iterator[Guarded]) -> Iterator[Guarded]:
    for guard, value in items:
        result = reader.under(guard, functools.partial(reader.call, function, [value], {}))
        if result is not NEVER:
            yield guard, result


# Reductions


@_reads(sum, math.fsum)
def _sum(reader: Operations, values: Any, start: Any = 0) -> Any:
    items = list(reader.each(values, in_order=False))
    if not all(reader.is_number(value) for _, value in [(True, start), *items]):
        return _reduce(reader, operator.add, Stream(items), start)
    if not any(isinstance(part, Symbolic) for item in [(True, start), *items] for part in item):
        return reader.apply(sum, tuple([value for _, value in items]), start)
    pairs: list[Guarded] = [(True, reader.number(start))]
    pairs += [(guard, reader.bounded(reader.number(value))) for guard, value in items]
    return reader.total(pairs)


@_reads(functools.reduce)
def _reduce(reader: Operations, function: Any, values: Any, total: Any = NEVER) -> Any:
    for guard, value in reader.each(values):
        if total is NEVER:
            (total,) = by_position([(guard, value)])
        else:
            step = functools.partial(reader.call, function, [total, value], {})
            total = reader.merge(guard, reader.under(guard, step), total)
    if total is NEVER:
        raise Raised
    return total


@_reads(math.prod)
def _product(reader: Operations, values: Any, start: Any = 1) -> Any:
    return _reduce(reader, operator.mul, values, start)


@_reads_each(all, any)
def _quantify(function: Any, reader: Operations, values: Any) -> Truth:
    decisive: list[Truth] = []
    stream = reader.stream(values)
    changes = reader.changes
    with reader.calling() as exits:  # it stops at the first item that decides
        try:
            for guard, value in reader.each(stream, in_order=False):
                truth = reader.truth(value)
                decisive.append(
                    reader.both(guard, truth if function is any else reader.negate(truth))
                )
                if decisive[-1] is True:
                    break
                exits.append(decisive[-1])
        except Raised as raised:
            reader.fail_if(True, raised.is_certain)
    reader.exact &= stream.ordered or reader.changes == changes
    return reader.any(decisive) if function is any else reader.negate(reader.any(decisive))


@_reads_each(min, max)
def _extreme(
    function: Any, reader: Operations, *values: Any, key: Any = None, default: Any = NEVER
) -> Any:
    if len(values) == 1 and type(values[0]) is Finite and key is None and default is NEVER:
        return reader.apply(function, values[0])
    if len(values) > 1 and key is None and not any(isinstance(v, Container | Node) for v in values):
        if len({index for v in values if type(v) is Finite for index in v.indices}) <= 1:
            return reader.apply(function, *values)
    source = reader.stream(values[0]) if len(values) == 1 else Stream(unguarded(values))
    items = list(reader.each(source, in_order=key is not None))
    keys = items if key is None else list(_mapped(reader, key, iter(items)))
    if len(keys) < len(items):
        raise Raised
    if not any(isinstance(k, Symbolic) for _, k in keys):
        order = _order(reader, [k for _, k in keys], reverse=function is max)
        return reader.first_of([items[at] for at in order], default)
    if not all(reader.is_number(k) for _, k in keys):
        return _extreme_in_turn(function, reader, items, keys)
    numbers = [(guard, reader.number(k)) for guard, k in keys]
    neutral = (
        max(span(n)[1] for _, n in numbers)
        if function is min
        else min(span(n)[0] for _, n in numbers)
    )
    op = Op.MINIMUM if function is min else Op.MAXIMUM
    best = reader.extreme(op, [reader.select(guard, n, neutral) for guard, n in numbers])
    if key is None:
        is_sure = all(guard is True for guard, _ in numbers)
        best = reader.chosen(best, [n for _, n in numbers], function if is_sure else None)
    else:
        reached = [reader.both(guard, reader.compare("==", n, best)) for guard, n in numbers]
        return reader.first_of(
            list(zip(reached, [v for _, v in items], strict=True)),
            items[0][1] if default is NEVER and items[0][0] is True else default,
        )
    present = reader.any(guard for guard, _ in items)
    if default is NEVER:
        reader.fail_if(reader.negate(present), is_certain=True)
    return reader.merge(present, best, default)


def _order(reader: Operations, keys: list[Any], reverse: bool) -> list[int]:
    """Of known keys. Which of them are there may vary, so their order must be total."""
    reader.exact &= all(type(key) in (int, str) for key in keys)
    if not all(map(reader.pools.purity.is_inert, keys)):
        raise Unreadable("it sorts objects that compare in their own way")
    try:
        return sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)
    except (TypeError, ValueError, ArithmeticError):
        raise Unreadable("it sorts values that cannot all be compared") from None


def _extreme_in_turn(
    function: Any, reader: Operations, items: list[Guarded], keys: list[Guarded]
) -> Any:
    (best, *others), (best_key, *other_keys) = by_position(items), by_position(keys)
    for value, key in zip(others, other_keys, strict=True):
        better = reader.truth(
            reader.operate(operator.lt if function is min else operator.gt, key, best_key)
        )
        best, best_key = reader.merge(better, value, best), reader.merge(better, key, best_key)
    return best


@_reads(statistics.mean, statistics.fmean)
def _mean(reader: Operations, values: Any) -> Any:
    row = reader.collect(values)
    return reader.operate(operator.truediv, _sum(reader, row), row.length(reader))


@_reads_each(statistics.pvariance, statistics.variance, statistics.pstdev, statistics.stdev)
def _spread(function: Any, reader: Operations, values: Any) -> Any:
    row = reader.collect(values)
    mean, count = reader.number(_mean(reader, row)), row.length(reader)
    squares = [(g, reader.power(reader.subtract(reader.number(v), mean), 2)) for g, v in row.items]
    count = count if function.__name__.startswith("p") else reader.subtract(count, 1)
    variance = reader.operate(operator.truediv, _sum(reader, Stream(squares)), count)
    return reader.operate(operator.pow, variance, 0.5) if "stdev" in function.__name__ else variance


# Numbers


@_reads_each(
    abs, math.fabs, int, float, round, math.floor, math.ceil, math.sqrt, math.exp, math.log
)
def _numeric(function: Any, reader: Operations, *arguments: Any) -> Any:
    value, *rest = arguments
    if type(value) is Node and function is round and len(rest) == 1 and type(rest[0]) is int:
        whole = reader.whole(Op.ROUND, reader.multiply(value, 10.0 ** rest[0]))
        return reader.divide(Op.DIVIDE, whole, 10.0 ** rest[0])
    if type(value) is not Node or rest:
        return reader.apply(function, *arguments)
    if function is abs or function is math.fabs:
        return reader.computed(reader.absolute(value), abs, (value,))
    if function is float:
        return reader.multiply(value, 1.0)
    if function is math.sqrt:
        return reader.power(value, 0.5)
    if function is math.exp:
        return reader.make(Op.EXP, (value,), None, 0, math.exp(min(value.high, 700)), float)
    if function is math.log:
        reader.fail_if(reader.compare("<=", value, 0))
        return reader.make(Op.LOG, (value,), None, -750, math.log(max(value.high, 1)), float)
    if function is round or function is math.floor:
        return reader.whole(Op.ROUND if function is round else Op.FLOOR, value)
    ceiling = reader.multiply(reader.whole(Op.FLOOR, reader.multiply(value, -1)), -1)
    if function is math.ceil:
        return ceiling
    return reader.select(reader.compare("<", value, 0), ceiling, reader.whole(Op.FLOOR, value))


@_reads(math.hypot)
def _hypot(reader: Operations, *sides: Any) -> Any:
    squares = reader.sum([(1, reader.power(reader.number(side), 2)) for side in sides])
    return reader.operate(operator.pow, squares, 0.5)


@_reads(math.dist)
def _dist(reader: Operations, p: Any, q: Any) -> Any:
    if not (isinstance(p, Container) or isinstance(q, Container)):
        return reader.apply(math.dist, p, q)
    pairs = zip(reader.listed(p), reader.listed(q), strict=True)
    return _hypot(reader, *[reader.operate(operator.sub, *pair) for pair in pairs])


@_reads_each(
    *(f for f in OPERATORS.values() if f not in (operator.neg, operator.pos, operator.invert))
)
def _operator(function: Any, reader: Operations, a: Any, b: Any) -> Any:
    return reader.operate(function, a, b)


FUNCTIONS[pow] = FUNCTIONS[math.pow] = FUNCTIONS[operator.pow]
FUNCTIONS[bool] = Operations.truth
FUNCTIONS[len] = Operations.length
FUNCTIONS[iter] = Operations.stream
FUNCTIONS[operator.getitem] = Operations.item


@_reads(divmod)
def _divmod(reader: Operations, a: Any, b: Any) -> Any:
    return reader.tuple_of([reader.operate(f, a, b) for f in (operator.floordiv, operator.mod)])


@_reads(isinstance)
def _isinstance(reader: Operations, value: Any, kinds: Any) -> Any:
    if isinstance(value, Items | Entries):
        return issubclass(value.flavour, kinds)
    return (
        issubclass(value.kind, kinds)
        if type(value) is Node
        else reader.apply(isinstance, value, kinds)
    )


# Containers


@_reads_each(list, tuple)
def _sequence(flavour: type, reader: Operations, values: Any = ()) -> Any:
    row = reader.collect(values, flavour)
    return tuple(row.values(reader)) if flavour is tuple and row.is_constant else row


def _set(reader: Operations, values: Any = (), *, flavour: type = set) -> Any:
    items = values.items if type(values) is Members else list(reader.each(values, in_order=False))
    return Members(reader, items, flavour)


FUNCTIONS[set] = _set
FUNCTIONS[frozenset] = functools.partial(_set, flavour=frozenset)


@_reads(dict)
def _dict(reader: Operations, pairs: Any = (), **named: Any) -> Any:
    made = Entries(reader, dict)
    _update(reader, made, pairs, **named)
    return made


@_reads(collections.defaultdict)
def _defaultdict(reader: Operations, factory: Any = None, pairs: Any = ()) -> Any:
    made = Entries(reader, collections.defaultdict, factory)
    _update(reader, made, pairs)
    return made


@_reads(collections.Counter)
def _counter(reader: Operations, values: Any = ()) -> Any:
    made = Entries(reader, collections.Counter)
    _update(reader, made, values)
    return made


def _update(reader: Operations, mapping: Entries, source: Any = (), **named: Any) -> None:
    is_mapping = isinstance(source, dict | Entries)
    pairs = (
        method(
            reader,
            reader.own(dict(source)) if isinstance(source, dict) else source,
            "items",
            [],
            {},
        )
        if is_mapping
        else source
    )
    counting = mapping.flavour is collections.Counter
    stream = reader.stream(pairs)
    mapping.ordered &= stream.ordered

    def enter(item: Any) -> None:
        key, value = reader.listed(item) if is_mapping or not counting else (item, 1)
        if not counting:
            reader.set_item(mapping, key, value)
        elif reader.is_number(value) and (places := places_of(reader, mapping, key, True)):
            add_to(reader, places, key, value)
        else:
            raise Unreadable("it counts into a Counter that is in use")

    for guard, item in list(reader.each(stream, in_order=not counting)):
        reader.under(guard, functools.partial(enter, item))
    for key, value in named.items():
        reader.set_item(mapping, key, value)


@_reads(sorted)
def _sorted(reader: Operations, values: Any, *, key: Any = None, reverse: Any = False) -> Any:
    items = list(reader.each(values, in_order=key is not None))
    keys = [k for _, k in (items if key is None else _mapped(reader, key, iter(items)))]
    keys = [reader.finite(k) if isinstance(k, Items) and k.is_constant else k for k in keys]
    if isinstance(reverse, Symbolic) or len(keys) < len(items):
        raise Unreadable("it sorts by something that depends on the values")
    if not any(isinstance(k, Symbolic) for k in keys):
        order = _order(reader, keys, reverse)
        return Items(reader, list, [items[at] for at in order])
    if key is not None:
        raise Unreadable("it sorts by something that depends on the values")
    return Sorted(reader, list(by_position(items)), reverse)


@_reads(range)
def _range(reader: Operations, *ends: Any) -> Any:
    start, stop, step = (0, *ends, 1) if len(ends) == 1 else (*ends, 1)[:3]
    start, stop = reader.number(start), reader.number(stop)
    if float in (kind_of(start), kind_of(stop)):
        raise Unreadable("the ends of its `range` are not always integers")
    length = reader.difference(stop, start)
    if step != 1 or span(length)[1] > _MAX_RANGE:
        raise Unreadable("it loops a number of times that depends on the values")
    items = [(reader.compare(">", length, k), reader.add(start, k)) for k in range(span(length)[1])]
    return Items(reader, range, items)


# Iterators


@_reads(enumerate)
def _enumerate(reader: Operations, values: Any, start: Any = 0) -> Stream:
    def numbered(position: Any) -> Iterator[Guarded]:
        for guard, value in items:
            yield guard, reader.tuple_of((position, value))
            position = (
                position + 1
                if guard is True and type(position) is int
                else reader.add(position, guard)
            )

    items = reader.each(stream := reader.stream(values))
    return Stream(numbered(reader.number(start)), expected=stream.expected)


@_reads_each(zip, itertools.zip_longest, itertools.pairwise)
def _side_by_side(function: Any, reader: Operations, *rows: Any, **options: Any) -> Stream:
    def tuples() -> Iterator[Guarded]:
        try:
            yield from unguarded(map(reader.tuple_of, function(*columns, **options)))
        except ValueError:  # the lengths differ
            raise Raised from None

    if function is not itertools.zip_longest and (row := _in_pairs(function, rows)):
        return Stream(_neighbours(reader, row))
    streams = [reader.stream(row) for row in rows]
    reader.exact &= all(stream.ordered for stream in streams)
    columns = [by_position(stream.open()) for stream in streams]
    return Stream(tuples(), expected=min((stream.expected for stream in streams), default=0))


def _in_pairs(function: Any, rows: Sequence[Any]) -> Items | None:
    """A list of uncertain length, if they set each of its items beside the next."""
    if not all(type(row) is Items and not row.is_plain for row in rows) or not rows:
        return None
    if function is itertools.pairwise:
        return rows[0]
    whole, cut = rows[0].cut_from or (rows[0], -1)
    return whole if len(rows) == 2 and cut == -1 and rows[1].cut_from == (whole, 1) else None


def _neighbours(reader: Operations, row: Items) -> list[Guarded]:
    items, pairs = _short(reader, row), []
    for at, (waiting, first) in enumerate(items):
        for guard, second in items[at + 1 :]:
            pairs.append((reader.both(waiting, guard), reader.tuple_of((first, second))))
            waiting = reader.both(waiting, reader.negate(guard))
    return [pair for pair in pairs if pair[0] is not False]


@_reads(itertools.groupby)
def _groupby(reader: Operations, values: Any, key: Any = None) -> Stream:
    """A run stands at its first item, and has each later one until the key changes."""
    row = list(by_position(_short(reader, reader.collect(values))))
    keys = row if key is None else [reader.call(key, [value], {}) for value in row]
    goes_on = [False, *map(reader.same, keys, keys[1:])]
    runs = []
    for at, own in enumerate(keys):
        guards = itertools.accumulate([True, *goes_on[at + 1 :]], reader.both)
        run = Stream([*zip(guards, row[at:], strict=True)])
        runs.append((reader.negate(goes_on[at]), reader.tuple_of((own, run))))
    return Stream([run for run in runs if run[0] is not False])


def _short(reader: Operations, row: Items) -> list[Guarded]:
    """For a reading that grows with the square of their number, and only guides."""
    if len(row.items) > _MAX_SQUARED:
        raise Unreadable("it looks for runs or neighbours in a long list")
    reader.exact = False
    return row.items


@_reads_each(itertools.islice, itertools.cycle)
def _rearranged(function: Any, reader: Operations, values: Any, *numbers: Any) -> Stream:
    if any(isinstance(number, Symbolic) for number in numbers):
        raise Unreadable("it cuts a sequence where the values say")
    stream = reader.stream(values)
    reader.exact &= stream.ordered
    return Stream(unguarded(function(by_position(stream.open()), *numbers)))


@_reads_each(
    itertools.combinations,
    itertools.permutations,
    itertools.combinations_with_replacement,
    itertools.product,
)
def _selections(function: Any, reader: Operations, *arguments: Any, **options: Any) -> Stream:
    count = len(arguments) if function is itertools.product else 1
    rows = [list(reader.each(row)) for row in arguments[:count]]
    return Stream(
        (reader.all(guard for guard, _ in chosen), reader.tuple_of([value for _, value in chosen]))
        for chosen in function(*rows, *arguments[count:], **options)
    )


@_reads(reversed)
def _reversed(reader: Operations, values: Any) -> Stream:
    return Stream(list(reader.each(values))[::-1])


@_reads(itertools.chain.from_iterable)
def _flatten(reader: Operations, rows: Any) -> Stream:
    outer = reader.each(reader.stream(rows))
    return Stream((reader.both(g, h), value) for g, row in outer for h, value in reader.each(row))


@_reads(itertools.chain)
def _chain(reader: Operations, *rows: Any) -> Stream:
    return _flatten(reader, Stream(unguarded(rows)))


@_reads(map)
def _map(reader: Operations, function: Any, *rows: Any) -> Stream:
    if len(rows) > 1:
        return _starmap(reader, function, FUNCTIONS[zip](reader, *rows))
    stream = reader.stream(rows[0])
    return Stream(_mapped(reader, function, stream.open()), stream.ordered)


@_reads(itertools.starmap)
def _starmap(reader: Operations, function: Any, rows: Any) -> Stream:
    return _map(
        reader, Routine(lambda row, _: reader.call(function, reader.listed(row[0]), {})), rows
    )


@_reads(filter)
def _filter(reader: Operations, test: Any, values: Any) -> Stream:
    def kept(items: Iterator[Guarded]) -> Iterator[Guarded]:
        for guard, value in items:
            for _, passed in _mapped(reader, test or bool, iter([(guard, value)])):
                yield reader.both(guard, reader.truth(passed)), value

    stream = reader.stream(values)
    return Stream(kept(stream.open()), stream.ordered)


@_reads(itertools.compress)
def _compress(reader: Operations, values: Any, selectors: Any) -> Stream:
    pairs = zip(reader.listed(values), reader.listed(selectors), strict=False)
    return Stream([(reader.truth(selector), value) for value, selector in pairs])


@_reads(itertools.accumulate)
def _accumulate(
    reader: Operations, values: Any, func: Any = None, *, initial: Any = None
) -> Stream:
    def step(total: Any, value: Any) -> Any:
        return reader.call(func or operator.add, [total, value], {})

    items = by_position(reader.each(reader.stream(values)))
    return Stream(unguarded(itertools.accumulate(items, step, initial=initial)))


@_reads(next)
def _next(reader: Operations, iterator: Any, default: Any = NEVER) -> Any:
    items, changes = [], reader.changes
    with reader.calling() as exits:
        for guard, value in reader.each(iterator):
            items.append((guard, value))
            if guard is True:
                break
            exits.append(guard)
    reader.exact &= reader.changes == changes and getattr(iterator, "ordered", False)
    return reader.first_of(items, default)


# Methods


def join(reader: Operations, separator: str, parts: Any) -> Any:
    letters: list[Any] = []
    for at, part in enumerate(reader.listed(parts)):
        letters += [*(separator if at else ""), *reader.listed(part)]
    text = Items(reader, str, unguarded(letters))
    return text.frozen(reader) if text.is_constant else text


def method(
    reader: Operations, owner: Any, name: str, arguments: Sequence[Any], keywords: dict[str, Any]
) -> Any:
    kind = Items if isinstance(owner, Items) else type(owner)
    handler = _METHODS.get((kind, name))
    changes_it = name in ("append", "extend", "insert", "pop", "sort", "reverse")
    if handler is None or (changes_it and getattr(owner, "flavour", list) in (tuple, str, range)):
        raise Unreadable(f"it calls `.{name}()` on a container that depends on the values")
    return handle(handler, name, reader, owner, *arguments, **keywords)


def _extend(reader: Operations, row: Items | Members, values: Any) -> None:
    stream = reader.stream(values)
    added: list[Guarded] = list(reader.each(stream, in_order=False))
    when = row.change(reader)
    if isinstance(row, Items):
        row.ordered &= stream.ordered
    else:
        added = Members(reader, added).items
    row.items.extend((reader.both(when, guard), value) for guard, value in added)


def append_to_each(reader: Operations, cases: Sequence[Guarded], value: Any) -> None:
    reader.spend(len(cases))
    for chosen, row in cases:
        row.items.append((reader.both(row.change(reader), chosen), value))


def _append(reader: Operations, row: Items | Members, value: Any) -> None:
    _extend(reader, row, Stream([(True, value)]))


def _rewrite(reader: Operations, row: Items, items: list[Guarded]) -> None:
    if row.change(reader) is not True:
        raise Unreadable("it rearranges a list depending on the values")
    row.items[:] = items


def _pop(reader: Operations, row: Items, at: int = -1) -> Any:
    value, rest = reader.item(row, at), row.values(reader)
    del rest[at]
    _rewrite(reader, row, list(unguarded(rest)))
    return value


def _count(reader: Operations, row: Items, value: Any) -> Any:
    if row.flavour is str and (type(value) is not str or len(value) != 1):
        raise Unreadable("it counts a substring")
    reader.spend(3 * len(row.items))
    return reader.sum([(1, reader.both(g, reader.same(item, value))) for g, item in row.items])


def _index(reader: Operations, row: Items, value: Any) -> Any:
    if row.flavour is str:
        raise Unreadable("it looks for a place in a computed string")
    reader.spend(3 * len(row.items))
    places = [(reader.same(item, value), at) for at, item in enumerate(row.values(reader))]
    return reader.first_of(places)


def _discard(reader: Operations, members: Members, value: Any) -> None:
    when = members.change(reader)
    reader.spend(4 * len(members.items))
    gone = [reader.both(when, reader.same(item, value)) for _, item in members.items]
    pairs = zip(members.items, gone, strict=True)
    kept: list[Guarded] = [(reader.both(g, reader.negate(out)), item) for (g, item), out in pairs]
    members.items[:] = kept


def _remove(reader: Operations, members: Members, value: Any) -> None:
    reader.fail_if(reader.negate(members.contains(reader, value)))
    _discard(reader, members, value)


def _with_set(function: Any) -> Callable[..., Any]:
    return lambda reader, own, other: reader.set_operation(function, own, _set(reader, other))


def _get(reader: Operations, mapping: Entries, key: Any, default: Any = None) -> Any:
    return reader.by_key(
        key, lambda k: reader.merge(*mapping.entries.get(k, (False, NEVER)), default)
    )


def give_default(reader: Operations, mapping: Entries, key: Any, default: Any) -> None:
    """`mapping.setdefault(key, default)`, where nobody looks at the result."""
    if type(default) is int and not default and (places := places_of(reader, mapping, key, True)):
        add_to(reader, places, key, 0)
    else:
        _setdefault(reader, mapping, key, default)
    mapping.note_default(reader, reader.finite(key))


def _setdefault(reader: Operations, mapping: Entries, key: Any, default: Any = None) -> Any:
    def entry(known: Any) -> Any:
        """Each key gets its own empty container, which stays empty while it is absent."""
        empty = isinstance(default, Items | Members) and not default.items
        if not empty or mapping.factory is not None:
            value = _get(reader, mapping, known, default)
            reader.set_item(mapping, known, value)
            return value
        reader.exact = False  # the caller may have kept the original
        flavour, mapping.flavour = mapping.flavour, collections.defaultdict
        mapping.factory = default.flavour if isinstance(default, Items) else set
        value = reader.item(mapping, known)
        mapping.flavour, mapping.factory = flavour, None
        return value

    if type(key) is Finite and isinstance(default, Items | Members) and not default.items:
        if default.flavour in (list, set) and mapping.factory is None:
            reader.exact = False
            return reader.group_of(mapping, key, default.flavour)
    return reader.by_key(key, entry)


def _view(part: Callable[[Operations, Any, Any], Any]) -> Callable[..., Items]:
    def view(reader: Operations, mapping: Entries) -> Items:
        mapping.is_watched = True
        items = [(g, part(reader, key, value)) for key, (g, value) in mapping.entries.items()]
        return Items(reader, list, items, mapping.ordered)

    return view


def _copy(reader: Operations, mapping: Entries) -> Entries:
    made = Entries(reader, mapping.flavour, mapping.factory)
    made.entries.update(mapping.entries)
    made.ordered = mapping.ordered
    return made


_VALUES = _view(lambda reader, key, value: value)
_METHODS: dict[tuple[type, str], Callable[..., Any]] = {
    (Items, "append"): _append,
    (Items, "extend"): _extend,
    (Items, "pop"): _pop,
    (Items, "sort"): lambda reader, row, **how: _rewrite(
        reader, row, _sorted(reader, row, **how).items
    ),
    (Items, "reverse"): lambda reader, row: _rewrite(reader, row, row.items[::-1]),
    (Items, "copy"): lambda reader, row: reader.collect(row),
    (Items, "count"): _count,
    (Items, "index"): _index,
    (Members, "add"): _append,
    (Members, "update"): _extend,
    (Members, "discard"): _discard,
    (Members, "remove"): _remove,
    (Members, "copy"): _set,
    (Members, "union"): _with_set(operator.or_),
    (Members, "intersection"): _with_set(operator.and_),
    (Members, "difference"): _with_set(operator.sub),
    (Members, "issubset"): _with_set(operator.le),
    (Members, "issuperset"): _with_set(operator.ge),
    (Members, "isdisjoint"): lambda reader, own, other: reader.negate(
        _with_set(operator.and_)(reader, own, other).truth(reader)
    ),
    (Entries, "get"): _get,
    (Entries, "setdefault"): _setdefault,
    (Entries, "update"): _update,
    (Entries, "copy"): _copy,
    (Entries, "keys"): lambda reader, mapping: reader.collect(mapping, type({}.keys())),
    (Entries, "values"): _VALUES,
    (Entries, "items"): _view(lambda reader, key, value: reader.tuple_of((key, value))),
    (Entries, "total"): lambda reader, mapping: _sum(reader, _VALUES(reader, mapping)),
}
