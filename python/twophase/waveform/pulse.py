# SPDX-License-Identifier: GPL-3.0-or-later
"""The root-raised-cosine pulse, and shaping symbols with it."""

import math

import numpy as np

from .. import _native, checks
from ..checks import Array

MIN_SPS, MAX_SPS = 1.8, 10000
# Filters are tabulated at this many delays. Rounding a time to one errs 50 dB below the signal.
PHASES_PER_SYMBOL = 256


def half_span(rolloff: float) -> int:
    """How many symbols of the pulse are kept on each side of its centre."""
    return min(max(math.ceil(2 / checks.number("rolloff", rolloff, 0.05, 1)), 4), 24)


def rrc(times: Array, rolloff: float) -> Array:
    """The pulse of unit energy at `times`, in symbols."""
    turn = np.pi * times
    edges = np.sinc(rolloff * times + 0.25) * np.cos(turn + np.pi / 4)
    edges += np.sinc(rolloff * times - 0.25) * np.cos(turn - np.pi / 4)
    pulse = (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * edges
    return np.where(np.abs(times) <= half_span(rolloff), pulse, 0)


def shape(
    symbols: Array, sps: float, rolloff: float = 0.35, delay: float = 0.0, part: range | None = None
) -> Array:
    """The waveform of `symbols`, with both tails, at their mean power; or its samples in `part`.

    The first symbol's centre is at sample `half_span(rolloff) * sps + delay`.
    """
    sps, half = checks.number("sps", sps, MIN_SPS, MAX_SPS), half_span(rolloff)
    delays = np.arange(PHASES_PER_SYMBOL)[:, None] / PHASES_PER_SYMBOL
    bank = rrc(np.arange(-half - 2, half + 2) - delays, rolloff)
    if part is None:
        part = range(math.ceil((len(symbols) + 2 * half) * sps + delay))
    start, none = np.array([(part.start - delay) / sps - half]), np.zeros(1)
    run = start, np.array([1 / sps]), none, none, none, np.array([len(symbols)])
    return np.asarray(_native.filter_runs(bank, symbols, len(part), *run)[0])


def raised_cosine(times: Array, rolloff: float) -> Array:
    """The pulse after its matched filter, which is also the waveform's autocorrelation."""
    edges = np.sinc(rolloff * times + 0.5) + np.sinc(rolloff * times - 0.5)
    return np.asarray(np.sinc(times) * edges * np.pi / 4)
