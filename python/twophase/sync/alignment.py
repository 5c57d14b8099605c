# SPDX-License-Identifier: GPL-3.0-or-later
"""From a coarse detection to a burst's exact timing, carrier offset and DC level."""

import numpy as np

from ..burst_format import BurstFormat, convolution_matrix
from ..checks import Array
from ..detection import Detector
from ..detection.result import Result
from ..detection.search import OffsetSearch, vertex
from .matched_filter import MatchedFilter
from .scan import Scan

_PHASES = 8  # per symbol; the search takes every other one, and a parabola the ones between
_FAINTEST_PATH = 0.01  # of the strongest one's power


class Alignment:
    """Judges timing and offset hypotheses by the residual of the whole burst."""

    def __init__(self, fmt: BurstFormat, matched: MatchedFilter, scan: Scan) -> None:
        self._fmt, self._matched, self._scan = fmt, matched, scan
        self._search, self._detector = OffsetSearch(fmt), Detector(fmt)
        # Weak outer paths leave the scan unsure of which path is the first.
        self._slack = max(fmt.num_taps - 1, 1)

    def __call__(
        self, raw: Array, times: Array, bins: Array, ends: Array
    ) -> tuple[Array, Array, Array]:
        """The samples, start time and offset of bursts found near `times` in offset `bins`."""
        scan, matched, sps = self._scan, self._matched, self._matched.sps
        rows, coarse = scan.coherent_rows, scan.offsets[bins]
        known = matched(raw, times + rows[0] * sps, len(rows))
        dc = np.einsum("br,br->b", known, scan.dc_weights[bins])

        # All phases of each burst, one after another, so that a hypothesis is just an index.
        width, early = self._fmt.num_samples + 2 * self._slack + 2, times - (self._slack + 1) * sps
        fine = matched(raw, early, width * _PHASES, _PHASES, coarse, dc, ends)
        stream = fine.reshape(-1, width, _PHASES).swapaxes(1, 2).ravel()
        base = width * _PHASES * np.arange(len(times))[:, None]

        def index(ticks: Array) -> Array:
            return np.asarray(base + ticks % _PHASES * width + ticks // _PHASES)

        ticks = _PHASES + np.arange(0, 2 * self._slack * _PHASES + 1, 2)
        starts, rest = self._search(stream, index(ticks), scan.spacing)
        phase, symbol = np.divmod(starts - base[:, 0], width)
        best = symbol * _PHASES + phase
        around = index(best[:, None] + np.arange(-1, 2))
        scores = self._search.score(stream, around, np.repeat(rest, 3))
        times = early + (best + vertex(*np.exp(scores.T / width))) * sps / _PHASES
        cfo = coarse + rest
        samples = matched(raw, times, self._fmt.num_samples, 1, cfo, dc, ends)
        result = self._detector(samples)
        # With taps to spare, the window may open before the first path; the time is that path's.
        power = np.abs(result.taps.astype(complex)) ** 2
        first_path = np.argmax(power >= _FAINTEST_PATH * power.max(axis=1, keepdims=True), axis=1)
        return self._without_dc(samples, cfo, result), times + first_path * sps, cfo

    def _without_dc(self, samples: Array, cfo: Array, result: Result) -> Array:
        """Removes the DC that shows in the decisions' residual, far longer than the preamble."""
        fmt = self._fmt
        matrix = convolution_matrix(fmt.bursts(result.symbols), fmt.num_taps)
        angle = (-2 * np.pi * cfo[:, None] * np.arange(fmt.num_samples)).astype(np.float32)
        tone = np.cos(angle) + 1j * np.sin(angle)
        with np.errstate(invalid="ignore", over="ignore"):  # the detector flags such bursts
            residual = samples - np.einsum("bnp,bp->bn", matrix, result.taps)
            level = (residual * tone.conj())[:, fmt.rows].mean(axis=1, keepdims=True)
            return np.asarray(samples - level * tone, np.complex64)
