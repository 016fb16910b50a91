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
from lrgls_plugin.transform.rewriting import Rewritten


@dataclass(frozen=True)
class WideSearch:
    context: Context
    vcsp: Vcsp
    reporter: Reporter
    rewritten: Rewritten | None  # without it, each function is called in Python

    @property
    def compiled(self) -> Mapping[Wide, Compiled]:
        routes = self.rewritten.routes if self.rewritten else {}
        return {c: route.compiled for c, route in routes.items() if route.compiled}

    @property
    def system(self) -> System:
        context = self.context
        if self.rewritten:
            context.shared.get("machine code", self.rewritten.compile)
        return context.shared.get(
            "system" if self.rewritten else "plain system",
            lambda: build_system(self.vcsp, self.compiled, context.proceed),
        )
