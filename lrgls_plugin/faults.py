"""Tell this package's own failures, which only cost speed, from those that the caller must see."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from lrgls_plugin.errors import ConstraintError, ModelError

log = logging.getLogger("lrgls.faults")  # the tests fail on any record of this logger
_CALLERS = "_raised_by_the_caller"


def is_fault(error: BaseException) -> bool:
    """Whether it is a failure of ours. A warning is raised only if the caller has asked for it."""
    is_meant = isinstance(error, ConstraintError | ModelError | Warning) or _CALLERS in vars(error)
    return isinstance(error, Exception) and not is_meant


@contextmanager
def callers_code() -> Iterator[None]:
    """Mark whatever is raised inside as the caller's, so that it passes every safety net."""
    try:
        yield
    except Exception as error:
        vars(error)[_CALLERS] = True
        raise


def note_fault(part: str, error: BaseException, level: int = logging.WARNING) -> str:
    """Log a failure of ours and return its description. Any other error is raised again."""
    if not is_fault(error):
        raise error
    reason = f"{part} failed with {error!r}"
    log.log(level, "lrgls: %s; the solve goes on without it", reason)
    log.debug("lrgls: the failure in full", exc_info=error)
    return reason


@contextmanager
def dispensable(part: str) -> Iterator[None]:
    """Go on after this block if it fails by a fault of ours."""
    try:
        yield
    except Exception as error:
        note_fault(part, error)
