"""toulbar2's .cfn format: JSON in which quotes, commas and colons are optional."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs, integer_array, parse_costs
from lrgls_plugin.errors import FormatError, ModelError
from lrgls_plugin.formats.source import DECIMAL, Source, integer, plain_integers, quoted, readable
from lrgls_plugin.formats.tables import add_tuples, tuples_table
from lrgls_plugin.limits import MAX_NESTING
from lrgls_plugin.model.draft import Draft

_BRACKET = re.compile(rb"[\[\]{}]")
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
    return _Reader(source.without_hash_comments()).read()


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._draft = Draft()
        self._variables: dict[bytes, int] = {}
        self._value_names: list[dict[bytes, int]] = []
        self._stored = 0
        self._node = _Node([], 0)  # being read, for error messages

    def read(self) -> Draft:
        sections = [item for item in self._tree().items() if isinstance(item, _Node)]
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
        direction = re.search(rb"([<>])\s*(\S+)\s*$", self._text(node))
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
        tables: dict[int, tuple[np.ndarray | None, Costs]] = {}
        pending = []
        for function in functions:
            self._node, owner = function.node, function
            if isinstance(function.costs, bytes):
                if readable(function.costs) not in owners:
                    raise self._error(f"there is no table named {quoted(function.costs)} to share")
                owner = owners[readable(function.costs)]
                if self._shape(owner) != self._shape(function):
                    raise self._error(f"the table of {owner.name!r} has other domain sizes")
            if id(owner) not in tables:
                tables[id(owner)] = self._table(owner)
            pending.append((function, *tables[id(owner)]))
        self._add(pending)

    def _function(self, name: str | None, node: _Node) -> _Function:
        self._node = node
        items = [i for i in node.items() if i not in (b"scope", b"defaultcost", b"costs")]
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
        index = names.get(word, integer(word))
        if index is None or not 0 <= index < count:
            raise self._error(f"unknown {what} {quoted(word)}")
        return index

    def _shape(self, function: _Function) -> tuple[int, ...]:
        return tuple(len(self._draft.domains[variable]) for variable in function.scope)

    def _table(self, function: _Function) -> tuple[np.ndarray | None, Costs]:
        """No tuples and a dense table, or tuples and their listing."""
        assert isinstance(function.costs, _Node)
        shape, text = self._shape(function), self._text(function.costs)
        if function.default is None:
            costs = self._costs(text)
            if costs.values.size != math.prod(shape) or len(shape) > 30:
                raise self._error(f"expected {math.prod(shape)} costs, found {costs.values.size}")
            return None, costs.map(lambda flat: flat.reshape(shape))
        words, width = text.split(), len(shape) + 1
        if len(words) % width:
            raise self._error(f"each tuple needs {len(shape)} values and a cost")
        tuples = np.zeros((len(words) // width, len(shape)), np.intp)
        for axis, variable in enumerate(function.scope):
            names, size = self._value_names[variable], shape[axis]
            tuples[:, axis] = [self._index(w, names, size, "value") for w in words[axis::width]]
        listing = self._costs(b" ".join([function.default, *words[len(shape) :: width]]))
        dense = tuples_table(shape, tuples, listing, self._stored)
        self._stored += dense.values.size if dense else 0
        return (None, dense) if dense else (tuples, listing)

    def _costs(self, text: bytes) -> Costs:
        fraction = re.search(rb"\.(\d{1,18})", text)
        places = len(fraction[1]) if fraction else 0
        values = plain_integers(text.replace(b".", b""))
        if values is not None and fraction:  # quick only if all have as many decimal places
            alike = len(re.findall(rb"\d\.\d{%d}(?!\S)" % places, text))
            values = values if alike == len(values) == text.count(b".") else None
        if values is None or (not fraction and b"." in text):
            costs = parse_costs([self._number(word) for word in text.split()], "a cost")
        else:
            kind = Decimal if places else int
            costs = Costs(self._draft.sign * values, np.zeros(len(values), bool), 10**places, kind)
        self._draft.note_type(costs.kind)
        return costs

    def _add(self, functions: list[tuple[_Function, np.ndarray | None, Costs]]) -> None:
        """An entry that reaches the bound even if all else is at its cheapest is forbidden."""
        draft = self._draft
        floor = sum(costs.span[0] for _, _, costs in functions)
        capped: dict[Costs, Costs] = {}
        for function, tuples, costs in functions:
            if draft.limit is not None and draft.limit > floor:
                if costs not in capped:
                    cap = math.ceil((draft.limit - floor + costs.span[0]) * costs.denominator)
                    forbidden = np.asarray(costs.forbidden | (costs.values >= cap), bool)
                    values = integer_array(np.where(forbidden, 0, costs.values))
                    capped[costs] = Costs(values, forbidden, costs.denominator)
                costs = capped[costs]
            if tuples is None:
                draft.add_table(function.scope, costs, draft.label(function.name))
            else:
                add_tuples(draft, function.scope, tuples, costs, draft.label(function.name))
