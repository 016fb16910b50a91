"""Wrap the user's functions in ours, so that they can still be read."""

from types import CodeType, FunctionType
from typing import Any

from lrgls_plugin.expressions.routes import code_of
from lrgls_plugin.model.functions import Function


class Wrappers:
    """Functions with one code are read together and fail together, so each code gets its own."""

    def __init__(self) -> None:
        self._codes: dict[int, CodeType] = {}

    def with_own_code(self, wrapped: Function, wrapper: Any) -> Any:
        code = self._codes.setdefault(code_of(wrapped), wrapper.__code__.replace())
        return FunctionType(code, wrapper.__globals__, closure=wrapper.__closure__)
