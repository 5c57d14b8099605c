# SPDX-License-Identifier: GPL-3.0-or-later
"""What helps to find bursts in a recording that gave none: its carrier, symbol rate and rhythm."""

from typing import Any

import numpy as np

from ..checks import Array
from ..receiver.diagnosis import Diagnosis
from ..receiver.specimen import rate_spectra, spectrum_of
from .waveform import Waveform

_AS_SET = "tab:red"


def _decibels(powers: Array) -> Array:
    return np.asarray(10 * np.log10(powers + 1e-30))


def draw_power(axes: Any, times: Array, powers: Array) -> None:
    """The whole recording's, which shows where bursts are and how long."""
    levels = _decibels(powers)
    axes.plot(times, np.maximum(levels, levels.max(initial=-300) - 80), linewidth=1)
    axes.set(title="Power over time", ylabel="dB")


def draw_spectra(spectrum: Any, lines: Any, wave: Waveform, diagnosis: Diagnosis) -> None:
    """Those of the strongest signal, beside what the flags say of it."""
    rate, samples = wave.rate or 1, diagnosis.signal
    spectrum.set(title="Strongest signal's spectrum", xlabel=wave.unit, ylabel="dB")
    lines.set(
        title="Symbol rate: look for a line",
        xlabel="Bd" if wave.rate else "Symbols per sample",
        ylabel="dB over the floor",
    )
    if samples is None:
        return
    levels = _decibels(np.fft.fftshift(spectrum_of(samples)))
    frequencies = (np.arange(len(levels)) / len(levels) - 0.5) * rate
    spectrum.plot(frequencies, np.maximum(levels, levels.max() - 80), linewidth=1)
    low, high = wave.band(0)
    spectrum.axvspan(low * rate, high * rate, alpha=0.25, label="As set", color=_AS_SET)
    names = "PSK and QAM", "FSK"
    for name, powers in zip(names, rate_spectra(samples, diagnosis.band), strict=True):
        rates = np.linspace(0, rate / 2, len(powers))
        lines.plot(rates, _decibels(powers).clip(0), linewidth=1, alpha=0.8, label=name)
    lines.axvline(rate / wave.sps, linestyle="--", zorder=0, label="As set", color=_AS_SET)
    if diagnosis.band:
        lines.set_xlim(0, rate * min(1.5 * max(diagnosis.band.width, 1 / wave.sps), 0.5))
    for axes in spectrum, lines:
        axes.legend(loc="upper right", fontsize="small")
