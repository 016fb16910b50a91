"""Read toulbar2's .wcsp format."""

from typing import Any

import numpy as np

from lrgls_plugin.costs import Costs, integer_array
from lrgls_plugin.errors import FormatError, ModelError
from lrgls_plugin.formats.source import WORD, Source, integer, plain_integers, quoted
from lrgls_plugin.formats.tables import add_tuples, tuples_table
from lrgls_plugin.limits import MAX_VARIABLES
from lrgls_plugin.model.draft import Draft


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
        self.stray: bytes | None = None
        numbers = plain_integers(body)
        if numbers is None:
            parsed = []
            for word in WORD.finditer(body):
                if (number := integer(word[0])) is None:
                    self.stray = word[0]
                    break
                parsed.append(number)
            numbers = integer_array(parsed)
        self._numbers = numbers
        self.position = 0

    def left(self) -> int:
        return len(self._numbers) - self.position

    def take(self, count: int, what: str) -> np.ndarray:
        if count > self.left():
            self.position = len(self._numbers) + 1
            found = quoted(self.stray) if self.stray else "the end of the file"
            raise self.error(f"expected {what}, found {found}")
        self.position += count
        return self._numbers[self.position - count : self.position]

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
    found = 0
    try:
        for variable, size in enumerate(sizes):
            draft.add_variables([variable], range(min(abs(size), 2**62)))
        while numbers.left() or numbers.stray:
            _read_function(numbers, draft, sizes, shared, tables)
            found += 1
    except ModelError as error:
        raise numbers.error(str(error)) from None
    if found != announced:
        source.warn(f"the header announces {announced} cost functions, but there are {found}")
    return draft


def _read_function(
    numbers: _Numbers,
    draft: Draft,
    sizes: list[int],
    shared: list[tuple[int, np.ndarray]],
    tables: dict[Any, Costs],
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
            add_tuples(draft, scope, tuples, listing, draft.label())
            return
        tables[key] = costs
    draft.add_table(scope, costs, draft.label())
