# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding bursts in a stream, for a detector of the caller's own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Detector
from .candidates import Verdict
from .finder import BurstFinder
from .judge import Found


class SyncedBursts(NamedTuple):
    """A row per burst."""

    samples: Array  #: one per symbol, less DC, carrier offset and drift, ready for `detect`
    position: Array  #: the input sample, with its fraction, at the first symbol's centre
    cfo: Array  #: in cycles per symbol


class Synchronizer:
    """Gives the samples of the bursts that a `twophase.Receiver` with these arguments finds."""

    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = 0.35,
        max_cfo: float = 0.05,
        false_alarm_rate: float = 1e-7,
        *,
        carrier: float = 0.0,
        conjugate: bool = False,
        period: float | None = None,
    ) -> None:
        detector = Detector(fmt, "auto")
        self._finder = BurstFinder(
            detector, sps, rolloff, max_cfo, false_alarm_rate, carrier, period, conjugate
        )
        self.fmt, self.sps = fmt, self._finder.sps
        #: The score from which the known symbols alone make a burst.
        self.threshold = self._finder.scan.sure_share

    @property
    def received(self) -> int:
        """How many samples have been pushed."""
        return self._finder.source.received

    @property
    def best_score(self) -> float:
        """The highest score so far, burst or not, to hold against `threshold`."""
        return self._finder.nominator.best_share

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        return self._finder.settled

    @property
    def unfinished(self) -> int:
        """1 if a burst has begun and the input has not reached its end, else 0."""
        candidates = self._finder.candidates
        return int(bool(candidates.unfinished() or candidates.counts[Verdict.CUT_OFF]))

    def push(self, samples: ArrayLike) -> SyncedBursts:
        """Takes more input, and returns the bursts that it completes."""
        return self._join(self._finder.push(samples))

    def flush(self) -> SyncedBursts:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        return self._join(self._finder.flush())

    def _join(self, batches: list[Found]) -> SyncedBursts:
        none = np.empty((0, self.fmt.num_samples), np.complex64), np.empty(0), np.empty(0)
        parts = [none]
        for found in batches:  # bursts of variable length are padded to the longest
            missing = self.fmt.num_samples - found.fmt.num_samples
            parts.append((np.pad(found.samples, ((0, 0), (0, missing))), found.position, found.cfo))
        return SyncedBursts(*map(np.concatenate, zip(*parts, strict=True)))
