"""Read toulbar2's .wcsp format."""

import math
from typing import Any

import numpy as np

from lrgls_plugin.costs import Costs, integer_array
from lrgls_plugin.errors import FormatError, ModelError
from lrgls_plugin.formats.numbers import integer, numbers_in
from lrgls_plugin.formats.source import WORD, Source, quoted
from lrgls_plugin.formats.tables import add_tuples, are_stackable, by_shape, tuples_table
from lrgls_plugin.limits import MAX_TABLE, MAX_VARIABLES
from lrgls_plugin.model.draft import Draft, starts_of


class _Numbers:
    """The integers after the problem's name, up to the first word that is not one."""

    def __init__(self, source: Source) -> None:
        self._source = source
        name = WORD.search(source.text)
        header = source.text[name.start() :].split(b"\n", 1)[0].split() if name else []
        self._name_words = max(1, len(header) - 4) if header and integer(header[-1]) else 1
        if len(header) > 5 and all(integer(word) is not None for word in header[1:]):
            self._name_words = 1
        body = b"".join(source.text.split(None, self._name_words)[self._name_words :])
        numbers = numbers_in(body)
        strays = [*np.flatnonzero(numbers.is_decimal)[:1], *(r[0] for r in numbers.words.values())]
        count = min(strays, default=len(numbers.digits))
        self.stray = body.split(None, count + 1)[count] if strays else None
        self.all = integer_array(numbers.digits[:count])
        self.position = 0

    def left(self) -> int:
        return len(self.all) - self.position

    def take(self, count: int, what: str) -> np.ndarray:
        if count > self.left():
            self.position = len(self.all) + 1
            found = quoted(self.stray) if self.stray else "the end of the file"
            raise self.error(f"expected {what}, found {found}")
        self.position += count
        return self.all[self.position - count : self.position]

    def error(self, cause: str, back: int = 1) -> FormatError:
        """At the number `back` places before the next one."""
        rank = self._name_words + self.position - back
        return self._source.error(self._source.line_of_word(rank), cause)


def parse_wcsp(source: Source) -> Draft:
    numbers = _Numbers(source.without_hash_comments())
    count, _, announced, top = numbers.take(4, "the four numbers of the header").tolist()
    if not 0 <= count <= MAX_VARIABLES:
        raise numbers.error(f"{count:,} variables; 0 to {MAX_VARIABLES:,} are allowed")
    draft = Draft()
    draft.limit = top
    sizes = numbers.take(count, "a domain size").tolist()
    shared: list[tuple[int, np.ndarray]] = []
    tables: dict[Any, Costs] = {}
    try:
        for variable, size in enumerate(sizes):
            draft.add_variables([variable], range(min(abs(size), 2**62)))
        starts = _function_starts(numbers)
        found, end = len(starts) - 1, int(starts[-1])
        added = _add_small_tables(numbers.all, starts[:-1], draft)
        for rank in np.flatnonzero(~added).tolist():
            numbers.position = int(starts[rank])
            _read_function(numbers, draft, sizes, shared, tables, rank + 1)
        numbers.position = end
        while numbers.left() or numbers.stray:  # to name what is wrong there
            found += 1
            _read_function(numbers, draft, sizes, shared, tables, found)
        draft.count_constraints(found)
    except ModelError as error:
        raise numbers.error(str(error)) from None
    if found != announced:
        source.warn(f"the header announces {announced} cost functions, but there are {found}")
    return draft


def _function_starts(numbers: _Numbers) -> np.ndarray:
    """Of the functions that are complete, and then where the last of those ends."""
    words: Any = numbers.all if numbers.all.dtype == object else numbers.all.data
    starts, count = [numbers.position], len(words)
    while (at := starts[-1]) < count and at + (arity := abs(words[at])) + 2 < count:
        end = at + arity + 3 + max(words[at + arity + 2], 0) * (arity + 1)
        if end > count:
            break
        starts.append(end)
    return np.array(starts)


