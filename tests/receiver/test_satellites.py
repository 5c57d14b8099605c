# SPDX-License-Identifier: GPL-3.0-or-later
"""The satellites that the docs quote, from Daniel Estévez's satellite-recordings."""

import numpy as np
import pytest
from gnuradio import twophase
from scipy.io import wavfile
from signals import outside_folder


@pytest.mark.parametrize(
    ("name", "baud", "carrier_hz", "max_cfo", "known", "error_rate", "clock_ppm"),
    [
        ("by701", 9600, 11300, 0.06, 54, 0.022, 51),
        ("itasat1", 1200, 1607, 0.1, 58, 0, 1930),
        ("gr01", 1200, 1540, 0.1, 58, 0, -3143),
    ],
)
def test_every_frame_arrives(name, baud, carrier_hz, max_cfo, known, error_rate, clock_ppm):
    folder = outside_folder("TWOPHASE_RECORDINGS")
    rate, audio = wavfile.read(folder / f"{name}.wav")
    frames = np.load(folder / "satellites_truth.npz")[f"{name}_symbols"]
    fmt = twophase.BurstFormat(frames[0, :known], frames.shape[1] - known, 3, guard=False)
    bursts = twophase.receive(audio, fmt, rate / baud, max_cfo=max_cfo, carrier=carrier_hz / rate)
    wrong = np.mean(np.array([b.bits for b in bursts]) != (frames[:, None, known:] > 0), axis=2)
    assert wrong.min(axis=1).max() < 0.15
    assert wrong.min(axis=1).mean() <= error_rate
    clocks = [bursts[row].clock_ppm for row in wrong.argmin(axis=1)]
    assert np.median(clocks) == pytest.approx(clock_ppm, abs=80)
