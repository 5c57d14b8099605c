# SPDX-License-Identifier: GPL-3.0-or-later
"""Fine timing, carrier offset and DC of bursts that the scan found, judged by the whole burst."""

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Detector
from ..search import OffsetSearch, vertex
from .training_scan import TrainingScan

_PHASES = 4
# A tap with this share of the strongest one's power counts as a path.
_PATH_POWER = 0.1


class Aligner:
    """Cuts bursts out of raw samples.

    Attributes:
        slack: how many symbols a burst's start may move either way.
    """

    def __init__(self, fmt: BurstFormat, sps: float, bank: Array, scan: TrainingScan) -> None:
        self._fmt, self._sps, self._bank, self._scan = fmt, sps, bank, scan
        self._search, self._detector = OffsetSearch(fmt), Detector(fmt)
        # The scan may put a lone strong path on the wrong tap, and so leave a weak one out.
        steps = _PHASES * min(fmt.num_taps - 1, 2) + 1
        self.slack = (steps + 1) // _PHASES + 1
        self._steps = np.arange(-steps, steps + 1) + _PHASES * self.slack

    def __call__(
        self, raw: Array, starts: Array, hypotheses: Array, ends: Array
    ) -> tuple[Array, Array, Array]:
        """The samples, first path's position and offset of bursts near `starts`.

        Each burst is taken from the input before its entry of `ends` alone.
        """
        fmt, sps, count = self._fmt, self._sps, len(starts)

        def filtered(at: Array, length: int, cfo: Array, dc: Array, phases: int = 1) -> Array:
            return _native.filter_runs(
                self._bank, raw, sps / phases, length * phases, at, cfo / sps, dc, ends
            )

        zero, cfo = np.zeros(count), self._scan.offsets[hypotheses]
        dc = self._scan.dc(filtered(starts, self._scan.reach + 1, zero, zero), hypotheses)

        length, starts = fmt.num_samples + 2 * self.slack, starts - self.slack * sps
        fine = filtered(starts, length, cfo, dc, _PHASES).reshape(count, length, _PHASES)
        stream = fine.transpose(0, 2, 1).ravel()
        origins = np.arange(count)[:, None] * _PHASES * length

        def index(steps: Array) -> Array:
            return np.asarray(origins + steps % _PHASES * length + steps // _PHASES)

        candidates = index(self._steps)
        best, rest = self._search(stream, candidates, self._scan.spacing)
        step = self._steps[np.argmax(candidates == best[:, None], axis=1)]
        around = index(step[:, None] + np.arange(-1, 2))
        scores = self._search.score(stream, around, np.repeat(rest, 3))
        shares = np.exp(scores / self._search.rows)
        starts, cfo = starts + (step + vertex(*shares.T)) * sps / _PHASES, cfo + rest

        samples = filtered(starts, fmt.num_samples, cfo, dc)
        delays = self._remove_dc(samples, cfo)
        return samples, starts + delays * sps, cfo

    def _remove_dc(self, samples: Array, cfo: Array) -> Array:
        """Removes, in place, the DC that the decisions reveal. Returns the first paths' delays."""
        fmt = self._fmt
        result = self._detector(samples)
        sent = fmt.bursts(result.symbols)
        columns = np.zeros((len(samples), fmt.num_taps + 1, fmt.num_samples), np.complex64)
        for tap in range(fmt.num_taps):
            columns[:, tap, tap : tap + fmt.num_symbols] = sent
        # Removing the carrier offset has turned DC into a tone.
        angles = (-2 * np.pi * cfo[:, None] * np.arange(fmt.num_samples)).astype(np.float32)
        tone = columns[:, -1]
        tone.real, tone.imag = np.cos(angles), np.sin(angles)
        used = columns[..., fmt.rows]
        conjugate = used.conj()
        gram = conjugate @ used.transpose(0, 2, 1) + 1e-3 * np.eye(fmt.num_taps + 1)
        fit = np.linalg.solve(gram, conjugate @ samples[:, fmt.rows, None])[..., 0]
        samples -= fit[:, -1:].astype(np.complex64) * tone
        power = np.abs(fit[:, :-1]) ** 2
        return np.asarray(np.argmax(power >= _PATH_POWER * power.max(axis=1)[:, None], axis=1))
