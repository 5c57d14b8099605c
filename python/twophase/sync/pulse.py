# SPDX-License-Identifier: GPL-3.0-or-later
"""The root-raised-cosine pulse: shaping with it, and matching it at any sampling times."""

import math

import numpy as np

from .. import _native, checks
from ..checks import Array

MIN_SPS, MAX_SPS = 1.8, 10000
_PHASES_PER_SYMBOL = 256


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


def shape(symbols: Array, sps: float, rolloff: float = 0.35, delay: float = 0.0) -> Array:
    """The waveform of `symbols`, with both tails, at their mean power.

    The first symbol's centre is at sample `half_span(rolloff) * sps + delay`.
    """
    sps, half = checks.number("sps", sps, MIN_SPS, MAX_SPS), half_span(rolloff)
    delays = np.arange(_PHASES_PER_SYMBOL)[:, None] / _PHASES_PER_SYMBOL
    bank = rrc(np.arange(-half - 2, half + 2) - delays, rolloff)
    count = math.ceil((len(symbols) + 2 * half) * sps + delay)
    start, none = np.array([-half - delay / sps]), np.zeros(1)
    end = np.array([len(symbols)])
    return np.asarray(_native.filter_runs(bank, symbols, 1 / sps, count, start, none, none, end)[0])


class MatchedFilter:
    """The pulse as a filter of gain 1 at DC. `reach` is its length on each side, in samples."""

    def __init__(self, sps: float, rolloff: float) -> None:
        self.sps = checks.number("sps", sps, MIN_SPS, MAX_SPS)
        self.reach = math.ceil(half_span(rolloff) * self.sps / 4) * 4
        phases = math.ceil(_PHASES_PER_SYMBOL / self.sps)
        times = np.arange(-self.reach, self.reach) - np.arange(phases)[:, None] / phases
        bank = rrc(times / self.sps, rolloff)
        self._bank = (bank / bank.sum(axis=1, keepdims=True)).astype(np.float32)

    def __call__(
        self,
        samples: Array,
        starts: Array,
        count: int,
        per_symbol: int = 1,
        cfo: Array | None = None,
        dc: Array | None = None,
        ends: Array | None = None,
    ) -> Array:
        """A row of `count` outputs from each start, less its DC and offset, up to its end."""
        none = np.zeros(len(starts))
        return _native.filter_runs(
            self._bank,
            samples,
            self.sps / per_symbol,
            count,
            starts,
            none if cfo is None else cfo / self.sps,
            none if dc is None else dc,
            np.full(len(starts), len(samples)) if ends is None else ends,
        )
