"""The public functions. The file formats load on first use, to keep importing quick."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.modelling import Model
from lrgls_plugin.options import parse_options
from lrgls_plugin.result import Conflict, Result
from lrgls_plugin.solver.repeated import several_best
from lrgls_plugin.solver.run import find_conflict, run


def solve(model: Model, **options: Any) -> Result:
    """Search for the cheapest assignment. The options are listed in docs/api.md."""
    settings = parse_options(options)
    clock = settings.new_clock()
    return run(_finished(model, "solve"), settings, clock)


def solve_best(model: Model, count: int, *, min_distance: int = 1, **options: Any) -> list[Result]:
    """Up to `count` feasible assignments, any two of which differ in `min_distance` variables."""
    settings = parse_options(options)
    clock = settings.new_clock()
    return several_best(_finished(model, "solve_best"), count, min_distance, settings, clock)


def explain(
    model: Model,
    time_limit: float | None = 60,
    *,
    seed: int = 0,
    workers: int = 1,
    fixed: Mapping[Hashable, Any] | None = None,
) -> Conflict | None:
    """A few hard constraints that cannot hold together; None if all of them can.

    Raises TimeoutError if neither is proved in time.
    """
    given = {"time_limit": time_limit, "seed": seed, "workers": workers, "fixed": fixed}
    options = parse_options(given)
    return find_conflict(_finished(model, "explain"), options, options.new_clock())


def _finished(model: Model, caller: str) -> Vcsp:
    if not isinstance(model, Model):
        raise TypeError(
            f"{caller}() takes a Model, not a {type(model).__name__}; "
            "use read() for a file, and lrgls_adapters for python-constraint or PySAT"
        )
    return model._draft.finish()


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    evidence: str | os.PathLike[str] | None = None,
) -> Model:
    """Read a wcsp, cfn, uai, lg, wcnf or cnf file, compressed or not; "-" is standard input."""
    from lrgls_plugin.formats.detect import read_draft

    return Model._of(read_draft(path, format, evidence))


def write_wcsp(model: Model, path: str | os.PathLike[str]) -> None:
    """Write toulbar2's .wcsp format, whose costs are non-negative integers."""
    from lrgls_plugin.formats.wcsp_writer import write

    vcsp = model._draft.finish().observed()
    write(vcsp, path)
    vcsp.conclude(feasible=True)
