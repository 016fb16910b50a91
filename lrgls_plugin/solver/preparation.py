"""Apply the options that change a model, and bring results back to the caller's own."""

import functools
from dataclasses import replace

import numpy as np

from lrgls_plugin.model.tallies import tallies
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.options import Options
from lrgls_plugin.result import Result
from lrgls_plugin.transform.compaction import Compaction
from lrgls_plugin.transform.fixing import Fixing


def prepared(vcsp: Vcsp, options: Options, start: np.ndarray | None) -> tuple[Vcsp, np.ndarray]:
    """The model with the costs of changes, and the start."""
    initial = options.initial or {}
    planned = vcsp.encode(initial, is_old=True) if start is None or options.change_cost else start
    if options.change_cost:
        from lrgls_plugin.transform.changes import with_change_costs

        variables = [at for at, name in enumerate(vcsp.names) if name in initial]
        vcsp = with_change_costs(vcsp, planned, variables, options.change_cost)
    return vcsp.observed(), planned if start is None else start


class Reduction:
    """A smaller model that stands in for the whole, with the options for searching it."""

    def __init__(self, whole: Vcsp, change: Compaction | Fixing, options: Options) -> None:
        self._whole, self._change, callback = whole, change, options.on_improvement
        self.vcsp, self.project = change.vcsp, change.project
        self.options = replace(
            options,
            initial=None,
            change_cost=None,
            fixed=None,
            on_improvement=callback and (lambda result: callback(self.lifted(result))),
        )

    def lifted(self, result: Result) -> Result:
        whole, x = self._whole, functools.cache(lambda: self._change.lift(result._indices))
        result_of_whole = replace(result, _x=x, _assignment=lambda most: whole.decode(x(), most))
        if isinstance(self._change, Compaction):  # it keeps every constraint as it is
            return result_of_whole
        return replace(
            result_of_whole,
            _violations=lambda most: whole.violations(x(), most),
            _tally=lambda is_whole: tallies(whole, x(), None, is_whole),
        )


def fixed_part(vcsp: Vcsp, options: Options) -> Reduction | None:
    return Reduction(vcsp, Fixing(vcsp, options.fixed), options) if options.fixed else None
