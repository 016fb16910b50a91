"""toulbar2's .cfn format: JSON in which quotes, commas and colons are optional."""

import math
import operator
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, exact_sum, integer_array
from lrgls_plugin.errors import FormatError, ModelError
from lrgls_plugin.formats.numbers import DECIMAL, integer, numbers_in
from lrgls_plugin.formats.source import Source, quoted, readable
from lrgls_plugin.formats.tables import add_dense, add_tuples, tuples_table
from lrgls_plugin.limits import MAX_NESTING
from lrgls_plugin.model.draft import STACKABLE, Draft, starts_of

_BRACKET = re.compile(rb"[\[\]{}]")
SLASH_COMMENT = re.compile(rb"//.*")
_SECTIONS = (b"problem", b"variables", b"functions")
_FIELDS = (b"scope", b"defaultcost", b"costs")
_SEPARATORS = bytes.maketrans(b',:"', b"   ")


class _Node(NamedTuple):
    """What stands between two brackets: stretches of text and inner nodes."""

    parts: "list[bytes | _Node]"
    offset: int

    def items(self) -> "list[bytes | _Node]":
        return [i for p in self.parts for i in (p.split() if isinstance(p, bytes) else [p])]


class _Function(NamedTuple):
    name: str | None
    scope: list[int]
    default: bytes | None
    costs: "_Node | bytes"  # or the name of the function whose table it shares
    node: _Node


def parse_cfn(source: Source) -> Draft:
    source = source.without_hash_comments()
    return _Reader(Source(source.name, SLASH_COMMENT.sub(b"", source.text))).read()


