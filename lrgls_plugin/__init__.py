"""Anytime search for over-constrained and weighted constraint problems."""

from lrgls_plugin.api import read, solve, write_wcsp
from lrgls_plugin.errors import ConstraintError, FormatError, FormatWarning, ModelError
from lrgls_plugin.modelling import BinaryModel, Evaluation, Model
from lrgls_plugin.result import Progress, PythonCall, Result, Status, Violation

__all__ = [
    "BinaryModel",
    "ConstraintError",
    "Evaluation",
    "FormatError",
    "FormatWarning",
    "Model",
    "ModelError",
    "Progress",
    "PythonCall",
    "Result",
    "Status",
    "Violation",
    "read",
    "solve",
    "write_wcsp",
]
