# SPDX-License-Identifier: GPL-3.0-or-later
"""Restoring I and Q where a converter has clipped them.

A clipped value says only that the truth lies beyond the rail. It is taken from the smoothest
waveform that agrees with all samples.
"""

import numpy as np

from .. import _native, thresholds
from ..checks import Array
from .matched_filter import MatchedFilter

# Smoothing is a Wiener filter for this much noise, taken in turn with the rails this many times. In
# trials with 10 dB of clipping, less noise or more turns amplified the samples' own noise.
_NOISE, _TURNS = 0.15, 8


def is_clipped(samples: Array, start: float, part: tuple[float, float]) -> bool:
    """Whether one antenna's raw samples are, in this part after `start`. Several never count."""
    least, most = thresholds.CLIPPED_SHARE
    return least < _native.share_at_rails(samples, start + part[0], start + part[1]) < most


def declip(samples: Array, matched: MatchedFilter) -> Array:
    """Raw samples with their clipped values restored."""
    from scipy import fft  # slow to import

    restored = ahead = np.zeros(fft.next_fast_len(len(samples) + matched.reach), np.complex64)
    restored[: len(samples)] = samples
    parts, lags = restored.view(np.float32), np.fft.fftfreq(len(restored), 1 / len(restored))
    low = np.where(parts == parts.min(), -np.inf, parts)
    high = np.where(parts == parts.max(), np.inf, parts)
    correlation = matched.pulse.autocorrelation(lags / matched.sps)
    spectrum = np.abs(fft.fft(correlation * np.exp(2j * np.pi * matched.carrier * lags)))
    wiener = (spectrum / (spectrum + _NOISE)).astype(np.float32)
    with np.errstate(all="ignore"):  # spoilt samples stay so
        for turn in range(_TURNS):  # projected gradient descent, with Nesterov's momentum
            smooth = fft.ifft(fft.fft(ahead) * wiener)
            before, restored = restored, smooth.view(np.float32).clip(low, high).view(np.complex64)
            ahead = restored + np.float32(turn / (turn + 3)) * (restored - before)
    return restored[: len(samples)]
