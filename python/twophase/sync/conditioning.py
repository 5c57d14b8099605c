# SPDX-License-Identifier: GPL-3.0-or-later
"""The input as synchronisation sees it: held for as long as needed, and freed of interference."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array
from .fit import power
from .matched_filter import MatchedFilter
from .tones import MOST_TONES, phasors, strongest_tone

# A click has this many times the power on either side of it. Gaussian noise gets there once in
# 10^5 samples, and interpolating such a sample does no harm.
_CLICK_RATIO = 12.0
# A click lasts at most this long; any longer, and its symbols cannot be interpolated anyway.
_CLICK_SYMBOLS = 2
_LEVEL_SYMBOLS = 6  # enough to span a fade of the envelope between symbols
# The interpolator takes this many samples on each side, and allows for noise 15 dB down.
_NEIGHBOURS, _NOISE_FLOOR = 8, 0.03

# Tones are learnt from one frame and cancelled in the next. With a signal present that errs by
# 7.5 / symbols of its power: 21 dB down. Frames grow from a short one, to learn soon after the
# start.
_FIRST_FRAME_SYMBOLS, _FRAME_SYMBOLS, _LONGEST_FRAME = 128, 1024, 1 << 21
# A signal fills 70% of the band that is searched, so it gets this high in one frame of 1000.
_TONE_HEIGHT = 20.0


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
        _CLICK_RATIO * loudest, _CLICK_SYMBOLS * symbol, _LEVEL_SYMBOLS * symbol, interpolator
    )


class Conditioner:
    """Holds the input without its clicks, and gives it with or without its steady tones.

    Both are offered because a burst's own data can look like a tone; each burst takes the one that
    suits its known symbols better. DC is left to each burst, which removes it at any level.

    Attributes:
        received: how many samples have been pushed.
        ready: how many of those are conditioned. It lags only while a click is in doubt.
        loudest: the frame with the most energy so far, for a diagnosis.
    """

    def __init__(self, fmt: BurstFormat, matched: MatchedFilter, conjugate: bool) -> None:
        self.conjugate, self._clicks = conjugate, _click_filter(fmt, matched)
        self._band = matched.carrier, matched.pulse.bandwidth / matched.sps
        self._samples: Array = np.empty(0, np.complex64)
        self._origin = self._needed = 0  # the first sample that is held, and that must be
        self.received = self.ready = self._analysed = 0
        self._shortest_frame, self._frame = (
            min(2 ** round(math.log2(symbols * matched.sps)), _LONGEST_FRAME)
            for symbols in (_FIRST_FRAME_SYMBOLS, _FRAME_SYMBOLS)
        )
        self._tones: deque[_Tone] = deque()
        self.loudest, self.loudest_energy = self._samples, 0.0

    def start_at(self, sample: int) -> None:
        self._origin = self._needed = self.received = self.ready = self._analysed = sample

    def push(self, samples: Array, ended: bool = False) -> None:
        """Takes more input."""
        if self.received + len(samples) > self._origin + len(self._samples):
            # Room for as much again keeps the copying linear, however long a burst is.
            kept = self._samples[self._needed - self._origin : self.received - self._origin]
            self._samples = np.empty(2 * (len(kept) + len(samples)), np.complex64)
            self._samples[: len(kept)], self._origin = kept, self._needed
        first = self.received - self._origin
        held = self._samples[: first + len(samples)]
        held[first:] = samples.conj() if self.conjugate else samples
        self.received += len(samples)
        self.ready = self._origin + self._clicks(held, self.ready - self._origin, ended)
        self._learn_tones()

    @property
    def dispensable(self) -> int:
        """It has no need itself of the input before this sample."""
        return min(self._analysed, self.ready - _NEIGHBOURS)

    def forget(self, before: int) -> None:
        """Lets go of the input before this sample, which must be `dispensable`."""
        self._needed = max(self._needed, before)
        while self._tones and self._tones[0].end <= self._needed:
            self._tones.popleft()

    def tone_spans(self, first: float, end: float) -> list[tuple[int, int]]:
        """Where each tone is cancelled that reaches these samples."""
        return [tone[:2] for tone in self._tones if tone.first < end and first < tone.end]

    def tones_are_there(self, first: float, end: float) -> bool:
        """Whether cancelling lowers these samples' power. It puts in a tone that has ended."""
        if not self.tone_spans(first, end):
            return False
        plain, without = (
            self.read(first, end, cancel)[0].astype(complex) for cancel in (False, True)
        )
        return bool(len(plain) and without.var() < plain.var())

    def read(self, first: float, end: float, without_tones: bool = False) -> tuple[Array, int]:
        """What there is of these samples, and the index of its first."""
        first, end = max(math.floor(first), self._needed), min(math.ceil(end), self.ready)
        samples = self._samples[first - self._origin : max(end, first) - self._origin]
        if without_tones:
            samples = samples.copy()
            for tone in self._tones:
                low, high = max(tone.first, first), min(tone.end, end)
                if low < high:
                    cycles = tone.frequency * np.arange(low - tone.first, high - tone.first)
                    samples[low - first : high - first] -= tone.amplitude * phasors(cycles)
        return samples, first

    def _frame_at(self, first: int) -> int:
        return min(max(first, self._shortest_frame), self._frame)

    def _learn_tones(self) -> None:
        while self.ready - self._analysed >= (length := self._frame_at(self._analysed)):
            count = (self.ready - self._analysed) // length if length == self._frame else 1
            first, self._analysed = self._analysed, self._analysed + count * length
            frames = self.read(first, self._analysed)[0].reshape(count, length)
            self._tones.extend(sorted(self._tones_in_every_other(frames, first)))

    def _tones_in_every_other(self, frames: Array, first: int) -> list[_Tone]:
        """Halves the work on a clean input: an odd frame is looked at only if a tone reaches it."""
        length, numbers = frames.shape[1], np.arange(len(frames))
        is_even = ((first // length + numbers) % 2 == 0) | (length < self._frame)
        tones = self._tones_after(frames, numbers[is_even], first)
        reached = [(tone.first - first) // length for tone in (*self._tones, *tones)]
        return tones + self._tones_after(
            frames, numbers[~is_even & np.isin(numbers, reached)], first
        )

    def _tones_after(self, frames: Array, numbers: Array, first: int) -> list[_Tone]:
        """The steady tones of some of consecutive frames, each carried on into the next frame."""
        length, tones = frames.shape[1], list[_Tone]()
        if not len(numbers):
            return tones
        rest = frames[numbers]
        rest -= rest.mean(axis=1, keepdims=True)
        energies = np.nan_to_num(length * power(rest), posinf=0)
        if energies.max() > self.loudest_energy:
            self.loudest, self.loudest_energy = (
                frames[numbers[energies.argmax()]].copy(),
                energies.max(),
            )
        for _ in range(MOST_TONES):
            found, frequency, amplitude = strongest_tone(rest, _TONE_HEIGHT, *self._band)
            if not len(found):
                break
            wave = amplitude[:, None] * phasors(frequency[:, None] * np.arange(length))
            rest, numbers = rest[found], numbers[found]
            # A steady tone has at least half of its amplitude in each quarter of the frame.
            quarters = (rest * wave.conj()).real.reshape(len(found), 4, -1).mean(axis=2)
            for n in np.flatnonzero(quarters.min(axis=1) > np.abs(amplitude) ** 2 / 2):
                start = first + (numbers[n] + 1) * length
                later = complex(amplitude[n] * np.exp(2j * np.pi * frequency[n] * length))
                tones.append(_Tone(start, start + self._frame_at(start), frequency[n], later))
            rest = rest - wave
        return tones
