"""Collect variables, clauses and inequalities, each in the cheapest form that says it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.engines.propagation.arrays import CHOICE, COMPUTED, GUARD, ORDER
from lrgls_plugin.engines.propagation.forms import (
    FALSE,
    LARGEST,
    TRUE,
    Form,
    Literal,
    Unfit,
    difference,
    form_of,
    negated,
    scale_for,
)

FEWEST_TIMES = 8  # values of a variable that may be a time
_MAX_SIZE = 4_000_000  # literals, terms and edges


class Inequality(NamedTuple):
    """Of two terms or more: sides with positive factors, which add up to at most the limit."""

    terms: tuple[tuple[int, int], ...]
    limit: int

    @property
    def is_edge(self) -> bool:
        return len(self.terms) == 2 and self.terms[0][1] == self.terms[1][1]

    def opposite(self) -> "Inequality":
        return Inequality(tuple([(side ^ 1, f) for side, f in self.terms]), -self.limit - 1)


class Constraints:
    def __init__(self) -> None:
        self.start = [0, 0]  # per side
        self.roles, self.owners, self.partners = [COMPUTED], [-1], [-1]  # by the model's variables
        self.literals: list[Literal] = []
        self.lengths: list[int] = []
        self.blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # sides, levels, lengths
        self.edges: list[tuple[int, int, int, int, int]] = []
        self.sums: list[tuple[Literal, Inequality]] = []
        self.loads: list[tuple[int, Sequence[tuple[int, ...]]]] = []
        self.functions: list[tuple[tuple[int, ...], list[tuple[int, int]]]] = []
        self.numbers: list[np.ndarray] = [np.zeros(1, np.int64)]
        self.choices: list[list[tuple[int, int, bool]]] = []  # clauses, and which guard an edge
        self.is_exact = True  # nothing was rounded, probed or left to machine code
        self.steps = self._in_bulk = 0  # the first counts what took Python's time
        self._known: dict[Any, Any] = {}

    def variable(self, low: Any, high: Any, role: int = COMPUTED, owner: int = -1) -> int:
        return self.variables(1, low, high, role, owner)

    def variables(self, count: int, low: Any, high: Any, role: int, owner: int) -> int:
        """Returns the first."""
        if not -LARGEST < low <= high < LARGEST:
            raise Unfit
        self.start += (int(low), -int(high)) * count
        self.roles += [role] * count
        self.owners += [owner] * count
        self.partners += [-1] * count
        self.steps += 2
        return len(self.roles) - count

    def flag(self, role: int = COMPUTED) -> Literal:
        return 2 * self.variable(0, 1, role), 1

    def width(self, side: int) -> int:
        return -self.start[side] - self.start[side ^ 1]

    def span(self, form: Form) -> tuple[Any, Any]:
        low = high = form.constant
        for variable, factor in form.terms.items():
            side = 2 * variable + (factor < 0)
            low += abs(factor) * self.start[side]
            high -= abs(factor) * self.start[side ^ 1]
        return low, high

    def owner_of(self, form: Form) -> int:
        widths = {v: abs(factor) * self.width(2 * v) for v, factor in form.terms.items()}
        return self.owners[max(widths, key=widths.__getitem__)] if 0 < len(widths) <= 3 else -1

    def check_size(self) -> None:
        if self._in_bulk + self.steps > _MAX_SIZE:
            raise Unfit

    # Clauses

    def simplified(self, literal: Literal) -> Literal:
        side, level = literal
        return (
            TRUE
            if self.start[side] >= level
            else FALSE
            if self.start[side ^ 1] > -level
            else literal
        )

    def clause(self, literals: Iterable[Literal]) -> None:
        weakest: dict[int, int] = {}
        for side, level in literals:
            if self.start[side] >= level:
                return
            if self.start[side ^ 1] <= -level and weakest.get(side, level) >= level:
                weakest[side] = level
        self.literals += weakest.items()
        self.lengths.append(len(weakest))
        self.steps += 1 + len(weakest) // 2

    def clauses(self, *columns: tuple[Any, Any]) -> None:
        """Many of one length. Each column has sides and levels, and none repeats a side."""
        count = max(np.size(part) for column in columns for part in column)
        sides, levels = np.empty((2, count, len(columns)), np.int64)
        for at, column in enumerate(columns):
            sides[:, at], levels[:, at] = column
        self.ragged(sides.ravel(), levels.ravel(), np.full(count, len(columns)))

    def ragged(self, sides: np.ndarray, levels: np.ndarray, lengths: np.ndarray) -> None:
        self.blocks.append((sides, levels, lengths))
        self._in_bulk, self.steps = self._in_bulk + len(sides), self.steps + 10 + len(sides) // 20

    def any(self, literals: Iterable[Literal]) -> Literal:
        """A literal that is true just when one of these is."""
        options = dict.fromkeys(map(self.simplified, literals))
        options.pop(FALSE, None)
        if TRUE in options or len(options) < 2:
            return TRUE if TRUE in options else next(iter(options), FALSE)
        if (key := frozenset(options)) not in self._known:
            flag = self._known[key] = self.flag()
            self.clause([negated(flag), *options])
            for option in options:
                self.clause((flag, negated(option)))
        return self._known[key]

    def all(self, literals: Iterable[Literal]) -> Literal:
        return self.simplified(negated(self.any(map(negated, literals))))

    def as_number(self, literal: Literal) -> Form:
        side, level = literal = self.simplified(literal)
        if side == 0:
            return Form({}, int(literal == TRUE))
        if self.width(side) > 1:
            if literal not in self._known:
                flag = self._known[literal] = self.flag()
                self.clause((flag, negated(literal)))
                self.clause((negated(flag), literal))
            side, level = self._known[literal]
        return form_of(side, 1 - level)

    # Inequalities

    def whole(self, form: Form) -> tuple[Form, Any]:
        """With whole factors, and what it was multiplied by. The constant is not rounded."""
        factors = form.terms.values()
        if all(type(factor) is int for factor in factors):
            return form, 1
        scale, self.is_exact = scale_for(list(factors)), False
        terms = {v: round(factor * scale) for v, factor in form.terms.items()}
        return Form(terms, form.constant * scale), scale

    def inequality(self, form: Form, groups: bool = True) -> Inequality | Literal:
        """That the form is at most 0."""
        (factors, constant), start = self.whole(form)[0], self.start
        if type(constant) is not int:
            self.is_exact, constant = False, math.ceil(constant - 1e-12 * (1 + abs(constant)))
        terms, least, most = [], 0, 0
        for variable, factor in factors.items():
            side, factor = 2 * variable + (factor < 0), abs(factor)
            low, high = factor * start[side], -factor * start[side ^ 1]
            if low == high:
                constant += low
            else:
                terms.append((side, factor))
                least, most = least + low, most + high
        self.steps += 3 + len(terms)
        if least + constant > 0 or most + constant <= 0:
            return TRUE if most + constant <= 0 else FALSE
        if max(-least, most, most - least) >= LARGEST:
            raise Unfit
        if (unit := math.gcd(*[factor for _, factor in terms])) > 1:
            terms = [(side, factor // unit) for side, factor in terms]
        if len(terms) == 1:
            return terms[0][0] ^ 1, -(-constant // unit)
        if groups and 2 < len(terms) < 6:
            return self._between_times(terms, -constant // unit)
        return Inequality(tuple(terms), -constant // unit)

    def _between_times(self, terms: list[tuple[int, int]], limit: int) -> Inequality:
        """`start + duration <= later` becomes an edge from the end, which others can share."""
        terms = sorted(terms, key=lambda term: (-term[1] * self.width(term[0]), term[0]))
        (a, f), (b, g), *rest = terms
        is_short = 2 * sum(factor * self.width(side) for side, factor in rest) <= self.width(b)
        if f == g == 1 and a & 1 != b & 1 and is_short and self.width(b) >= FEWEST_TIMES:
            early, late = (b, a) if a & 1 else (a, b)
            end = Form({side >> 1: -k if side & 1 else k for side, k in [(early, 1), *rest]})
            return Inequality(((self.single(end)[0], 1), (late, 1)), limit)
        return Inequality(tuple(terms), limit)

    def single(self, form: Form) -> tuple[int, int]:
        """A side and an offset that add up to a whole form."""
        terms = {v: factor for v, factor in form.terms.items() if factor}
        if any(type(number) is not int for number in (*terms.values(), form.constant)):
            raise Unfit
        if len(terms) < 2 and all(abs(factor) == 1 for factor in terms.values()):
            return sum(2 * v + (factor < 0) for v, factor in terms.items()), form.constant
        if (key := ("single", *sorted(terms.items()))) not in self._known:
            own = Form(terms)
            side = self._known[key] = 2 * self.variable(*self.span(own), owner=self.owner_of(own))
            for a, b in ((own, form_of(side)), (form_of(side), own)):
                self.post(self.inequality(difference(a, b), groups=False))
        return self._known[key], form.constant

    def at_most(self, form: Form, guard: Literal = TRUE) -> None:
        if guard != FALSE:
            self.post(self.inequality(form), guard)

    def post(self, inequality: Inequality | Literal, guard: Literal = TRUE) -> None:
        guard = self.simplified(guard)
        if not isinstance(inequality, Inequality):
            self.clause((negated(guard), inequality))
        elif guard == FALSE:
            return
        elif inequality.is_edge:
            self._edge(inequality, guard)
        elif guard == TRUE and (switched := self._switched(inequality)):
            self.post(*switched)
        elif any(side >> 1 == guard[0] >> 1 for side, _ in inequality.terms):
            self.clause((negated(guard), own := self.flag()))
            self.sums.append((own, inequality))
        else:
            self.sums.append((guard, inequality))

    def _switched(self, inequality: Inequality) -> tuple[Inequality, Literal] | None:
        """An edge and its guard, where a large multiple of a flag lifts the edge."""
        terms, start = inequality.terms, self.start
        flags = [term for term in terms if self.width(term[0]) == 1] if len(terms) == 3 else ()
        if len(flags) != 1:
            return None
        ((side, factor),), rest = flags, tuple([term for term in terms if term not in flags])
        limit = inequality.limit - factor * start[side]
        if rest[0][1] == rest[1][1] == 1 and -sum(start[own ^ 1] for own, _ in rest) <= limit:
            return Inequality(rest, limit - factor), (side, start[side] + 1)
        return None

    def _edge(self, inequality: Inequality, guard: Literal) -> None:
        (a, factor), (b, _) = inequality.terms
        source, to = (b, a ^ 1) if a & 1 else (a, b ^ 1)
        self.edges.append((*guard, to, -(inequality.limit // factor), source))
        self.steps += 3
        v, ends = guard[0] >> 1, (self.owners[source >> 1], self.owners[to >> 1])
        if self.roles[v] in (ORDER, GUARD) and self.owners[v] < 0:
            self.owners[v], self.partners[v] = ends
        elif self.roles[v] == CHOICE and self.width(2 * v) == 1 and ends[0] != ends[1]:
            if self.owners[v] not in ends and min(map(self.width, (a, b))) >= FEWEST_TIMES:
                self.roles[v], self.owners[v], self.partners[v] = ORDER, *ends

    def reified(self, form: Form) -> Literal:
        """A literal that is true just when the form is at most 0."""
        inequality = self.inequality(form)
        if not isinstance(inequality, Inequality):
            return inequality
        key = Inequality(tuple(sorted(inequality.terms)), inequality.limit)
        if key not in self._known:
            flag = self._known[key] = self.flag(ORDER if inequality.is_edge else COMPUTED)
            self._known[key.opposite()] = negated(flag)
            self.post(inequality, flag)
            self.post(inequality.opposite(), negated(flag))
        return self._known[key]

    def one_of(self, literals: Sequence[Literal], forms: Iterable[Form]) -> None:
        """One of the literals is true, or one of the forms is at most 0."""
        options = [*map(self.simplified, literals), *map(self.inequality, forms)]
        if TRUE in options:
            return
        sums = [option for option in options if isinstance(option, Inequality)]
        plain = [own for own in options if not isinstance(own, Inequality) and own != FALSE]
        if len(sums) == 1 and len(plain) <= 1:
            self.post(sums[0], negated(plain[0]) if plain else TRUE)
        elif len(sums) == 2 and not plain:
            self.post(sums[0], flag := self.flag(ORDER))
            self.post(sums[1], negated(flag))
        else:
            guards = list(map(self._sufficient, sums))
            self.clause([*plain, *guards])
            if any(own.is_edge for own in sums):
                edges = [(*guard, own.is_edge) for guard, own in zip(guards, sums, strict=True)]
                self.choices.append([*((*own, False) for own in plain), *edges])

    def _sufficient(self, inequality: Inequality) -> Literal:
        if (key := ("guard", inequality)) not in self._known:
            self.post(inequality, self._known.setdefault(key, self.flag(GUARD)))
        return self._known[key]

    def function(
        self, op: int, result: int, args: list[tuple[int, int]], data: int = 0, *call: int
    ) -> None:
        """`call` is a member and a scale."""
        self.functions.append(((op, result, data, *(call or (0, 0))), args))
        self.steps += 3 + len(args)

    def stored(self, entries: np.ndarray) -> int:
        """Where a table of whole numbers starts."""
        if (key := ("table", id(entries))) not in self._known:
            self._known[key] = sum(map(len, self.numbers)), entries
            self.numbers.append(entries.astype(np.int64).ravel())
            self._in_bulk += entries.size // 4
        return self._known[key][0]
