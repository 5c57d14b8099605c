# SPDX-License-Identifier: GPL-3.0-or-later
"""Cutting tagged bursts out of a stream, and laying results back into one."""

import bisect
from typing import cast

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array


class Framer:
    """Holds samples until a tagged burst is complete, with `search` more on each side.

    Of a format of variable length it waits for the header, and then for what `defer` says.
    """

    def __init__(self, fmt: BurstFormat, search: int) -> None:
        self.search = search = checks.whole("timing_search", search, 0, 256)
        self.shifts = np.arange(-search, search + 1)
        self._wait = fmt.header.num_samples + search
        # Tags this close to a burst's first are of the same burst, each perhaps of another path.
        self._reach = (
            min(2 * search + fmt.num_taps - 1, fmt.header.num_symbols // 2) if search else 0
        )
        #: The most samples from a burst's first to the one that completes it.
        self.delay = fmt.num_samples - 1 + 2 * search
        self.merged = 0
        self.restart(0)

    def restart(self, position: int) -> None:
        """Forgets what is held. The next sample has index `position`."""
        self.position = position
        self.pending: Array = np.empty(0, np.int64)
        self.deferred: list[tuple[int, BurstFormat, Array]] = []  # by the sample that ends each
        self._held: Array = np.empty(0, np.complex64)
        self._last_tag = position - self._reach - 1

    def push(self, samples: Array, tags: Array) -> tuple[Array, int, Array]:
        """Takes samples, and the sorted indices of the tags among them.

        Returns a segment of the stream, the index of its first sample, and for each burst that is
        now complete a row of the places in that segment where it may start.
        """
        stream = (
            np.concatenate([self._held, samples], axis=-1) if self._held.size else samples.copy()
        )
        first = self.position - self._held.shape[-1]
        waiting = np.concatenate([self.pending, self._distinct(tags + self.position)])
        self.position += samples.shape[-1]
        self._held = stream[..., max(stream.shape[-1] - self.delay, 0) :]
        ready = np.searchsorted(waiting, self.position - self._wait, side="right")
        self.pending = waiting[ready:]
        return stream, first, np.maximum(waiting[:ready, None] - first + self.shifts, 0)

    def defer(self, layout: BurstFormat, places: Array) -> None:
        """Waits for a burst of this format, which may start at these samples of the input."""
        entry = int(places[-1]) + layout.num_samples, layout, places
        bisect.insort(self.deferred, entry, key=lambda entry: entry[0])

    def resume(self) -> list[tuple[BurstFormat, Array]]:
        """What was deferred and is now complete, in the segment that `push` has just returned."""
        count = bisect.bisect(self.deferred, self.position, key=lambda entry: entry[0])
        complete, self.deferred = self.deferred[:count], self.deferred[count:]
        return [(layout, places) for _, layout, places in complete]

    @property
    def unfinished(self) -> int:
        """How many tagged bursts are not complete."""
        return len(self.pending) + len(self.deferred)

    def _distinct(self, tags: Array) -> Array:
        kept = []
        for tag in cast(list[int], tags.tolist()):
            if tag > self._last_tag + self._reach:
                kept.append(tag)
                self._last_tag = tag
        self.merged += len(tags) - len(kept)
        return np.array(kept, np.int64)


class Overlay:
    """Writes bursts into a stream of zeros, and carries over what does not fit yet."""

    def __init__(self, overhang: int) -> None:
        self._carried: Array = np.zeros(overhang, np.complex64)

    def write(self, out: Array, batches: list[tuple[Array, Array]]) -> None:
        """Fills `out` from batches of places and bursts, a row for each. A later burst wins."""
        canvas = np.concatenate([self._carried, np.zeros(len(out), np.complex64)])
        for places, bursts in batches:
            view = np.lib.stride_tricks.sliding_window_view
            view(canvas, bursts.shape[1], writeable=True)[places] = bursts
        out[:] = canvas[: len(out)]
        self._carried = canvas[len(out) :]
