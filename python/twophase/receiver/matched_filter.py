# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter, and all else that the receiver knows of the pulse."""

import copy
import math

import numpy as np

from .. import _native, thresholds
from ..checks import Array
from ..options import MAX_CFO
from ..waveform.pulse import PHASES_PER_SYMBOL, Pulse


def reach_of(max_cfo: float) -> float:
    """How far the filter is tuned from the carrier, in cycles per symbol. One band needs none."""
    return max_cfo if max_cfo > MAX_CFO else 0.0


class MatchedFilter:
    """The pulse as a filter of gain 1 at `carrier`, which is in cycles per sample.

    Attributes:
        reach: its length on each side, in samples.
        bank: its taps at each fraction of a sample.
    """

    def __init__(self, sps: float, pulse: Pulse, carrier: float = 0.0) -> None:
        self.sps, self.carrier = sps, carrier
        self.pulse, self.reach = pulse, math.ceil(pulse.half_span * self.sps / 4) * 4
        phases = math.ceil(PHASES_PER_SYMBOL / self.sps)
        times = np.arange(-self.reach, self.reach) - np.arange(phases)[:, None] / phases
        bank = pulse.filter(times / self.sps)
        self.bank = (bank / bank.sum(axis=1, keepdims=True)).astype(np.float32)

    def tuned_by(self, cfo: float) -> "MatchedFilter":
        """The same filter, so many cycles per symbol higher."""
        tuned = copy.copy(self)
        tuned.carrier += cfo / self.sps
        return tuned

    def passes_dc(self, max_cfo: float) -> bool:
        """Whether it does at its carrier, or where a wide search may tune it."""
        return abs(self.carrier) * self.sps < self.pulse.bandwidth / 2 + reach_of(max_cfo)

    def __call__(self, samples: Array, start: float, count: int, spacing: float) -> Array:
        """`count` outputs from `start` on, `spacing` samples apart, with the carrier removed."""
        return _native.filter_run(self.bank, samples, count, start, spacing, self.carrier)

    def from_rows(self, late: float, slope: bool) -> list[float]:
        """The filter that takes a signal's rows to its value or slope, `late` symbols after each.

        It has the lags from -3 to 3. The rest holds under 2% at roll-off 0.2.
        """
        lags, response = np.fft.fftfreq(128, 1 / 128), self.pulse.response
        times = lags + late
        wanted = (
            (response(times + 1e-4) - response(times - 1e-4)) / 2e-4 if slope else response(times)
        )
        taps = np.fft.ifft(np.fft.fft(wanted) / np.fft.fft(response(lags))).real
        return [float(taps[lag]) for lag in range(-3, 4)]

    def interpolator(self, num_taps: int) -> Array:
        """Wiener's, from an impulse response at half-symbol lags to one at fine delays.

        It has a row for each lag, and holds for paths anywhere near the window of taps.
        """
        margin, fine, reach = _native.RESPONSE_MARGIN, _native.FINE_DELAYS, _native.DELAY_REACH
        width = num_taps + 2 * margin
        lags = np.arange(2 * width) / 2 - margin
        delays = np.arange(-reach, (width - 1) * fine + reach + 1) / fine - margin
        paths = np.arange(-1.5, num_taps + 0.5, 0.125)
        fitted, wanted = (self.pulse.response(times[:, None] - paths) for times in (lags, delays))
        return np.linalg.solve(fitted @ fitted.T + 1e-3 * np.eye(len(lags)), fitted @ wanted.T)

    def faintest_path(self) -> float:
        """GMSK's pulse spreads into the tap before a path, and by twice that off its centre."""
        centre, before = self.pulse.response(np.array([0.0, -1.0]))
        return float(max(thresholds.FAINTEST_PATH, 4 * (before / centre) ** 2))
