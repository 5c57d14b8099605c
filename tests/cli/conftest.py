# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio.twophase.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder. Returns its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())
