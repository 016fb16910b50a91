"""The UAI format for Markov and Bayesian networks, and its logarithmic form .LG."""

import functools
import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.errors import FormatError, ModelError
from lrgls_plugin.formats.numbers import integer
from lrgls_plugin.formats.source import Source, quoted
from lrgls_plugin.formats.tables import add_dense
from lrgls_plugin.limits import MAX_TABLE, MAX_VARIABLES
from lrgls_plugin.model.draft import Draft, starts_of
from lrgls_plugin.model.wide import condition_costs

_RESOLUTION = 10**7  # a cost is -ln(potential), rounded to multiples of its inverse
_SMALLEST, _LARGE = 1e-300, 1e8  # a potential, and a cost, that a float has enough digits for


class _Words:
    def __init__(self, source: Source) -> None:
        self._source, self._words = source, source.text.split()
        self.position = 0

    def left(self) -> int:
        return len(self._words) - self.position

    def take(self, count: int, what: str) -> list[bytes]:
        self.position += count
        if self.position > len(self._words):
            raise self.error(f"expected {what}, found the end of the file")
        return self._words[self.position - count : self.position]

    def count(self, what: str, greatest: int) -> int:
        (word,) = self.take(1, what)
        number = int(word) if word.isdigit() and len(word) < 19 else integer(word)
        if number is None or not 0 <= number <= greatest:
            raise self.error(f"expected {what} from 0 to {greatest:,}, found {quoted(word)}")
        return number

    def costs(self, starts: list[int], sizes: list[int], logarithmic: bool) -> Costs:
        """Of the tables whose entries start at these words, end to end."""
        words = [w for a, n in zip(starts, sizes, strict=True) for w in self._words[a : a + n]]
        try:
            entries = np.array(list(map(float, words)))
        except ValueError:
            entries = np.array(list(map(_float_or_nan, words)))
        with np.errstate(divide="ignore", invalid="ignore"):
            costs = -entries if logarithmic else -np.log(entries)
        # Floats lose what is too small or too large for them.
        lost = np.isinf(entries) | (False if logarithmic else np.abs(entries) < _SMALLEST)
        for rank in np.flatnonzero(lost).tolist():
            costs[rank] = _exact_cost(words[rank], logarithmic)
        wrong = np.isnan(costs) | (costs == -np.inf)
        if wrong.any():
            rank, firsts = int(wrong.argmax()), starts_of(sizes)
            table = int(np.searchsorted(firsts, rank, "right")) - 1
            self.position = starts[table] + rank - int(firsts[table]) + 1
            raise self.error(f"{quoted(words[rank])} is not a valid table entry")
        forbidden = np.isinf(costs)
        costs[forbidden] = 0
        large = np.abs(costs) > _LARGE
        values = np.rint(np.where(large, 0, costs) * _RESOLUTION).astype(np.int64)
        if large.any():
            values = values.astype(object)
            for rank in np.flatnonzero(large).tolist():
                cost = -Fraction(Decimal(words[rank].decode())) if logarithmic else costs[rank]
                values[rank] = round(cost * _RESOLUTION)
        return Costs(values, forbidden, _RESOLUTION)

    def error(self, cause: str) -> FormatError:
        return self._source.error(self._source.line_of_word(max(self.position - 1, 0)), cause)


def _float_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


@functools.lru_cache(256)
def _exact_cost(word: bytes, logarithmic: bool) -> float:
    """inf only for a true zero, and NaN for what cannot be an entry."""
    try:
        entry = Decimal(word.decode())
        if logarithmic:
            return math.inf if entry == -math.inf else math.nan
        return -float(entry.ln(Context(Emin=MIN_EMIN, Emax=MAX_EMAX)))
    except ArithmeticError:
        return math.nan


def add_evidence(draft: Draft, source: Source) -> None:
    """A count, then pairs of a variable and its value; or first a number of such samples."""
    words = _Words(source.without_hash_comments())
    total, count = words.left(), words.count("a number of observations", 2**31)
    samples = 1 if total == 1 + 2 * count else count
    if total != 1 + 2 * count:
        count = words.count("a number of observations", 2**31)
    for _ in range(count):
        variable = words.count("a variable", len(draft.domains) - 1)
        size = len(draft.domains[variable])
        is_observed = np.arange(size) == words.count(f"a value of variable {variable}", size - 1)
        draft.add_table([variable], condition_costs(is_observed, None), f"evidence on {variable}")
    if samples > 1 and words.left():
        source.warn(f"only the first of {samples} samples is used")
    elif words.left():
        raise words.error(f"unexpected {quoted(words.take(1, '')[0])} after the last observation")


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
    starts, sizes, lengths = [], [], list(map(len, draft.domains))
    for scope in scopes:
        size, needed = (
            words.count("a table size", MAX_TABLE),
            math.prod([lengths[v] for v in scope]),
        )
        if size != needed:
            raise words.error(f"the table on {scope} needs {needed} entries, not {size}")
        starts.append(words.position)
        sizes.append(size)
        words.take(size, "a table entry")
    flat = words.costs(starts, sizes, logarithmic)
    add_dense(draft, scopes, starts_of(sizes), flat, [draft.label() for _ in scopes])
    if words.left():
        raise words.error(f"unexpected {quoted(words.take(1, '')[0])} after the last table")
    return draft
