# SPDX-License-Identifier: GPL-3.0-or-later
"""The test for a burst's known symbols at one position.

It measures the share of the samples' energy that some channel of num_taps taps can explain, at the
best of a grid of carrier offsets. That gathers all paths and ignores level and DC. On noise the
share has a Beta distribution, which turns a false-alarm rate into a threshold.
"""

import math
import warnings

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array

_COHERENT_ROWS = 64
_ENOUGH_ROWS = 256
_DEMANDING_SHARE = 0.6  # a threshold above this leaves no room for a coarse grid's loss
_UNREACHABLE_SHARE = 0.85


def _segments(rows: Array, num_taps: int) -> list[Array]:
    """Indices into `rows` of the stretches to test, longest first."""
    runs = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > 1) + 1)
    segments: list[Array] = []
    for run in sorted(runs, key=len, reverse=True):
        for part in np.array_split(run, math.ceil(len(run) / _COHERENT_ROWS)):
            if len(part) >= num_taps + 3 and sum(map(len, segments)) < _ENOUGH_ROWS:
                segments.append(part)
    if not segments:
        raise ValueError(
            f"too few known symbols to find bursts with num_taps={num_taps}: the longest run gives "
            f"{max(map(len, runs))} samples, and at least {num_taps + 3} are needed"
        )
    return segments


class Scan:
    """Attributes:
    density: positions per symbol.
    first, reach: the test at position j reads filter outputs j + first to j + first + reach.
    offsets, spacing: the grid of carrier offsets.
    threshold: the share that noise passes at the false-alarm rate.
    """

    def __init__(self, fmt: BurstFormat, sps: float, max_cfo: float, rate: float) -> None:
        from scipy.special import betaincinv  # slow to import

        rows, symbols = fmt.training()
        segments = _segments(rows, fmt.num_taps)
        total, fitted = sum(map(len, segments)), len(segments) * fmt.num_taps
        for density, drift in (2, 0.35), (4, 0.18):
            self.density, count = density, max(math.ceil(2 * max_cfo * len(segments[0]) / drift), 1)
            chance = min(rate * sps / (density * count), 0.5)
            self.threshold = 1 - float(betaincinv(total - len(segments) - fitted, fitted, chance))
            if self.threshold < _DEMANDING_SHARE:
                break
        if self.threshold > _UNREACHABLE_SHARE:
            snr_db = 10 * math.log10(self.threshold / max(1 - self.threshold, 1e-12))
            warnings.warn(
                f"the preamble is too short for false_alarm_rate={rate:g}: bursts below about "
                f"{snr_db:.0f} dB SNR will be missed; use more known symbols or a higher rate",
                stacklevel=2,
            )
        self.spacing = 2 * max_cfo / count
        self.offsets = self.spacing * (np.arange(count) - (count - 1) / 2)

        turned = np.exp(2j * np.pi * self.offsets[:, None, None] * rows[:, None])
        used = rows[np.concatenate(segments)]
        self.first, self.reach = density * int(used.min()), density * int(np.ptp(used))
        self.coherent_rows = rows[segments[0]]
        columns = [turned[:, part] * symbols[part] for part in segments]
        bases = [np.linalg.qr(c - c.mean(axis=1, keepdims=True))[0].swapaxes(1, 2) for c in columns]
        places = [density * rows[part] - self.first for part in segments]
        self.shares = _native.Scanner(list(zip(places, bases, strict=True)))
        with_dc = np.concatenate([np.ones_like(columns[0][..., :1]), columns[0]], axis=-1)
        #: For each offset, the weights that give the DC level from the `coherent_rows`.
        self.dc_weights = np.linalg.pinv(with_dc)[:, 0]