def _in_order(items: "list[bytes | _Node]", keys: tuple[bytes, ...]) -> "list[bytes | _Node]":
    """The values without their keys. If all have one, they may come in any order."""
    named = items[::2]
    if len(items) % 2 == 0 and all(type(key) is bytes and key in keys for key in named):
        fields = dict(zip(named, items[1::2], strict=True))
        if len(fields) == len(named):
            return [fields[key] for key in keys if key in fields]
    return [item for item in items if type(item) is not bytes or item not in keys]


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._draft = Draft()
        self._variables: dict[bytes, int] = {}
        self._value_names: list[dict[bytes, int]] = []
        self._named: set[int] = set()
        self._node = _Node([], 0)  # being read, for error messages

    def read(self) -> Draft:
        items = _in_order(self._tree().items(), _SECTIONS)
        sections = [item for item in items if isinstance(item, _Node)]
        if len(sections) != 3:
            raise self._error("expected the three sections problem, variables and functions")
        try:
            self._read_problem(sections[0])
            self._read_variables(sections[1])
            self._read_functions(sections[2])
        except ModelError as error:
            raise self._error(str(error)) from None
        return self._draft

    def _error(self, cause: str) -> FormatError:
        return self._source.error(self._source.line_at(self._node.offset), cause)

    def _tree(self) -> _Node:
        text = self._source.text.translate(_SEPARATORS)
        stack, position = [_Node([], 0)], 0
        for bracket in _BRACKET.finditer(text):
            stack[-1].parts.append(text[position : bracket.start()])
            position = bracket.end()
            self._node = _Node([], bracket.start())
            if bracket[0] in b"[{":
                stack[-1].parts.append(self._node)
                stack.append(self._node)
            else:
                stack.pop()
            if not stack:
                raise self._error("a closing bracket with nothing to close")
            if len(stack) > MAX_NESTING + 1:
                raise self._error(f"brackets nested deeper than the limit of {MAX_NESTING}")
        self._node = _Node([], len(text.rstrip()))
        if len(stack) > 2:  # toulbar2 forgives the outermost brace
            raise self._error("the file ends inside a bracket")
        items = stack[0].items()
        if len(items) != 1 or isinstance(items[0], bytes) or text[position:].strip():
            raise self._error("expected one object that holds the whole problem")
        return items[0]

    def _words(self, node: _Node) -> list[bytes]:
        return self._text(node).split()

    def _text(self, node: _Node) -> bytes:
        self._node = node
        if len(node.parts) != 1 or not isinstance(node.parts[0], bytes):
            raise self._error("expected a flat list")
        return node.parts[0]

    def _number(self, word: bytes) -> int | Decimal | float:
        """In the sign that is minimised."""
        if word.lower().lstrip(b"+-") in (b"inf", b"infinity"):
            return math.inf
        if not DECIMAL.fullmatch(word):
            raise self._error(f"expected a cost, found {quoted(word)}")
        number = integer(word)
        if number is not None:
            return self._draft.sign * number
        value = Decimal(word.decode())
        return value.copy_negate() if self._draft.sign < 0 else value

    def _read_problem(self, node: _Node) -> None:
        text = self._text(node)
        direction = re.search(rb"mustbe\s*([<>])\s*(\S+)", text)
        direction = direction or re.search(rb"([<>])\s*(\S+)\s*$", text)
        if not direction:
            raise self._error('expected a bound such as "mustbe": "<100"')
        self._draft.sign = 1 if direction[1] == b"<" else -1
        limit = self._number(direction[2])
        self._draft.limit = None if limit == math.inf else Fraction(limit)

    def _read_variables(self, node: _Node) -> None:
        name: bytes | None = None
        for item in node.items():
            self._node = item if isinstance(item, _Node) else node
            values = self._words(item) if isinstance(item, _Node) else []
            size = len(values) if isinstance(item, _Node) else integer(item)
            if size is None:
                assert isinstance(item, bytes)
                if name is not None or item in self._variables:
                    raise self._error(f"variable {quoted(name or item)} needs one domain")
                name = item
                continue
            if len(set(map(readable, values))) < len(values):
                raise self._error("a domain lists a value twice")
            position = len(self._value_names)
            domain = tuple(map(readable, values)) or range(min(abs(size), 2**62))
            self._draft.add_variables([readable(name) if name else position], domain)
            self._value_names.append({value: index for index, value in enumerate(values)})
            if name:
                self._variables[name] = position
                self._named.add(position)
            name = None
        if name is not None:
            raise self._error(f"variable {quoted(name)} has no domain")

    def _read_functions(self, node: _Node) -> None:
        functions, name = [], None
        for item in node.items():
            if isinstance(item, bytes):
                name = readable(item)
            else:
                functions.append(self._function(name, item))
                name = None
        owners = {f.name: f for f in functions if isinstance(f.costs, _Node)}
        uses = []
        for function in functions:
            self._node, owner = function.node, function
            if isinstance(function.costs, bytes):
                if readable(function.costs) not in owners:
                    raise self._error(f"there is no table named {quoted(function.costs)} to share")
                owner = owners[readable(function.costs)]
                if self._shape(owner) != self._shape(function):
                    raise self._error(f"the table of {owner.name!r} has other domain sizes")
            uses.append(owner)
        if functions:
            self._add(functions, uses)

    def _function(self, name: str | None, node: _Node) -> _Function:
        self._node = node
        items = _in_order(node.items(), _FIELDS)
        if b"type" in items[:-1] or (len(items) == 3 and self._is_name(items[1])):
            kind = items[items.index(b"type") + 1 if b"type" in items else 1]
            named = quoted(kind) if isinstance(kind, bytes) else "here"
            raise self._error(f"the global cost function {named} is not supported")
        if len(items) not in (2, 3) or not isinstance(items[0], _Node):
            raise self._error("expected a scope, then costs")
        default = items[1] if len(items) == 3 else None
        if isinstance(default, _Node):
            raise self._error("expected a default cost, found a list")
        count = len(self._value_names)
        scope = [self._index(w, self._variables, count, "variable") for w in self._words(items[0])]
        return _Function(name, scope, default, items[-1], node)

    @staticmethod
    def _is_name(item: "bytes | _Node") -> bool:
        return (
            isinstance(item, bytes) and not DECIMAL.fullmatch(item) and b"inf" not in item.lower()
        )

    def _index(self, word: bytes, names: dict[bytes, int], count: int, what: str) -> int:
        index = names.get(word)
        if index is None:  # what has no name is x0, x1... or v0, v1...
            is_implicit = word[:1] == (b"x" if what == "variable" else b"v") and word[1:].isdigit()
            index = integer(word[1:] if is_implicit else word)
            is_named = index in self._named if what == "variable" else bool(names)
            index = None if is_implicit and is_named else index
        if index is None or not 0 <= index < count:
            raise self._error(f"unknown {what} {quoted(word)}")
        return index

    def _shape(self, function: _Function) -> tuple[int, ...]:
        domains = self._draft.domains
        return tuple([len(domains[variable]) for variable in function.scope])

    def _listing(self, function: _Function) -> tuple[np.ndarray | None, list[bytes]]:
        """No tuples and every cost; or tuples, and their costs after the default."""
        assert isinstance(function.costs, _Node)
        shape, words = self._shape(function), self._words(function.costs)
        entries, width = math.prod(shape), len(shape) + 1
        if function.default is None:
            if len(words) != entries or len(shape) > 30:
                raise self._error(f"expected {entries} costs, found {len(words)}")
            return None, words
        if len(words) % width:
            raise self._error(f"each tuple needs {len(shape)} values and a cost")
        columns = [
            [self._index(w, self._value_names[v], shape[axis], "value") for w in words[axis::width]]
            for axis, v in enumerate(function.scope)
        ]
        costs = words[len(shape) :: width]
        if entries > min(max(64, 8 * len(costs)), STACKABLE) or len(shape) > 30:
            return np.array(columns, np.intp).T, [function.default, *costs]
        places = [0] * len(costs)
        for size, column in zip(shape, columns, strict=True):
            places = [place * size + value for place, value in zip(places, column, strict=True)]
        dense = [function.default] * entries
        for place, cost in zip(places, costs, strict=True):
            dense[place] = cost
        return None, dense

    def _costs(self, owners: list[_Function], texts: list[bytes], starts: np.ndarray) -> Costs:
        """Of all tables, end to end."""
        numbers = numbers_in(b" ".join(texts))
        forbidden = np.zeros(len(numbers.digits), bool)
        for word, ranks in numbers.words.items():
            owner = owners[int(np.searchsorted(starts, ranks[0], "right")) - 1]
            self._node = owner.costs if isinstance(owner.costs, _Node) else owner.node
            forbidden[ranks] = self._number(word) == math.inf
        values, scale = numbers.scaled()
        kind = Decimal if numbers.is_decimal.any() else int
        self._draft.note_type(kind)
        return Costs(np.where(forbidden, 0, self._draft.sign * values), forbidden, scale, kind)

    def _add(self, functions: list[_Function], uses: list[_Function]) -> None:
        """`uses` has, for each function, the one whose table it takes."""
        draft, owners = self._draft, list({id(owner): owner for owner in uses}.values())
        tuples, texts, lengths = [], [], []
        for listed, words in map(self._listing, owners):
            tuples.append(listed)
            texts.append(b" ".join(words))
            lengths.append(len(words))
        ranks = {id(owner): rank for rank, owner in enumerate(owners)}
        which, starts = [ranks[id(owner)] for owner in uses], starts_of(lengths)
        flat = _capped(self._costs(owners, texts, starts), starts, which, draft.limit)
        labels = [draft.label(function.name) for function in functions]
        dense = [at for at, rank in enumerate(which) if tuples[rank] is None]
        firsts = starts[[which[at] for at in dense]]
        add_dense(
            draft, [functions[at].scope for at in dense], firsts, flat, [labels[at] for at in dense]
        )
        tables: dict[int, Costs | None] = {}
        for function, rank, label in zip(functions, which, labels, strict=True):
            if (listed := tuples[rank]) is not None:
                listing = flat.map(operator.itemgetter(slice(starts[rank], starts[rank + 1])))
                if rank not in tables:
                    tables[rank] = tuples_table(
                        self._shape(function), listed, listing, draft.table_entries
                    )
                if table := tables[rank]:
                    draft.add_table(function.scope, table, label)
                else:
                    add_tuples(draft, function.scope, listed, listing, label)


def _capped(flat: Costs, starts: np.ndarray, which: list[int], limit: Any) -> Costs:
    """An entry that reaches the bound even if all else is at its cheapest is forbidden."""
    values, forbidden = flat.values, flat.forbidden
    least = np.minimum.reduceat(np.where(forbidden, values.max(), values), starts[:-1])
    room = None if limit is None else math.ceil(limit * flat.denominator) - exact_sum(least[which])
    if room is not None and room > 0:
        forbidden = forbidden | np.asarray(values - np.repeat(least, np.diff(starts)) >= room, bool)
    return Costs(
        integer_array(np.where(forbidden, 0, values)), forbidden, flat.denominator, flat.kind
    )
