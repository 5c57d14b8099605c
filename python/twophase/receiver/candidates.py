# SPDX-License-Identifier: GPL-3.0-or-later
"""The candidates at hand, and which of them bear on one another. selection.py judges each pair."""

import bisect
import math
import operator

from .. import thresholds
from ..packet.frame import Frame
from . import selection
from .acquisition import Peak
from .candidate import Candidate
from .demodulation import DELIVERED, REJECTED, Demodulation, Verdict

_POSITION = operator.attrgetter("position")


class Candidates:
    """From the oldest that can still matter.

    Attributes:
        recent: all of them, by position.
        standing: those that are opened and may be bursts, or are.
        cancelled: the bursts that have been subtracted from the input.
        horizon: the position up to which they count as known, however far ahead the scan is.
    """

    def __init__(self, shared: Demodulation) -> None:
        self._shared = shared
        self.recent: list[Candidate] = []
        self.standing: list[Candidate] = []
        self.cancelled: list[Candidate] = []
        self.horizon = self._crowded_until = -math.inf

    def add(self, candidate: Candidate) -> None:
        bisect.insort(self.recent, candidate, key=_POSITION)

    def forget(self, settled: float) -> None:
        """Drops what no candidate from this sample on can overlap."""
        self.standing = [c for c in self.standing if not c.verdict or c.due > settled]
        if self.cancelled:
            self.cancelled = [c for c in self.cancelled if c.due > settled]
        first = settled - self._shared.sync[1]
        del self.recent[: bisect.bisect_left(self.recent, first, key=_POSITION)]

    def first_undecided(self) -> float:
        """Its position."""
        for candidate in self.recent:
            if not candidate.verdict:
                return candidate.position
        return math.inf

    def _others(self, candidate: Candidate, first: float, end: float) -> list[Candidate]:
        """Those that are known between these positions."""
        others, end = [], min(end, self.horizon + 1e-6)
        for n in range(bisect.bisect_left(self.recent, first, key=_POSITION), len(self.recent)):
            if (other := self.recent[n]).position > end:
                break
            if other is not candidate:
                others.append(other)
        return others

    def packet_around(self, peak: Peak) -> Candidate | None:
        """One in whose data the peak lies, by its header, and whose CRC has not failed."""
        reading = self._shared.at_best(peak)
        for other in reversed(self.standing):
            has_length = other.step and isinstance(other.step.layout, Frame)
            may_pass = other.verdict in (None, Verdict.BURST)
            if has_length and may_pass and selection.holds(other.reading, reading):
                return other
        return None

    def is_redundant(self, candidate: Candidate) -> bool:
        """Whether it is a sidelobe of a far better peak, or loses to a burst even at its best."""
        position, length = candidate.position, self._shared.sync_length
        for other in self.standing:
            reaches_it = other.verdict and other.due > position - self._shared.lead
            if reaches_it and self._rules_out(other, candidate):
                return True
        if not candidate.step:
            for other in self._others(candidate, position - length, position + length):
                if other.outscores(candidate) and other.verdict is not Verdict.MISMATCH:
                    return True
        return False

    def _rules_out(self, burst: Candidate, candidate: Candidate) -> bool:
        shares = selection.share_a_sync_word(burst.reading, candidate.reading)
        if shares and not candidate.outscores(burst):
            return True
        if not candidate.step:
            return burst.outscores(candidate) and selection.is_data_of(
                burst.reading, candidate.reading
            )
        awaits_crc = self._shared.fmt.has_crc and not candidate.step.verdict
        return not awaits_crc and selection.beats(burst.reading, candidate.reading)

    def host(self, candidate: Candidate, now: float) -> Candidate | None:
        """An earlier burst that is still coming, in whose data it may be a chance match.

        One that is distinct has none, so a header that tells too great a length holds up no other.
        """
        for other in self.standing:
            if (
                not other.verdict
                and other.position < candidate.position
                and selection.holds(other.reading, candidate.reading)
                and other.due > now
            ):
                return None if self._is_distinct(candidate) else other
        return None

    def _is_distinct(self, candidate: Candidate) -> bool:
        shared = self._shared
        if candidate.step:
            return candidate.reading.over_others + shared.fmt.header_check >= thresholds.DISTINCT
        return candidate.stands_out and shared.highest >= thresholds.DISTINCT

    def rivals(self, candidate: Candidate) -> list[Candidate]:
        """The undecided ones that overlap it, but for unopened ones that it outscores."""
        reading = candidate.reading
        first, end = (
            candidate.position - self._shared.sync[1],
            max(reading.data[1], reading.sync[1]),
        )
        return [
            other
            for other in self._others(candidate, first, end)
            if not other.verdict and (other.step or not candidate.outscores(other))
        ]

    def colliding(self, candidate: Candidate) -> list[Candidate]:
        """The undecided ones above the threshold that overlap it, but for its sidelobes."""
        return [
            other
            for other in self._others(candidate, -math.inf, candidate.reading.data[1])
            if other.is_strong
            and not other.verdict
            and selection.overlap(other.reading, candidate.reading)
            and abs(other.position - candidate.position) > self._shared.lead
        ]

    def is_crowded_out(self, candidate: Candidate) -> bool:
        """Each of a run of headers would cost a whole burst's work, so only some are tried."""
        reading = candidate.reading
        if not self._shared.fmt.has_header or candidate.steps > 1:
            return False
        inside = sum(selection.holds(reading, other.reading) for other in self.standing)
        if inside < thresholds.CROWD:
            return False
        if reading.sync[0] < self._crowded_until:
            return True
        self._crowded_until = reading.data[1]
        return False

    def is_selected(self, candidate: Candidate, verdict: Verdict) -> bool:
        """Whether one that is finished is compatible with all that are likelier."""
        rivals = [
            other.reading
            for other in self.standing
            if other is not candidate and other.step and other.step.verdict in DELIVERED
        ]
        if verdict is Verdict.BAD_HEADER:  # a sidelobe's says nothing
            rivals += [o.reading for o in self.standing if o.step and not o.step.verdict]
        if self.cancelled and self._is_a_remnant(candidate):
            return False
        return not rivals or selection.survives(candidate.reading, rivals)

    def _is_a_remnant(self, candidate: Candidate) -> bool:
        """Whether it is what is left of a cancelled burst, its late echo, or one found again."""
        message = candidate.reading.message
        for burst in self.cancelled + self.standing:
            apart, half = abs(burst.position - candidate.position), (burst.due - burst.position) / 2
            if burst.verdict is Verdict.BURST and (
                apart <= self._shared.lead
                if message is None
                else apart < half and message == burst.reading.message
            ):
                return True
        return False

    def seems_a_burst(self, candidate: Candidate) -> bool:
        """Whether it passes the threshold so far, and no better one overlaps it."""
        step, reading = candidate.step, candidate.reading
        passes = candidate.is_strong or (step and step.score.over_noise >= self._shared.threshold)
        if not passes or (step and step.verdict in REJECTED):
            return False
        return not any(
            other.verdict in (None, *DELIVERED)
            and (other.score or 0) > (candidate.score or 0)
            and (
                selection.share_a_sync_word(other.reading, reading)
                or selection.holds(other.reading, reading)
            )
            for other in self.recent + self.standing
        )

    def leaders(self) -> list[Candidate]:
        """Those that will very likely be demodulated in full."""
        leaders: list[Candidate] = []
        has_header = self._shared.fmt.has_header
        for candidate in self.recent:
            if candidate.verdict or not candidate.is_strong:
                continue
            # Until a header is read, a faint peak after it may be a chance match in its data.
            if has_header and leaders and leaders[-1].stands_out and not candidate.stands_out:
                continue
            if leaders and selection.conflict(leaders[-1].reading, candidate.reading):
                if not candidate.outscores(leaders[-1]):
                    continue
                leaders.pop()
            leaders.append(candidate)
        return leaders
