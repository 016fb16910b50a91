"""Why a function is left to Python."""

import os
from pathlib import PurePath

_STANDARD_LIBRARY = PurePath(os.__file__).parent


class Unreadable(Exception):
    """`reason` completes the sentence "The function is called in Python, because ..."."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.line = reason, line
        self.file: str | None = None

    def locate(self, file: str, line: int | None) -> None:
        """Record the file and line in the user's own code, unless they are already set."""
        if self.file is None and (library := _library_of(file)):
            self.reason, self.line = f"it calls into `{library}`", None
        elif self.file is None:
            self.file, self.line = file, self.line or line


def passed_on(error: Exception) -> Unreadable:
    """The reason to give when a step that Python computes raises what is no mere bad value."""
    if isinstance(error, Unreadable):
        return error
    return Unreadable(f"a step of it raises {type(error).__name__} on some values")


def _library_of(file: str) -> str | None:
    """The package of the standard library that a file belongs to."""
    if file.startswith("<frozen "):
        return file.removeprefix("<frozen ").removesuffix(">")
    path = PurePath(file)
    if not path.is_relative_to(_STANDARD_LIBRARY) or "site-packages" in path.parts:
        return None
    return path.relative_to(_STANDARD_LIBRARY).parts[0].removesuffix(".py")
