"""What a Problem holds, as its author wrote it."""

import copy
import functools
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import constraint as host

Posted = tuple[Any, Any]  # a constraint and its scope, as the host keeps them
Domains = dict[Hashable, Any]

# By problem and variable: a domain that the host has pruned, and the values that it had.
_PRUNED: "weakref.WeakKeyDictionary[Any, dict[Hashable, tuple[Any, list[Any]]]]" = (
    weakref.WeakKeyDictionary()
)


def contents(problem: Any) -> tuple[Domains, list[Posted]]:
    """A Problem's domains and constraints, without the host's destructive preprocessing."""
    if not hasattr(problem, "_variables"):
        raise TypeError(f"expected a python-constraint Problem, not a {type(problem).__name__}")
    pruned, domains = _PRUNED.get(problem, {}) if _is_key(problem) else {}, {}
    for name, domain in problem._variables.items():
        if name in pruned and pruned[name][0] is domain:
            domain = domain_copy(domain, pruned[name][1])
        elif domain._hidden:  # by a backtracking solver
            domain = domain_copy(domain, [*domain, *domain._hidden])
        domains[name] = domain
    texts = getattr(problem, "_str_constraints", [])
    posted = _without_parsed_copies(problem._constraints, texts, problem._variables)
    return domains, posted + [(text, None) for text in texts]


def domain_copy(domain: Any, values: Sequence[Any]) -> Any:
    """Of the same class, which may be the user's own."""
    if type(domain) is host.Domain:
        return host.Domain(values)
    twin = copy.copy(domain)
    list.__init__(twin, values)
    twin._hidden, twin._states = [], []
    return twin


def remember_pruned_values(takes_empty: Callable[[Any], bool]) -> None:
    """The host prunes a problem's own domains for good, and no solver gets to see them before.

    If one empties, the host does not call the solver at all. One that `takes_empty` is called,
    with the problem's `contents` and no `vconstraints`.
    """
    preprocess = host.Problem._getArgs

    @functools.wraps(preprocess)
    def remembering(problem: Any, *arguments: Any, **options: Any) -> Any:
        before = [(name, d, [*d, *d._hidden]) for name, d in problem._variables.items()]
        try:
            prepared = preprocess(problem, *arguments, **options)
        finally:
            for name, domain, values in before if _is_key(problem) else ():
                if len(domain) + len(domain._hidden) < len(values):
                    pruned = _PRUNED.setdefault(problem, {})
                    if name not in pruned or pruned[name][0] is not domain:
                        pruned[name] = domain, values
        if prepared[0] is None and takes_empty(problem.getSolver()):
            return *contents(problem), None
        return prepared

    host.Problem._getArgs = remembering


def _is_key(problem: Any) -> bool:
    return type(problem).__hash__ is object.__hash__


def _without_parsed_copies(
    constraints: list[Posted], texts: list[str], domains: Any
) -> list[Posted]:
    """Each of the host's own solves appends its reading of the strings to the constraints."""
    if not texts:
        return list(constraints)
    compile_to_constraints = host.parser.compile_to_constraints
    parsed = []
    for text in texts:
        try:
            parsed.append(
                [_shape_of(c, scope) for c, scope, _ in compile_to_constraints([text], domains)]
            )
        except Exception:  # the host stops at a string that it cannot read
            break
    shapes, kept, position = [_shape_of(*posted) for posted in constraints], [], 0
    while position < len(constraints):
        start = position
        for copies in parsed:
            if shapes[position : position + len(copies)] != copies:
                break
            position += len(copies)
        if position == start:
            kept.append(constraints[position])
            position += 1
    return kept


def _shape_of(constraint: Any, scope: Any) -> tuple[Any, ...]:
    code = getattr(getattr(constraint, "_func", None), "__code__", None)
    public = {
        k: v
        for k, v in getattr(constraint, "__dict__", {}).items()
        if not k.startswith(("_var", "_func"))
    }
    return type(constraint), scope if type(scope) is list else None, code, public
