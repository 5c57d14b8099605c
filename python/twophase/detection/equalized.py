# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detector's decisions stood on, as points for a constellation plot."""

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array

_BLOCK_PER_TAP = 12  # samples over which moving taps are taken to hold


def equalized(fmt: BurstFormat, samples: Array, symbols: Array, cfo: float, moving: bool) -> Array:
    """One burst's data symbols, with their neighbours' echoes cancelled and their own gathered.

    That is each decision plus h^H e / |h|^2, for the taps h and the errors e that it reaches.
    `samples` may have a row per antenna.
    """
    burst, taps = fmt.bursts(symbols), fmt.num_taps
    rows = np.nan_to_num(np.atleast_2d(samples)) * np.exp(
        -2j * np.pi * cfo * np.arange(fmt.num_samples)
    )
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    padded, places = np.pad(burst, taps - 1), np.arange(fmt.num_samples)[fmt.rows]
    gradient, weight = np.zeros(len(padded), complex), np.zeros(len(padded))
    for block in np.array_split(
        places, max(len(places) // (_BLOCK_PER_TAP * taps), 1) if moving else 1
    ):
        reaching = np.tile(padded[block[0] : block[-1] + taps], (len(rows), 1))
        fitted, _, error, noise_var = _native.fit_channels(reaching, rows[:, block])
        for delay, tap in enumerate(fitted.T):
            gradient[block + taps - 1 - delay] += (tap.conj() / noise_var) @ error
            weight[block + taps - 1 - delay] += np.sum(np.abs(tap) ** 2 / noise_var)
    data = fmt.data_positions
    turn = fmt.around(np.ones(len(data)))[data]
    points = burst[data] + gradient[data + taps - 1] / np.maximum(weight[data + taps - 1], 1e-30)
    return np.asarray(points / turn, np.complex64)
