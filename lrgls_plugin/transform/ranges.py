"""The bound that the ranges of expressions give, once hard sums have narrowed the variables'."""

from collections import defaultdict, deque
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from lrgls_plugin.costs import Exact
from lrgls_plugin.expressions.graph.nodes import Node, Op, in_order
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Linear, extremes
from lrgls_plugin.transform.rewriting import Rewritten

Span = tuple[Any, Any]
_VISITS = 30  # per sum, on average; narrowing may stop anywhere
_MAX_TERMS = 4


def range_bound(rewritten: Rewritten) -> Exact:
    vcsp = rewritten.vcsp
    spans, bound = _narrowed(vcsp), vcsp.floor
    for block in vcsp.each_table if spans else ():
        costs = block.costs
        for v in block.scopes[:, 0].tolist() if block.scopes.shape[1] == 1 else ():
            if v in spans:
                part = costs.map(itemgetter(slice(spans[v][0], spans[v][1] + 1)))
                bound += max(part.span[0] - costs.span[0], 0)
    for constraint, route in rewritten.routes.items():
        if (reading := route.reading) and reading.meaning.cost and reading.meaning.is_exact:
            scope = () if reading.copy.windows else constraint.scope
            known = {at: spans[v] for at, v in enumerate(scope) if v in spans}
            bound += max(int(_least(reading.meaning.cost, known)), 0)
    return bound


def _narrowed(vcsp: Vcsp) -> dict[int, Span]:
    """The first and last value index that short hard sums leave to a variable in a range."""
    sums = [
        c
        for c in vcsp.wide
        if isinstance(c, Linear)
        and c.weight is None
        and len(c.scope) <= _MAX_TERMS
        and any(isinstance(term, range) for term in c.terms)
    ]
    watching = defaultdict(list)
    for constraint in sums:
        for v in constraint.scope:
            watching[v].append(constraint)
    spans: dict[int, Span] = {}
    pending, queued = deque(sums), set(sums)
    for _ in range(_VISITS * len(sums)):
        if not pending:
            break
        queued.remove(constraint := pending.popleft())
        for v in _narrow(constraint, spans):
            pending += [other for other in watching[v] if other not in queued]
            queued.update(watching[v])
    return spans


def _narrow(constraint: Linear, spans: dict[int, Span]) -> list[int]:
    pairs = list(zip(constraint.scope, constraint.terms, strict=True))
    own = [spans.get(v, (0, len(term) - 1)) for v, term in pairs]
    ends = [extremes(term[a : b + 1]) for (_, term), (a, b) in zip(pairs, own, strict=True)]
    least, greatest = map(sum, zip(*ends, strict=True))
    changed = []
    for (v, term), (first, last), (low, high) in zip(pairs, own, ends, strict=True):
        if isinstance(term, range):
            limits = constraint.lower - (greatest - high), constraint.upper - (least - low)
            near, far = (limit - term.start for limit in limits[:: 1 if term.step > 0 else -1])
            span = max(first, -(-near // term.step)), min(last, far // term.step)
            if span != (first, last) and span[0] <= span[1]:
                spans[v] = span
                changed.append(v)
    return changed


def _least(root: Node, variables: dict[int, Span]) -> Any:
    spans: dict[Node, Span] = {}
    for node in in_order([root]) if variables else ():
        args = [spans[arg] for arg in node.args]
        own = variables.get(node.data) if node.op is Op.VARIABLE else _span(node, args)
        spans[node] = own or (node.low, node.high)
    return spans.get(root, (root.low,))[0]


def _span(node: Node, args: Sequence[Span]) -> Span | None:
    if node.op is Op.SUM:
        constant, weights = node.data
        ends = [sorted((w * a, w * b)) for w, (a, b) in zip(weights, args, strict=True)]
        return constant + sum(low for low, _ in ends), constant + sum(high for _, high in ends)
    if node.op in (Op.MINIMUM, Op.MAXIMUM):
        lows, highs = zip(*args, strict=True)
        return (min(lows), min(highs)) if node.op is Op.MINIMUM else (max(lows), max(highs))
    if node.op is Op.ABS:
        ((low, high),) = args
        return max(low, -high, 0), max(-low, high)
    if node.op is Op.TABLE:
        part = node.data[tuple(slice(max(int(low), 0), int(high) + 1) for low, high in args)]
        return (int(part.min()), int(part.max())) if part.size else None
    return None
