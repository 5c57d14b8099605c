# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands speak in their own flags, and show a terminal only what a person would read."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

SENT = "generate a.cf32 --packet --max-bytes 40 --bursts 8 --sps 8 --ebn0 15 --gap 200"


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("decode a.cf32 --sps 4 --packet --max-cfo 3", "with --sps=4, --max-cfo=3.0 must"),
        ("decode a.cf32 --sps 4 --taps 2", "either --preamble and --payload-len"),
        ("decode a.cf32 --sps 4 --format ax100 --length 0,80", "in --length, width=80"),
        ("decode a.cf32 --sps 4 --format ax100 --whitening x", "'galois', 'lsb_first'"),
        ("decode max_cfo.cf32 --sps 4 --packet", "max_cfo.cf32"),
        ("generate b.cf32 --sps 4 --packet --lead-in -3", "--lead-in=-3 must"),
        ("ber --ebn0 999", "--ebn0=999.0 must"),
        ("ber --csv .", "--csv='.' must"),
    ],
)
def test_errors_name_flags(run, line, said):
    run(SENT)
    status, _, message = run(line)
    assert status == 2 and said in message


@pytest.mark.parametrize(
    ("fault", "flags"),
    [
        ("--cfo 0.7", "--sps 8"),
        ("--cfo 0.7", "--sample-rate 2.4M --symbol-rate 250k"),
        ("", "--sample-rate 48k --sps 5"),
    ],
)
def test_advice_can_be_pasted(run, fault, flags):
    run(f"{SENT} {fault}")
    advice = re.search(r"Set (.*)\. With", run(f"decode a.cf32 --packet {flags}")[2])[1]
    lines = run(f"decode a.cf32 --packet {flags} {advice.replace(' and ', ' ')}")[1]
    assert lines.count("\n") == 8


@pytest.mark.parametrize("is_terminal", [False, True])
def test_with_an_output_a_terminal_gets_the_summary(run, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    Path("data").write_bytes(bytes(range(100)))
    sent = run(f"{SENT} --send data")[1]
    _, lines, summary = run("decode a.cf32 --packet --sps 8 -o copy")
    assert sent.count("{") == lines.count("{") == (0 if is_terminal else 3)
    assert "Wrote 100 bytes to copy" in summary


@pytest.fixture
def drawn(monkeypatch):
    """The axes of the last plot, by their titles."""
    axes = {}
    monkeypatch.setattr(
        Figure,
        "savefig",
        lambda figure, *_, **__: axes.update({a.get_title(): a for a in figure.axes}),
    )
    return axes


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_bursts_are_outlined_where_they_are(run, drawn, is_mirrored):
    run(f"{SENT} --cfo 1")
    if is_mirrored:
        np.fromfile("a.cf32", "c8").conj().tofile("a.cf32")
    flags = "--sample-rate 8k --carrier 1k" + " --conjugate" * is_mirrored
    run(f"decode a.cf32 --packet --sps 8 {flags} --plot a.png")
    [outlines] = drawn["a.cf32: 8 bursts"].collections
    hertz = np.array([path.vertices[:4, 1] for path in outlines.get_paths()]) * (-1) ** is_mirrored
    assert (hertz.min(), hertz.max()) == pytest.approx((325, 1675), abs=10)
    assert len(hertz) == 8 and not len(outlines.get_facecolor())


def test_one_path_is_drawn_as_one(run, drawn):
    run(f"{SENT} --bursts 30")
    run("decode a.cf32 --packet --sps 8 --plot a.png")
    first, *others = (bar.get_height() for bar in drawn["Channel"].patches)
    assert first > 0.98 and max(others) < 0.1


def test_without_bursts_the_plot_shows_the_symbol_rate(run, drawn):
    run(SENT)
    run("decode a.cf32 --packet --sps 5 --sample-rate 48k --plot a.png")
    rates, levels = drawn["Symbol rate: look for a line"].lines[0].get_data()
    assert rates[rates > 500][levels[rates > 500].argmax()] == pytest.approx(6000, rel=0.01)


@pytest.mark.parametrize("count", [10, 5000])
def test_silence_can_be_plotted(run, count):
    np.zeros(count, "c8").tofile("a.cf32")
    assert run("decode a.cf32 --packet --sps 4 --plot a.png")[0] == 1
    assert Path("a.png").stat().st_size
