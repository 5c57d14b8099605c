# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detected burst shows of its channel: how clean it is, how long, and whether it moves."""

import math

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array
from .result import CHOICES, Result

# In nats. The Bayesian information criterion gives ln(samples), about 5; wrong decisions let a
# spare tap fit more noise than that. With 1 to 5 true taps of 6 and Barker-13 + 87, penalties from
# 5 to 7 err alike, and 9 loses weak paths.
PENALTY_OF_A_TAP = 7.0
_CLEAN_SNR_DB = 12.0  # BPSK errs once in 10^8


def may_have_errors(fmt: BurstFormat, result: Result) -> Array:
    """Whether each burst is weak enough that more work may change a decision."""
    return np.asarray(result.snr_db < _CLEAN_SNR_DB + 10 * math.log10(fmt.snr_gap))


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
    penalty = PENALTY_OF_A_TAP / (fmt.num_rows * fmt.point_energy) * result.noise_var
    worth = ~(powers < np.minimum(penalty, powers.max(axis=0)))
    begun, unfinished = np.logical_or.accumulate(worth), np.logical_or.accumulate(worth[::-1])[::-1]
    kept = begun & unfinished
    result.taps *= kept.T if result.taps.ndim == 2 else kept.T[:, None]
    result.choices = choices = (
        np.zeros(len(result.taps), CHOICES) if result.choices is None else result.choices
    )
    choices["num_taps"], choices["first_tap"] = kept.sum(axis=0), fmt.num_taps - begun.sum(axis=0)
