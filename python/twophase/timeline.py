# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio or a recording says of its samples: rate, tuning, time, and gaps."""

import bisect
import math
import operator
from typing import NamedTuple

#: Whole seconds and their fraction, since one float would round to a quarter of a microsecond.
Time = tuple[int, float]
_FIRST = operator.attrgetter("first")


class Segment(NamedTuple):
    """What holds from sample `first` on."""

    first: int = 0
    rate: float | None = None
    frequency: float | None = None
    clock: Time | None = None  # at `first`
    missing: float = 0.0  # samples that went missing in all gaps so far, as far as is known
    broken: bool = False  # the signal does not go on from the sample before

    def time(self, sample: float) -> Time | None:
        """The clock, carried forward to a sample."""
        if self.clock is None or not self.rate:
            return None
        whole, fraction = divmod(self.clock[1] + (sample - self.first) / self.rate, 1)
        return self.clock[0] + int(whole), fraction


class Timeline:
    """Segments in order. `rate` serves until another is marked."""

    def __init__(self, rate: float | None = None) -> None:
        self._segments, self._rate = [Segment(rate=rate)], rate

    @property
    def latest(self) -> Segment:
        return self._segments[-1]

    def mark(
        self,
        first: int,
        *,
        rate: float | None = None,
        frequency: float | None = None,
        clock: Time | None = None,
        resolution: float = 0.0,
        missing: float | None = None,
        broken: bool = False,
    ) -> None:
        """Starts a segment, no earlier than the latest. What is not given carries on.

        Args:
            resolution: by how many seconds `clock` may be off without showing a gap.
            missing: the samples lost just before `first`; by default, as many as the clock shows.
        """
        last = self.latest
        due = last.time(first + (missing or 0)) if first > last.first else last.clock
        if missing is None and clock and due and last.rate:
            late = clock[0] - due[0] + clock[1] - due[1]
            missing = late * last.rate if abs(late) > max(0.5 / last.rate, resolution) else 0
        changed = (rate, last.rate), (frequency, last.frequency)
        broken |= bool(missing) or any(None not in pair and pair[0] != pair[1] for pair in changed)
        self._segments.append(
            Segment(
                first,
                rate or last.rate,
                last.frequency if frequency is None else frequency,
                clock or due,
                last.missing + (missing or 0),
                broken,
            )
        )

    def assume(self, rate: float | None, frequency: float | None, clock: Time | None) -> None:
        """Fills in what no mark has said. `clock` is the time at sample 0."""
        origin = Segment(rate=self.latest.rate or rate, clock=clock)
        self._segments = [
            segment._replace(
                rate=segment.rate or rate,
                frequency=frequency if segment.frequency is None else segment.frequency,
                clock=segment.clock or origin.time(segment.first + segment.missing),
            )
            for segment in self._segments
        ]

    def restart(self, first: int) -> None:
        """Starts a segment of which nothing is known."""
        self._segments.append(Segment(first, self._rate, broken=True))

    def _after(self, sample: float) -> int:
        return max(bisect.bisect(self._segments, max(sample, 0), key=_FIRST), 1)

    def at(self, sample: float) -> Segment:
        """The segment of a sample."""
        return self._segments[self._after(sample) - 1]

    def is_broken(self, start: float, length: float) -> bool:
        """Whether these samples span a gap or a retune."""
        within = self._segments[self._after(start) : self._after(math.ceil(start + length) - 1)]
        return any(segment.broken for segment in within)

    def forget(self, before: float) -> None:
        """Drops what no sample from this one on needs."""
        del self._segments[: self._after(before) - 1]
