# SPDX-License-Identifier: GPL-3.0-or-later
"""Multipath profiles: the delay and the mean power of each path."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import Array
from ..waveform.pulse import RootRaisedCosine
from .channel import tap_amplitudes

_GSM, _HF = 1625000 / 6, 2400.0  # symbol rates
# Delays in seconds and powers in dB. GSM's are the 6-path settings of 3GPP TS 45.005, annex C, and
# the others the two equal paths of ITU-R F.520.
_NAMED = {
    "gsm_tu": (_GSM, [0, 0.2e-6, 0.5e-6, 1.6e-6, 2.3e-6, 5e-6], [-3, 0, -2, -6, -8, -10]),
    "gsm_ht": (_GSM, [0, 0.1e-6, 0.3e-6, 0.5e-6, 15e-6, 17.2e-6], [0, -1.5, -4.5, -7.5, -8, -17.7]),
    "hf_good": (_HF, [0, 0.5e-3], [0, 0]),
    "hf_moderate": (_HF, [0, 1e-3], [0, 0]),
    "hf_poor": (_HF, [0, 2e-3], [0, 0]),
}
NAMES = tuple(_NAMED)
_TAILS = 1  # taps on each side of paths between symbol times; the pulse beyond is 20 dB down


class Profile(NamedTuple):
    """Delays are in symbols, and the powers add up to 1."""

    delays: Array
    powers: Array

    @classmethod
    def of(cls, profile: Any) -> "Profile":
        """From a name, or from the relative powers of paths a symbol apart."""
        if not isinstance(profile, str):
            powers = tap_amplitudes(profile) ** 2
            return cls(np.arange(len(powers)), powers)
        rate, delays, levels_db = _NAMED[checks.choice("profile", profile, NAMES)]
        return cls(rate * np.array(delays), tap_amplitudes(10 ** (np.array(levels_db) / 10)) ** 2)

    def mixing(self) -> Array:
        """A row per path: what it adds to each tap behind a matched filter, a symbol apart."""
        if not (self.delays % 1).any():
            return np.eye(len(self.delays), dtype=np.float32)
        times = np.arange(-_TAILS, math.ceil(self.delays[-1]) + _TAILS) - self.delays[:, None]
        return RootRaisedCosine(0.35).response(times).astype(np.float32)
