"""Charge the host's backtracking for what the user's functions really cost."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

from constraint import Constraint, FunctionConstraint

from lrgls_plugin.adapter_api import work_of

from .backtracking import inner_of
from .built_ins import built_in_name
from .wrappers import Hard

_UNIT = 1000  # of work, in one of the backtracker's
_ESTIMATED = 1  # of each call, which the backtracker has counted by itself
_BETWEEN_SAMPLES = 4000  # at most, in the backtracker's units
_GROWTH = 8  # of the calls between two samples
_SAMPLING = 6  # calls that one sample costs


class _Gauge:
    """Samples the calls of one piece of code, and charges ahead for those until the next sample."""

    def __init__(self, meter: Callable[[float], None]) -> None:
        self.left, self._calls, self._meter = 1, 1, meter

    def sample(self, call: Callable[[], object]) -> None:
        each = work_of(call) / _UNIT
        self.left = self._calls = max(min(_GROWTH * self._calls, int(_BETWEEN_SAMPLES / each)), 1)
        self._meter((self._calls + _SAMPLING) * max(each - _ESTIMATED, 0))


class Gauges:
    def __init__(self, meter: Callable[[float], None]) -> None:
        self._meter = meter
        self._gauges: dict[Any, _Gauge] = {}
        self._classes: dict[type, type] = {}

    def watch(self, posted: Any) -> Any:
        """The same constraint, with the calls of the user's code metered."""
        constraint = inner_of(posted)
        if type(constraint) is FunctionConstraint:
            return FunctionConstraint(self._function(constraint._func), constraint._assigned)
        if isinstance(constraint, str) or built_in_name(constraint):
            return posted
        if not isinstance(constraint, Constraint):
            return FunctionConstraint(self._function(constraint))
        twin = copy.copy(constraint)
        twin.__class__ = self._subclass(type(constraint))
        return Hard(twin) if isinstance(posted, Hard) else twin

    def _gauge(self, code: Any) -> _Gauge:
        return self._gauges.get(code) or self._gauges.setdefault(code, _Gauge(self._meter))

    def _function(self, function: Callable[..., Any]) -> Callable[..., Any]:
        code = getattr(function, "__code__", type(function))
        if _is_arithmetic(code):
            return function
        gauge = self._gauge(code)

        def call(*values: Any) -> Any:
            gauge.left -= 1
            if not gauge.left:
                gauge.sample(partial(function, *values))
            return function(*values)

        return call

    def _subclass(self, kind: type) -> type:
        """A subclass, since the host's forward check calls the constraint through `self`."""
        gauge, original = self._gauge(kind), kind.__call__

        def call(*arguments: Any, **keywords: Any) -> Any:
            gauge.left -= 1
            if not gauge.left:  # without a forward check, which would hide values twice
                gauge.sample(partial(original, *arguments[:4], *[False] * (len(arguments) > 4)))
            return original(*arguments, **keywords)

        if kind not in self._classes:
            namespace = {"__call__": call, "__slots__": ()}
            self._classes[kind] = type(kind)(kind.__name__, (kind,), namespace)
        return self._classes[kind]


def _is_arithmetic(code: Any) -> bool:
    """Whether it is short and names nothing but its arguments, so that no call can be slow."""
    names = getattr(code, "co_names", True) or code.co_freevars
    return not names and len(code.co_code) < 100 and code.co_nlocals == code.co_argcount
