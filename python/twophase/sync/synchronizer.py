# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding bursts in a stream of raw samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _native, checks
from ..burst_format import BurstFormat, check_format
from ..checks import Array
from ..detection import MAX_CFO
from . import pulse
from .alignment import Aligner
from .training_scan import TrainingScan

_CHUNK_SAMPLES = 1 << 17
# A burst is settled this many symbols after its last sample.
_LOOK_AHEAD = 3
# Larger values would overflow the sums of squares.
_LARGEST = 1e15
_CANDIDATE = np.dtype([("at", np.int64), ("score", np.float32), ("hypothesis", np.int32)])


@dataclass(frozen=True)
class SyncedBursts:
    """Bursts in the order of their arrival, one row each.

    Attributes:
        samples: shape (bursts, fmt.num_samples), without DC and carrier offset.
        position: the input sample on which the first symbol is centred, by the first strong path.
        cfo: the carrier offset that was removed, in cycles per symbol.
        score: the share of the energy that the known symbols explained, from 0 to 1.
    """

    samples: Array
    position: Array
    cfo: Array
    score: Array

    def __len__(self) -> int:
        return len(self.position)


class Synchronizer:
    """Turns raw samples, in pieces of any size, into bursts that are ready for a Detector.

    Args:
        fmt: the burst format.
        sps: samples per symbol; any real number from 1.8.
        rolloff: of the root-raised-cosine pulse.
        max_cfo: the largest carrier offset either way, in cycles per symbol.
        false_alarm_rate: false bursts per input sample of white noise, at most.

    Attributes:
        cut_off: the bursts that were found but did not end before the input did.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = 0.35,
        max_cfo: float = 0.05,
        false_alarm_rate: float = 1e-7,
    ) -> None:
        self.fmt = check_format(fmt)
        self.sps = pulse.check_sps(sps)
        self._step = self.sps / 2  # input samples between positions of the scan
        self._bank = pulse.matched_bank(self.sps, rolloff)
        self._half = self._bank.shape[1] // 2 + 1
        chance = checks.positive("false_alarm_rate", false_alarm_rate, 1e-2) * self._step
        max_cfo = checks.number("max_cfo", max_cfo, 0, MAX_CFO)
        self._scan = TrainingScan(fmt, max_cfo, min(chance, 0.1))
        self._align = Aligner(fmt, self.sps, self._bank, self._scan)
        # A candidate's rivals are those scored by the time its burst has arrived.
        self._length = 2 * (fmt.num_samples - 1 + _LOOK_AHEAD)
        scored = self._length - 2 * self._scan.reach - math.ceil(self._half / self._step) - 2
        self._overlap = 2 * max(fmt.num_symbols - fmt.num_taps - 1, fmt.num_taps)
        self._rivals = min(max(scored, 2 * fmt.num_taps + 2), self._overlap)
        self.cut_off = 0
        self._restart()

    def _restart(self) -> None:
        self._raw = self._filtered = np.empty(0, np.complex64)
        self._base = 0  # the index of _raw[0] in the stream
        self._scanned = -2 * self.fmt.num_taps  # the next position, and that of _filtered[0]
        self._candidates = np.empty(0, _CANDIDATE)
        self._last = (-math.inf, 0.0)  # the latest burst's position and score

    @property
    def threshold(self) -> float:
        """The score that a burst needs."""
        return self._scan.threshold

    @property
    def settled(self) -> float:
        """The input sample before which no further burst will start."""
        at = self._candidates["at"][0] if len(self._candidates) else self._scanned
        return float(at * self._step - self._align.slack * self.sps)

    def push(self, samples: ArrayLike) -> SyncedBursts:
        """Takes more samples and returns the bursts they complete. NaN and infinity count as 0."""
        samples = checks.complex_vector("samples", samples)
        parts = []
        for first in range(0, len(samples), _CHUNK_SAMPLES):
            self._raw = np.concatenate([self._raw, samples[first : first + _CHUNK_SAMPLES]])
            values = self._raw[-min(len(samples) - first, _CHUNK_SAMPLES) :].view(np.float32)
            if not -_LARGEST < values.min() <= values.max() < _LARGEST:
                values[~(np.abs(values) < _LARGEST)] = 0
            received = self._base + len(self._raw)
            self._scan_to(received - self._half)
            parts += self._cut(self._choose(received / self._step - self._length))
            spent = min(max(int(self.settled) - self._half - 1 - self._base, 0), len(self._raw))
            self._raw, self._base = self._raw[spent:], self._base + spent
        return self._join(parts)

    def flush(self) -> SyncedBursts:
        """Ends the input and returns the last bursts. What is pushed next is a new stream."""
        received = self._base + len(self._raw)
        self._scan_to(received + self.fmt.num_taps * self.sps)
        self._scanned += self._rivals  # no more rivals can come
        chosen = self._choose(math.inf)
        whole = (chosen["at"] + 2 * (self.fmt.num_symbols - 2)) * self._step < received
        self.cut_off += int(np.sum(~whole))
        parts = self._cut(chosen[whole])
        self._restart()
        return self._join(parts)

    def _scan_to(self, time: float) -> None:
        """Filters up to an input sample, and notes the positions that pass the threshold."""
        first = self._scanned + len(self._filtered)
        count = math.ceil(time / self._step) - first
        if count <= 0:
            return
        start, zero = np.array([first * self._step - self._base]), np.zeros(1)
        fresh = _native.filter_runs(
            self._bank, self._raw, self._step, count, start, zero, zero, np.array([len(self._raw)])
        )
        filtered = np.concatenate([self._filtered, fresh[0]])
        scores, hypotheses = self._scan(filtered)
        hits = np.flatnonzero(scores > self.threshold)
        found = np.empty(len(hits), _CANDIDATE)
        found["at"], found["score"] = hits + self._scanned, scores[hits]
        found["hypothesis"] = hypotheses[hits]
        self._candidates = np.concatenate([self._candidates, found])
        self._filtered, self._scanned = filtered[len(scores) :], self._scanned + len(scores)

    def _choose(self, latest: float) -> Array:
        """Takes the candidates up to position `latest` that beat their rivals."""
        at, scores = self._candidates["at"].tolist(), self._candidates["score"].tolist()
        ends = np.searchsorted(at, self._candidates["at"] + self._rivals, "right").tolist()
        latest = min(latest, self._scanned - 1 - self._rivals)
        chosen, n = [], 0
        while n < len(at):
            if at[n] < self._last[0] + self._overlap and scores[n] <= self._last[1]:
                n += 1
            elif at[n] > latest:
                break
            elif (best := max(range(n, ends[n]), key=scores.__getitem__)) != n:
                n = best
            else:
                chosen.append(n)
                self._last, n = (at[n], scores[n]), ends[n]
        taken, self._candidates = self._candidates[chosen], self._candidates[n:]
        return np.asarray(taken)

    def _cut(self, chosen: Array) -> list[tuple[Array, ...]]:
        if not len(chosen):
            return []
        starts = chosen["at"] * self._step - self._base
        ends = np.floor((chosen["at"] + self._length) * self._step).astype(np.int64) - self._base
        samples, position, cfo = self._align(self._raw, starts, chosen["hypothesis"], ends)
        return [(samples, position + self._base, cfo, chosen["score"])]

    def _join(self, parts: list[tuple[Array, ...]]) -> SyncedBursts:
        empty = (np.empty((0, self.fmt.num_samples), np.complex64), *np.empty((3, 0)))
        return SyncedBursts(*map(np.concatenate, zip(empty, *parts, strict=True)))
