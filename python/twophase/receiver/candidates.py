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
        undecided: those that are in no count yet, by position.
        opened: those among them that have taken a step.
        delivered: those that are bursts, good or bad.
        cancelled: the bursts that have been subtracted from the input.
        horizon: the position up to which they count as known, however far ahead the scan is.
    """

    def __init__(self, shared: Demodulation) -> None:
        self._shared = shared
        self.recent: list[Candidate] = []
        self.undecided: list[Candidate] = []
        self.opened: list[Candidate] = []
        self.delivered: list[Candidate] = []
        self.cancelled: list[Candidate] = []
        self.horizon = self._crowded_until = -math.inf
        # Entry n is the position up to which any of the first n delivered ones bears on others.
        self._reaches = [-math.inf]

    def add(self, candidate: Candidate) -> None:
        bisect.insort(self.recent, candidate, key=_POSITION)
        bisect.insort(self.undecided, candidate, key=_POSITION)

    def close(self, candidate: Candidate) -> None:
        self.undecided.remove(candidate)
        if candidate.step:
            self.opened.remove(candidate)

    def deliver(self, burst: Candidate) -> None:
        self.delivered.append(burst)
        self._reaches.append(max(self._reaches[-1], burst.due + self._shared.lead))

    def _delivered_near(self, position: float) -> list[Candidate]:
        """From the first that may reach into a candidate at this position."""
        return self.delivered[bisect.bisect(self._reaches, position) - 1 :]

    def forget(self, settled: float) -> None:
        """Drops what no candidate from this sample on can overlap."""
        count = bisect.bisect(self._reaches, settled + self._shared.lead) - 1
        del self.delivered[:count], self._reaches[1 : count + 1]
        self.cancelled = [c for c in self.cancelled if c.due > settled]
        first = settled - self._shared.sync[1]
        del self.recent[: bisect.bisect_left(self.recent, first, key=_POSITION)]

    def _between(self, among: list[Candidate], first: float, end: float) -> list[Candidate]:
        """Those that are known between these positions."""
        low, known = bisect.bisect_left(among, first, key=_POSITION), self.horizon + 1e-6
        return among[low : bisect.bisect(among, end if end < known else known, low, key=_POSITION)]

    def packet_around(self, peak: Peak) -> Candidate | None:
        """One in whose data the peak lies, by its header, and whose CRC has not failed."""
        reading = self._shared.reading(peak, None)
        for other in self._delivered_near(peak.position) + self.opened[::-1]:
            has_length = other.step and isinstance(other.step.layout, Frame)
            may_pass = not other.verdict or other.verdict is Verdict.BURST
            if has_length and may_pass and selection.holds(other.reading, reading):
                return other
        return None

    def is_redundant(self, candidate: Candidate) -> bool:
        """Whether it is a sidelobe of a far better peak, or loses to a burst even at its best."""
        position = candidate.position
        if position < self._reaches[-1]:
            for burst in self._delivered_near(position):
                if burst.due > position - self._shared.lead and self._rules_out(burst, candidate):
                    return True
        if not candidate.step:
            length = self._shared.sync_length
            for other in self._between(self.recent, position - length, position + length):
                is_better = other is not candidate and other.outscores(candidate)
                if is_better and other.verdict is not Verdict.MISMATCH:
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
        for other in self.opened:
            if (
                other.position < candidate.position
                and other.due > now
                and selection.holds(other.reading, candidate.reading)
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
        first, rivals = candidate.position - self._shared.sync[1], []
        for other in self._between(self.undecided, first, math.inf):
            if other is candidate:
                continue
            if other.position > max(candidate.reading.data[1], candidate.reading.sync[1]):
                break
            if other.step or not candidate.outscores(other):
                rivals.append(other)
        return rivals

    def colliding(self, candidate: Candidate) -> list[Candidate]:
        """The undecided ones above the threshold that overlap it, but for its sidelobes."""
        return [
            other
            for other in self._between(self.undecided, -math.inf, math.inf)
            if other.is_strong
            and abs(other.position - candidate.position) > self._shared.lead
            and other.position <= candidate.reading.data[1]
            and selection.overlap(other.reading, candidate.reading)
        ]

    def is_crowded_out(self, candidate: Candidate) -> bool:
        """Each of a run of headers would cost a whole burst's work, so only some are tried."""
        if not self._shared.has_header or candidate.steps > 1:
            return False
        others = self.opened + self._delivered_near(candidate.position)
        if len(others) < thresholds.CROWD:
            return False
        reading = candidate.reading
        if sum(selection.holds(reading, other.reading) for other in others) < thresholds.CROWD:
            return False
        if reading.sync[0] < self._crowded_until:
            return True
        self._crowded_until = reading.data[1]
        return False

    def is_selected(self, candidate: Candidate, verdict: Verdict) -> bool:
        """Whether one that is finished is compatible with all that are likelier."""
        rivals = self._delivered_near(candidate.position)
        for other in self.opened:
            # A sidelobe's bad header says nothing, so it must stand against unfinished ones too.
            if other is not candidate and other.step:
                own = other.step.verdict
                if own in DELIVERED or (not own and verdict is Verdict.BAD_HEADER):
                    rivals.append(other)
        if self.cancelled and self._is_a_remnant(candidate):
            return False
        return not rivals or selection.survives(candidate.reading, (c.reading for c in rivals))

    def _is_a_remnant(self, candidate: Candidate) -> bool:
        """Whether it is what is left of a cancelled burst, its late echo, or one found again."""
        shared, message = self._shared, candidate.reading.message
        since = candidate.position - shared.lookback * shared.sps
        if not any(burst.due > since - shared.lead for burst in self.cancelled):
            return False
        for burst in self.cancelled + self._delivered_near(since):
            apart, half = abs(burst.position - candidate.position), (burst.due - burst.position) / 2
            if burst.verdict is Verdict.BURST and (
                apart <= shared.lead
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
            (other.score or 0) > (candidate.score or 0)
            and (
                selection.share_a_sync_word(other.reading, reading)
                or selection.holds(other.reading, reading)
            )
            for other in self.undecided + self.delivered
        )
