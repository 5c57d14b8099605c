# SPDX-License-Identifier: GPL-3.0-or-later
"""What was released keeps working, on the systems that docs/install.md names."""

import subprocess
import sys
from pathlib import Path

import pytest
from released_surface import surface


def test_released_names_arguments_flags_parameters_and_keys_remain():
    released = Path(__file__).with_name("released_surface.txt").read_text().splitlines()
    assert released
    assert set(released) - surface() == set()


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("version", "refused"),
    [("3.9.8.0", True), ("v3.10.4.0-9-gabc", True), ("3.10.12.0", False), ("g1a2b3c", False)],
)
def test_old_gnu_radio_is_refused_with_the_cause(version, refused):
    change = f"from gnuradio import gr; gr.version = lambda: {version!r}"
    finished = python(f"{change}; from gnuradio import twophase")
    assert (bool(finished.returncode), "`taps`" in finished.stderr) == (refused, refused)


def test_the_commands_need_nothing_that_only_linux_has():
    finished = python(
        "import os, sys; vars(os).pop('sched_getaffinity', 0); sys.modules['resource'] = None\n"
        "from gnuradio.twophase.cli.main import main\n"
        "sys.exit(main('ber --max-bursts 100'.split()))"
    )
    assert finished.returncode == 0, finished.stderr
