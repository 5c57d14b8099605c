# SPDX-License-Identifier: GPL-3.0-or-later
"""The input of one or more antennas, and their combination for a candidate."""

import math

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from .conditioning import Conditioner
from .interference import remove_dc
from .matched_filter import MatchedFilter
from .scan import Scan
from .tracks import Sampler, new_tracks

_LOADING = 1e-4  # as in the scan, so that an antenna may be dead or a copy of another
# Twice the weights fit noise, and an echo of our own signal, a little better too.
_ROWS_PER_WEIGHT, _WORTH_A_LAG = 4, 3.0


class Antennas:
    """A `Conditioner` for each antenna, as one whose samples have a row per antenna."""

    def __init__(
        self, count: int, fmt: BurstFormat, matched: MatchedFilter, conjugate: bool
    ) -> None:
        self.conjugate = checks.flag("conjugate", conjugate)
        self._each = [Conditioner(fmt, matched, self.conjugate) for _ in range(count)]
        self.received = self.ready = 0

    @property
    def loudest(self) -> Array:
        """The frame with the most energy so far, at any antenna."""
        return max(self._each, key=lambda antenna: antenna.loudest_energy).loudest

    def start_at(self, sample: int) -> None:
        self.received = self.ready = sample
        for antenna in self._each:
            antenna.start_at(sample)

    def push(self, samples: Array, ended: bool) -> None:
        for antenna, row in zip(self._each, samples, strict=True):
            antenna.push(row, ended)
        self.received += samples.shape[1]
        self.ready = min(antenna.ready for antenna in self._each)

    def forget(self, before: float) -> None:
        limit = min(math.floor(before), *(antenna.dispensable for antenna in self._each))
        for antenna in self._each:
            antenna.forget(limit)

    def tone_spans(self, first: float, end: float) -> list[list[int]]:
        """The stretches among these samples in which a tone is cancelled at any antenna."""
        spans: list[list[int]] = []
        for low, high in sorted(span for a in self._each for span in a.tone_spans(first, end)):
            if spans and low <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], high)
            else:
                spans.append([low, high])
        return spans

    def tones_are_there(self, first: float, end: float) -> bool:
        return any(antenna.tones_are_there(first, end) for antenna in self._each)

    def read(self, first: float, end: float, without_tones: bool = False) -> tuple[Array, int]:
        rows, origins = zip(
            *(a.read(first, min(end, self.ready), without_tones) for a in self._each), strict=True
        )
        return rows[0][None] if len(rows) == 1 else np.array(rows), origins[0]


def _best_weights(known: Array, scan: Scan) -> tuple[Array, Array]:
    """The weights of the rows whose sum the known symbols explain best, and its SNR."""
    known, identity = known.astype(complex), np.eye(known.shape[1])
    energy = np.sum(np.abs(known) ** 2, axis=2, keepdims=True)
    scales = np.divide(
        1, np.sqrt(energy), out=np.zeros_like(energy), where=(energy > 0) & (energy < np.inf)
    )
    known = np.nan_to_num(known * scales)
    total, left = (x.conj() @ x.swapaxes(1, 2) for x in (known, known @ scan.complement))
    left = left if scan.correlated else left * identity
    whitener = np.linalg.inv(np.linalg.cholesky(left + _LOADING * identity))
    back = whitener.conj().swapaxes(1, 2)
    ratios, vectors = np.linalg.eigh(whitener @ total @ back)
    weights = back @ vectors[:, :, -1:] * scales
    weights /= np.maximum(np.abs(weights).max(axis=1, keepdims=True), 1e-300)
    return weights.astype(np.complex64), ratios[:, -1] - 1


class Combiner(Sampler):
    """Samples the weighted sum of the antennas in which each candidate's known symbols fit best.

    That is their first canonical correlation, which also turns a null towards an interferer.
    Alignment and confirmation work on this sum, and detection on all antennas.

    Args:
        windows: raw samples, by candidate and antenna.
        origins: as for a `Sampler` of the sum's windows, one after another.
        starts, cfo: of the candidates.
    """

    def __init__(
        self,
        matched: MatchedFilter,
        scan: Scan,
        windows: Array,
        origins: Array,
        starts: Array,
        cfo: Array,
    ) -> None:
        (count, antennas, length), rows = windows.shape, scan.coherent_rows
        self._scan, self.spent = scan, antennas - 1
        self._each = [Sampler(matched, windows[:, a].ravel(), origins) for a in range(antennas)]
        tracks = new_tracks(starts, cfo, origins + length * np.arange(1, count + 1))
        usable = np.isfinite(windows).all(axis=2, keepdims=True)
        windows, known = (
            np.where(usable, windows, 0),
            np.where(usable, self.at_each(tracks, rows), 0),
        )
        weights, snr = _best_weights(known, scan)
        combined = np.sum(windows * weights, axis=1)
        if scan.complement.shape[1] >= _ROWS_PER_WEIGHT * 2 * antennas:
            # An interferer with an echo is nulled only with the samples of a symbol before.
            lag = round(matched.sps)
            tracks["start"] -= lag
            earlier = np.where(usable, self.at_each(tracks, rows), 0)
            weights, higher = _best_weights(np.concatenate([known, earlier], axis=1), scan)
            if len(better := np.flatnonzero(higher > _WORTH_A_LAG * snr)):
                combined[better] = np.sum(windows[better] * weights[better, :antennas], axis=1)
                combined[better, lag:] += np.sum(
                    windows[better, :, :-lag] * weights[better, antennas:], axis=1
                )
        super().__init__(matched, combined.ravel(), origins)

    def at_each(self, tracks: Array, times: Array) -> Array:
        """Along these tracks, with each antenna's own DC removed, at its own level."""
        rows = []
        for sampler in self._each:
            own = tracks.copy()
            own["level"], own["dc"], own["tone_amplitudes"], own["settling"] = 1, 0, 0, False
            own["epoch"] = own["start"]
            remove_dc(sampler, own, self._scan.coherent_rows, self._scan.complement)
            rows.append(sampler(own, times) * own["level"].astype(np.float32)[:, None])
        return np.stack(rows, axis=1)

    def for_detection(self, tracks: Array, samples: Array) -> Array:
        return self.at_each(tracks, np.arange(samples.shape[1]))
