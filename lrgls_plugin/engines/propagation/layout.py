"""Lay collected constraints out as a `Network`, and tell its times and its units."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lrgls_plugin.engines.propagation.arrays import (
    CHOICE,
    COMPUTED,
    DELAY,
    FACTOR,
    FROM,
    GUARD,
    INDEX,
    MOMENT,
    ORDER,
    OWNER,
    SIDE,
    START,
    TIME,
    TO,
    WIDEST,
    Network,
)
from lrgls_plugin.engines.propagation.constraints import FEWEST_TIMES, Constraints
from lrgls_plugin.engines.propagation.neighbourhoods import Units
from lrgls_plugin.engines.propagation.values import FEW
from lrgls_plugin.model.draft import flatten, starts_of
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import value_keys

_SHORT = 6  # variables of a scope that tells which belong together
_MAX_UNIT = 4


def companions_in(scopes: Iterable[Sequence[int]], sizes: Sequence[int]) -> dict[int, int]:
    """For some variables, another that is nearly always beside it, as a start is beside a mode."""
    pairs: Counter[tuple[int, int]] = Counter()
    short = [scope for scope in scopes if 2 < len(scope) <= _SHORT]
    uses = Counter(itertools.chain.from_iterable(short))
    for scope in short:
        pairs.update(itertools.permutations(scope, 2))
    follows = {pair for scope in short for pair in itertools.pairwise(scope)}
    found: defaultdict[int, list[int]] = defaultdict(list)
    for (v, other), count in pairs.items():
        if count >= 0.9 * uses[v] and sizes[other] >= sizes[v] > 1:
            found[v].append(other)
    for v, others in found.items():
        if len(others) > 1 or uses[v] < 2:
            others[:] = [u for u in others if (u, v) in follows and sizes[u] > 4 * sizes[v]]
    return {v: others[0] for v, others in found.items() if len(others) == 1}


def lay_out(
    constraints: Constraints,
    vcsp: Vcsp,
    scopes: Sequence[Sequence[int]],
    companions: Mapping[int, int],
    goals: list[int],
    objective: int,
) -> tuple[Network, Units]:
    start, originals = np.array(constraints.start, np.int64), len(vcsp.sizes)
    forward = _rows(constraints.edges, 5)
    backward = np.column_stack(
        (forward[:, :2], forward[:, FROM] ^ 1, forward[:, DELAY], forward[:, TO] ^ 1)
    )
    edges = np.vstack((forward, backward))
    first_edge, order = _grouped(edges[:, FROM], len(start))
    guarded = np.flatnonzero(edges[:, SIDE])  # of each guard, the forward edge comes first
    first_guarded, by_guard = _grouped(edges[guarded, SIDE], len(start))
    tasks = _rows([task for _, own in constraints.loads for task in own], 6)
    roles, owners = _roles(constraints, originals, forward, tasks, objective)
    unit_of = np.append(_units(roles[1 : originals + 1], vcsp, companions), -1)
    variables = np.column_stack((roles, unit_of[owners], unit_of[constraints.partners]))
    chosen = np.flatnonzero((roles == CHOICE) & (variables[:, OWNER] >= 0))
    first_choice, by_unit = _grouped(variables[chosen, OWNER], unit_of.max() + 1)
    network = Network(
        start=start,
        variables=variables,
        **_clauses(constraints, start),
        first_edge=first_edge,
        edges=edges[order],
        first_guarded=first_guarded,
        guarded=np.argsort(order)[guarded[by_guard]],
        **_sums(constraints, start),
        **_slow(constraints, tasks, len(start)),
        first_choice=first_choice,
        choices=chosen[by_unit],
        goals=np.array(goals, np.int64),
        objective=objective,
        originals=originals,
    )
    return network, _described(network, constraints, vcsp, scopes, unit_of)


def _rows(rows: Any, width: int) -> np.ndarray:
    return np.fromiter(itertools.chain.from_iterable(rows), np.int64).reshape(-1, width)


def _grouped(owners: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each owner's rows start, and the order that puts them there."""
    return starts_of(np.bincount(owners, minlength=count)), np.argsort(owners, kind="stable")


