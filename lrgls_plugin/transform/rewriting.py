"""Before the search: turn Python functions into sums, tables or cases, where that is quick."""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

from lrgls_plugin.clock import Clock
from lrgls_plugin.costs import parse_costs
from lrgls_plugin.expressions.cases import CaseReader
from lrgls_plugin.expressions.purity import Inspector
from lrgls_plugin.expressions.tracing import Tracer
from lrgls_plugin.model.draft import Draft, draft_over
from lrgls_plugin.model.functions import Function
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import clauses_as_sums
from lrgls_plugin.transform import tabulation

Family = list[Function]  # with one `identity`, and so one table

_CALLS = 1_500_000  # to Python functions before the search starts, over the whole model


class _TooSlow(BaseException):
    """Tracing and tabulating have had their half of the time limit."""


def rewrite_functions(vcsp: Vcsp, clock: Clock, read: bool = True) -> Vcsp:
    """An equivalent model with no block of clauses, and no constraint without variables.

    Without `read`, functions are only ever called, and nothing rests on their code.
    """
    if not vcsp.wide and not vcsp.clauses:
        return vcsp
    draft = draft_over(vcsp)
    alike: defaultdict[Hashable, list[Function]] = defaultdict(list)
    for constraint in itertools.chain(vcsp.wide, *map(clauses_as_sums, vcsp.clauses)):
        clock.proceed()
        if not constraint.scope:
            cost = constraint.cost(())
            entries = [math.inf if cost is None else cost] * len(vcsp.domains[0])
            draft.add_table([0], parse_costs(entries, constraint.name), constraint.label)
        elif isinstance(constraint, Function):
            alike[constraint.identity()].append(constraint)
        else:
            draft.wide.append(constraint)

    def proceed() -> None:
        if _half_gone(clock):
            raise _TooSlow

    inspector = Inspector()
    families = list(alike.values())
    if read:
        families = _trace(draft, families, Tracer(inspector, proceed))
    families = _tabulate_cheap(draft, vcsp, families, proceed)
    draft.wide += _with_cases(families, inspector, clock) if read else itertools.chain(*families)
    made = draft.finish()
    return replace(vcsp, tables=[*vcsp.tables, *made.tables], clauses=(), wide=made.wide)


def _trace(draft: Draft, families: Iterable[Family], tracer: Tracer) -> list[Family]:
    """A sum knows how far it is from holding; a function, and a table made of it, do not.

    Returns the families that are no sums.
    """
    untraced, hopeless = [], set()
    for family in families:
        example = family[0]
        code = id(getattr(example.function, "__code__", example.function))
        small = tabulation.SMALL if len(example.scope) == 2 else tabulation.WIDE
        if code not in hopeless and len(example.scope) > 1 and example.entries > small:
            with contextlib.suppress(_TooSlow):
                if _add_sums(draft, family, tracer):
                    continue
            hopeless.add(code)
        untraced.append(family)
    return untraced


def _add_sums(draft: Draft, family: Family, tracer: Tracer) -> bool:
    tracer.proceed()
    if not family[0].graded:
        sums = tracer.as_linear(family)
        draft.wide += sums or []
        return sums is not None
    terms = tracer.as_unary_costs(family[0])
    for position, term in (terms or {}).items():
        costs = parse_costs(term, family[0].name)
        for constraint in family:
            draft.add_table([constraint.scope[position]], costs, constraint.label)
    return terms is not None


def _with_cases(families: list[Family], inspector: Inspector, clock: Clock) -> list[Function]:
    reader, functions = CaseReader(inspector), []
    for family in families:
        cases = None if _half_gone(clock) else reader.read(family[0])
        functions += [c.copy(cases, c.seen) for c in family] if cases else family
    return functions


def _half_gone(clock: Clock) -> bool:
    clock.proceed()
    return clock.limit is not None and clock.remaining() < clock.limit / 2


def _tabulate_cheap(
    draft: Draft, vcsp: Vcsp, families: list[Family], proceed: Callable[[], None]
) -> list[Family]:
    """Cheapest first. Returns the others."""
    by_cost: defaultdict[float, list[Family]] = defaultdict(list)
    for family in families:
        if tabulation.fits(vcsp, family[0], tabulation.LARGE):
            by_cost[family[0].entries / len(family)].append(family)
    spent, done = 0.0, set()
    with contextlib.suppress(_TooSlow):
        for calls_per_use, equals in sorted(by_cost.items()):
            # Tabulating some of many equally costly functions would spend calls and save few.
            spent += calls_per_use * sum(map(len, equals))
            if spent > _CALLS and calls_per_use > 100:
                break
            for family in equals:
                table = family[0].tabulate(vcsp.shape(family[0].scope), proceed)
                for constraint in family:
                    draft.add_table(constraint.scope, table, constraint.label)
                done.add(family[0])
    return [family for family in families if family[0] not in done]
