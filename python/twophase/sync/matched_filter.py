# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter, evaluated at any sampling times."""

import functools
import math

import numpy as np

from .. import _native, checks
from ..checks import Array
from ..waveform.pulse import MAX_SPS, MIN_SPS, PHASES_PER_SYMBOL, Pulse


class MatchedFilter:
    """The pulse as a filter of gain 1 at `carrier`, which is in cycles per sample.

    This is all that synchronisation knows of the pulse. `reach` is the filter's length on each
    side, in samples.
    """

    def __init__(self, sps: float, pulse: Pulse, carrier: float = 0.0) -> None:
        self.sps = checks.number("sps", sps, MIN_SPS, MAX_SPS)
        self.carrier = checks.number("carrier", carrier, -0.5, 0.5)
        self.pulse, self.reach = pulse, math.ceil(pulse.half_span * self.sps / 4) * 4
        self.passes_dc = abs(self.carrier) * self.sps < pulse.bandwidth / 2
        phases = math.ceil(PHASES_PER_SYMBOL / self.sps)
        times = np.arange(-self.reach, self.reach) - np.arange(phases)[:, None] / phases
        bank = pulse.filter(times / self.sps)
        self._bank = (bank / bank.sum(axis=1, keepdims=True)).astype(np.float32)

    @functools.cached_property
    def slopes(self) -> Array:
        """The filter that takes a symbol's samples to their slope, at 1 to 4 symbols.

        The rest holds under 1% at roll-off 0.2.
        """
        lags, response = np.fft.fftfreq(128, 1 / 128), self.pulse.response
        slope = (response(lags + 1e-4) - response(lags - 1e-4)) / 2e-4
        taps = np.fft.ifft(np.fft.fft(slope) / np.fft.fft(response(lags)))
        return np.asarray(taps.real[1:5], np.float32)

    def __call__(
        self,
        samples: Array,
        starts: Array,
        count: int,
        spacing: Array | float | None = None,
        cfo: Array | float = 0.0,
        cfo_drift: Array | float = 0.0,
        dc: Array | float = 0.0,
        ends: Array | None = None,
    ) -> Array:
        """A row of `count` outputs from each start, `spacing` samples apart or else a symbol.

        The input up to each row's end is first freed of `dc`, the carrier, and an offset of `cfo`
        cycles per symbol at the start that rises by `cfo_drift` with each symbol.
        """
        each = np.zeros(len(starts))
        return _native.filter_runs(
            self._bank,
            samples,
            count,
            starts,
            each + (self.sps if spacing is None else spacing),
            each + self.carrier + cfo / self.sps,
            each + cfo_drift / self.sps**2,
            each + dc,
            np.full(len(starts), len(samples)) if ends is None else ends,
        )
