"""Turn each group of flags, of which at most one is on, into one variable that names it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.costs import Costs
from lrgls_plugin.model.blocks import Tables
from lrgls_plugin.model.draft import Draft, starts_of
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.model.wide import Linear, extremes, linear
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.transform.wrappers import Wrappers

_FEWEST = 40  # flags, under which any search will do
_MAX_ENTRIES = 3_000_000  # of the tables, once they are on choices


class _Group(NamedTuple):
    flags: list[int]
    on: list[int]  # per flag: that value's index
    is_exact: bool  # one of them must be on


@dataclass
class Choices:
    """An equivalent model. Its first variables are the groups; a last value may mean none."""

    vcsp: Vcsp
    groups: list[_Group]
    owner: np.ndarray  # per old variable: the new one
    indices: list[np.ndarray | None]  # per flag: its value index, by that of its owner

    def __post_init__(self) -> None:
        self._flags = [v for group in self.groups for v in group.flags]
        own: Any = [self.indices[v] for v in self._flags]
        self._starts, self._flat = starts_of(list(map(len, own)))[:-1], np.concatenate(own)

    def lift(self, choices: np.ndarray) -> np.ndarray:
        x = choices[self.owner]
        x[self._flags] = self._flat[self._starts + x[self._flags]]
        return x

    def project(self, x: np.ndarray) -> np.ndarray:
        choices = np.zeros(len(self.vcsp.sizes), x.dtype)
        choices[self.owner] = x
        for number, (flags, on, is_exact) in enumerate(self.groups):
            lit = np.flatnonzero(x[flags] == on)
            is_off = not is_exact and UNSET not in x[flags]
            choices[number] = lit[0] if len(lit) else len(flags) if is_off else UNSET
        return choices


def may_have_choices(vcsp: Vcsp) -> bool:
    flags = int(np.count_nonzero(vcsp.sizes == 2)) if vcsp.wide else 0
    return flags >= _FEWEST and 2 * flags >= int(np.count_nonzero(vcsp.sizes > 1))


def choices_in(rewritten: Rewritten, proceed: Callable[[], None]) -> Choices | None:
    """None unless most variables are such flags."""
    vcsp = rewritten.vcsp
    if not all(route.is_native for route in rewritten.routes.values()):
        return None
    groups = [group for c in vcsp.wide if (group := _as_group(c))]
    groups = _disjoint(
        groups + [group for block in vcsp.tables for group in _groups_of(block)],
        [c.scope for c in rewritten.routes],
        vcsp,
    )
    flags = {v for group in groups for v in group.flags}
    others = (c for c in vcsp.wide if not isinstance(c, Linear | Function))
    if 2 * len(flags) < np.count_nonzero(vcsp.sizes > 1) or len(groups) < 2:
        return None
    if any(not flags.isdisjoint(c.scope) for c in others):
        return None
    return _Translator(vcsp, groups, proceed).choices()


def _as_group(c: Any) -> _Group | None:
    if not (isinstance(c, Linear) and c.is_hard and len(c.scope) > 2):
        return None
    if any(len(term) > 2 for term in c.terms):
        return None
    base = sum(map(min, c.terms))
    pairs = zip(c.scope, c.terms, strict=True)
    flags = [(v, term) for v, term in pairs if term[0] != term[-1]]
    steps = sorted(abs(term[1] - term[0]) for _, term in flags)
    if len(steps) < 3 or base + steps[0] + steps[1] <= c.upper:
        return None
    on = [int(term[1] > term[0]) for _, term in flags]
    return _Group([v for v, _ in flags], on, c.lower > base)


def _groups_of(block: Tables) -> list[_Group]:
    """A short sum has become a table, which allows no two flags together."""
    forbidden = block.costs.forbidden
    if forbidden.ndim < 3 or {*forbidden.shape} != {2} or forbidden.all():
        return []
    allowed = np.argwhere(~forbidden)
    on = (2 * allowed.sum(0) < len(allowed)).astype(int)
    lit = (allowed == on).sum(1)
    is_exact = bool(lit.min())
    return [_Group(scope, on.tolist(), is_exact) for scope in block.scopes.tolist()] * bool(
        lit.max() == 1
    )


def _disjoint(groups: list[_Group], scopes: list[tuple[int, ...]], vcsp: Vcsp) -> list[_Group]:
    """The rows of a matrix or its columns: whichever leaves the rest fewer links."""
    kinds = defaultdict(list)
    for group in groups:
        kinds[group.is_exact, 0 if group.is_exact else len(group.flags)].append(group)
    families = []
    for own in kinds.values():
        rows = _packed(own)
        taken = set(map(id, rows))
        families += [rows, _packed(group for group in own if id(group) not in taken)]

    pairs = [block.scopes for block in vcsp.dense if block.scopes.shape[1] == 2]
    linked = np.concatenate([np.zeros((0, 2), int), *pairs])

    def merit(family: list[_Group]) -> tuple[bool, int, int]:
        owner = {v: -1 - number for number, group in enumerate(family) for v in group.flags}
        arities = sum(
            len({owner.get(v, v) for v in scope}) for scope in scopes[:: len(scopes) // 50 + 1]
        )
        owners = np.array([owner.get(v, v) for v in range(len(vcsp.sizes))])[linked]
        links = len(np.unique(owners @ [2 * len(vcsp.sizes), 1]))
        return family[0].is_exact, len(owner), -arities - links

    return _packed(itertools.chain(*sorted(filter(None, families), key=merit, reverse=True)))


def _packed(groups: Iterable[_Group]) -> list[_Group]:
    taken, chosen = set[int](), []
    for group in groups:
        if taken.isdisjoint(group.flags):
            taken.update(group.flags)
            chosen.append(group)
    return chosen


def _is_plain(costs: Costs) -> bool:
    """Whether its entries are small whole numbers, which NumPy can add up."""
    is_small = max(-costs.span[0], costs.span[1]) < 2**31
    return is_small and costs.denominator == 1 and not costs.forbids


def _on_choices(function: Callable[..., Any], places: tuple[Any, ...]) -> Callable[..., Any]:
    def expanded(*choices: Any) -> Any:
        return function(*[choices[at] if own is None else own[choices[at]] for at, own in places])

    return expanded


class _Translator:
    def __init__(self, vcsp: Vcsp, groups: list[_Group], proceed: Callable[[], None]) -> None:
        self._old, self._groups, self._proceed, draft = vcsp, groups, proceed, Draft()
        self._draft, self._owner = draft, [-1] * len(vcsp.sizes)
        self._indices: list[Any] = [None] * len(vcsp.sizes)
        self._made: dict[Any, Any] = {}
        self._wrappers = Wrappers()
        self._unary: dict[int, Any] = {}
        self._rank, self._on = np.full((2, len(vcsp.sizes)), -1)  # of each flag in its group
        for number, (flags, on, is_exact) in enumerate(groups):
            size = len(flags) + (not is_exact)
            draft.add_variables([number], self._made.setdefault(size, range(size)))
            for rank, (v, own) in enumerate(zip(flags, on, strict=True)):
                indices = np.where(np.arange(size) == rank, own, 1 - own)
                self._owner[v], self._rank[v], self._on[v] = number, rank, own
                self._indices[v] = self._made.setdefault((size, rank, own), indices)
        for v, domain in enumerate(vcsp.domains):
            if self._owner[v] < 0:
                self._owner[v] = len(draft.names)
                draft.add_variables([len(draft.names)], domain)
        draft.constant, draft.limit = vcsp.constant, vcsp.limit
        draft.sign, draft.kind = vcsp.sign, vcsp.kind

    def choices(self) -> Choices | None:
        draft = self._draft
        products = {block: None for block in self._old.each_table if self._is_product(block)}
        if products and not self._add_products(list(products)):
            return None
        for block in itertools.filterfalse(products.__contains__, self._old.each_table):
            self._proceed()
            for scope in block.scopes.tolist():
                if not self._add_table(scope, block.costs):
                    return None
        for owner, amounts in self._unary.items():
            draft.add_table([owner], Costs(amounts, np.zeros(len(amounts), bool)), 0)
        for c in self._old.wide:
            self._proceed()
            if isinstance(c, Linear):
                self._add_sum(c)
            elif isinstance(c, Function):
                draft.add_wide(self._function(c))
            else:
                draft.add_wide(replace(c, scope=tuple([self._owner[v] for v in c.scope])))
        vcsp = replace(draft.finish(), is_bounded=self._old.is_bounded)
        return Choices(vcsp, self._groups, np.array(self._owner), self._indices)

    def _is_product(self, block: Tables) -> bool:
        """Whether it only charges a whole amount where two flags are both on."""
        costs, scopes = block.costs, block.scopes
        if costs.values.shape != (2, 2) or not _is_plain(costs):
            return False
        charged = np.argwhere(costs.values)
        return len(charged) == 1 and bool((self._on[scopes] == charged).all())

    def _add_products(self, blocks: list[Tables]) -> bool:
        """They come by the hundred thousand, and those of two groups make one table."""
        scopes = np.concatenate([block.scopes for block in blocks])
        amounts = np.repeat([b.costs.values.sum() for b in blocks], [len(b.scopes) for b in blocks])
        owners, ranks = np.array(self._owner)[scopes], self._rank[scopes]
        flipped = owners[:, 0] > owners[:, 1]
        owners[flipped], ranks[flipped] = owners[flipped, ::-1], ranks[flipped, ::-1]
        keys, which = np.unique(owners @ [len(self._groups), 1], return_inverse=True)
        size = max(len(group.flags) for group in self._groups) + 1
        if len(keys) * size**2 > 4 * _MAX_ENTRIES:
            return False
        tables = np.zeros((len(keys), size, size), np.int64)
        np.add.at(tables, (which, *ranks.T), amounts)
        for key, table in zip(keys.tolist(), tables, strict=True):
            scope = divmod(key, len(self._groups))
            own = table[tuple([slice(len(self._draft.domains[v])) for v in scope])]
            self._draft.add_table(scope, Costs(own.copy(), np.zeros(own.shape, bool)), 0)
        return True

    def _add_table(self, scope: Sequence[int], costs: Costs) -> bool:
        owners = list({self._owner[v]: None for v in scope})
        axes = [owners.index(self._owner[v]) for v in scope]
        if (key := (id(costs), *axes, *[id(self._indices[v]) for v in scope])) not in self._made:
            shape = [len(self._draft.domains[owner]) for owner in owners]
            if math.prod(shape) + self._draft.table_entries > _MAX_ENTRIES:
                return False
            grid = np.ix_(*map(range, shape))
            index = tuple(
                grid[axis] if self._indices[v] is None else self._indices[v][grid[axis]]
                for v, axis in zip(scope, axes, strict=True)
            )
            self._made[key] = costs.map(lambda table: table[index]), costs
        own = self._made[key][0]
        if len(owners) == 1 and _is_plain(own):  # one table for all flags of a group
            self._unary[owners[0]] = self._unary.get(owners[0], 0) + own.values.astype(np.int64)
        else:
            self._draft.add_table(owners, own, 0)
        return True

    def _add_sum(self, c: Linear) -> None:
        terms: dict[int, Any] = {}
        for v, term in zip(c.scope, c.terms, strict=True):
            if (indices := self._indices[v]) is None:
                terms[self._owner[v]] = term
            else:
                own = np.array(term, object if max(map(abs, extremes(term))) > 2**40 else int)
                terms[self._owner[v]] = terms.get(self._owner[v], 0) + own[indices]
        for owner, term in terms.items():
            if isinstance(term, np.ndarray):
                terms[owner] = self._made.setdefault(("term", *term.tolist()), term.tolist())
        moved = linear(c.label, c.weight, list(terms.items()), c.lower, c.upper)
        least, most = map(sum, zip(*map(extremes, moved.terms), strict=True))
        if moved.lower <= least and most <= moved.upper:
            return
        shape = tuple(map(len, moved.terms))
        if len(shape) == 1 or (len(shape) == 2 and shape[0] * shape[1] <= 400):
            self._draft.add_table(moved.scope, moved.tabulate(shape), c.label)
        else:
            self._draft.add_wide(moved)

    def _function(self, c: Function) -> Function:
        function, positions = c.unwrapped()
        passed = [c.scope[at] for at in positions]
        ranks = {owner: at for at, owner in enumerate({self._owner[v]: None for v in passed})}
        places = tuple([(ranks[self._owner[v]], self._values(v)) for v in passed])
        places = self._made.setdefault(("places", *[(at, id(own)) for at, own in places]), places)
        expanded = self._wrappers.with_own_code(c, _on_choices(function, places))
        domains = tuple([self._draft.domains[owner] for owner in ranks])
        pricing: Any = {"graded": c.graded, "factor": c.factor, "offset": c.offset}
        return Function(tuple(ranks), c.label, expanded, domains, c.weight, **pricing)

    def _values(self, v: int) -> tuple[Any, ...] | None:
        domain, indices = self._old.domains[v], self._indices[v]
        if indices is None:
            return None
        if (key := ("values", id(domain), id(indices))) not in self._made:
            self._made[key] = tuple([domain[index] for index in indices.tolist()])
        return self._made[key]
