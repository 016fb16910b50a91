"""Choose a reader by a file's extension or, without a known one, by its content."""

import os
import re
from collections.abc import Callable
from functools import partial

from lrgls_plugin.formats.cfn import SLASH_COMMENT, parse_cfn
from lrgls_plugin.formats.dimacs import parse_dimacs
from lrgls_plugin.formats.source import HASH_COMMENT, Source, load
from lrgls_plugin.formats.uai import add_evidence, parse_uai
from lrgls_plugin.formats.wcsp import parse_wcsp
from lrgls_plugin.model.draft import Draft
from lrgls_plugin.startup import collection_paused

PARSERS: dict[str, Callable[[Source], Draft]] = {
    "wcsp": parse_wcsp,
    "cfn": parse_cfn,
    "uai": parse_uai,
    "lg": partial(parse_uai, logarithmic=True),
    "wcnf": parse_dimacs,
    "cnf": partial(parse_dimacs, weighted=False),
}
_EXTENSION = re.compile(r"\.(\w+)\+?(?:\.(?:gz|bz2|xz|lzma))?$")
_OPENINGS = {
    "cfn": rb"[\[{]",
    "uai": rb"(markov|bayes)\s+\d+[ \t]*\n",
    "wcnf": rb"c\b|p\s+w?cnf|h\s[^\n]*\b0\s|[-+\d.]+([ \t]+-?\d+)*[ \t]+0\s",
    "wcsp": rb"[^\n]*\S(\s+\d+){4}\s",
}


def read_draft(
    path: str | os.PathLike[str],
    format: str | None = None,
    evidence: str | os.PathLike[str] | None = None,
) -> Draft:
    if format is not None and format not in PARSERS:
        raise ValueError(f"format must be one of {', '.join(PARSERS)}, not {format!r}")
    source = load(path)
    extension = _EXTENSION.search(source.name.lower())
    if format is None and extension and extension[1] in PARSERS:
        format = extension[1]
    format = format or _sniff(source)
    if evidence is not None and format not in ("uai", "lg"):
        raise ValueError(f"evidence is for uai and lg files, and {source.name} is a {format} file")
    with collection_paused():
        draft = PARSERS[format](source)
    if evidence is not None:
        add_evidence(draft, load(evidence))
    elif format in ("uai", "lg"):
        _warn_of_unused_evidence(source)
    return draft


def _warn_of_unused_evidence(source: Source) -> None:
    plain = re.sub(r"\.(gz|bz2|xz|lzma)$", "", source.name)
    for stem in dict.fromkeys((source.name, plain, os.path.splitext(plain)[0])):
        if os.path.isfile(beside := f"{stem}.evid"):
            source.warn(f"{beside} is not used; name it with --evidence or evidence=")
            return


def _sniff(source: Source) -> str:
    opening = (
        SLASH_COMMENT.sub(b"", HASH_COMMENT.sub(b"", source.text[:65536])).lstrip()[:4096].lower()
        + b"\n"
    )
    for format, pattern in _OPENINGS.items():
        if re.match(pattern, opening):
            return format
    raise source.error(1, f"cannot tell the format; name it as one of {', '.join(PARSERS)}")
