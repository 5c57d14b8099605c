# SPDX-License-Identifier: GPL-3.0-or-later
"""Restoring I and Q where a converter has clipped them.

A clipped value says only that the truth lies beyond the rail. It is taken from the smoothest
waveform that agrees with all samples.
"""

import numpy as np

from ..checks import Array
from .matched_filter import MatchedFilter
from .tones import phasors

# Restoring pays from this share of values at the rails, where Gaussian samples are distorted to 15
# dB. Beyond the second too little is left to go by, as with rectangular pulses.
_CLIPPED_SHARE = 0.15, 0.95
# Smoothing is a Wiener filter for this much noise, taken in turn with the rails this many times. In
# trials with 10 dB of clipping, less noise or more turns amplified the samples' own noise.
_NOISE, _TURNS = 0.15, 8


def _at_rails(parts: Array) -> tuple[Array, Array]:
    return parts == parts.min(axis=1, keepdims=True), parts == parts.max(axis=1, keepdims=True)


def is_clipped(samples: Array) -> Array:
    """Whether each row of raw samples is."""
    low, high = _at_rails(samples.view(np.float32))
    share = np.mean(low | high, axis=1)
    return np.asarray((share > _CLIPPED_SHARE[0]) & (share < _CLIPPED_SHARE[1]))


def declip(windows: Array, matched: MatchedFilter) -> Array:
    """Rows of raw samples with their clipped values restored."""
    from scipy import fft  # slow to import

    parts, length = windows.view(np.float32), windows.shape[1]
    at_low, at_high = _at_rails(parts)
    low, high = np.where(at_low, -np.inf, parts), np.where(at_high, np.inf, parts)
    lags = np.fft.fftfreq(length, 1 / length)
    correlation = matched.pulse.autocorrelation(lags / matched.sps) * phasors(
        matched.carrier * lags
    )
    spectrum = np.abs(np.fft.fft(correlation))
    wiener = (spectrum / (spectrum + _NOISE)).astype(np.float32)
    restored = ahead = windows
    for turn in range(_TURNS):  # projected gradient descent, with Nesterov's momentum
        smooth = fft.ifft(fft.fft(ahead) * wiener)
        before, restored = restored, smooth.view(np.float32).clip(low, high).view(np.complex64)
        ahead = restored + np.float32(turn / (turn + 3)) * (restored - before)
    return restored
