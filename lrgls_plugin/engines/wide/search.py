"""What the techniques on wide constraints share."""

from collections.abc import Mapping
from dataclasses import dataclass

from lrgls_plugin.engines.wide.arrays import System
from lrgls_plugin.engines.wide.building import build_system
from lrgls_plugin.expressions.routes import Compiled
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.model.wide import Wide
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter


@dataclass(frozen=True)
class WideSearch:
    context: Context
    vcsp: Vcsp
    reporter: Reporter
    compiled: Mapping[Wide, Compiled]

    @property
    def system(self) -> System:
        context = self.context
        return context.shared.get(
            f"system with {len(self.compiled)} compiled",
            lambda: build_system(self.vcsp, self.compiled, context.proceed),
        )
