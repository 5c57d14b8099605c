# SPDX-License-Identifier: GPL-3.0-or-later
"""What frees one antenna's input of interference: of clicks, and of steady tones."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from ..options import Options
from .matched_filter import MatchedFilter, reach_of

# The interpolator takes this many samples on each side, and allows for noise 15 dB down.
_NEIGHBOURS, _NOISE_FLOOR = 8, 0.03
_LONGEST_FRAME = 1 << 21


class _Tone(NamedTuple):
    first: int  # the samples in which it is cancelled
    end: int
    frequency: float
    amplitude: complex  # at `first`


def _click_filter(fmt: BurstFormat, matched: MatchedFilter) -> _native.ClickFilter:
    # A Gaussian sample's mean, given all others, is a row of their inverse covariance.
    lags = np.arange(2 * _NEIGHBOURS + 1)
    lags = lags[:, None] - lags
    covariance = matched.pulse.autocorrelation(lags / matched.sps) * np.exp(
        2j * np.pi * matched.carrier * lags
    )
    row = np.linalg.inv(covariance + _NOISE_FLOOR * (lags == 0))[_NEIGHBOURS]
    interpolator = (lags[_NEIGHBOURS] == 0) - row / row[_NEIGHBOURS]
    loudest = max(np.nanmax(np.abs(fmt.template)) ** 2 / fmt.point_energy, 1)
    symbol = max(round(matched.sps), 4)
    return _native.ClickFilter(
        thresholds.CLICK_RATIO * loudest,
        thresholds.CLICK_SYMBOLS * symbol,
        thresholds.CLICK_LEVEL_SYMBOLS * symbol,
        interpolator,
        min(matched.sps, thresholds.CLICK_ENERGY) * loudest,
    )


class Conditioner:
    """Takes the clicks out of the input, and learns its steady tones.

    Tones are cancelled only on request, because a burst's own data can look like one. DC is left to
    each burst, which removes it at any level.

    Attributes:
        ready: how many samples are conditioned. It lags only while a click is in doubt.
        tones: those that have been learnt and not forgotten, in the order of time.
    """

    def __init__(self, fmt: BurstFormat, matched: MatchedFilter, options: Options) -> None:
        self._clicks = _click_filter(fmt, matched)
        width = (matched.pulse.bandwidth + 2 * reach_of(options.max_cfo)) / matched.sps
        self._tones_in = _native.ToneSearch(
            matched.carrier, width, thresholds.TONE_HEIGHT, thresholds.MOST_TONES
        )
        self.ready = self._analysed = self._last_tone_end = 0
        self._shortest_frame, self._frame = (
            min(2 ** round(math.log2(symbols * matched.sps)), _LONGEST_FRAME)
            for symbols in thresholds.TONE_FRAME_SYMBOLS
        )
        self.tones: deque[_Tone] = deque()

    def __call__(self, held: Array, origin: int, ended: bool) -> None:
        """Goes on, in place, with all the input that there is from sample `origin` on."""
        self.ready = origin + self._clicks(held, self.ready - origin, ended)
        self._learn_tones(held, origin)

    @property
    def dispensable(self) -> int:
        """It has no need itself of the input before this sample."""
        return min(self._analysed, self.ready - _NEIGHBOURS)

    def forget(self, before: int) -> None:
        while self.tones and self.tones[0].end <= before:
            self.tones.popleft()

    def cancel_tones(self, samples: Array, first: int) -> None:
        """In place, in the input from sample `first` on."""
        for tone in self.tones:
            low, high = max(tone.first, first), min(tone.end, first + len(samples))
            if low < high:
                own, cycles = (
                    samples[low - first : high - first],
                    tone.frequency * (low - tone.first),
                )
                _native.add_tone(own, -tone.amplitude, cycles, tone.frequency)

    def _frame_at(self, first: int) -> int:
        return min(max(first, self._shortest_frame), self._frame)

    def _learn_tones(self, held: Array, origin: int) -> None:
        """Finds the steady tones of each whole frame, and carries them on into the next."""
        while self.ready - self._analysed >= (length := self._frame_at(self._analysed)):
            first, end = self._analysed, self._analysed + length
            self._analysed = end
            # Looking at every other frame halves the work on an input that has shown no tone.
            if length == self._frame and first // length % 2 and self._last_tone_end <= first:
                continue
            for tone in self._tones_in(held[first - origin : end - origin]):
                self._last_tone_end = end + self._frame_at(end)
                self.tones.append(_Tone(end, self._last_tone_end, *tone))
