# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as people write them."""

import math
import re
from contextlib import suppress
from typing import Any

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_NUMBER = r"([-+]?[\d._]+(?:[eE][-+]?\d+)?)\s*([kKMG]?)(?i:hz|bd|baud|s/s|sps|db)?"


def parse_number(typed: str) -> float:
    """The finite value of 0.35, 1e-3, 2.4M, 48 kHz or 1625000/6."""
    plain = typed.strip().replace("\u2212", "-")
    match = re.fullmatch(rf"{_NUMBER}(?:\s*/\s*([\d.]+))?", plain)
    try:
        value = float(match[1]) * _PREFIXES[match[2]] / float(match[3] or 1) if match else math.nan
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(
            f"{typed[:40]!r} must be a number, written like 0.35, 1e-3, 2.4M or 1625/6"
        )
    return value


def unquoted(value: Any) -> Any:
    """A number that a JSON file has in quotes; anything else as it is."""
    with suppress(ValueError):
        return parse_number(value) if isinstance(value, str) else value
    return value
