# SPDX-License-Identifier: GPL-3.0-or-later
"""The input of one or more antennas, conditioned and held for as long as it is needed."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from ..options import Options
from .conditioning import Conditioner
from .matched_filter import MatchedFilter

#: As `FrontEnd.read`.
Read = Callable[[float, float, bool], tuple[Array, int]]


class Source(Protocol):
    """What the scan reads. `FrontEnd` explains it."""

    @property
    def ready(self) -> int: ...

    def tone_spans(self, first: float, end: float) -> list[list[int]]: ...

    def read(self, first: float, end: float, without_tones: bool) -> tuple[Array, int]: ...


class FrontEnd:
    """Its samples have a row per antenna.

    Attributes:
        received: how many samples have been pushed.
        ready: how many of those are conditioned.
    """

    def __init__(self, fmt: BurstFormat, matched: MatchedFilter, options: Options) -> None:
        self._each = [Conditioner(fmt, matched, options) for _ in range(options.antennas)]
        self._conjugate = options.conjugate
        self._samples: Array = np.empty((options.antennas, 0), np.complex64)
        self._origin = self._needed = 0  # the first sample that is held, and that must be
        self.received = self.ready = self._end = 0

    def push(self, samples: Array, ended: bool) -> None:
        count = samples.shape[1]
        if self._end + count > self._origin + self._samples.shape[1]:
            # Room for as much again keeps the copying linear, however long a burst is.
            kept = self._samples[:, self._needed - self._origin : self._end - self._origin]
            if self._samples.shape[1] < (room := 2 * kept.shape[1] + count):
                self._samples = np.empty((len(kept), 3 * room // 2), np.complex64)
            self._samples[:, : kept.shape[1]], self._origin = kept, self._needed
        first = self._end - self._origin
        held = self._samples[:, : first + count]
        held[:, first:] = samples.conj() if self._conjugate else samples
        self.received = self._end = self._end + count
        for number, condition in enumerate(self._each):
            condition(held[number], self._origin, ended)
        self.ready = min(antenna.ready for antenna in self._each)

    def forget(self, before: float) -> None:
        """Lets go of the input before this sample, as far as it can."""
        limit = min(math.floor(before), *(antenna.dispensable for antenna in self._each))
        self._needed = max(self._needed, limit)
        for antenna in self._each:
            antenna.forget(self._needed)

    def tone_spans(self, first: float, end: float) -> list[list[int]]:
        """The segments among these samples in which a tone is cancelled at any antenna."""
        spans: list[list[int]] = []
        for low, high in sorted(tone[:2] for antenna in self._each for tone in antenna.tones):
            if not (low < end and first < high):
                continue
            if spans and low <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], high)
            else:
                spans.append([low, high])
        return spans

    def tones_are_there(self, first: float, end: float) -> bool:
        """Whether cancelling lowers the power at any antenna. It puts in a tone that has ended."""
        if not self.tone_spans(first, end):
            return False
        plain, without = (
            self.read(first, end, cancel)[0].astype(complex) for cancel in (False, True)
        )
        return bool(plain.size and (without.var(axis=1) < plain.var(axis=1)).any())

    def read(self, first: float, end: float, without_tones: bool) -> tuple[Array, int]:
        """What there is of these samples, and the index of the first."""
        first = math.floor(first) if first > self._needed else self._needed
        end = math.ceil(end) if end < self.ready else self.ready
        origin = self._origin
        samples = self._samples[:, first - origin : end - origin if end > first else 0]
        if without_tones:
            samples = samples.copy()
            for antenna, row in zip(self._each, samples, strict=True):
                antenna.cancel_tones(row, first)
        return samples, first
