"""DIMACS CNF, old and 2022 WCNF, and PySAT's CNF+ and WCNF+."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, integer_array, parse_costs
from lrgls_plugin.formats.numbers import DECIMAL, integer, numbers_in
from lrgls_plugin.formats.source import Source, quoted
from lrgls_plugin.limits import MAX_VARIABLES
from lrgls_plugin.model.blocks import Clauses
from lrgls_plugin.model.draft import Draft, flatten, starts_of
from lrgls_plugin.model.wide import literal_sum

# Anchored on the line end before them, which the regex engine finds much faster than ^.
_COMMENT = re.compile(rb"\n[ \t]*[cC][^\n]*")
_HEADER = re.compile(rb"\s*[pP][ \t]+([^\n]*)")
_TRAILER = re.compile(rb"\n[ \t]*%")


class _Header(NamedTuple):
    weighted: bool = True
    variables: int | None = None
    clauses: int | None = None
    top: int | Decimal | None = None


class _Sum(NamedTuple):
    literals: list[int]
    coefficients: list[int]
    lower: int | None
    upper: int | None


def parse_dimacs(source: Source, weighted: bool = True) -> Draft:
    """`weighted` says what to assume of a file with no `p` line."""
    text = _COMMENT.sub(b"\n", b"\n" + source.text)[1:]
    if trailer := _TRAILER.search(text):
        text = text[: trailer.start()]
    header = _Header(weighted)
    if line := _HEADER.match(text):
        header = _parse_header(source, text.count(b"\n", 0, line.end()) + 1, line[1].split())
        text = b"\n" * line[0].count(b"\n") + text[line.end() :]
    sums: list[_Sum] = []
    clauses = _parse_quickly(text, header) or _parse_by_line(source, text, header, sums)
    in_sums = [abs(literal) for part in sums for literal in part.literals]
    used = max([int(np.abs(clauses.literals).max(initial=0)), *in_sums])
    found = len(clauses) + len(sums)
    if header.variables is not None and header.variables < used:
        source.warn(f"the header announces {header.variables} variables, but {used} are used")
    if header.clauses not in (None, found):
        source.warn(f"the header announces {header.clauses} clauses, but there are {found}")
    if header.clauses is None and found == 0:
        source.warn("the file has no clauses")
    draft = Draft()
    draft.add_variables(range(1, max(used, header.variables or 0) + 1), range(2))
    draft.clauses.append(clauses)
    draft.is_cnf = not header.weighted
    draft.note_type(clauses.weights.kind)
    for rank, constraint in enumerate(sums, 1):
        draft.wide.append(literal_sum(f"sum {rank}", *constraint))
    return draft


def _number(word: bytes) -> int | Decimal | None:
    number = integer(word)
    return Decimal(word.decode()) if number is None and DECIMAL.fullmatch(word) else number


def _parse_header(source: Source, line: int, words: list[bytes]) -> _Header:
    kind = words[0].lower().rstrip(b"+") if words else b""
    counts, tops = [integer(word) for word in words[1:3]], [_number(word) for word in words[3:]]
    if kind not in (b"cnf", b"wcnf") or len(counts) < 2 or None in counts + tops or len(tops) > 1:
        raise source.error(
            line, "expected 'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES TOP'"
        )
    if not 0 <= (counts[0] or 0) <= MAX_VARIABLES:
        raise source.error(line, f"{counts[0]:,} variables; 0 to {MAX_VARIABLES:,} are allowed")
    weighted = kind == b"wcnf"
    return _Header(weighted, counts[0], counts[1], tops[0] if tops and weighted else None)


def _parse_quickly(text: bytes, header: _Header) -> Clauses | None:
    """Whole-file array operations; None for sums, and for errors."""
    numbers = numbers_in(text)
    digits = numbers.digits
    ends = np.flatnonzero(digits == 0)
    if header.weighted and len(ends):
        # In a run of zeros, every other one is the weight of the next clause.
        starts_run = np.diff(ends, prepend=-2) > 1
        run_starts = ends[starts_run]
        run_starts[0] -= run_starts[0] == 0
        ends = ends[(ends - run_starts[np.cumsum(starts_run) - 1]) % 2 == 0]
    if len(ends) == 0 or ends[-1] != len(digits) - 1 or numbers.words.keys() - {b"h", b"H"}:
        return None
    firsts = np.concatenate(([0], ends[:-1] + 1))
    is_weight, is_marked = np.zeros(len(digits), bool), np.zeros(len(digits), bool)
    is_weight[firsts] = header.weighted
    for ranks in numbers.words.values():
        is_marked[ranks] = True
    is_literal = ~is_weight
    if (is_literal & (is_marked | numbers.is_decimal)).any():
        return None
    is_literal[ends] = False
    literals = digits[is_literal]
    if max(literals.max(initial=0), -literals.min(initial=0)) > MAX_VARIABLES:
        return None
    costs = Costs(np.zeros(len(ends), np.int64), np.ones(len(ends), bool))
    if header.weighted:
        (weights, scale), hard = numbers.scaled(firsts), is_marked[firsts]
        if header.top is not None:
            hard |= np.asarray(weights >= math.ceil(Fraction(header.top) * scale), bool)
        kind = Decimal if numbers.is_decimal[firsts][~hard].any() else int
        costs = Costs(integer_array(np.where(hard, 0, weights)), hard, scale, kind)
    return Clauses(literals.astype(np.int32), starts_of(ends - firsts - header.weighted), costs, ())


def _parse_by_line(source: Source, text: bytes, header: _Header, sums: list[_Sum]) -> Clauses:
    clauses: list[list[int]] = []
    weights: list[int | Decimal | float] = []
    clause: list[int] | None = None
    for number, line in enumerate(text.rstrip().split(b"\n"), 1):
        words = line.split()
        try:
            if clause is None and len(words) > 1 and words[-2] in (b"<=", b">="):
                sums.append(_parse_sum(words, header))
                continue
            for word in words:
                if clause is None:
                    clause = []
                    weights.append(_parse_weight(word, header) if header.weighted else math.inf)
                    if header.weighted:
                        continue
                if literal := _parse_literal(word):
                    clause.append(literal)
                else:
                    clauses.append(clause)
                    clause = None
        except ValueError as error:
            raise source.error(number, str(error)) from None
    if clause is not None:
        raise source.error(number, "the file ends inside a clause: the closing 0 is missing")
    return Clauses(*flatten(clauses), parse_costs(weights, "a weight"), ())


def _parse_weight(word: bytes, header: _Header) -> int | Decimal | float:
    if word in (b"h", b"H"):
        return math.inf
    weight = _number(word)
    if weight is None:
        raise ValueError(f"expected a weight or 'h', found {quoted(word)}")
    return math.inf if header.top is not None and weight >= header.top else weight


def _parse_literal(word: bytes) -> int:
    literal = integer(word)
    if literal is None:
        raise ValueError(f"expected a literal, found {quoted(word)}")
    if abs(literal) > MAX_VARIABLES:
        raise ValueError(f"variable {abs(literal)} is past the limit of {MAX_VARIABLES:,}")
    return literal


def _parse_sum(words: list[bytes], header: _Header) -> _Sum:
    """`1 -2 3 <= 2`, or `w 3*1 2*-2 >= 2`, after a weight if the formula has weights."""
    *terms, relation, limit_word = words
    if header.weighted and terms:
        if terms[0] == b"w":
            del terms[0]
        if terms and _parse_weight(terms.pop(0), header) != math.inf:
            raise ValueError("a cardinality constraint must be hard")
    if terms and terms[0] == b"w":
        del terms[0]
    pairs = [term.rpartition(b"*") for term in terms]
    literals = [_parse_literal(literal) for _, _, literal in pairs]
    numbers = [integer(word) for word in (limit_word, *(factor or b"1" for factor, _, _ in pairs))]
    if None in numbers or 0 in literals:
        raise ValueError("a sum needs non-zero literals, integer coefficients and an integer bound")
    limit, *coefficients = (number or 0 for number in numbers)
    return _Sum(literals, coefficients, *((None, limit) if relation == b"<=" else (limit, None)))
