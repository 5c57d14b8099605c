# SPDX-License-Identifier: GPL-3.0-or-later
"""The grid of times at which a slotted or continuous signal's bursts start, and their carrier.

A Kalman filter follows a slot's time and the period, from the bursts that were found. The scan goes
on all the while, so a grid that is wrong or lost costs no burst.
"""

import itertools
import math
import statistics
from collections import deque

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from .candidates import Candidate
from .scan import Scan

# In symbols. Fading moves the paths' centroid by about this, as do GSM's slots of 156 and 157.
_JITTER = 0.5
_CLOCK_ERROR = 2e-3  # a standard deviation that reaches the 5000 ppm which alignment follows
# Process noise, as variances per symbol: in 10^5 symbols the time wanders by a third of a symbol,
# and the clock by 3 ppm.
_WANDER = np.diag([1e-6, 1e-16])
_GATE = 4.0  # standard deviations, within which a burst is on the grid
_SLACK = 1.0  # symbols that alignment searches on each side of a slot
_STRAYS = 3  # this many bursts in a row beside the grid start a new one
_OFFSETS = 9  # the carrier is the median of this many bursts'
# The grid is updated at fixed places in the input, so that it does not depend on how that is cut.
# They lie this many symbols apart: few while it is young, then enough to spread Python's cost.
_FIRST_EPOCH, _LONGEST_EPOCH = 1024, 16384


class Grid:
    """For bursts that may start every `period` symbols.

    Attributes:
        head_start: in nats, by how much less evidence a burst in a slot needs than one anywhere,
            for as many false alarms.
        next_update: the input sample at which `update` is due.
    """

    def __init__(self, period: float, fmt: BurstFormat, scan: Scan, sps: float) -> None:
        self._period = checks.number("period", period, len(scan.coherent_rows) + fmt.num_taps, 1e9)
        self._sps = sps
        self.head_start = math.log(scan.tests * self._period)
        self.next_update = math.ceil(_FIRST_EPOCH * sps)
        self._seen: list[tuple[float, float]] = []  # each burst's time in symbols, and its offset
        self._strays: list[tuple[float, float]] = []
        self._offsets: deque[float] = deque(maxlen=_OFFSETS)
        self._time = self._rate = self._born = 0.0  # the latest slot; a symbol's length
        self._covariance = np.zeros((2, 2))
        self._offered = -math.inf  # the last slot that was given out

    def see(self, window: float, cfo: float) -> None:
        """Takes note of a good burst, whose window of taps starts at this input sample."""
        self._seen.append((window / self._sps, cfo))

    def update(self) -> None:
        """Learns from the bursts that were seen since the last update."""
        for burst in self._seen:
            if self._offsets and self._follow(*burst):
                self._strays.clear()
                continue
            self._strays.append(burst)
            if len(self._strays) >= min(_STRAYS, len(self._offsets)):
                self._start(*self._strays[0])
                self._strays = [stray for stray in self._strays[1:] if not self._follow(*stray)]
        self._seen.clear()
        age = self.next_update / self._sps - self._born
        self.next_update += math.ceil(min(max(age / 4, _FIRST_EPOCH), _LONGEST_EPOCH) * self._sps)

    def _start(self, time: float, cfo: float) -> None:
        self._time, self._rate, self._born = time, 1.0, time
        self._covariance = np.diag([_JITTER**2, _CLOCK_ERROR**2])
        self._offsets = deque([cfo], _OFFSETS)

    def _predict(self, slots: int) -> tuple[float, np.ndarray]:
        """The time of a later slot, and the covariance there."""
        symbols = slots * self._period
        step = np.array([[1, symbols], [0, 1]])
        covariance = step @ (self._covariance + _WANDER * abs(symbols)) @ step.T
        return self._time + symbols * self._rate, covariance

    def _follow(self, time: float, cfo: float) -> bool:
        """Updates the filter with a burst, if that is on the grid."""
        predicted, covariance = self._predict(
            round((time - self._time) / self._period / self._rate)
        )
        innovation, variance = time - predicted, covariance[0, 0] + _JITTER**2
        if not abs(innovation) < _GATE * math.sqrt(variance) < self._period / 2:
            return False
        gain = covariance[0] / variance
        self._time, self._rate = predicted + gain[0] * innovation, self._rate + gain[1] * innovation
        self._covariance = covariance - np.outer(gain, covariance[0])
        self._offsets.append(cfo)
        return True

    def slots(self, first: float, end: float) -> list[Candidate]:
        """A candidate for each slot between these input samples whose time is known well enough."""
        if not self._offsets:
            return []
        candidates, cfo = [], statistics.median(self._offsets)
        first = max(first / self._sps, self._offered + self._period / 2)
        for slot in itertools.count(math.ceil((first - self._time) / self._period / self._rate)):
            time, covariance = self._predict(slot)
            if time * self._sps >= end or covariance[0, 0] > _SLACK**2:
                break
            self._offered = time
            candidates.append(Candidate(time * self._sps, 0, cfo, 0, False, False, expected=True))
        return candidates
