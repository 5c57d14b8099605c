# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter, evaluated at any sampling times."""

import math

import numpy as np

from .. import _native, checks
from ..checks import Array
from ..waveform.pulse import MAX_SPS, MIN_SPS, PHASES_PER_SYMBOL, half_span, rrc


class MatchedFilter:
    """The pulse as a filter of gain 1 at DC. `reach` is its length on each side, in samples."""

    def __init__(self, sps: float, rolloff: float) -> None:
        self.sps = checks.number("sps", sps, MIN_SPS, MAX_SPS)
        self.reach = math.ceil(half_span(rolloff) * self.sps / 4) * 4
        phases = math.ceil(PHASES_PER_SYMBOL / self.sps)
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
            count,
            starts,
            none + self.sps / per_symbol,
            none if cfo is None else cfo / self.sps,
            none,
            none if dc is None else dc,
            np.full(len(starts), len(samples)) if ends is None else ends,
        )
