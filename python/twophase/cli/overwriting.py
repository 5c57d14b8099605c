# SPDX-License-Identifier: GPL-3.0-or-later
"""No output of a command may replace one of its inputs, by any name, link or redirection."""

import argparse
import os
import stat
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_OUTPUT_FLAGS = "output", "plot", "save_format", "csv", "json"


def _identity(name: Any, standard: Any) -> tuple[int, int] | None:
    """Of the plain file behind a name, where "-" is a standard stream."""
    try:
        status = os.fstat(standard.fileno()) if str(name) == "-" else os.stat(name)
    except (OSError, ValueError, AttributeError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def refuse_overwriting(
    args: argparse.Namespace, inputs: Iterable[Any] = (), outputs: Iterable[Any] = ()
) -> None:
    """Checks these, and those that the flags name. It must come before anything is written."""
    read: dict[Any, str] = {
        identity: "standard input" if str(name) == "-" else f"{name}, which is an input"
        for name in (*inputs, args.format)
        if name and (identity := _identity(name, sys.stdin))
    }
    flags = {"--" + key.replace("_", "-"): getattr(args, key, None) for key in _OUTPUT_FLAGS}
    written = [(flag, name) for flag, name in flags.items() if name and str(name) != "-"]
    written += [("the file", name) for name in outputs if name != "-"]
    places: dict[Any, str] = {}
    for label, name in written:
        identity = _identity(name, None)
        # What exists and is no plain file, such as /dev/null, may take several outputs.
        place = identity or (label if os.path.exists(name) else Path(name).resolve())
        if other := read.get(identity) or places.get(place):
            raise ValueError(f"{label} {name} must be another file than {other}")
        places[place] = f"{label} {name}"
    identity = _identity("-", sys.stdout)
    if other := read.get(identity) or places.get(identity):
        raise ValueError(f"standard output must be another file than {other}")
