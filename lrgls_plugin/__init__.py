"""Anytime search for over-constrained and weighted constraint problems."""

from lrgls_plugin.api import explain, read, solve, solve_best, write_wcsp
from lrgls_plugin.errors import ConstraintError, FormatError, FormatWarning, ModelError
from lrgls_plugin.modelling import BinaryModel, Model
from lrgls_plugin.result import (
    Conflict,
    Evaluation,
    Progress,
    PythonCall,
    Result,
    Rule,
    Status,
    Violation,
)

__all__ = [
    "BinaryModel",
    "Conflict",
    "ConstraintError",
    "Evaluation",
    "FormatError",
    "FormatWarning",
    "Model",
    "ModelError",
    "Progress",
    "PythonCall",
    "Result",
    "Rule",
    "Status",
    "Violation",
    "explain",
    "read",
    "solve",
    "solve_best",
    "write_wcsp",
]
