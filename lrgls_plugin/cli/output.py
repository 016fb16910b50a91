"""Write to the standard streams, whose readers may have gone."""

import os
import sys
from typing import TextIO

from lrgls_plugin.report import printable


def say(text: str) -> bool:
    """False if nobody reads it."""
    return _write(sys.stdout, text)


def complain(message: str) -> None:
    _write(sys.stderr, f"lrgls: {printable(message)}\n")


def _write(stream: TextIO, text: str) -> bool:
    try:
        encoding = stream.encoding or "utf-8"  # a legacy console lacks most letters
        print(
            text.encode(encoding, "backslashreplace").decode(encoding),
            end="",
            file=stream,
            flush=True,
        )
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return False
    return True