def _clauses(constraints: Constraints, start: np.ndarray) -> dict[str, Any]:
    """Without the literals that are false from the start, and the clauses that are true."""
    single = *_rows(constraints.literals, 2).T, np.array(constraints.lengths, np.int64)
    sides, levels, lengths = map(np.concatenate, zip(single, *constraints.blocks, strict=True))
    clause = np.repeat(np.arange(len(lengths)), lengths)
    is_met = np.bincount(clause[start[sides] >= levels], minlength=len(lengths)) > 0
    kept = np.flatnonzero((start[sides ^ 1] <= -levels) & ~is_met[clause])
    # Of two literals on one side, the weaker says all.
    kept = kept[np.lexsort((levels[kept], clause[kept] * len(start) + sides[kept]))]
    kept = kept[np.diff(clause[kept] * len(start) + sides[kept], prepend=-1) != 0]
    lengths, literals = (
        np.bincount(clause[kept], minlength=len(lengths)),
        np.column_stack((sides[kept], levels[kept])),
    )
    is_fact = lengths[clause[kept]] == 1
    never = np.array([[0, 1]] * bool((~is_met & (lengths == 0)).any()), np.int64).reshape(-1, 2)
    return {
        "facts": np.vstack((literals[is_fact], never)),
        "first_literal": starts_of(lengths[lengths > 1]),
        "literals": literals[~is_fact],
    }


def _sums(constraints: Constraints, start: np.ndarray) -> dict[str, Any]:
    terms = _rows((term for _, own in constraints.sums for term in own.terms), 2)
    lengths = [len(own.terms) for _, own in constraints.sums]
    sums, firsts = (
        _rows(((*guard, own.limit, 0) for guard, own in constraints.sums), 4),
        starts_of(lengths),
    )
    sides, numbers = terms[:, SIDE], np.arange(len(sums))
    if len(sums):
        widths = terms[:, FACTOR] * (-start[sides] - start[sides ^ 1])
        sums[:, WIDEST] = np.maximum.reduceat(widths, firsts[:-1])
    # A guard that is always true, on side 0, has its sum looked at in the beginning.
    uses = np.column_stack(
        (np.append(np.repeat(numbers, lengths), numbers), np.append(terms[:, FACTOR], 0 * numbers))
    )
    first_use, order = _grouped(np.append(sides, sums[:, SIDE]), len(start))
    return {
        "sums": sums,
        "first_term": firsts,
        "terms": terms,
        "first_use": first_use,
        "uses": uses[order],
    }


def _slow(constraints: Constraints, tasks: np.ndarray, sides: int) -> dict[str, Any]:
    counts = [len(own) for _, own in constraints.loads]
    arities = [len(args) for _, args in constraints.functions]
    args = _rows((arg for _, own in constraints.functions for arg in own), 2)
    loads = np.repeat(np.arange(len(counts)), counts)
    functions = len(counts) + np.repeat(np.arange(len(arities)), arities)
    watched = tasks[:, SIDE], tasks[:, START], tasks[:, START] ^ 1, args[:, SIDE], args[:, SIDE] ^ 1
    watchers = np.concatenate((loads, loads, loads, functions, functions))
    pairs = np.unique(np.column_stack((np.concatenate(watched), watchers)), axis=0)
    return {
        "capacity": np.array([capacity for capacity, _ in constraints.loads], np.int64),
        "first_task": starts_of(counts),
        "tasks": tasks,
        "functions": _rows((own for own, _ in constraints.functions), 5),
        "first_arg": starts_of(arities),
        "args": args,
        "numbers": np.concatenate(constraints.numbers),
        "first_watcher": _grouped(pairs[:, 0], sides)[0],
        "watchers": pairs[:, 1].copy(),
    }


def _roles(
    constraints: Constraints, originals: int, edges: np.ndarray, tasks: np.ndarray, objective: int
) -> tuple[np.ndarray, np.ndarray]:
    """Times are what loads or a choice of edges act on, and what edges tie to those."""
    roles, owners, start = map(np.array, (constraints.roles, constraints.owners, constraints.start))
    is_wide = -start[::2] - start[1::2] >= FEWEST_TIMES - 1
    a, b = edges[:, FROM] >> 1, edges[:, TO] >> 1
    links = is_wide[a] & is_wide[b] & ((edges[:, SIDE] == 0) | (owners[a] != owners[b]))
    is_time, is_choice = (
        np.zeros(len(roles), bool),
        np.isin(roles[edges[:, SIDE] >> 1], (ORDER, GUARD)),
    )
    for ends in (a[links & is_choice], b[links & is_choice], tasks[:, START] >> 1):
        is_time[ends] = is_wide[ends]
    has_index = np.zeros(len(roles), bool)
    has_index[b[(edges[:, SIDE] > 0) & (owners[a] == owners[b])]] = True
    has_index[a[(edges[:, SIDE] > 0) & (owners[a] == owners[b])]] = True
    a, b, count = a[links], b[links], -1
    while count < (count := int(is_time.sum())):
        sources = np.flatnonzero(is_time & (owners >= 0))
        is_time[owners[sources] + 1] |= is_wide[owners[sources] + 1]
        is_time[b[is_time[a]]] = is_time[a[is_time[b]]] = True
    is_original = (roles == CHOICE) & (np.arange(len(roles)) <= originals)
    roles[is_time] = np.where(is_original, np.where(has_index, INDEX, TIME), MOMENT)[is_time]
    roles[objective >> 1] = COMPUTED
    return roles, owners


