# SPDX-License-Identifier: GPL-3.0-or-later
"""How the receiving blocks report the bursts that they cannot deliver."""

from .runtime import Block


def report_cut_off(block: Block, count: int) -> None:
    """Logs the bursts that a stop left unfinished. On a busy link any stop does that."""
    if count:
        block.inform(f"{count} burst(s) cut off by the stream's end")


def report_invalid(block: Block, sample: int, count: int) -> None:
    """Logs a burst that cannot be detected, and how many there have been."""
    block.warn(f"dropped the burst at sample {sample}: NaN, infinity or all zeros ({count} so far)")


def report_bad_header(block: Block, sample: int, count: int) -> None:
    """Logs a burst whose length is not known, and how many there have been."""
    cause = "its header tells no length that the format allows"
    block.warn(f"dropped the burst at sample {sample}: {cause} ({count} so far)")
