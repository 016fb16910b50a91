"""Combine the engines' techniques, by the structure of the model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lrgls_plugin import startup
from lrgls_plugin.costs import Exact
from lrgls_plugin.engines.graph import techniques as graph
from lrgls_plugin.engines.graph.search import GraphSearch
from lrgls_plugin.engines.propagation import techniques as propagation
from lrgls_plugin.engines.propagation.search import PropagationSearch
from lrgls_plugin.engines.sums import techniques as sums
from lrgls_plugin.engines.sums.search import SumSearch
from lrgls_plugin.engines.tables.start import simplify_and_search
from lrgls_plugin.engines.wide import techniques as wide
from lrgls_plugin.engines.wide.patterns import regular_assignments
from lrgls_plugin.engines.wide.search import WideSearch
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.runtime.audits import Incumbent
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.controller import SET_UP, check_work
from lrgls_plugin.runtime.reporter import Reporter
from lrgls_plugin.runtime.schedule import Technique, total_share
from lrgls_plugin.sat import techniques as sat
from lrgls_plugin.sat.search import FormulaSearch
from lrgls_plugin.solver.functions import doubt, rewrite
from lrgls_plugin.transform.binary import to_binary
from lrgls_plugin.transform.encoding import Encoding
from lrgls_plugin.transform.factors import Factors, Scale, factors_of
from lrgls_plugin.transform.formula import Formula, formula_of, is_clausal
from lrgls_plugin.transform.one_hot import may_be_network, one_hot_form
from lrgls_plugin.transform.ranges import range_bound
from lrgls_plugin.transform.rewriting import Rewritten
from lrgls_plugin.transform.tabulation import as_tables, work_to_tabulate
from lrgls_plugin.work import MILLISECOND, Steps

# Shares of the work. A pair holds before and after the first feasible assignment.
_TABLES, _LATE_TABLES = 3, 8
_BESIDE_TABLES = {"repair": 1, "backtracking": 0.3}
_ENCODED_TABLES, _ENCODED_WIDE = (0.5, 0), (1, 0.5)
_BESIDE_ORDERS = 0.1  # of propagation's share
_ONE_HOT, _ONE_HOT_NEAR_ITS_BOUND = 2, 8

_EASY = 20 * MILLISECOND  # work after which an easy model is solved, and costly set-ups may begin
_STUCK = 300 * MILLISECOND
_MAX_LISTED = 15_000_000  # `Vcsp.size`, past which only the graph can do without listing values


def portfolio(context: Context) -> Steps:
    controller, vcsp = context.controller, context.vcsp
    if len(vcsp.sizes) == 0:
        context.reporter("evaluation").prove_nothing_better()
        return iter(())
    if SET_UP in controller.failed:
        return _plainly(context)
    if controller.options.method == "auto" and is_clausal(vcsp):
        return _on_formula(context)
    rewritten = context.shared.get("rewritten", lambda: rewrite(controller))
    if controller.options.method == "paper":
        return _as_published(context, rewritten.vcsp)
    return _on_model(context, rewritten)


def _plainly(context: Context) -> Steps:
    """After a fault in setting up: the slow route, which needs no reading and no other form."""
    vcsp = context.shared.get("rewritten", lambda: rewrite(context.controller)).vcsp
    search = WideSearch(context, vcsp, context.reporter("backtracking"), None)
    return context.share_work(wide.techniques(search), lambda: context.controller.version)


def _on_model(context: Context, rewritten: Rewritten) -> Steps:
    vcsp = rewritten.vcsp
    if vcsp.wide and (bound := range_bound(rewritten)) > context.controller.bound:
        context.reporter("the ranges").prove_bound(bound)
    tabulating = work_to_tabulate(vcsp) if context.allows("tables") else None
    search = WideSearch(context, vcsp, context.reporter("backtracking"), rewritten)
    if tabulating == 0 and not context.controller.failed:
        techniques = _on_tables(search)
    else:
        techniques = _on_wide(search) if vcsp.size <= _MAX_LISTED else []
        # Tables search far faster: make them once the search has run for half as long as it takes.
        if tabulating is not None:
            tables = _tabulated(context, vcsp)
            techniques.append(Technique("tables", tables, _LATE_TABLES, tabulating // 2))
    reporter, check = context.reporter("the graph"), partial(doubt, context.controller, rewritten)
    on_graph = GraphSearch(context, rewritten, reporter, check, not techniques)
    leading = graph.techniques(on_graph)
    if any(technique.name == "graph" for technique in leading):
        techniques = [_until_feasible(context, t) if t.name == "repair" else t for t in techniques]
    techniques += leading
    on_sums = SumSearch(context, vcsp, context.reporter("the relaxation"), rewritten.routes)
    others = _with_relaxation(on_sums, techniques)
    if (guessed := on_graph.guessed) is not rewritten:
        on_guesses = SumSearch(context, guessed.vcsp, reporter.unproven(), guessed.routes)
        others += sums.techniques(on_guesses, partial(total_share, techniques))
    on_bounds = PropagationSearch(context, rewritten, context.reporter("propagation"), check)

    def beside() -> float:
        return total_share(others) * (_BESIDE_ORDERS if on_graph.has_leading_order else 1)

    techniques = others + propagation.techniques(on_bounds, beside)
    # Without a time limit the clock must have no say, so that a seed fixes the whole run.
    is_timed = context.controller.clock.limit is not None and bool(rewritten.routes)
    return context.share_work(techniques, lambda: context.controller.version, is_timed)


def _with_relaxation(search: SumSearch, others: list[Technique]) -> list[Technique]:
    return others + sums.techniques(search, lambda: total_share(others))


def _until_feasible(context: Context, technique: Technique) -> Technique:
    """Cut repair's share to a tenth once an answer is feasible."""
    factor = _by_feasibility(context, 1, 0.1)
    return replace(technique, share=lambda: technique.present_share() * factor())


