# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep as text, CSV, JSON or a plot."""

import csv
import importlib
import itertools
import json
import math
from pathlib import Path

from .sweep import Sweep


def table(sweep: Sweep) -> str:
    """Every row, for reading."""
    width = max(map(len, [*sweep.labels, "receiver"]))
    lines = [f"Eb/N0  {'receiver':{width}}     bursts  {'BER (95%)':31}  WER (95%)"]
    for row in sweep.rows():
        ber, wer = (
            f"{row[m]:.2e} ({row[m + '_low']:.2e} - {row[m + '_high']:.2e})" for m in ("ber", "wer")
        )
        lines.append(
            f"{row['ebn0_db']:5g}  {row['receiver']:{width}} {row['bursts']:10}  {ber}   {wer}"
        )
    return "\n".join(lines)


def gain_text(gain: float, margin: float) -> str:
    """A gain with its interval, or why there is none."""
    if math.isnan(gain):
        return "unknown, as a curve does not cross that rate"
    return f"{gain:.2f} dB" if math.isnan(margin) else f"{gain:.2f} +/- {margin:.2f} dB"


def save(sweep: Sweep, path: Path, as_json: bool) -> None:
    """Writes every row to a file."""
    rows = sweep.rows()
    with path.open("w", newline="") as file:
        if as_json:
            json.dump(rows, file, indent=1)
        elif rows:
            csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])


def prepare_plots() -> None:
    """Loads what `plot` needs, which takes longer than Ctrl-C may."""
    importlib.import_module("matplotlib.figure")


def plot(sweep: Sweep, path: Path, metric: str, title: str) -> None:
    """Draws each receiver's curve with its intervals."""
    from matplotlib.figure import Figure  # slow to import

    figure = Figure((6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    for label, marker in zip(sweep.labels, itertools.cycle("os^vD<>"), strict=False):
        rows = [row for row in sweep.rows() if row["receiver"] == label and row[metric]]
        keys = "ebn0_db", metric, f"{metric}_low", f"{metric}_high"
        ebn0_db, rate, low, high = ([row[key] for row in rows] for key in keys)
        (line,) = axes.semilogy(ebn0_db, rate, marker=marker, markersize=4, lw=1.2, label=label)
        axes.fill_between(ebn0_db, low, high, color=line.get_color(), alpha=0.2, lw=0)
    axes.set(xlabel="Eb/N0 (dB)", ylabel=metric.upper(), title=title)
    axes.grid(which="both", alpha=0.25)
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=100)
