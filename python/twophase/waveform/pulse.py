# SPDX-License-Identifier: GPL-3.0-or-later
"""What sender and receiver need of a pulse, and the root-raised cosine."""

import math
from typing import Protocol

import numpy as np

from .. import _native, checks
from ..checks import Array

MIN_SPS, MAX_SPS = 1.8, 10000
# Filters are tabulated at this many delays. Rounding a time to one errs 50 dB below the signal.
PHASES_PER_SYMBOL = 256


class Pulse(Protocol):
    """Times are in symbols from a symbol's centre.

    Attributes:
        half_span: the symbols of it that are kept on each side.
        bandwidth: of the signal, in symbol rates.
    """

    half_span: int
    bandwidth: float

    def filter(self, times: Array) -> Array:
        """The receive filter. It keeps the SNR, and leaves noise white at the symbol rate."""

    def response(self, times: Array) -> Array:
        """What that filter makes of one symbol."""

    def autocorrelation(self, times: Array) -> Array:
        """That of the waveform."""

    def shape(self, symbols: Array, sps: float, delay: float, part: range) -> Array:
        """The samples in `part` of the waveform, as the function `shape` places them."""

    def peak(self) -> float:
        """The most that the waveform can reach with symbols of magnitude 1."""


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


class RootRaisedCosine:
    """The pulse of linear modulations."""

    def __init__(self, rolloff: float) -> None:
        self.half_span, self._rolloff = half_span(rolloff), float(rolloff)
        self.bandwidth = 1 + self._rolloff
        delays = np.arange(PHASES_PER_SYMBOL)[:, None] / PHASES_PER_SYMBOL
        self._bank = self.filter(np.arange(-self.half_span - 2, self.half_span + 2) - delays)

    def filter(self, times: Array) -> Array:
        return rrc(times, self._rolloff)

    def response(self, times: Array) -> Array:
        edges = np.sinc(self._rolloff * times + 0.5) + np.sinc(self._rolloff * times - 0.5)
        return np.asarray(np.sinc(times) * edges * np.pi / 4)

    autocorrelation = response

    def shape(self, symbols: Array, sps: float, delay: float, part: range) -> Array:
        start = (part.start - delay) / sps - self.half_span
        return _native.filter_run(self._bank, symbols, len(part), start, 1 / sps, 0.0)

    def peak(self) -> float:
        return float(np.abs(self._bank).sum(axis=1).max())


def shape(symbols: Array, sps: float, rolloff: float = 0.35, delay: float = 0.0) -> Array:
    """The root-raised-cosine waveform of `symbols`, with both tails, at their mean power.

    The first symbol's centre is at sample `half_span(rolloff) * sps + delay`.
    """
    sps, pulse = checks.number("sps", sps, MIN_SPS, MAX_SPS), RootRaisedCosine(rolloff)
    count = math.ceil((len(symbols) + 2 * pulse.half_span) * sps + delay)
    return pulse.shape(symbols, sps, delay, range(count))