def _on_tables(search: WideSearch) -> list[Technique]:
    context, vcsp = search.context, search.vcsp
    late, feasibility = _EASY + 100 * vcsp.size, _encoded(context, vcsp, soft=False)
    useful = {
        "repair": any(len(constraint.scope) > 3 for constraint in vcsp.wide),  # swaps may pay
        "backtracking": not _factors(context, vcsp)[1].exact,  # rounded tables prove too little
    }
    return [
        Technique("tables", _tabulated(context, vcsp), _TABLES),
        Technique("encoding", feasibility, _by_feasibility(context, *_ENCODED_TABLES), late),
        *(
            replace(technique, share=_BESIDE_TABLES[technique.name], start=late)
            for technique in wide.techniques(search)
            if useful[technique.name]
        ),
    ]


def _on_wide(search: WideSearch) -> list[Technique]:
    context = search.context
    share, start = _by_feasibility(context, *_ENCODED_WIDE), _EASY + wide.first_dive(search)
    return [
        *wide.techniques(search),
        Technique("encoding", _encoded(context, search.vcsp, soft=True), share, start),
        Technique(
            "patterns", regular_assignments(search), 1, _STUCK + 50 * check_work(context.vcsp)
        ),
    ]


def _on_formula(context: Context) -> Steps:
    formula = context.shared.get("formula", lambda: _audited_formula(context))
    search = FormulaSearch(context, formula, context.reporter("the search on clauses"))
    if formula.contradictory:
        search.reporter.prove_infeasible()
        return
    search.prove(0)
    trial = sat.Trial(search)
    yield from trial.alone()
    search.catch_up()
    if search.solved:
        return
    with startup.loading:
        from lrgls_plugin.engines.clauses import techniques as clauses
    techniques = clauses.techniques(search)
    if may_be_network(formula):
        techniques.append(_one_hot_tables(search))
    techniques += [trial.technique(), *sat.techniques(search, alone=False)]
    on_sums = SumSearch(context, context.vcsp, context.reporter("the relaxation"))
    techniques = _with_relaxation(on_sums, techniques)
    for work in context.share_work(techniques, lambda: (search.price, context.controller.cost)):
        yield work
        search.catch_up()
        if search.solved:
            return


