"""Rewrite a model's functions for the search, and keep checking the readings against them."""

import warnings
from functools import partial

import numpy as np

from lrgls_plugin.errors import ProofWarning
from lrgls_plugin.expressions.routes import code_of
from lrgls_plugin.runtime.controller import Controller, log
from lrgls_plugin.startup import collection_paused
from lrgls_plugin.transform.rewriting import Rewritten, rewrite_functions


def rewrite(controller: Controller, search: bool = True) -> Rewritten:
    distrusted = None if controller.proofs.refuted else controller.distrusted
    with collection_paused():
        rewritten = rewrite_functions(controller.vcsp, controller.clock, distrusted, search)
    if search:
        controller.python_calls = rewritten.python_calls()
        for call in controller.python_calls:
            log.info("%s", call)
    controller.audit = partial(audit, controller, rewritten, thoroughly=False)
    return rewritten


def audit(controller: Controller, rewritten: Rewritten, x: np.ndarray, thoroughly: bool) -> None:
    """Drop each reading that disagrees with its function at x, and all that has been proved."""
    for route, constraint in rewritten.misread(x, thoroughly):
        key = route, code_of(constraint)
        if key not in controller.distrusted:
            controller.distrusted.add(key)
            controller.restart()
            message = (
                f"the {route} of {constraint.name} disagrees with its function, and is dropped"
            )
            if any(constraint is read for read, _ in rewritten.proving):
                warnings.warn(message, ProofWarning, stacklevel=1)
            else:  # floats that round differently, most likely
                log.info("%s", message)
