# SPDX-License-Identifier: GPL-3.0-or-later
"""Messages that name Python's arguments, in the words of the command line."""

import argparse
import re
from typing import Any

from .waveform import Waveform

# A quoted value, or a word that is no part of a flag or a path: in backticks, or with what follows.
_WORD = re.compile(r"(?<!\w)'[^']*'|`(\w+)`|(?<![\w/.:-])(\w+)(=True|=False|=|(?![\w/-]|\.\w))")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(message: object, args: argparse.Namespace) -> str:
    """The message with a flag for each argument of the command that it names.

    A plain word counts as an argument only before `=` or in backticks.

    >>> args = argparse.Namespace(max_cfo=3, soft=True, sps=4)
    >>> with_flags("soft=True needs max_cfo below `sps`, not soft 'sps=1' in sps_1/max_cfo", args)
    "--soft needs --max-cfo below --sps, not soft 'sps=1' in sps_1/max_cfo"
    """

    def replace(match: re.Match[str]) -> str:
        word, after = match[1] or match[2] or "", match[3] or ""
        name = word.removesuffix("_db")
        if name not in vars(args) or name == "file" or not (match[1] or after or "_" in word):
            return match[0]
        return _flag(f"no_{name}" if after == "=False" else name) + "=" * (after == "=")

    return re.sub(r"(--[\w-]+)=None", r"\1", _WORD.sub(replace, str(message)))


def setting_as_flag(args: argparse.Namespace, wave: Waveform, name: str, value: Any) -> str:
    """What to add to the command line for a receiver's setting."""
    if name == "carrier":
        rate = "" if wave.rate else " --sample-rate 1"
        return f"--carrier {float(f'{value * (wave.rate or 1):.5g}'):.10g}{rate}"
    if name == "sps" and wave.rate and args.sps is None:
        return f"--symbol-rate {float(f'{wave.rate / value:.4g}'):.10g}"
    if isinstance(value, bool):
        return _flag(name) if value else f"no {_flag(name)}"
    return f"{_flag(name)} {value}"