def _add_small_tables(words: np.ndarray, starts: np.ndarray, draft: Draft) -> np.ndarray:
    """All at once. Flags the functions that it has added; any with a fault are left out."""
    sizes = np.fromiter(map(len, draft.domains), np.int64, len(draft.domains))
    added, arities = np.zeros(len(starts), bool), words[starts]
    for arity in np.unique(arities[(arities > 0) & (arities <= 10)]).tolist():
        ranks = np.flatnonzero(arities == arity)
        heads = words[starts[ranks, None] + np.arange(1, arity + 3)]
        sound = (heads >= 0).all(1) & (heads[:, :arity] < len(sizes)).all(1)
        ranks, scopes = ranks[sound], heads[sound, :arity].astype(np.int64)
        small = are_stackable(scopes, sizes)
        ranks, scopes = ranks[small], scopes[small]
        for shape, rows in by_shape(scopes, sizes):
            fits = draft.table_entries + len(rows) * math.prod(shape) <= MAX_TABLE
            defaults = starts[ranks[rows]] + arity + 1
            if fits and (costs := _stack(words, defaults, shape, draft.limit)):
                labels = (ranks[rows] + 1).tolist()
                draft.add_tables(scopes[rows], costs, np.arange(len(rows)), labels)
                added[ranks[rows]] = True
    return added


def _stack(
    words: np.ndarray, defaults: np.ndarray, shape: tuple[int, ...], top: Any
) -> Costs | None:
    """`defaults` has the place of each table's default cost, which its tuples follow."""
    counts, width = words[defaults + 1].astype(np.int64), len(shape) + 1
    firsts = starts_of(counts)
    tuples = np.repeat(defaults + 2 - width * firsts[:-1], counts) + width * np.arange(firsts[-1])
    *values, listed = (words[tuples + column] for column in range(width))
    if (listed < 0).any() or any(
        ((v < 0) | (v >= n)).any() for v, n in zip(values, shape, strict=True)
    ):
        return None
    tables = np.repeat(words[defaults], math.prod(shape)).reshape(-1, *shape)
    owners = np.repeat(np.arange(len(counts)), counts)
    tables[(owners, *(column.astype(np.intp) for column in values))] = listed
    forbidden = np.asarray(tables >= top, bool)
    return Costs(integer_array(np.where(forbidden, 0, tables)), forbidden)


def _read_function(
    numbers: _Numbers,
    draft: Draft,
    sizes: list[int],
    shared: list[tuple[int, np.ndarray]],
    tables: dict[Any, Costs],
    label: int,
) -> None:
    arity = numbers.take(1, "the arity of a cost function").item()
    *scope, default = numbers.take(abs(arity) + 1, "a scope and a default cost").tolist()
    if default == -1 and numbers.stray and not numbers.left():
        raise numbers.error(f"the global cost function {quoted(numbers.stray)} is not supported")
    if scope and not 0 <= min(scope) <= max(scope) < len(sizes):
        raise numbers.error(f"the scope {scope} has a variable outside 0 to {len(sizes) - 1}")
    shape = tuple([abs(sizes[variable]) for variable in scope])
    listed = numbers.take(1, "a number of tuples").item()
    if listed >= 0:
        rows = numbers.take(listed * (len(scope) + 1), "a tuple and its cost")
        rows = rows.reshape(listed, len(scope) + 1)
    elif -listed <= len(shared) and shared[-listed - 1][1].shape[1] == len(scope) + 1:
        default, rows = shared[-listed - 1]
    else:
        raise numbers.error(f"there is no shared table {-listed} of arity {len(scope)}")
    if arity < 0:
        shared.append((default, rows))
    small = rows.size < 64 and rows.dtype != object
    key = (shape, default, listed if listed < 0 else rows.tobytes() if small else numbers.position)
    costs = tables.get(key)
    if costs is None:
        wrong = ((rows[:, :-1] < 0) | (rows[:, :-1] >= shape)).any(axis=1) | (rows[:, -1] < 0)
        if wrong.any() or default < 0:
            back = (listed - int(wrong.argmax())) * rows.shape[1] if listed > 0 else 1
            raise numbers.error("a value outside its domain, or a negative cost", back)
        values = integer_array(np.concatenate((integer_array([default]), rows[:, -1])))
        forbidden = np.asarray(values >= draft.limit, bool)
        listing = Costs(integer_array(np.where(forbidden, 0, values)), forbidden)
        tuples = rows[:, :-1].astype(np.intp)
        costs = tuples_table(shape, tuples, listing, draft.table_entries)
        if costs is None:
            add_tuples(draft, scope, tuples, listing, label)
            return
        tables[key] = costs
    draft.add_table(scope, costs, label)
