# SPDX-License-Identifier: GPL-3.0-or-later
"""What the benchmarks that count packets share: their flags, and the look of their plots."""

import argparse
from typing import Any


def _at_least_one(typed: str) -> int:
    if int(typed) < 1:
        raise argparse.ArgumentTypeError(f"{typed} must be at least 1")
    return int(typed)


def parser(description: str | None, packets: int, plots: bool = True) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description)
    text = "at each point (%(default)s)"
    flags.add_argument("--packets", type=_at_least_one, default=packets, metavar="N", help=text)
    if plots:
        flags.add_argument("--plot", metavar="FILE", help="also draw the results")
    return flags


def style(panel: Any) -> None:
    panel.grid(alpha=0.3)
    panel.spines[["top", "right"]].set_visible(False)