def _audited_formula(context: Context) -> Formula:
    formula = formula_of(context.vcsp)

    def audit(best: Incumbent) -> None:
        broken, weight = formula.price(formula.complete(best.x))
        # A soft clause that is never worth breaking has become hard.
        if not (broken or best.price.broken):
            if formula.offset + formula.unit * weight != best.price.cost:
                context.controller.contradict("the formula gives an assignment another price")

    context.controller.audits.add(audit)
    return formula


def _one_hot_tables(search: FormulaSearch) -> Technique:
    context, formula = search.context, search.formula

    def steps() -> Steps:
        if form := (yield from one_hot_form(formula)):
            reporter = context.reporter("one-hot tables").through(formula.lift, formula.complete)
            bound = _table_bound(form.factors, Scale(formula.offset, formula.unit, True))
            reporter = reporter.through(form.lift, form.project, bound)
            yield from simplify_and_search(context, form.factors, reporter)

    def share() -> float:
        """More when its bound, which the flips know nothing of, is nearly met."""
        gap = (context.controller.cost or 0) - context.controller.bound
        near = search.feasible and gap <= 2 * formula.unit * int(formula.weights[0])
        return _ONE_HOT_NEAR_ITS_BOUND if near else _ONE_HOT

    return Technique("tables", steps(), share, search.first_descent)


def _encoded(context: Context, vcsp: Vcsp, soft: bool) -> Steps:
    """Feasibility and, if `soft`, better assignments and bounds, from the SAT oracle."""
    encoding = Encoding(vcsp, soft)
    if (formula := (yield from encoding.build())) is None:
        return
    reporter = context.reporter("the encoding").through(encoding.lift)
    if formula.contradictory:
        reporter.prove_infeasible()
        return
    search = FormulaSearch(context, formula, reporter)
    for work in context.share_work(sat.techniques(search, alone=True), lambda: search.price):
        yield work
        if search.solved:
            return


def _tabulated(context: Context, vcsp: Vcsp) -> Steps:
    factors, scale = _factors(context, vcsp)
    yield from simplify_and_search(context, factors, _table_reporter(context, factors, scale))


def _as_published(context: Context, vcsp: Vcsp) -> Steps:
    with startup.loading:
        from lrgls_plugin.engines.tables.paper import paper_steps

    def build() -> tuple[Factors, Scale]:
        binary = not vcsp.wide and all(block.scopes.shape[1] <= 2 for block in vcsp.dense)
        return factors_of(vcsp if binary else to_binary(vcsp, context.proceed).finish())

    factors, scale = context.shared.get("factors", build)
    count = len(vcsp.sizes)

    def with_hidden(x: np.ndarray) -> np.ndarray:
        return np.concatenate((x, np.full(len(factors.sizes) - count, UNSET, x.dtype)))

    reporter = _table_reporter(context, factors, scale).through(lambda x: x[:count], with_hidden)
    return paper_steps(context, factors, reporter)


def _factors(context: Context, vcsp: Vcsp) -> tuple[Factors, Scale]:
    def audited() -> tuple[Factors, Scale]:
        factors, scale = factors_of(as_tables(vcsp, context.proceed))

        def audit(best: Incumbent) -> None:
            least, true = _table_bound(factors, scale)(factors.cost(best.x)), best.price.cost
            is_true = least is not None and (least == true if scale.exact else least <= true)
            if not (best.price.broken or is_true):
                context.controller.contradict("the tables give an assignment another price")

        context.controller.audits.add(audit)
        return factors, scale

    return context.shared.get("factors", audited)


def _table_reporter(context: Context, factors: Factors, scale: Scale) -> Reporter:
    reporter = context.reporter("the search on tables")
    return reporter.through(model_bound=_table_bound(factors, scale))


def _table_bound(factors: Factors, scale: Scale) -> Callable[[int], Exact | None]:
    return lambda cost: None if cost >= factors.top else scale.true_bound(cost)


def _by_feasibility(context: Context, before: float, after: float) -> Callable[[], float]:
    return lambda: before if context.controller.cost is None else after
