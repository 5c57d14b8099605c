# SPDX-License-Identifier: GPL-3.0-or-later
"""The least-squares fit of a still channel to symbols that are known or decided."""

from typing import NamedTuple

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array


class Fit(NamedTuple):
    """A row per burst."""

    taps: Array
    signal: Array  #: what they make of the symbols
    error: Array  #: the samples less that
    noise_var: Array

    @property
    def samples(self) -> Array:
        """What was fitted."""
        return np.asarray(self.signal + self.error)


def power(rows: Array) -> Array:
    """The mean power of each row."""
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    return np.asarray((parts[..., None, :] @ parts[..., None])[..., 0, 0], float) / rows.shape[-1]


def reaching(fmt: BurstFormat, bursts: Array) -> Array:
    """The symbols that reach the format's usable samples, silence included."""
    if not fmt.guard:
        return bursts
    silence = np.zeros((len(bursts), fmt.num_taps - 1), bursts.dtype)
    return np.concatenate([silence, bursts, silence], axis=1)


def fit_taps(symbols: Array, samples: Array) -> Fit:
    """Each row of `symbols` has all that reach its row of `samples`, and so num_taps - 1 more."""
    return Fit(*_native.fit_channels(symbols, samples))


def noise_by_blocks(symbols: Array, samples: Array, length: int) -> Array:
    """The noise power that `fit_taps` leaves when each whole block of `length` has its own taps."""
    blocks, width = samples.shape[1] // length, length + symbols.shape[1] - samples.shape[1]
    own = np.lib.stride_tricks.sliding_window_view(symbols, width, axis=1)[:, ::length][:, :blocks]
    fit = fit_taps(own.reshape(-1, width), samples[:, : blocks * length].reshape(-1, length))
    return np.asarray(fit.noise_var.reshape(-1, blocks).mean(axis=1))
