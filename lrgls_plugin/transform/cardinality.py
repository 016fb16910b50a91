"""Clauses for counting constraints."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

Clause = list[int]
Fresh = Callable[[], int]

_MAX_DIAGRAM = 40_000  # nodes


def at_most_one(literals: Sequence[int], fresh: Fresh) -> list[Clause]:
    """Pairs when few, else Sinz's sequential counter."""
    if len(literals) <= 10:
        return [[-a, -b] for a, b in itertools.combinations(literals, 2)]
    clauses, seen = [], literals[0]
    for literal in literals[1:]:
        now = fresh()
        clauses += [[-seen, -literal], [-seen, now], [-literal, now]]
        seen = now
    return clauses


def at_most(
    literals: Sequence[int], coefficients: Sequence[int], limit: int, fresh: Fresh
) -> list[Clause]:
    """Positive coefficients of true literals sum to at most `limit`, which is not negative.

    A decision diagram propagates best; an adder circuit is the fallback that is always small.
    """
    terms = sorted(zip(coefficients, literals, strict=True), reverse=True)
    layers, rest = [{0}], sum(coefficients)
    nodes = 0
    for coefficient, _ in terms:
        rest -= coefficient
        reached = layers[-1] | {total + coefficient for total in layers[-1]}
        layers.append({total for total in reached if limit - rest < total <= limit})
        nodes += len(layers[-1])
        if nodes > _MAX_DIAGRAM:
            return _adder(terms, limit, fresh)
    above = {0: fresh()}
    clauses = [[above[0]]]
    for (coefficient, literal), layer in zip(terms, layers[1:], strict=True):
        below = {total: fresh() for total in sorted(layer)}
        for total, node in above.items():
            if total in below:
                clauses.append([-node, below[total]])
            if total + coefficient > limit:
                clauses.append([-node, -literal])
            elif total + coefficient in below:
                clauses.append([-node, -literal, below[total + coefficient]])
        above = below
    return clauses


def _adder(terms: Sequence[tuple[int, int]], limit: int, fresh: Fresh) -> list[Clause]:
    """Eén and Sörensson's network of full adders, then a comparison of binary numbers."""
    columns: defaultdict[int, deque[int]] = defaultdict(deque)
    for coefficient, literal in terms:
        for bit in range(coefficient.bit_length()):
            if coefficient >> bit & 1:
                columns[bit].append(literal)
    clauses: list[Clause] = []
    digits: list[int] = []
    while len(digits) <= max(max(columns), limit.bit_length()):
        column = columns.get(len(digits)) or deque([fresh()])
        while len(column) > 1:
            inputs = [column.popleft() for _ in range(min(3, len(column)))]
            digit, carry = fresh(), fresh()
            for values in itertools.product((0, 1), repeat=len(inputs)):
                otherwise = [-i if value else i for i, value in zip(inputs, values, strict=True)]
                clauses.append([*otherwise, digit if sum(values) & 1 else -digit])
                clauses.append([*otherwise, carry if sum(values) & 2 else -carry])
            column.append(digit)
            columns[len(digits) + 1].append(carry)
        digits.append(column[0])
    for bit, digit in enumerate(digits):
        if not limit >> bit & 1:
            higher = [-digits[b] for b in range(bit + 1, len(digits)) if limit >> b & 1]
            clauses.append([-digit, *higher])
    return clauses
