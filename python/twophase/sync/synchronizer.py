# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding bursts in a stream."""

import itertools
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..burst_format import BurstFormat, check_format
from ..checks import Array
from ..detection import MAX_CFO
from ..waveform.pulse import half_span
from .alignment import Alignment
from .matched_filter import MatchedFilter
from .scan import Scan

_TAIL_SYMBOLS = 2  # waited for after a burst's last sample


class SyncedBursts(NamedTuple):
    """A row per burst."""

    samples: Array  #: one per symbol, less DC and carrier offset, ready for `detect`
    position: Array  #: the input sample, with its fraction, at the first symbol's centre
    cfo: Array  #: in cycles per symbol


class _Candidate(NamedTuple):
    position: int
    share: float
    bin: int


class Synchronizer:
    """Finds bursts in raw samples, given in pieces of any size.

    Args:
        fmt: the burst format.
        sps: samples per symbol, from 1.8 up; need not be whole.
        rolloff: of the root-raised-cosine pulse.
        max_cfo: the largest carrier offset, in cycles per symbol.
        false_alarm_rate: the most false bursts per input sample of noise.

    Attributes:
        received: how many samples have been pushed.
        best_score: the highest score so far, burst or not, to hold against `threshold`.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = 0.35,
        max_cfo: float = 0.05,
        false_alarm_rate: float = 1e-7,
    ) -> None:
        self.fmt, self._matched = check_format(fmt), MatchedFilter(sps, rolloff)
        self.sps = self._matched.sps
        max_cfo = checks.number("max_cfo", max_cfo, 0, MAX_CFO)
        rate = checks.positive("false_alarm_rate", false_alarm_rate, 0.01)
        self._scan = scan = Scan(fmt, self.sps, max_cfo, rate)
        self._align = Alignment(fmt, self._matched, scan)
        self.threshold, self._step = scan.threshold, self.sps / scan.density
        # Candidates within `_overlap` positions compete. To wait no longer than the burst lasts, it
        # is held only against the rivals that can be seen by its end.
        self._overlap = scan.density * max(fmt.num_symbols - 2 * fmt.num_taps, fmt.num_taps + 1)
        seen = fmt.num_samples + _TAIL_SYMBOLS - half_span(rolloff) - 3
        visible = scan.density * seen - scan.first - scan.reach
        self._look = min(max(visible, scan.density * len(scan.coherent_rows)), self._overlap)
        self._raw: Array = np.empty(0, np.complex64)
        self._scanned = -scan.density * fmt.num_taps
        self._candidates: deque[_Candidate] = deque()
        self._last = _Candidate(self._scanned, 0.0, 0)
        self.received, self.best_score = 0, 0.0

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        position = self._candidates[0].position if self._candidates else self._scanned
        return position * self._step - (self.fmt.num_taps + 1) * self.sps

    @property
    def unfinished(self) -> int:
        """1 if a burst has begun and waits for more input, else 0."""
        return int(any(not self._suppressed(candidate) for candidate in self._candidates))

    def push(self, samples: ArrayLike) -> SyncedBursts:
        """Takes more input, and returns the bursts that it completes."""
        fresh = checks.complex_vector("samples", samples)
        self._raw = np.concatenate([self._raw, fresh])
        self.received += len(fresh)
        self._find_candidates(self.received - self._matched.reach - 1)
        return self._extract(self._accept(self._scanned - self._look, _TAIL_SYMBOLS))

    def flush(self) -> SyncedBursts:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        self._find_candidates(self.received)
        return self._extract(self._accept(math.inf, -2 * self.fmt.num_taps))

    def _find_candidates(self, last_time: float) -> None:
        scan = self._scan
        first = self._scanned + scan.first
        count = math.floor(last_time / self._step) - first
        if count <= scan.reach:
            return
        start = np.array([first * self._step - (self.received - len(self._raw))])
        shares, bins = scan.shares(self._matched(self._raw, start, count, scan.density)[0])
        shares, bins = shares[-1], bins[-1]
        hits = np.flatnonzero(shares > self.threshold)
        found: tuple[Any, ...] = (
            (hits + self._scanned).tolist(),
            shares[hits].tolist(),
            bins[hits].tolist(),
        )
        self._candidates.extend(map(_Candidate, *found))
        self._scanned += len(shares)
        self.best_score = max(self.best_score, float(shares.max()))

    def _suppressed(self, candidate: _Candidate) -> bool:
        overlaps = candidate.position < self._last.position + self._overlap
        return overlaps and candidate.share <= self._last.share

    def _end(self, candidate: _Candidate, tail: int) -> int:
        return math.ceil(candidate.position * self._step + (self.fmt.num_samples + tail) * self.sps)

    def _accept(self, before: float, tail: int) -> list[_Candidate]:
        accepted, waiting = [], self._candidates
        while waiting:
            first = waiting[0]
            if not self._suppressed(first):
                if first.position >= before or self._end(first, tail) > self.received:
                    break
                best = self._strongest_until(first.position + self._look)
                if best is not first:
                    while waiting[0] is not best:
                        waiting.popleft()
                    continue
                accepted.append(first)
                self._last = first
            waiting.popleft()
        return accepted

    def _strongest_until(self, position: int) -> _Candidate:
        rivals = itertools.takewhile(lambda rival: rival.position <= position, self._candidates)
        return max(rivals, key=lambda rival: rival.share)

    def _extract(self, accepted: list[_Candidate]) -> SyncedBursts:
        raw, origin = self._raw, self.received - len(self._raw)
        needed = math.floor(self.settled) - self._matched.reach - 1
        self._raw = raw[max(needed - origin, 0) :]
        if not accepted:
            none = np.empty(0)
            return SyncedBursts(np.empty((0, self.fmt.num_samples), np.complex64), none, none)
        positions, _, bins = map(np.array, zip(*accepted, strict=True))
        ends = np.array([self._end(candidate, _TAIL_SYMBOLS) for candidate in accepted]) - origin
        samples, times, cfo = self._align(raw, positions * self._step - origin, bins, ends)
        return SyncedBursts(samples, times + origin, cfo)
