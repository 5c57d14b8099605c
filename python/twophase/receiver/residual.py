# SPDX-License-Identifier: GPL-3.0-or-later
"""The input, less the bursts that have been cancelled in it."""

import math

import numpy as np

from ..checks import Array
from .discriminator import Discriminator
from .front_end import FrontEnd
from .replica import Replica


class Residual:
    """Reads as its front end does, which itself stays untouched. So the scan along the stream gives
    the same however far ahead it has been."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._raw = front_end.raw if isinstance(front_end, Discriminator) else front_end
        self._cancelled: list[tuple[int, int, Array]] = []

    @property
    def ready(self) -> int:
        return self._front_end.ready

    def tone_spans(self, first: float, end: float) -> list[list[int]]:
        return self._front_end.tone_spans(first, end)

    def tones_are_there(self, first: float, end: float) -> bool:
        return self._front_end.tones_are_there(first, end)

    def cancel(self, replica: Replica, until: float) -> None:
        """Fits a burst to what is left of the input up to this sample, and subtracts it."""
        first, end = replica.first - replica.reach, min(replica.end + replica.reach, until)
        rows, origin = self.read_raw(first, end, self._raw.tones_are_there(first, end))
        replicas = np.array([replica(row, origin) for row in rows])
        self._cancelled.append((replica.first, replica.end, replicas))

    def forget(self, before: float) -> None:
        if self._cancelled:
            self._cancelled = [burst for burst in self._cancelled if burst[1] > before]

    def read_raw(self, first: float, end: float, without_tones: bool = False) -> tuple[Array, int]:
        """As `read`, but before any discriminator."""
        rows, origin = self._raw.read(first, end, without_tones)
        for start, stop, replicas in self._cancelled:
            low, high = max(start, origin), min(stop, origin + rows.shape[1])
            if low < high:
                rows = rows.copy()
                rows[:, low - origin : high - origin] -= replicas[:, low - start : high - start]
        return rows, origin

    def read(self, first: float, end: float, without_tones: bool) -> tuple[Array, int]:
        """What there is of these samples, and the index of the first."""
        source = self._front_end
        if not self._cancelled:
            return source.read(first, end, without_tones)
        if not isinstance(source, Discriminator):
            return self.read_raw(first, end, without_tones)
        if not any(start < end and first < stop for start, stop, _ in self._cancelled):
            return source.read(first, end, without_tones)
        return source.again(
            self.read_raw, max(math.floor(first), 0), min(math.ceil(end), self.ready)
        )
