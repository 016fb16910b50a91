"""Why a function is left to Python."""


class Unreadable(Exception):
    """`reason` completes the sentence "The function is called in Python, because ..."."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.line = reason, line
        self.file: str | None = None

    def locate(self, file: str, line: int | None) -> None:
        """The innermost place stands."""
        if self.file is None:
            self.file, self.line = file, self.line or line


def passed_on(error: Exception) -> Unreadable:
    """The reason to give when a step that Python computes raises what is no mere bad value."""
    if isinstance(error, Unreadable):
        return error
    return Unreadable(f"a step of it raises {type(error).__name__} on some values")
