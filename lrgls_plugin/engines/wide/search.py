"""What the techniques on wide constraints share."""

from dataclasses import dataclass

from lrgls_plugin.engines.wide.arrays import System
from lrgls_plugin.engines.wide.building import build_system
from lrgls_plugin.model.vcsp import Vcsp
from lrgls_plugin.runtime.context import Context
from lrgls_plugin.runtime.reporter import Reporter


@dataclass(frozen=True)
class WideSearch:
    context: Context
    vcsp: Vcsp
    reporter: Reporter

    @property
    def system(self) -> System:
        context = self.context
        return context.shared.get("system", lambda: build_system(self.vcsp, context.proceed))
