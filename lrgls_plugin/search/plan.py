"""Choose the techniques for a model from its structure."""

from lrgls_plugin.model.binary import to_binary
from lrgls_plugin.network.entry import network_steps
from lrgls_plugin.network.factors import factors_of
from lrgls_plugin.network.link import Link
from lrgls_plugin.search import startup
from lrgls_plugin.search.context import Context
from lrgls_plugin.search.schedule import Steps


def plan(context: Context) -> Steps:
    if context.controller.options.method == "paper":
        from lrgls_plugin.network.paper import paper_steps

        return paper_steps(Link(context, *factors_of(context.vcsp)))
    return network_steps(Link(context, *factors_of(context.vcsp)))
