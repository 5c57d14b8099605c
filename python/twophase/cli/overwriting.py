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
    read = {_identity(name, sys.stdin): name for name in (*inputs, args.format) if name}
    flags = {"--" + key.replace("_", "-"): getattr(args, key, None) for key in _OUTPUT_FLAGS}
    written = [(flag, name) for flag, name in flags.items() if name and str(name) != "-"]
    written += [("the recording", name) for name in outputs if name != "-"]
    places: dict[Any, str] = {}
    for label, name in [*written, ("standard output", "-")]:
        identity = _identity(name, sys.stdout)
        own = label if name == "-" else f"{label} {name}"
        if identity and identity in read:
            source = "standard input" if str(read[identity]) == "-" else read[identity]
            raise ValueError(f"{own} must be another file than {source}, which is an input")
        if name == "-" or (not identity and os.path.exists(name)):  # as /dev/null, it takes many
            continue
        if (other := places.setdefault(identity or Path(name).resolve(), own)) != own:
            raise ValueError(f"{own} must be another file than {other}")
