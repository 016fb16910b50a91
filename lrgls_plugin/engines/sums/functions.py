"""What the readings of functions add to a 0-1 program."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.expressions.graph.nodes import Node, Op, evaluate, in_order
from lrgls_plugin.expressions.graph.parts import Parts, terms_of
from lrgls_plugin.expressions.reading import Meaning, Reading
from lrgls_plugin.model.functions import Function

_MAX_VALUES = 100_000
_CHALLENGE_NODES = 4000

Unary = tuple[int, np.ndarray]  # a variable, and a number for each of its values


class Charges(NamedTuple):
    """A cost: at least the constant, the amounts, and a price for each key that is in use."""

    constant: Fraction
    amounts: list[Unary]
    counts: list[tuple[float, list[Unary]]]


def is_separable(meaning: Meaning) -> bool:
    """Whether its cost is a sum of terms on one variable, and of counts of their values."""
    if not meaning.cost or meaning.hard or not math.isfinite(meaning.error):
        return False
    return all(all(map(_is_unary, _leaves(node))) for node in terms_of(meaning.cost)[1])


def _leaves(node: Node) -> Sequence[Node]:
    """What a count of distinct values, or a test that any is taken, looks at."""
    if node.op is Op.OR and not _is_unary(node):

        def opens(own: Node) -> bool:
            return own.op is Op.OR and not _is_unary(own)

        return [own for own in in_order([node], opens) if not opens(own)]
    return node.args if node.op is Op.DISTINCT and not _is_unary(node) else [node]


def _is_unary(node: Node) -> bool:
    return len(node.support or ()) == 1


def charges_of(
    c: Function, reading: Reading, parts: Parts, proceed: Callable[[], None]
) -> Charges | None:
    meaning, copy = reading.meaning, reading.copy
    assert meaning.cost
    # Readings in floats are not among those that every claim has challenged.
    if not (meaning.is_exact or reading.survives(c, _CHALLENGE_NODES, proceed)):
        return None
    constant, factors = terms_of(meaning.cost)
    amounts, counts = [], []
    for node, factor in factors.items():
        is_count, factor = not _is_unary(node), float(copy.own(factor))
        found = [parts.of(n, meaning.shape.sizes, _MAX_VALUES) for n in _leaves(node)]
        if None in found or (is_count and factor < 0):
            return None
        terms = [(c.scope[at[0]], part.entries(copy, at)) for at, part in filter(None, found)]
        if is_count:
            counts.append((factor, [(v, keys - (node.op is Op.OR)) for v, keys in terms]))
        else:
            amounts.append((terms[0][0], factor * terms[0][1]))
    return Charges(Fraction(copy.own(constant)) - Fraction(meaning.error), amounts, counts)


def picking(meaning: Meaning) -> Node | None:
    """The choice, if its one rule is a test of the flag that one variable picks."""
    if not meaning.is_exact or len(meaning.rules) != 1 or meaning.cost or meaning.shape.is_widened:
        return None
    node = meaning.rules[0][0]
    while node.op is not Op.PICK and len(node.args) == 1:
        node = node.args[0]
    if node.op is not Op.PICK or not _is_unary(node.args[0]) or node.varies:
        return None
    chooser = node.args[0].support
    are_flags = all(
        arg.support == () or (_is_unary(arg) and arg.support != chooser) for arg in node.args[1:]
    )
    leaves = [own for own in in_order(node.args[1:]) if own.op is Op.VARIABLE]
    return node if are_flags and all(own.high == 1 for own in leaves) else None


def implications_of(meaning: Meaning, choice: Node) -> tuple[int, Any, np.ndarray]:
    """The chooser's position; per value its flag's, or -1; and which values of that it forbids."""
    (truth, wanted), (chooser,) = meaning.rules[0], choice.args[0].support or ()
    values = np.arange(meaning.shape.sizes[chooser])
    indices = dict.fromkeys(range(len(meaning.shape.sizes)), np.arange(2)) | {
        chooser: values[:, None]
    }
    picked, holds = evaluate([choice.args[0], truth], indices)
    flags = np.array([(arg.support or (-1,))[0] for arg in choice.args[1:]])
    return (
        chooser,
        flags[picked.astype(int).ravel()],
        np.broadcast_to(holds, (len(values), 2)) != wanted,
    )
