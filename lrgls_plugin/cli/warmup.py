"""Compile every kernel that the package and the cache do not have."""

from argparse import Namespace

from lrgls_plugin.cli.output import say
from lrgls_plugin.startup import compiling


def warmup(args: Namespace) -> int:
    from lrgls_plugin.kernels.building import compile_missing, variants_in  # slow to import

    count = compile_missing(variants_in())
    say(f"kernels are ready ({count} compiled, in {compiling.seconds:.0f} s)\n")
    return 0
