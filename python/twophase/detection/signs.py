# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detected burst shows of its channel: how clean it is, how long, and whether it moves."""

import math

import numpy as np

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from .result import CHOICES, Result


def may_have_errors(fmt: BurstFormat, result: Result) -> Array:
    """Whether each burst is weak enough that more work may change a decision."""
    return np.asarray(result.snr_db < thresholds.CLEAN_SNR_DB + 10 * math.log10(fmt.snr_gap))


def motion(
    fmt: BurstFormat, stream: Array, starts: Array, cfo: Array | None, symbols: Array
) -> Array:
    """Nyblom's statistic of decided bursts, in standard deviations above a still channel's mean."""
    statistic = _native.motion(fmt.native, stream, starts, cfo, symbols)
    return np.asarray((statistic - fmt.num_taps / 6) / math.sqrt(fmt.num_taps / 90))


def keep_significant_taps(fmt: BurstFormat, result: Result) -> None:
    """Sets the choices of bursts that were detected with all taps, by those worth their penalty.

    The taps before the first of those and after the last become zero.
    """
    powers = np.abs(result.taps.T).astype(float) ** 2
    if powers.ndim == 3:
        powers = powers.mean(axis=1)
    penalty = thresholds.SIGNIFICANT_TAP / (fmt.num_rows * fmt.point_energy) * result.noise_var
    worth = ~(powers < np.minimum(penalty, powers.max(axis=0)))
    begun, unfinished = np.logical_or.accumulate(worth), np.logical_or.accumulate(worth[::-1])[::-1]
    kept = begun & unfinished
    result.taps *= kept.T if result.taps.ndim == 2 else kept.T[:, None]
    result.choices = choices = (
        np.zeros(len(result.taps), CHOICES) if result.choices is None else result.choices
    )
    choices["num_taps"], choices["first_tap"] = kept.sum(axis=0), fmt.num_taps - begun.sum(axis=0)
