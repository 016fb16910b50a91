"""Take a graph apart into tables on few variables, and sums of those, for each copy of it."""

import math
from collections.abc import Container, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.expressions.graph.nodes import MEMBER, Node, Op, evaluate, in_order, linear_form

Window = range | np.ndarray  # per value of a variable: its index in the domain that was read
ByMember = Any  # a number, or an array with one for each copy

_MAX_NODES = 400  # of a part
_MAX_ENTRIES = 12_000_000  # over a whole model


class Copy(NamedTuple):
    """Which of the functions that share a reading, and where its own values lie in that."""

    member: int = 0
    windows: Sequence[Window | None] | None = None  # by position; None where nothing differs

    def own(self, number: ByMember) -> Any:
        return number.item(self.member) if type(number) is np.ndarray else number

    def window(self, position: int) -> Window | None:
        return self.windows[position] if self.windows else None

    def indices(self, own: Mapping[int, Any]) -> dict[int, Any]:
        """What `evaluate` takes, from the function's own value indices by position."""
        shared = {
            at: values if (window := self.window(at)) is None else _through(window, values)
            for at, values in own.items()
        }
        return shared | {MEMBER: self.member}


def _through(window: Window, indices: np.ndarray) -> np.ndarray:
    return window.start + window.step * indices if isinstance(window, range) else window[indices]


class Part:
    """A function of a few variables. Nodes that compute the same share one."""

    def __init__(self, node: Node, positions: Sequence[int], shape: Sequence[int]) -> None:
        self._node, self._positions, self.shape = node, positions, shape
        self._made: dict[Hashable, tuple[np.ndarray, Any]] = {}
        # A member for each version of the table, and each member's version.
        self._examples, self._kinds = _versions(node)
        self.versions = len(self._examples)

    def entries(self, copy: Copy, positions: Sequence[int]) -> np.ndarray:
        """With an axis for each of these positions. Equal requests get the same array."""
        windows = [copy.windows[at] for at in positions] if copy.windows else ()
        is_whole = all(window is None for window in windows)
        key = copy.own(self._kinds) if is_whole else (copy.own(self._kinds), *map(id, windows))
        if key not in self._made:
            entries = self._whole[copy.own(self._kinds)] if self._node.varies else self._whole
            for axis, window in enumerate(() if is_whole else windows):
                if window is not None:
                    entries = entries.take(_through(window, np.arange(len(window))), axis)
            self._made[key] = entries, windows
        return self._made[key][0]

    @cached_property
    def _whole(self) -> np.ndarray:
        """If it varies, a first axis has its versions."""
        node = self._node
        if _is_stored(node):
            return node.data
        indices = [self._examples] * node.varies + list(map(np.arange, self.shape))
        axes = dict(zip([*[MEMBER] * node.varies, *self._positions], np.ix_(*indices), strict=True))
        return np.broadcast_to(evaluate([node], axes)[0], list(map(len, indices))).copy()


class Parts:
    """Those of one model."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Part | None] = {}
        self._left = _MAX_ENTRIES

    def of(
        self, node: Node, sizes: Sequence[int], limit: int
    ) -> tuple[tuple[int, ...], Part] | None:
        """The positions of its variables, and the part. None past `limit` new entries."""
        if not node.support:
            return None
        if _is_stored(node):
            positions = tuple([arg.data for arg in node.args])
            if id(node.data) not in self._made:
                self._made[id(node.data)] = Part(node, positions, node.data.shape)
            return positions, self._made[id(node.data)]  # type: ignore[return-value]
        size = math.prod([sizes[position] for position in node.support])
        if size > limit or len(nodes := in_order([node])) > _MAX_NODES:
            return None
        rank = {part: at for at, part in enumerate(nodes)}
        positions = tuple([n.data for n in nodes if n.op is Op.VARIABLE and not n.varies])
        shape = [sizes[position] for position in positions]
        key = (*shape, *[(n.op, _data_key(n), *map(rank.__getitem__, n.args)) for n in nodes])
        if key not in self._made:
            new = Part(node, positions, shape)  # its node keeps the ids in the key alive
            if size * new.versions > self._left:
                return None
            self._left -= size * new.versions
            self._made[key] = new
        return positions, self._made[key]  # type: ignore[return-value]


def _is_stored(node: Node) -> bool:
    is_table = node.op is Op.TABLE and not node.varies
    return is_table and all(arg.op is Op.VARIABLE for arg in node.args)


def _data_key(node: Node) -> Hashable:
    if node.op is Op.VARIABLE:
        return node.varies and node.high
    return id(node.data) if node.op is Op.TABLE else node.data


def is_by_member(node: Node) -> bool:
    """Whether it is a constant in each copy."""
    return node.varies and node.support == ()


def by_member(node: Node) -> np.ndarray:
    if node.op is Op.TABLE and len(node.args) == 1 and node.args[0].op is Op.VARIABLE:
        values = node.data
    else:
        member = next(own for own in in_order([node]) if own.op is Op.VARIABLE)
        values = evaluate([node], {MEMBER: np.arange(member.high + 1)})[0]
    return values if node.kind is float else values.astype(np.int64)


def _versions(node: Node) -> tuple[Any, ByMember]:
    """Copies have the same version where all the constants in the node are the same."""
    nodes = in_order([node], lambda own: not is_by_member(own)) if node.varies else []
    examples: Any = [0]
    numbers: Any = 0
    for column in (by_member(own) for own in nodes if is_by_member(own)):
        ranks = np.unique(column, return_inverse=True)[1]
        _, examples, numbers = np.unique(numbers * len(ranks) + ranks, True, True)
    return examples, numbers


def terms_of(root: Node, kept: Container[Node] = ()) -> tuple[ByMember, dict[Node, ByMember]]:
    """As `linear_form`. What differs only between copies goes into the constant and the factors."""
    constant, factors = linear_form(root, kept)
    if not root.varies:
        return constant, factors
    terms: dict[Node, ByMember] = {}
    pending = list(factors.items())[::-1]
    while pending:
        node, factor = pending.pop()
        if is_by_member(node):
            constant = constant + factor * by_member(node)
        elif node.varies and (product := _as_product(node)):
            factor = factor * by_member(product[0])
            offset, inner = (0, {product[1]: 1}) if product[1] in kept else linear_form(product[1])
            constant = constant + factor * offset
            pending += [(own, factor * weight) for own, weight in inner.items()]
        else:
            terms[node] = terms.get(node, 0) + factor
    return constant, terms


def _as_product(node: Node) -> tuple[Node, Node] | None:
    """What is constant in each copy, and what that multiplies."""
    args = node.args
    if node.op is Op.PICK and len(args) == 3 and args[1].op is Op.CONSTANT and not args[1].data:
        args = args[::2]
    elif node.op not in (Op.PRODUCT, Op.AND) or len(args) != 2:
        return None
    if not math.isfinite(node.high - node.low):
        return None
    if is_by_member(args[0]):
        return args[0], args[1]
    return (args[1], args[0]) if is_by_member(args[1]) else None