def _joined(count: int, pairs: Iterable[Sequence[int]], most: int) -> list[int]:
    """A representative for each, with no more than `most` under one."""
    parents, sizes = list(range(count)), [1] * count

    def root(v: int) -> int:
        while parents[v] != v:
            parents[v] = v = parents[parents[v]]
        return v

    for pair in pairs:
        a, b = map(root, pair)
        if a != b and sizes[a] + sizes[b] <= most:
            parents[a], sizes[b] = b, sizes[a] + sizes[b]
    return list(map(root, range(count)))


def _units(roles: np.ndarray, vcsp: Vcsp, companions: Mapping[int, int]) -> np.ndarray:
    """Per variable of the model; -1 where there is nothing to free."""
    roots = np.array(_joined(len(roles), companions.items(), _MAX_UNIT))
    needed = np.unique(roots[np.isin(roles, (CHOICE, TIME, INDEX, MOMENT)) & (vcsp.sizes > 1)])
    numbers = np.full(len(roles), -1)
    numbers[needed] = np.arange(len(needed))
    return numbers[roots]


def _described(
    network: Network,
    constraints: Constraints,
    vcsp: Vcsp,
    scopes: Sequence[Sequence[int]],
    unit_of: np.ndarray,
) -> Units:
    (roles, owners, _), count = network.variables.T, int(unit_of.max()) + 1
    about = np.full((count + 1, 4), -1)  # the last row takes what belongs to no unit
    for role in (MOMENT, TIME):
        about[owners[roles == role][::-1], 0] = np.flatnonzero(roles == role)[::-1]
    edges = network.edges[network.edges[:, SIDE] == 0]
    ends = owners[np.column_stack((edges[:, FROM], edges[:, TO])) >> 1]
    ends = np.unique(np.sort(ends[(ends >= 0).all(1) & (ends[:, 0] != ends[:, 1])], 1), axis=0)
    is_hub = np.bincount(ends.ravel(), minlength=count) > 4
    about[:count, 1] = _joined(count, ends[~is_hub[ends].any(1)].tolist(), max(count // 5, 2))
    chosen = [
        v
        for v in np.flatnonzero(roles[1 : network.originals + 1] == CHOICE).tolist()
        if 2 < vcsp.sizes[v] <= 8 * FEW
    ]
    try:
        keys, firsts = flatten(value_keys([vcsp.domains[v] for v in chosen]))
    except TypeError:  # values with no hash are told apart by their index
        keys, firsts = flatten([range(vcsp.sizes[v]) for v in chosen])
    about[unit_of[chosen], 2], about[unit_of[chosen], 3] = np.add(chosen, 1), firsts[:-1]
    lookup = unit_of.tolist()
    groups = {tuple({lookup[v]: None for v in scope if lookup[v] >= 0}): None for scope in scopes}
    members, first_member = flatten([group for group in groups if len(group) > 1])
    numbers = np.repeat(np.arange(len(first_member) - 1), np.diff(first_member))
    first_scope, order = _grouped(members, count)
    options = _rows((option for own in constraints.choices for option in own), 3)
    guarded = np.append(network.guarded, -1)
    options[:, 2] = np.where(options[:, 2], guarded[network.first_guarded[options[:, SIDE]]], -1)
    return Units(
        about=about[:count],
        keys=keys.astype(np.int64),
        first_member=first_member,
        members=members.astype(np.int64),
        first_scope=first_scope,
        scopes=np.column_stack((numbers, np.arange(len(members)) - first_member[numbers]))[order],
        first_option=starts_of(list(map(len, constraints.choices))),
        options=options,
    )
