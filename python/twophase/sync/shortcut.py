# SPDX-License-Identifier: GPL-3.0-or-later
"""Alignment of strong bursts, which need no search by detection and no remedy for any impairment.

Their known symbols alone give timing and offset, and plain MLSE the decisions that refine those. A
burst that does not come out clean takes the long way, as if nothing had been tried.
"""

import numpy as np

from ..checks import Array
from ..detection.kernel import Kernel
from ..detection.search import vertex
from .alignment import Alignment
from .fit import power
from .scan import Scan
from .tones import phasors
from .tracks import Sampler, shift

# BPSK errs once in 10^8 at this SNR, and once in 10^5 on the worst channel of three taps.
_CLEAN_SNR = 10**1.25
_PHASES = 4  # timings per symbol; a parabola gives those between
_ON_THE_GRID = 0.4  # the least share of a clean SNR that the scan's offset and those timings leave


class Shortcut:
    """For the stretches of an alignment."""

    def __init__(self, alignment: Alignment, scan: Scan, threads: int) -> None:
        self._alignment, self._scan = alignment, scan
        fmt = alignment.stretches[-1].fmt
        self._clean_snr, self._count = _CLEAN_SNR * fmt.snr_gap, fmt.num_samples
        self._kernels = [
            Kernel(s.fmt, "reduced_state" if s.fmt.is_large else "mlse", threads=threads)
            for s in alignment.stretches
        ]
        rows = scan.coherent_rows
        # The offset's error adds j 2 pi cfo n times each sample, to first order.
        self._ramp = (2j * np.pi * (rows - rows.mean())).astype(np.complex64)

    def acquire(self, sampler: Sampler, tracks: Array) -> tuple[Array, Array]:
        """The tracks whose known symbols are strong enough, corrected by those; and their SNR."""
        rows, slack, complement = (
            self._scan.coherent_rows,
            self._alignment.slack,
            self._scan.complement,
        )
        ticks = np.arange(2 * slack * _PHASES + 1)
        fine = sampler(
            tracks, rows[0] - slack + np.arange((len(rows) + 2 * slack) * _PHASES) / _PHASES
        )
        tracks["level"] = level = np.abs(fine).mean(axis=1)
        known = (fine / level[:, None]).take(
            ticks[:, None] + _PHASES * np.arange(len(rows)), axis=1
        )
        left = self._left(known)[1]
        each, best = np.arange(len(tracks)), left[:, 1:-1].argmin(axis=1) + 1
        timing = best + vertex(*(left[each, best + side] for side in (-1, 0, 1)))
        tracks["start"] += np.nan_to_num(timing / _PHASES - slack) * sampler.matched.sps
        known = known[each, best]
        for _ in range(2):
            cfo, left = self._left(known[:, None])
            known *= phasors(-cfo * rows)
            tracks["cfo"] += np.nan_to_num(cfo[:, 0])
        snr = complement.shape[1] / len(rows) / left[:, 0] - 1
        strong = snr > _ON_THE_GRID * self._clean_snr
        return tracks[strong], snr[strong]

    def may_be_clean(self, snr: Array) -> Array:
        """Whether a burst is worth a try, given an SNR from its beginning."""
        return np.asarray(snr > self._clean_snr)

    def _left(self, known: Array) -> tuple[Array, Array]:
        """For known samples by burst and timing: the best offset, and the share that it leaves."""
        rest, slope = (x @ self._scan.complement for x in (known, known * self._ramp))
        pull = (rest.view(np.float32)[..., None, :] @ slope.view(np.float32)[..., None])[
            ..., 0, 0
        ] / rest.shape[-1]
        stiffness, most = power(slope), self._scan.cfo_error
        cfo = (pull / stiffness).clip(-most, most)
        left = power(rest) - cfo * (2 * pull - cfo * stiffness)
        return cfo, np.maximum(left * rest.shape[-1] / known.shape[-1] / power(known), 1e-6)

    def follow(self, sampler: Sampler, tracks: Array) -> tuple[Array, Array]:
        """The tracks of the bursts that are clean from end to end, and their samples."""
        for stretch, kernel in zip(self._alignment.stretches, self._kernels, strict=True):
            if not len(tracks):
                break
            samples = sampler(tracks, stretch.times)
            decided = kernel(samples)
            bursts, samples = stretch.fmt.bursts(decided.symbols), samples[:, stretch.fmt.rows]
            errors, _, fit = stretch.estimate(sampler, tracks, bursts, samples, decided.noise_var)
            shift(tracks, errors, stretch.rows, sampler.matched.sps)
            tracks = tracks[decided.valid & (power(fit.signal) > self._clean_snr * fit.noise_var)]
        return tracks, sampler(tracks, np.arange(self._count)) * tracks["level"].astype(np.float32)[
            :, None
        ]
