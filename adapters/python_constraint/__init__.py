"""LRGLS for python-constraint 1.4.0 and 2.x."""

from lrgls_plugin.adapter_api import missing_extra

try:
    import constraint as _host  # noqa: F401
except ImportError as error:
    raise missing_extra("lrgls_adapters.python_constraint", "constraint") from error

from .solver import LRGLSSolver, evaluate, explain, solve, solve_best
from .wrappers import Cost, Hard, Reward, Soft

__all__ = [
    "Cost",
    "Hard",
    "LRGLSSolver",
    "Reward",
    "Soft",
    "evaluate",
    "explain",
    "solve",
    "solve_best",
]
