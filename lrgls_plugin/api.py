"""The public functions. The file formats load on first use, to keep importing quick."""

import os
from typing import Any

from lrgls_plugin.clock import Clock
from lrgls_plugin.modelling import Model
from lrgls_plugin.options import parse_options
from lrgls_plugin.result import Conflict, Result
from lrgls_plugin.solver.run import find_conflict, run


def solve(model: Model, **options: Any) -> Result:
    """Search for the cheapest assignment. The options are listed in docs/api.md."""
    if not isinstance(model, Model):
        raise TypeError(
            f"solve() takes a Model, not a {type(model).__name__}; "
            "use read() for a file, and lrgls_adapters for python-constraint or PySAT"
        )
    settings = parse_options(options)
    clock = Clock(settings.time_limit)
    return run(model._draft.finish(), settings, clock)


def explain(
    model: Model, time_limit: float | None = 60, *, seed: int = 0, workers: int = 1
) -> Conflict | None:
    """A few hard constraints that cannot hold together; None if all of them can.

    Raises TimeoutError if neither is proved in time.
    """
    if not isinstance(model, Model):
        raise TypeError(f"explain() takes a Model, not a {type(model).__name__}")
    options = parse_options({"time_limit": time_limit, "seed": seed, "workers": workers})
    return find_conflict(model._draft.finish(), options, Clock(options.time_limit))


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
