# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects a burst of FSK once more, from its raw samples. lib/receiver/fsk.h explains how."""

import math
from typing import Any

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..options import Options
from .discriminator import channel_filter
from .front_end import Read


class CoherentDetector:
    """For the bursts that have been found behind a discriminator."""

    def __init__(self, fmt: BurstFormat, sps: float, options: Options, first: int) -> None:
        """`first` is the first symbol that is surely sent."""
        assert fmt.index and fmt.bt
        # The filter is flat over 60% of the rate, and the skirts may reach a little beyond.
        width = fmt.index * (1 + thresholds.INDEX_TOLERANCE) + 2 * options.max_cfo + 1
        rate = max(min(math.ceil(width / 0.75), math.floor(sps)), 2)
        channel = channel_filter(rate, sps, options.carrier, min(2 * options.max_cfo, rate / 2))
        self._lead = channel.reach + sps
        given = sps, options.carrier, rate, fmt.index, fmt.bt, options.max_cfo, first
        self._native = _native.FskDetector(channel.bank, *given, thresholds.FSK)

    def __call__(self, findings: Any, layout: BurstFormat, read: Read, end: float) -> None:
        """Improves the findings by the raw samples up to `end`."""
        samples, origin = read(findings.centred - self._lead, end, False)
        self._native(samples, origin, layout.in_loop, findings)
