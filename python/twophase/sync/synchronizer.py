# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding bursts in a stream, for a detector of the caller's own."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..burst_format import BurstFormat, check_format
from ..checks import Array
from ..options import DEFAULT, OF_THE_SEARCH, refuse_others, takes_options
from ..receiver import Found, Receiver


class SyncedBursts(NamedTuple):
    """A row per burst."""

    samples: Array  #: one per symbol, less DC, carrier offset and drift, ready for `detect`
    position: Array  #: the input sample, with its fraction, at the first symbol's centre
    cfo: Array  #: in cycles per symbol


class Synchronizer:
    """Gives the samples of the bursts that a `twophase.Receiver` with these arguments finds."""

    @takes_options(*OF_THE_SEARCH)
    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = DEFAULT.rolloff,
        max_cfo: float = DEFAULT.max_cfo,
        false_alarm_rate: float = DEFAULT.false_alarm_rate,
        **options: Any,
    ) -> None:
        refuse_others(options, OF_THE_SEARCH)
        self._receiver = Receiver(
            check_format(fmt), sps, rolloff, max_cfo, false_alarm_rate=false_alarm_rate, **options
        )
        self.fmt, self.sps = fmt, self._receiver.sps
        #: The score from which noise is too unlikely to match the known symbols as well.
        self.threshold = self._receiver.pipeline.scan.threshold_share

    @property
    def received(self) -> int:
        """How many samples have been pushed."""
        return self._receiver.received

    @property
    def best_score(self) -> float:
        """The highest score so far, burst or not, to hold against `threshold`."""
        return self._receiver.pipeline.bands.best_share

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        return self._receiver.settled

    @property
    def unfinished(self) -> int:
        """1 if a burst has begun and the input has not reached its end, else 0."""
        receiver = self._receiver
        return int(bool(receiver.pipeline.schedule.unfinished() or receiver.counts()["cut_off"]))

    def push(self, samples: ArrayLike) -> SyncedBursts:
        """Takes more input, and returns the bursts that it completes."""
        return self._join(self._receiver.push_batches(samples))

    def flush(self) -> SyncedBursts:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        return self._join(self._receiver.flush_batches())

    def _join(self, batches: list[Found]) -> SyncedBursts:
        none = np.empty((0, self.fmt.num_samples), np.complex64), np.empty(0), np.empty(0)
        parts = [none]
        for found in batches:  # bursts of variable length are padded to the longest
            missing = self.fmt.num_samples - found.fmt.num_samples
            parts.append((np.pad(found.samples, ((0, 0), (0, missing))), found.position, found.cfo))
        return SyncedBursts(*map(np.concatenate, zip(*parts, strict=True)))
