"""The UAI format for Markov and Bayesian networks, and its logarithmic form .LG."""

import math
from decimal import Decimal

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.errors import FormatError, ModelError
from lrgls_plugin.formats.source import Source, integer, quoted
from lrgls_plugin.limits import MAX_TABLE, MAX_VARIABLES
from lrgls_plugin.model.draft import Draft

_RESOLUTION = 10**7  # a cost is -ln(potential), rounded to multiples of its inverse


class _Words:
    def __init__(self, source: Source) -> None:
        self._source, self._words = source, source.text.split()
        self._position = 0

    def left(self) -> int:
        return len(self._words) - self._position

    def take(self, count: int, what: str) -> list[bytes]:
        self._position += count
        if self.left() < 0:
            raise self.error(f"expected {what}, found the end of the file")
        return self._words[self._position - count : self._position]

    def count(self, what: str, greatest: int) -> int:
        (word,) = self.take(1, what)
        number = integer(word)
        if number is None or not 0 <= number <= greatest:
            raise self.error(f"expected {what} from 0 to {greatest:,}, found {quoted(word)}")
        return number

    def costs(self, count: int, logarithmic: bool) -> np.ndarray:
        words = self.take(count, "a table entry")
        try:
            entries = np.array(list(map(float, words)))
        except ValueError:
            entries = np.array(list(map(_float_or_nan, words)))
        with np.errstate(divide="ignore", invalid="ignore"):
            costs = -entries if logarithmic else -np.log(entries)
        wrong = ~((np.abs(costs) < 1e9) | (costs == np.inf))
        if wrong.any():
            self._position -= count - 1 - int(wrong.argmax())
            raise self.error(f"{quoted(words[wrong.argmax()])} is not a valid table entry")
        return costs

    def error(self, cause: str) -> FormatError:
        return self._source.error(self._source.line_of_word(max(self._position - 1, 0)), cause)


def _float_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def parse_uai(source: Source, logarithmic: bool = False) -> Draft:
    words = _Words(source.without_hash_comments())
    (kind,) = words.take(1, "MARKOV or BAYES")
    if kind.upper() not in (b"MARKOV", b"BAYES"):
        raise words.error(f"expected MARKOV or BAYES, found {quoted(kind)}")
    draft = Draft()
    draft.note_type(Decimal)
    count = words.count("a number of variables", MAX_VARIABLES)
    try:
        for variable in range(count):
            draft.add_variables([variable], range(words.count("a domain size", 2**62)))
    except ModelError as error:
        raise words.error(str(error)) from None
    scopes = [
        [words.count("a variable", count - 1) for _ in range(words.count("an arity", 30))]
        for _ in range(words.count("a number of functions", 2**31))
    ]
    for scope in scopes:
        shape = tuple(len(draft.domains[variable]) for variable in scope)
        size = words.count("a table size", MAX_TABLE)
        if size != math.prod(shape):
            raise words.error(f"the table on {scope} needs {math.prod(shape)} entries, not {size}")
        costs = words.costs(size, logarithmic)
        forbidden = np.isinf(costs)
        values = np.rint(np.where(forbidden, 0, costs) * _RESOLUTION).astype(np.int64)
        table = Costs(values.reshape(shape), forbidden.reshape(shape), _RESOLUTION)
        draft.add_table(scope, table, draft.label())
    if words.left():
        raise words.error(f"unexpected {quoted(words.take(1, '')[0])} after the last table")
    return draft
