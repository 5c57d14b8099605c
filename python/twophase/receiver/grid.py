# SPDX-License-Identifier: GPL-3.0-or-later
"""The grid of times at which a slotted or continuous signal's bursts start, and their carrier.

A Kalman filter follows a slot's time and the period, from the bursts that were found. The scan goes
on all the while, so a grid that is wrong or lost costs no burst.
"""

import math
import statistics
from collections import deque

import numpy as np

from .. import thresholds
from ..checks import Array
from .acquisition import Peak


class Grid:
    """For bursts that may start every `period` symbols. The scan tries `tests` hypotheses a symbol.

    Attributes:
        prior: in nats, by how much less evidence a burst in a slot needs than one anywhere, for as
            many false alarms.
    """

    def __init__(self, period: float, tests: int, sps: float) -> None:
        self._period, self._sps, self.prior = period, sps, math.log(tests * period)
        self._strays: list[tuple[float, float]] = []  # each one's time in symbols, and its offset
        self._offsets: deque[float] = deque()
        self._time = self._rate = 0.0  # the latest slot; a symbol's length
        self._covariance: Array = np.zeros((2, 2))
        self._held = 0
        self._offered = -math.inf  # the last slot that was given out

    def see(self, start: float, cfo: float) -> None:
        """Learns from a burst whose window of taps starts at this input sample."""
        burst, (fewest, most) = (start / self._sps, cfo), thresholds.STRAYS
        if self._held and self._follow(*burst):
            self._strays.clear()
            return
        self._strays.append(burst)
        if len(self._strays) >= min(self._held, max(self._held // 4, fewest), most):
            self._start(*self._strays[0])
            self._strays = [stray for stray in self._strays[1:] if not self._follow(*stray)]

    def _start(self, time: float, cfo: float) -> None:
        self._time, self._rate, self._held = time, 1.0, 1
        self._covariance = (
            np.diag([thresholds.SLOT_JITTER, thresholds.LOOP["clock_deviation"]]) ** 2
        )
        self._offsets = deque([cfo], thresholds.GRID_OFFSETS)

    def _predict(self, slots: int) -> tuple[float, Array]:
        """The time of a later slot, and the covariance there."""
        symbols = slots * self._period
        step = np.array([[1, symbols], [0, 1]])
        grown = self._covariance + np.diag(thresholds.GRID_WANDER) * abs(symbols)
        return self._time + symbols * self._rate, step @ grown @ step.T

    def _follow(self, time: float, cfo: float) -> bool:
        """Updates the filter with a burst, if that is on the grid."""
        slots = round((time - self._time) / self._period / self._rate)
        predicted, covariance = self._predict(slots)
        innovation, variance = time - predicted, covariance[0, 0] + thresholds.SLOT_JITTER**2
        if not abs(innovation) < thresholds.GRID_GATE * math.sqrt(variance) < self._period / 2:
            return False
        gain = covariance[0] / variance
        self._time, self._rate = predicted + gain[0] * innovation, self._rate + gain[1] * innovation
        self._covariance = covariance - np.outer(gain, covariance[0])
        self._offsets.append(cfo)
        self._held += 1
        return True

    def next_slot(self, first: float, last: float) -> Peak | None:
        """The first new slot between these input samples, if its time is known well enough."""
        if not self._held:
            return None
        first = max(first / self._sps, self._offered + self._period / 2)
        slots = math.ceil((first - self._time) / self._period / self._rate)
        if (self._time + slots * self._period * self._rate) * self._sps > last:
            return None
        time, covariance = self._predict(slots)
        if covariance[0, 0] > thresholds.SLOT_SLACK**2:
            return None
        self._offered = time
        return Peak(float(time * self._sps), 0.0, statistics.median(self._offsets), False)
