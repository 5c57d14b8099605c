# SPDX-License-Identifier: GPL-3.0-or-later
"""Report what is in use, and how to mend the usual faults of an install."""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
from gnuradio import gr

from .. import BurstFormat, __version__, detect, kernel, kernels

_BLOCK_FILE = "twophase_burst_detector.block.yml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits with 1 if something needs mending."


def _grc_folders() -> list[Path]:
    """Where GNU Radio Companion looks for blocks."""
    configured = [gr.prefs().get_string("grc", f"{k}_blocks_path", "") for k in ("local", "global")]
    entries = os.pathsep.join([os.environ.get("GRC_BLOCKS_PATH", ""), *configured])
    return [Path(entry).expanduser() for entry in dict.fromkeys(entries.split(os.pathsep)) if entry]


def run(args: argparse.Namespace) -> int:
    package = Path(__file__).parent.parent
    found = [folder for folder in _grc_folders() if (folder / _BLOCK_FILE).exists()]
    copies = {Path(entry, "gnuradio", "twophase").resolve() for entry in sys.path}
    copies = {copy for copy in copies if any(copy.glob("_native*.so"))}
    print(f"gr-twophase    {__version__} in {package}")
    print(f"Python         {sys.version.split()[0]} ({sys.executable}), NumPy {np.__version__}")
    print(f"GNU Radio      {gr.version()} under {gr.prefix()}")
    print(f"Vector target  {kernel()}, of {', '.join(kernels())}")
    print(f"GRC blocks     {', '.join(map(str, found)) or 'not found'}")

    faults = []
    if not found:
        near = (parent / "share/gnuradio/grc/blocks" for parent in package.parents)
        folder = next((f for f in near if (f / _BLOCK_FILE).exists()), "FOLDER_OF_THE_BLOCK_FILES")
        faults.append(f"GRC does not see the blocks: export GRC_BLOCKS_PATH={folder}")
    if len(copies) > 1:
        faults.append(f"One copy hides another; uninstall the old: {', '.join(map(str, copies))}")
    if kernel() != kernels()[0]:
        faults.append(f"A slower kernel than {kernels()[0]} is forced: unset TWOPHASE_KERNEL")
    fmt, bits = BurstFormat("barker7", 4, 2), [1, 0, 0, 1]
    if detect(np.convolve(fmt.modulate(bits), [0.6, 0.8j]), fmt).bits.tolist() != bits:
        faults.append("The detector gets a clean burst wrong: delete the build folder and rebuild")
    print("\n".join(faults) or "No fault found.")
    return 1 if faults else 0
