# SPDX-License-Identifier: GPL-3.0-or-later
"""A burst format as a small JSON file."""

import itertools
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..burst_format.constellations import NAMED, constellation_points
from ..burst_format.sequences import parse_symbols
from ..checks import Array
from .documents import MOST_BYTES, parse_document
from .quantities import unquoted

VERSION = 1
KEYS = ("preamble", "payload_len", "template", "num_taps", "constellation", "guard", "rotation")
_NUMBERS = "version", "payload_len", "num_taps", "rotation"


def read_fields(path: Path) -> dict[str, Any]:
    """A file's fields, once its version and keys are checked."""
    with path.open("rb") as file:
        document = parse_document(file.read(MOST_BYTES), path)
    allowed = ("version", *KEYS)
    fields = {checks.choice(f"{path}: key", key, allowed): document[key] for key in document}
    fields |= {key: unquoted(fields[key]) for key in _NUMBERS if key in fields}
    version = fields.pop("version", None)
    if version != VERSION:
        raise checks.refusal(
            f"{path}: version",
            version,
            f"the number {VERSION}; a higher one needs a newer gr-twophase",
        )
    return fields


def format_of(fields: dict[str, Any]) -> BurstFormat:
    """The format that fields of the names in KEYS describe."""
    layout = {"preamble", "payload_len", "template"} & fields.keys()
    if layout not in ({"template"}, {"preamble", "payload_len"}) or "num_taps" not in fields:
        raise ValueError(
            "a burst format needs num_taps, and either preamble and payload_len or template; "
            f"given: {', '.join(fields) or 'nothing'}"
        )
    points = fields.get("constellation")
    if isinstance(points, str) and re.search("[,;]", points):
        fields = fields | {"constellation": parse_symbols(points, "constellation")}
    return BurstFormat.from_template(**fields) if "template" in fields else BurstFormat(**fields)


def load_format(path: Path | str) -> BurstFormat:
    """The format in a file."""
    return format_of(read_fields(Path(path)))


def _spell(symbols: Array) -> str:
    words = [
        "data"
        if np.isnan(s)
        else {1 + 0j: "+1", -1 + 0j: "-1"}.get(s, f"{s.real:.9g}{s.imag:+.9g}j")
        for s in map(complex, symbols)
    ]
    runs = ((word, len(list(run))) for word, run in itertools.groupby(words))
    return ", ".join(word if length == 1 else f"{word}*{length}" for word, length in runs)


def save_format(fmt: BurstFormat, path: Path | str) -> None:
    """Writes a file that `load_format` reads back exactly."""
    names = (name for name in NAMED if np.array_equal(constellation_points(name), fmt.points))
    fields = {
        "version": VERSION,
        "template": _spell(fmt.template),
        "num_taps": fmt.num_taps,
        "constellation": next(names, _spell(fmt.points)),
        "guard": fmt.guard,
        "rotation": fmt.rotation,
    }
    Path(path).write_text(json.dumps(fields, indent=2) + "\n")
