# SPDX-License-Identifier: GPL-3.0-or-later
"""The root-raised-cosine pulse, for shaping and for matched filtering.

Shaping keeps the symbols' mean power, and the matched filter gives the symbols back at their size.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _native, checks
from ..checks import Array

MIN_SPS = 1.8
MAX_SPS = 4096
_PHASES_PER_SYMBOL = 256


def check_sps(sps: float) -> float:
    """`sps`, if it is a usable number of samples per symbol."""
    return checks.number("sps", sps, MIN_SPS, MAX_SPS)


def half_span(rolloff: float) -> int:
    """The symbols that the pulse lasts on each side of its centre."""
    return math.ceil(min(max(2 / checks.positive("rolloff", rolloff, 1), 4), 24))


def _pulse(times: Array, rolloff: float) -> Array:
    # Written with sinc, so that the only singular point is the one at zero.
    quarter, edge = np.pi / 4, rolloff * times
    values = (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * (
        np.sinc(edge + 0.25) * np.cos(np.pi * times + quarter)
        + np.sinc(edge - 0.25) * np.cos(np.pi * times - quarter)
    )
    return np.where(np.abs(times) <= half_span(rolloff), values, 0)


def _bank(sps: float, rolloff: float, phases: int) -> Array:
    """The pulse at fractional delays, as `_native.filter_runs` takes it."""
    length = 8 * math.ceil(half_span(rolloff) * sps / 4)
    times = np.arange(length) - length // 2 - np.arange(phases)[:, None] / phases
    return _pulse(times / sps, rolloff)


def rrc_taps(sps: float, rolloff: float = 0.35) -> Array:
    """The taps of an interpolating filter that shapes symbols as `shape` does."""
    half = int(half_span(rolloff) * check_sps(sps))
    return _pulse(np.arange(-half, half + 1) / sps, rolloff).astype(np.float32)


def shape(symbols: ArrayLike, sps: float, rolloff: float = 0.35) -> Array:
    """The waveform of `symbols` with both its tails, at any real number of samples per symbol.

    Symbol k is centred on sample (k + half_span(rolloff)) * sps.
    """
    values = checks.complex_vector("symbols", symbols)
    half = half_span(rolloff)
    count = int((len(values) - 1 + 2 * half) * check_sps(sps)) + 1
    bank = _bank(1, rolloff, 4 * _PHASES_PER_SYMBOL).astype(np.float32)
    start, zero, end = np.array([-half]), np.zeros(1), np.array([len(values)])
    return np.asarray(_native.filter_runs(bank, values, 1 / sps, count, start, zero, zero, end)[0])


def matched_bank(sps: float, rolloff: float) -> Array:
    """The matched filter at fractional delays. Each passes DC unchanged, so DC stays constant."""
    bank = _bank(sps, rolloff, math.ceil(_PHASES_PER_SYMBOL / sps))
    return np.asarray(bank / bank.sum(axis=1, keepdims=True), np.float32)
