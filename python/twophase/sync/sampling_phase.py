# SPDX-License-Identifier: GPL-3.0-or-later
"""The sampling phase at which a multipath channel leaves the detector the highest SNR.

One sample per symbol folds the pulse's roll-off onto its band, so paths add or cancel there
according to the phase. The impulse response at two samples per symbol is free of that, and says
what any phase would give.
"""

import numpy as np

from ..checks import Array
from ..detection.search import vertex
from ..detection.signs import PRICE_OF_A_TAP
from .fit import fit_taps, power
from .matched_filter import MatchedFilter
from .tracks import Sampler

_MARGIN = 3  # taps fitted on each side of the channel's window, for the pulse's tails
# The delays that are tried, in symbols. A parabola through the best three gives those between.
_DELAYS = np.linspace(-1.5, 1.5, 49)
_LONGEST = 2048  # more symbols would not sharpen the choice
# In nats, what a move must gain. Noise alone offers that much once in 20 times.
_PRICE_OF_MOVING = 2.0


class SamplingPhase:
    """For a burst's `num_symbols` from symbol `start` on, with known ones at `anchor` in those."""

    def __init__(
        self, matched: MatchedFilter, num_taps: int, start: int, num_symbols: int, anchor: int
    ) -> None:
        width, count = num_taps + 2 * _MARGIN, min(num_symbols, _LONGEST)
        first = min(max(anchor - count // 2, 0), num_symbols - count)
        self._symbols = slice(first, first + count)
        self._times = np.arange(first + width - 1, first + count) + start - _MARGIN
        self._is_possible = len(self._times) >= 4 * width
        # Wiener interpolation from the half-symbol lags, for paths anywhere in the window.
        lags = np.arange(2 * width) / 2 - _MARGIN
        paths = np.arange(-1.5, num_taps + 0.5, 0.125)
        fitted = matched.pulse.response(lags[:, None] - paths)
        wanted = matched.pulse.response((_DELAYS[:, None] + lags[::2])[..., None] - paths)
        loaded = fitted @ fitted.T + 1e-3 * np.eye(len(lags))
        self._interpolator = (
            (wanted @ fitted.T @ np.linalg.inv(loaded)).reshape(-1, len(lags)).astype(np.float32)
        )

    def __call__(
        self, sampler: Sampler, tracks: Array, bursts: Array, expected_snr: Array
    ) -> Array:
        """Moves the tracks of these decided bursts to their best phase, in place.

        That takes a channel which is still: one that fits with half of `expected_snr` or more.
        Returns which bursts have one.
        """
        if not self._is_possible:
            return np.zeros(len(tracks), bool)
        count, symbols = len(self._times), bursts[:, self._symbols]
        samples = sampler(tracks, self._times[0] + np.arange(2 * count) / 2)
        fits = [fit_taps(symbols, samples[:, half::2]) for half in (0, 1)]
        response = np.stack([fit.taps for fit in fits], axis=2).reshape(len(tracks), -1)
        noise_var = (fits[0].noise_var + fits[1].noise_var) / 2
        energy = power(symbols)
        taps = (self._interpolator @ response.view(np.float32).reshape(len(tracks), -1, 2)).view(
            np.complex64
        )
        snr = (
            np.abs(taps.reshape(len(tracks), len(_DELAYS), -1)) ** 2
            * (energy / noise_var)[:, None, None]
        )
        total = snr.sum(axis=2)
        used = np.maximum(snr[..., _MARGIN:-_MARGIN] - PRICE_OF_A_TAP / count, 0).sum(axis=2)
        left = 1 - used / (1 + total)
        rows, best = np.arange(len(tracks)), left[:, 1:-1].argmin(axis=1) + 1
        between = vertex(*(left[rows, best + side] for side in (-1, 0, 1)))
        gain = count * np.log(left[:, len(_DELAYS) // 2] / left[rows, best])
        delay = _DELAYS[best] + between * (_DELAYS[1] - _DELAYS[0])
        still = total.max(axis=1) > expected_snr / 2
        tracks["start"] += (
            np.where(still & (gain > _PRICE_OF_MOVING), delay, 0) * sampler.matched.sps
        )
        return np.asarray(still)
