# SPDX-License-Identifier: GPL-3.0-or-later
"""The test for a format's known symbols, at two positions per symbol.

The score is the share of the samples' energy, less their mean, that the known symbols explain
through any channel at the best of a few carrier offsets. Level and DC do not enter it, and under
noise it has a Beta distribution, which gives the threshold.
"""

import math
import warnings

import numpy as np

from .. import _native, checks
from ..burst_format import BurstFormat
from ..checks import Array

# The channel may change between segments, so long preambles need no finer grid of offsets.
_SEGMENT_SPAN = 64
_MOST_ROWS = 256
# Phase drift over a segment, in cycles, between neighbouring offsets.
_DRIFT = 0.35
# Timing that is up to a quarter symbol off can keep a clean burst's score below this.
_HIGH_THRESHOLD = 0.85


def _segments(fmt: BurstFormat) -> list[tuple[Array, Array]]:
    """Groups of training rows that lie close together, each with its symbols."""
    rows, symbols = fmt.training()
    groups, first = [], 0
    while first < len(rows):
        end = int(np.searchsorted(rows, rows[first] + _SEGMENT_SPAN))
        # A few rows that stand apart from a long run would only widen its span.
        runs = np.split(np.arange(first, end), np.flatnonzero(np.diff(rows[first:end]) > 1) + 1)
        if len(runs) > 1 and len(runs[0]) <= fmt.num_taps and end < len(rows):
            end = first + len(runs[0])
        groups.append(slice(first, end))
        first = end
    sizes = np.array([group.stop - group.start for group in groups])
    if sizes.max() < fmt.num_taps + 2:
        allowed = f"a format with at least {fmt.num_taps + 2} samples of known symbols together"
        raise checks.refusal("fmt", fmt, allowed)
    useful = sizes >= min(2 * fmt.num_taps + 2, sizes.max())
    order = [n for n in np.argsort(-sizes, kind="stable") if useful[n]]
    chosen = np.array(order)[np.cumsum(sizes[order]) <= _MOST_ROWS]
    return [(rows[groups[n]], symbols[groups[n]]) for n in sorted(chosen)]


def _orthonormal(columns: Array) -> Array:
    """Bases of the spans of stacked matrices, with zero columns where rank is lacking."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors * (sizes > 1e-5 * sizes.max())[..., None, :])


def _threshold(signal: int, total: int, chance: float) -> float:
    """The share of noise in `total` dimensions that `signal` of them exceed with `chance`."""
    low, high = 0.0, 1.0
    for _ in range(40):
        share = (low + high) / 2
        tail = sum(
            math.comb(total - 1, k) * share**k * (1 - share) ** (total - 1 - k)
            for k in range(signal)
        )
        low, high = (share, high) if tail > chance else (low, share)
    return high


class TrainingScan:
    """Scores positions in a matched filter's output. `chance` is the false alarms per position.

    Attributes:
        threshold: the score from which a position counts.
        offsets: the carrier offsets tried, in cycles per symbol.
        spacing: the distance between them.
        reach: the last sample of a burst that the score depends on.
    """

    def __init__(self, fmt: BurstFormat, max_cfo: float, chance: float) -> None:
        segments = _segments(fmt)
        self._rows = np.concatenate([rows for rows, _ in segments])
        self.reach = int(self._rows[-1])
        signal, total = fmt.num_taps * len(segments), len(self._rows) - len(segments)
        span = max(int(rows[-1] - rows[0]) + 1 for rows, _ in segments)
        # A high threshold leaves less room for the loss between two offsets.
        room = min(max((1 - _threshold(signal, total, chance)) / 0.4, 0.1), 1)
        count = max(math.ceil(2 * max_cfo * span / (_DRIFT * math.sqrt(room))), 1)
        self.spacing = 2 * max_cfo / count
        self.offsets = self.spacing * (np.arange(count) - (count - 1) / 2)
        self.threshold = _threshold(signal, total, chance / count)
        if self.threshold > _HIGH_THRESHOLD:
            warnings.warn(
                f"the preamble is too short for this false_alarm_rate: {len(self._rows)} known "
                f"samples must explain {self.threshold:.0%} of the energy, so even strong bursts "
                "may be missed. Use more known symbols, fewer taps or a higher false_alarm_rate",
                stacklevel=3,
            )

        patterns, weights = [], []
        for rows, symbols in segments:
            columns = np.exp(2j * np.pi * self.offsets[:, None] * rows)[..., None] * symbols
            basis = _orthonormal(columns - columns.mean(axis=1, keepdims=True))
            patterns.append((2 * rows, basis.transpose(0, 2, 1)))
            plain = _orthonormal(columns)
            weights.append(1 - np.einsum("hrv,hv->hr", plain, plain.sum(axis=1).conj()))
        self._scanner = _native.Scanner(patterns)
        # The part of a constant that no channel can mimic. A preamble that is all DC gives none.
        apart = np.concatenate(weights, axis=1)
        energy = (np.abs(apart) ** 2).sum(axis=1, keepdims=True)
        self._dc_weights = np.where(energy > 1, apart.conj() / np.maximum(energy, 1), 0)

    def __call__(self, filtered: Array) -> tuple[Array, Array]:
        """Each position's score and index into `offsets`; 2 * reach fewer than the samples."""
        return self._scanner(filtered)

    def dc(self, bursts: Array, hypotheses: Array) -> Array:
        """The least-squares DC of bursts at one sample per symbol, from their known samples."""
        return np.asarray((bursts[:, self._rows] * self._dc_weights[hypotheses]).sum(axis=1))
