"""Rewrite any model with unary and binary tables only, keeping its optimum."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import parse_costs
from lrgls_plugin.errors import ModelError
from lrgls_plugin.limits import MAX_HIDDEN_VALUES, MAX_TABLE
from lrgls_plugin.model.blocks import Label, name_of
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import AllDifferent, Wide, clauses_as_sums, condition_costs
from lrgls_plugin.transform.automata import Automaton, TooLarge, automaton, table_automaton


class Hidden(NamedTuple):
    """The name of a variable that `to_binary` adds."""

    constraint: str
    number: int


def to_binary(vcsp: Vcsp, proceed: Callable[[], None] = lambda: None) -> Draft:
    """The original variables keep their places. `proceed` may raise to abandon the work."""
    vcsp.require_one_level("a binary model")
    draft = draft_over(vcsp)
    label: Label = ""
    try:
        for block in vcsp.each_table:
            label = block.labels[0]
            wide = block.scopes.shape[1] > 2
            chain = table_automaton(block.costs, MAX_HIDDEN_VALUES) if wide else None
            for scope, label in zip(block.scopes.tolist(), block.labels, strict=True):
                proceed()
                if chain:
                    _add_chain(draft, scope, chain, label)
                else:
                    draft.add_table(scope, block.costs, label)
        for constraint in itertools.chain(vcsp.wide, *map(clauses_as_sums, vcsp.clauses)):
            proceed()
            label = constraint.label
            _add_wide(draft, constraint, vcsp.shape(constraint.scope))
    except TooLarge:
        raise ModelError(
            f"{name_of(label)} is too large for a binary model: a hidden variable may have "
            f"{MAX_HIDDEN_VALUES:,} values and a table {MAX_TABLE:,} entries"
        ) from None
    return draft


def _add_wide(draft: Draft, constraint: Wide, shape: tuple[int, ...]) -> None:
    if len(shape) > 2 and isinstance(constraint, AllDifferent):
        _add_differences(draft, constraint)
    elif len(shape) > 2:
        chain = automaton(constraint, shape, MAX_HIDDEN_VALUES)
        _add_chain(draft, constraint.scope, chain, constraint.label)
    elif np.prod(shape) > MAX_TABLE:
        raise TooLarge
    else:
        costs = constraint.tabulate(shape)
        scope = constraint.scope
        if not scope and costs.forbids:
            scope, costs = (_hide(draft, 1, constraint.label),), costs.map(np.atleast_1d)
        draft.add_table(scope, costs, constraint.label)


def _hide(draft: Draft, size: int, label: Label) -> int:
    draft.add_variables([Hidden(name_of(label), len(draft.names))], range(size))
    return len(draft.names) - 1


def _require_equal(
    draft: Draft, pair: Sequence[int], left: np.ndarray, right: np.ndarray, label: Label
) -> None:
    if len(left) * len(right) > MAX_TABLE:
        raise TooLarge
    draft.add_table(pair, condition_costs(np.equal.outer(left, right), None), label)


def _add_chain(draft: Draft, scope: Sequence[int], chain: Automaton, label: Label) -> None:
    """One hidden variable per layer, whose values are that layer's arcs."""
    previous, reached = None, np.zeros(0, int)
    for variable, layer in zip(scope, chain.layers, strict=True):
        states, values = np.nonzero(layer >= 0)
        if len(states) == 0:
            draft.add_table(
                [variable], condition_costs(np.zeros(layer.shape[1], bool), None), label
            )
            return
        hidden = _hide(draft, len(states), label)
        _require_equal(draft, (hidden, variable), values, np.arange(layer.shape[1]), label)
        if previous is not None:
            _require_equal(draft, (previous, hidden), reached, states, label)
        previous, reached = hidden, layer[states, values]
    if any(chain.costs):
        draft.add_table([hidden], parse_costs([chain.costs[s] for s in reached], "a cost"), label)


def _add_differences(draft: Draft, constraint: AllDifferent) -> None:
    """Pairwise differences; if soft, between copies that can all be switched off at a price."""
    label, scope = constraint.label, list(constraint.scope)
    keys = [np.array(row) for row in constraint.keys]
    if max(map(len, keys)) ** 2 > MAX_TABLE:
        raise TooLarge
    if constraint.weight is not None:
        switch = _hide(draft, 2, label)
        draft.add_table([switch], parse_costs([0, constraint.weight], "a weight"), label)
        for position, variable in enumerate(constraint.scope):
            size = len(keys[position])
            scope[position] = copy = _hide(draft, size + 1, label)
            off = np.arange(size + 1) == size
            agrees = np.eye(size + 1, size, dtype=bool) | off[:, None]
            draft.add_table((copy, variable), condition_costs(agrees, None), label)
            _require_equal(draft, (switch, copy), np.array([False, True]), off, label)
            keys[position] = np.append(keys[position], -1 - position)
    for i, j in itertools.combinations(range(len(scope)), 2):
        differ = np.not_equal.outer(keys[i], keys[j])
        draft.add_table((scope[i], scope[j]), condition_costs(differ, None), label)
