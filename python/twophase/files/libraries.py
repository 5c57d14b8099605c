# SPDX-License-Identifier: GPL-3.0-or-later
"""Libraries that only some file types need, loaded when one of those is met."""

import importlib
from typing import Any


def library(name: str) -> Any:
    """The module, or an error that says what to install."""
    try:
        return importlib.import_module(name)
    except (ImportError, OSError) as error:
        raise ValueError(
            f"this type of file needs Python's {name} (on Debian, python3-{name}): {error}"
        ) from None
