# SPDX-License-Identifier: GPL-3.0-or-later
"""Removing a radio's DC before a discriminator, which would mix it with the signal."""

import math

import numpy as np

from .. import thresholds
from ..checks import Array

_LEAST_BLOCKS = 3  # that can show a scatter
_LEAST_DOUBT = 1e-3  # of the present scatter, or digital silence would fix the estimate for good


def _median(rows: Array) -> Array:
    """Of the values that are no NaN."""
    middles = np.count_nonzero(~np.isnan(rows), axis=1) // 2
    return np.asarray(np.sort(rows, axis=1)[np.arange(len(rows)), middles])


class DcRemover:
    """Subtracts the median of the latest blocks' means, as it was when they agreed best.

    A signal's own mean scatters, so that is mostly between bursts.
    """

    def __init__(self, block: int) -> None:
        self._block, self._filled, self._sum = block, 0, 0j
        self._means: Array = np.full(thresholds.DC_BLOCKS - 1, complex(np.nan, np.nan))
        self._dc, self._doubt = 0j, math.inf

    def __call__(self, samples: Array) -> Array:
        ends = np.arange(self._block - self._filled, len(samples) + 1, self._block)
        sums = np.add.reduceat(np.append(samples, 0), np.append(0, ends), dtype=complex)
        sums[0] += self._sum
        self._sum, self._filled = sums[-1], (self._filled + len(samples)) % self._block
        values = [self._dc, *self._learn(sums[:-1] / self._block)]
        counts = np.diff(ends, prepend=0, append=len(samples))
        return np.asarray(samples - np.array(values, np.complex64).repeat(counts))

    def _learn(self, means: Array) -> list[complex]:
        """The estimate after each of these blocks."""
        if not len(means):
            return []
        means = np.append(self._means, means)
        self._means = means[1 - thresholds.DC_BLOCKS :]
        recent = np.lib.stride_tricks.sliding_window_view(means, thresholds.DC_BLOCKS)
        medians = _median(recent.real) + 1j * _median(recent.imag)
        scatters = _median(np.abs(recent - medians[:, None]))
        scatters[np.isfinite(recent).sum(axis=1) < _LEAST_BLOCKS] = np.nan
        values = []
        for median, scatter in zip(medians.tolist(), scatters.tolist(), strict=True):
            self._doubt = max(self._doubt * thresholds.DC_FORGETTING, _LEAST_DOUBT * scatter)
            if scatter <= self._doubt:
                self._doubt = scatter
                self._dc = median if abs(median) > thresholds.DC_HEIGHT * scatter else 0j
            values.append(self._dc)
        return values
