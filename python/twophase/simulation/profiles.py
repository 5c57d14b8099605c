# SPDX-License-Identifier: GPL-3.0-or-later
"""Multipath profiles: the delay and the mean power of each path, and their Doppler spread."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import Array
from ..waveform.pulse import RootRaisedCosine
from .channel import tap_amplitudes

_GSM, _HF = 1625000 / 6, 2400.0  # symbol rates, for a format that has none
# Delays in seconds and powers in dB. GSM's are the 6-path settings of 3GPP TS 45.005, annex C, and
# the others the two equal paths of ITU-R F.520.
_NAMED = {
    "gsm_tu": (_GSM, [0, 0.2e-6, 0.5e-6, 1.6e-6, 2.3e-6, 5e-6], [-3, 0, -2, -6, -8, -10]),
    "gsm_ht": (_GSM, [0, 0.1e-6, 0.3e-6, 0.5e-6, 15e-6, 17.2e-6], [0, -1.5, -4.5, -7.5, -8, -17.7]),
    "hf_good": (_HF, [0, 0.5e-3], [0, 0]),
    "hf_moderate": (_HF, [0, 1e-3], [0, 0]),
    "hf_poor": (_HF, [0, 2e-3], [0, 0]),
}
# In Hz. F.520 gives a Gaussian spectrum's width as two standard deviations.
_FREQUENCY_SPREADS = {"hf_good": 0.1, "hf_moderate": 0.5, "hf_poor": 1.0}
NAMES = tuple(_NAMED)
_WIDEST_SPREAD = 0.1  # cycles per symbol
_LONGEST = 1000  # symbols
_TAILS = 1  # taps on each side of paths between symbol times; the pulse beyond is 20 dB down
# The same between raw samples, and their window. A signal of 1.8 samples per symbol errs by -40 dB.
_RAW_TAILS, _KAISER_BETA = 6, 4.5


class Profile(NamedTuple):
    """Delays are in symbols, and the powers add up to 1. `spread` is RMS, in cycles per symbol."""

    delays: Array
    powers: Array
    spread: float = 0.0

    @classmethod
    def of(cls, profile: Any, symbol_rate: float | None = None, doppler: Any = 0.0) -> "Profile":
        """From a name, or from the relative powers of paths a symbol apart.

        `doppler` is the spread, or "profile" for that of an HF profile.
        """
        rate = None if symbol_rate is None else checks.positive("symbol_rate", symbol_rate)
        if isinstance(profile, str):
            usual, seconds, levels_db = _NAMED[checks.choice("profile", profile, NAMES)]
            rate = rate or usual
            checks.number(f"with {profile}, symbol_rate", rate, 0, _LONGEST / seconds[-1])
            delays = rate * np.array(seconds)
            powers = tap_amplitudes(10 ** (np.array(levels_db) / 10)) ** 2
        else:
            powers = tap_amplitudes(profile) ** 2
            delays = np.arange(len(powers), dtype=float)
        if isinstance(doppler, str):
            if doppler != "profile" or str(profile) not in _FREQUENCY_SPREADS or not rate:
                allowed = f"cycles per symbol, or 'profile' with {', '.join(_FREQUENCY_SPREADS)}"
                raise checks.refusal("doppler", doppler, allowed)
            doppler = _FREQUENCY_SPREADS[profile] / 2 / rate
        return cls(delays, powers, checks.number("doppler", doppler, 0, _WIDEST_SPREAD))

    def mixing(self, sps: float = 1) -> Array:
        """A row per path: what it adds to each tap, a sample apart.

        At one sample per symbol those lie behind a matched filter.
        """
        delays = self.delays * sps
        if not (delays % 1).any():
            return np.asarray(delays[:, None] == np.arange(delays[-1] + 1), np.float32)
        tails = _TAILS if sps == 1 else _RAW_TAILS
        times = np.arange(-tails, math.ceil(delays[-1]) + tails) - delays[:, None]
        if sps == 1:
            return RootRaisedCosine(0.35).response(times).astype(np.float32)
        inside = np.maximum(1 - (times / tails) ** 2, 0)
        window = np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA) * (inside > 0)
        return np.asarray(np.sinc(times) * window, np.float32)
