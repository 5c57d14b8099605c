# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for a burst's start and carrier offset.

A beam search in stages. The first stage tests a coarse grid of offsets on a short segment around
the known symbols. Each later one takes a longer segment, and a finer grid around the hypotheses
that were nearly as good as the best. The last takes the whole burst. Plain MLSE does this sifting,
and two-phase decides among what is left. Hypotheses are lanes of the kernel like any other bursts,
so even a lone burst fills the vectors.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .. import thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from .kernel import Kernel

_HYPOTHESES_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class _Stage:
    kernel: Kernel
    first: int  # the segment's first sample in the burst
    spacing: float
    beam: int


def _segments(fmt: BurstFormat) -> list[tuple[int, int]]:
    """Ranges of symbols that grow outwards from the longest run of known ones."""
    bounds = np.concatenate([[-1], fmt.data_positions, [fmt.num_symbols]])
    longest = int(np.argmax(np.diff(bounds)))
    start, run = int(bounds[longest]) + 1, int(np.diff(bounds)[longest]) - 1
    length = max(min(max(run + 1, 8 * fmt.num_taps), thresholds.FIRST_SEGMENT), 3 * fmt.num_taps)
    segments = []
    while length * 1.5 <= fmt.num_symbols:
        first = min(max(start - max(length - run, 0) // 2, 0), fmt.num_symbols - length)
        segments.append((first, first + length))
        length *= thresholds.SEARCH_GROWTH
    return segments


class OffsetSearch:
    """Finds where bursts of one format start, and their carrier offsets."""

    def __init__(self, fmt: BurstFormat, algorithm: str = "two_phase", threads: int = 1) -> None:
        self._fmt = fmt
        self._threads = threads
        # On a moving channel MLSE would sift out too many right hypotheses.
        self._sifter = "two_phase" if algorithm == "tracking" else "mlse"
        self._decider = "mlse" if algorithm in ("mlse", "mlse_lms") else "two_phase"
        if algorithm == "auto" and fmt.is_large:
            self._sifter = self._decider = "reduced_state"

    @functools.cached_property
    def _stages(self) -> list[_Stage]:
        fmt = self._fmt
        gaps = np.abs(fmt.points[:, None] - fmt.points)
        drift = thresholds.OFFSET_GRID * float(
            gaps[gaps > 0].min() / (2 * np.abs(fmt.points).max())
        )
        stages = []
        for first, end in _segments(fmt):
            if part := fmt.stretch(first, end):
                spacing = (thresholds.OFFSET_GRID if part.payload_len < 2 else drift) / (
                    end - first
                )
                stages.append(
                    self._stage(part, self._sifter, first, spacing, thresholds.SEARCH_BEAM)
                )
        if self._sifter != self._decider:
            stages.append(
                self._stage(fmt, self._sifter, 0, drift / fmt.num_symbols, thresholds.FINALISTS)
            )
        return [*stages, self._stage(fmt, self._decider, 0, drift / fmt.num_symbols, 1)]

    def _stage(
        self, fmt: BurstFormat, algorithm: str, first: int, spacing: float, beam: int
    ) -> _Stage:
        if math.isinf(fmt.native.num_branches):  # without the guard its paths are larger
            algorithm = "reduced_state"
        return _Stage(Kernel(fmt, algorithm, threads=self._threads), first, spacing, beam)

    def __call__(
        self, stream: Array, candidates: Array, max_cfo: float
    ) -> tuple[Array, Array, Array]:
        """The best start among each row of `candidates`, with its offset and its score.

        That is minus the log-likelihood ratio of the whole burst against noise.
        """
        starts, cfo, scores = np.empty(len(candidates), np.int64), *np.empty((2, len(candidates)))
        width = candidates.shape[1] * (1 + 2 * max_cfo / self._stages[0].spacing)
        count = max(int(_HYPOTHESES_AT_ONCE / max(width, thresholds.SEARCH_BEAM)), 1)
        for first in range(0, len(candidates), count):
            part = slice(first, first + count)
            starts[part], cfo[part], scores[part] = self._beam(stream, candidates[part], max_cfo)
        return starts, cfo, scores

    def at_best_antenna(
        self, stream: Array, candidates: Array, max_cfo: float
    ) -> tuple[Array, Array]:
        """The same for a stream that may have a row per antenna, by the one that fits best."""
        found = [self(row, candidates, max_cfo) for row in np.atleast_2d(stream)]
        starts, cfo, scores = map(np.array, zip(*found, strict=True))
        best = scores.argmin(axis=0), np.arange(len(candidates))
        return starts[best], cfo[best]

    def _score(self, stage: _Stage, stream: Array, starts: Array, cfo: Array) -> Array:
        # The share left unexplained compares fairly between segments that hold different samples.
        share = stage.kernel.unexplained(stream, starts + stage.first, cfo)
        return np.asarray(stage.kernel.fmt.num_rows * np.log(np.maximum(share, 1e-12)))

    def _beam(self, stream: Array, candidates: Array, max_cfo: float) -> tuple[Array, Array, Array]:
        burst = np.repeat(np.arange(len(candidates)), candidates.shape[1])
        starts: Array = candidates.ravel()
        cfo: Array = np.zeros(len(burst))
        cell, best = 2 * max_cfo, np.zeros((3, len(candidates)))
        for stage in self._stages:
            parts = max(math.ceil(cell / stage.spacing), 1)
            cell /= parts
            cfo = (cfo[:, None] + cell * (np.arange(parts) - (parts - 1) / 2)).ravel()
            burst, starts = np.repeat(burst, parts), np.repeat(starts, parts)
            scores = self._score(stage, stream, starts, cfo)
            rows = stage.kernel.fmt.num_rows
            margin = thresholds.SEARCH_MARGIN + thresholds.SEARCH_MARGIN_PER_ROW * rows
            kept = leaders(burst, scores, margin, stage.beam)
            if stage.kernel.fmt is self._fmt:
                first = leaders(burst, scores, 0, 1)
                best[:, burst[first]] = starts[first], cfo[first], scores[first]
            burst, starts, cfo, scores = burst[kept], starts[kept], cfo[kept], scores[kept]
        if max_cfo and len(burst):
            sides = cfo[:, None] + cell / 2 * np.array([-1, 1])
            below, above = (
                self._score(stage, stream, np.repeat(starts, 2), sides.ravel()).reshape(-1, 2).T
            )
            shares = np.exp(np.array([below, scores, above]) / self._fmt.num_rows)
            best[1, burst] = cfo + cell / 2 * vertex(*shares)
        return best[0].astype(np.int64), best[1], best[2]


def leaders(burst: Array, scores: Array, margin: float, most: int) -> Array:
    """Indices of each burst's `most` best scores within `margin` of its best. `burst` is sorted."""
    is_first = np.diff(burst, prepend=-1) > 0
    best, burst = np.minimum.reduceat(scores, np.flatnonzero(is_first)), np.cumsum(is_first) - 1
    close = np.flatnonzero(scores <= best[burst] + (margin if most > 1 else 0))
    own = burst[close]
    if not (own[most:] == own[:-most]).any():
        return close
    # One key sorts by burst and then by score, several times as fast as two.
    ranked = close[np.argsort(own * (margin + 1) + scores[close] - best[own], kind="stable")]
    return np.concatenate([ranked[:most], ranked[most:][own[most:] != own[:-most]]])


def vertex(below: Array, middle: Array, above: Array) -> Array:
    """Where the parabola through values at -1, 0 and 1 is lowest, kept within that range."""
    curvature = below - 2 * middle + above
    bowl = curvature > 0
    return np.where(bowl, (below - above) / np.where(bowl, 2 * curvature, 1), 0).clip(-1, 1)
