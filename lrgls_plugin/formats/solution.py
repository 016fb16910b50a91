"""Solution files: the JSON object that `lrgls solve --json` also prints."""

import json
import os
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lrgls_plugin.formats.source import load
from lrgls_plugin.model.vcsp import UNSET, Vcsp
from lrgls_plugin.result import Result

FORMAT, VERSION = "lrgls-solution", 1


class Solution(NamedTuple):
    x: np.ndarray  # UNSET where the file has null
    cost: int | Decimal | None  # as claimed


def solution_text(result: Result) -> str:
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "status": result.status,
        "cost": result.cost,
        "lower_bound": result.lower_bound,
        "bound": result.bound,
        "maximize": result.maximize,
        "seconds": round(result.seconds, 3),
        "stopped_by": result.stopped_by,
        "assignment": result._indices,
    }
    return "{" + ", ".join(f'"{key}": {_as_json(value)}' for key, value in fields.items()) + "}\n"


def _as_json(value: Any) -> str:
    """Decimals keep every digit."""
    if isinstance(value, np.ndarray):
        if not 0 < len(value) or value.max() > 9:
            return json.dumps(value.tolist())
        text = np.empty((len(value), 3), np.uint8)  # far quicker, for millions of variables
        text[:, 0], text[:, 1:] = value + ord("0"), np.frombuffer(b", ", np.uint8)
        return f"[{text.tobytes()[:-2].decode()}]"
    return format(value, "f") if isinstance(value, Decimal) else json.dumps(value)


def write_atomically(path: str, text: str) -> None:
    """A reader, or a crash, sees the old file or the new one and never a part."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():  # a device or a pipe cannot be replaced
        target.write_text(text, encoding="utf-8")
        return
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with open(draft, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read_solution(path: str, vcsp: Vcsp) -> Solution:
    source = load(path)
    try:
        fields = json.loads(source.text.decode(errors="replace"), parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is nested too deeply, or a number is too long")
        raise source.error(getattr(error, "lineno", 1), f"not a solution file: {cause}") from None
    if not isinstance(fields, dict) or not isinstance(fields.get("assignment"), list):
        raise source.error(1, 'not a solution file: it needs an "assignment" list')
    if fields.get("version", VERSION) != VERSION:
        raise source.error(1, f"solution format {fields['version']!r} needs a newer lrgls-plugin")
    values, cost = fields["assignment"], fields.get("cost")
    if len(values) != len(vcsp.sizes):
        raise source.error(1, f"{len(values)} values for a model of {len(vcsp.sizes)} variables")
    for name, size, value in zip(vcsp.names, vcsp.sizes.tolist(), values, strict=True):
        if value is not None and not (isinstance(value, int) and 0 <= value < size):
            raise source.error(
                1, f"variable {name!r} takes an index from 0 to {size - 1}, not {value!r}"
            )
    if not (cost is None or isinstance(cost, int | Decimal)):
        raise source.error(1, f"the cost must be a number or null, not {cost!r}")
    return Solution(
        np.array([UNSET if value is None else value for value in values], np.int32), cost
    )
