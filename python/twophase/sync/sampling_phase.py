# SPDX-License-Identifier: GPL-3.0-or-later
"""The sampling phase at which a multipath channel leaves the detector the highest SNR.

One sample per symbol folds the pulse's roll-off onto its band, so paths add or cancel there according
to the phase. The impulse response at two samples per symbol is free of that, and says what any phase
would give.
"""

import numpy as np

from ..checks import Array
from .fit import fit_taps, power
from .matched_filter import MatchedFilter
from .tracks import Sampler

_MARGIN = 2  # taps fitted on each side of the channel's window, for the pulse's tails
# The delays that are tried, in symbols. The nearest one leaves interference 30 dB down.
_DELAYS = np.linspace(-1, 1, 49)
_LONGEST = 2048  # more symbols would not sharpen the choice
# In nats: what a tap must explain to be used, as in algorithm="auto", and the price of moving by a
# whole symbol, which holds the phase where it is when all are alike.
_PRICE_OF_A_TAP, _PRICE_OF_MOVING = 7.0, 2.0


class SamplingPhase:
    """For bursts of `num_symbols` whose known symbols are around sample `anchor`."""

    def __init__(
        self, matched: MatchedFilter, num_taps: int, num_symbols: int, anchor: int
    ) -> None:
        self._width, count = num_taps + 2 * _MARGIN, min(num_symbols, _LONGEST)
        first = min(max(anchor - count // 2, 0), num_symbols - count)
        self._symbols = slice(first, first + count)
        self._times = np.arange(first + self._width - 1, first + count) - _MARGIN
        self.is_possible = len(self._times) >= 4 * self._width
        # Wiener interpolation from the half-symbol lags, for paths anywhere in the window.
        lags = np.arange(2 * self._width) / 2 - _MARGIN
        paths = np.arange(-1, num_taps, 0.125)
        fitted = matched.response(lags[:, None] - paths)
        wanted = matched.response((_DELAYS[:, None] + lags[::2])[..., None] - paths)
        loaded = fitted @ fitted.T + 1e-3 * np.eye(len(lags))
        self._interpolator = (
            (wanted @ fitted.T @ np.linalg.inv(loaded)).reshape(-1, len(lags)).astype(np.float32)
        )

    def __call__(self, sampler: Sampler, tracks: Array, bursts: Array) -> tuple[Array, Array]:
        """By how many symbols to delay the tracks of these decided bursts, and their SNR."""
        count, symbols = len(self._times), bursts[:, self._symbols]
        fits = [fit_taps(symbols, sampler(tracks, self._times + half)) for half in (0, 0.5)]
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
        used = np.maximum(snr[..., _MARGIN:-_MARGIN] - _PRICE_OF_A_TAP / count, 0).sum(axis=2)
        likelihood = (
            count * np.log((1 + total) / (1 + total - used)) - _PRICE_OF_MOVING * _DELAYS**2
        )
        spoilt = ~np.isfinite(likelihood).all(axis=1)
        return np.where(spoilt, 0, _DELAYS[likelihood.argmax(axis=1)]), total.max(axis=1)
