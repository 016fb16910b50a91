"""From a file as people save it to clean bytes, and from positions in them to line numbers."""

import bz2
import codecs
import gzip
import io
import itertools
import lzma
import os
import re
import sys
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lrgls_plugin.errors import FormatError, FormatWarning
from lrgls_plugin.limits import FREE_BYTES, MAX_BYTES, MAX_EXPANSION

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x5d\x00\x00": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WORD = re.compile(rb"\S+")
HASH_COMMENT = re.compile(rb"^[ \t]*#.*", re.MULTILINE)


@dataclass(frozen=True)
class Source:
    name: str
    text: bytes  # ASCII-compatible, with \n line ends

    def error(self, line: int, cause: str) -> FormatError:
        return FormatError(f"{self.name}:{line}: {cause}")

    def warn(self, cause: str) -> None:
        warnings.warn(f"{self.name}: {cause}", FormatWarning, stacklevel=2)

    def line_at(self, offset: int) -> int:
        return self.text.count(b"\n", 0, offset) + 1

    def line_of_word(self, rank: int, word: re.Pattern[bytes] = WORD) -> int:
        """The last line, if there are not that many words."""
        found = next(itertools.islice(word.finditer(self.text), rank, None), None)
        return self.line_at(found.start() if found else len(self.text.rstrip()))

    def without_hash_comments(self) -> "Source":
        """Line numbers stay as they were."""
        return Source(self.name, HASH_COMMENT.sub(b"", self.text)) if b"#" in self.text else self


def load(path: str | os.PathLike[str]) -> Source:
    """Compression and encoding are told from the content. The path "-" is standard input."""
    name = os.fspath(path)
    if name == "-":
        name, data = "<stdin>", sys.stdin.buffer.read(MAX_BYTES + 1)
        size = len(data)
    else:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read() if size <= MAX_BYTES else b""
    if size > MAX_BYTES:
        raise FormatError(f"{name}:1: larger than the limit of {MAX_BYTES:,} bytes")
    data = _transcode(name, _decompress(name, data)).rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Source(name, data)


def _decompress(name: str, data: bytes) -> bytes:
    opener = next((o for magic, o in _DECOMPRESSORS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    limit = min(max(FREE_BYTES, MAX_EXPANSION * len(data)), MAX_BYTES)
    chunks, size = [], 0
    try:
        with opener(io.BytesIO(data)) as stream:
            while size <= limit and (chunk := stream.read1(2**20)):
                chunks.append(chunk)
                size += len(chunk)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        line = 1 + sum(chunk.count(b"\n") for chunk in chunks)
        raise FormatError(
            f"{name}:{line}: damaged or truncated compressed data ({error})"
        ) from None
    if size > limit:
        raise FormatError(
            f"{name}:1: expands past the limit of {limit:,} bytes; if sound, decompress it first"
        )
    return b"".join(chunks)


def _transcode(name: str, data: bytes) -> bytes:
    encoding = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise FormatError(f"{name}:1: not valid {encoding} text ({error})") from None
    return data if data.isascii() else data.replace(codecs.BOM_UTF8, b"").replace(b"\xc2\xa0", b" ")


def readable(word: bytes) -> str:
    try:
        return word.decode()
    except UnicodeError:
        return word.decode("latin-1")


def quoted(word: bytes) -> str:
    return repr(readable(word[:40]))
