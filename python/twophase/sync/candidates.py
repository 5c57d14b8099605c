# SPDX-License-Identifier: GPL-3.0-or-later
"""Candidates that wait for their verdict, and the rules among those that overlap."""

import enum
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..burst_format import BurstFormat
from .scan import Scan

# Of two candidates that claim the same samples for their known symbols, the weaker is judged too
# unless it scores this many nats lower, and by more than the share that the scan's grid can cost.
_MARGIN, _GRID_LOSS = 6.0, 0.2
# A second sender must be at least as strong as the first to be decoded, which doubles the power.
_ROOM_FOR_ANOTHER = 2.0


class Verdict(enum.Enum):
    """What a candidate has turned out to be."""

    PENDING = enum.auto()
    BURST = enum.auto()
    INVALID = enum.auto()  # a burst with NaN or infinity in it
    MERGED = enum.auto()  # a part of another burst, or another reading of it
    NOISE = enum.auto()
    FOREIGN = enum.auto()  # symbols other than the known ones
    FALSE_START = enum.auto()  # the known symbols, and no data
    CUT_OFF = enum.auto()  # by the input's end


@dataclass(slots=True, eq=False)
class Candidate:
    """A peak of the scan. Times are in input samples."""

    position: float
    score: float
    cfo: float
    power: float
    without_tones: bool
    sure: bool  # noise hardly ever scores as high
    end: int  # it can be judged once the input reaches this
    extended: bool = False  # the end has been moved, for a burst that lasts longer than nominal
    verdict: Verdict = Verdict.PENDING
    evidence: float = 0.0  # of the whole burst against noise
    distinct: bool = False  # random data hardly ever matches the known symbols as well
    sound: bool = False  # the data has no gap, and fits about as well as the known symbols do
    enclosed: bool = False  # it starts within a sound burst, and so may be no more than its data
    found: Any = None  # its batch of detected bursts, and its row there

    def outscores(self, other: "Candidate") -> bool:
        """Whether this scores higher by more than noise and the scan's grid account for."""
        return self.score - other.score > max(_MARGIN, _GRID_LOSS * self.score)

    def explains(self, inner: "Candidate") -> bool:
        """Whether a chance match in this burst's data would look like `inner`."""
        return inner.power < _ROOM_FOR_ANOTHER * self.power and not inner.outscores(self)


class Candidates:
    """The candidates in order of position, from the oldest that can still matter.

    A candidate is held only against those that start within `look` samples after it, and is not
    decided before all of those are known. Its verdict thus never depends on how the input is cut.

    Attributes:
        waiting: those that have not been released.
        counts: the verdicts of the others.
    """

    def __init__(self, fmt: BurstFormat, scan: Scan, sps: float, visible: float) -> None:
        """Candidates up to `visible` symbols after a burst's start are known by its end."""
        self._length = max(fmt.num_symbols - 2 * fmt.num_taps, fmt.num_taps + 1) * sps
        self._known = scan.coherent_rows[0] * sps
        self._rivalry = min(scan.reach / scan.density * sps, self._length)
        self.look = min(max(visible, len(scan.coherent_rows)) * sps, self._length)
        self.waiting: list[Candidate] = []
        self._released: list[Candidate] = []
        self.counts = Counter[Verdict]()

    def _neighbours(self, index: int) -> Iterator[Candidate]:
        """Those that overlap a waiting candidate and may be held against it."""
        position = self.waiting[index].position
        for n in range(index - 1, -len(self._released) - 1, -1):
            other = self.waiting[n] if n >= 0 else self._released[n]
            if other.position <= position - self._length:
                break
            yield other
        for n in range(index + 1, len(self.waiting)):
            if self.waiting[n].position >= position + self.look:
                break
            yield self.waiting[n]

    def _are_rivals(self, one: Candidate, other: Candidate) -> bool:
        """Whether their known symbols overlap, so that at most one of them is a burst."""
        return abs(one.position - other.position) <= self._rivalry

    def _holds(self, outer: Candidate, inner: Candidate) -> bool:
        """Whether the known symbols of `inner` start within `outer`."""
        return 0 <= inner.position + self._known - outer.position < self._length

    def due(self, before: float, ready: int, distinct_format: bool) -> list[Candidate]:
        """The candidates to judge next, of those before this position whose samples are `ready`.

        Some need no judging: sidelobes of a far better peak, and chance matches in the data of a
        sound burst. One that may be such a match waits for that burst's verdict.
        """
        due = []
        for index, candidate in enumerate(self.waiting):
            if candidate.position >= before:
                break
            if candidate.verdict is not Verdict.PENDING or candidate.end > ready:
                continue
            hosts = []
            for other in self._neighbours(index):
                if self._are_rivals(candidate, other):
                    if other.outscores(candidate):
                        candidate.verdict = Verdict.MERGED
                elif (
                    other.sure
                    and other.position < candidate.position
                    and self._holds(other, candidate)
                ):
                    hosts.append(other)
            if candidate.verdict is Verdict.MERGED or any(
                h.verdict is Verdict.PENDING for h in hosts
            ):
                continue
            hosts = [host for host in hosts if host.sound and not host.enclosed]
            candidate.enclosed = bool(hosts)
            if not (candidate.sure and distinct_format) and any(
                h.explains(candidate) for h in hosts
            ):
                candidate.verdict = Verdict.MERGED
            else:
                due.append(candidate)
        return due

    def _may_beat(self, other: Candidate, burst: Candidate) -> bool:
        """Whether `other`, if it is a burst, may be what `burst` is a misreading of."""
        if self._are_rivals(other, burst):
            return True
        if other.position > burst.position:  # is it worth the wait?
            settled = burst.sure and burst.sound
            if not (other.outscores(burst) if settled else other.score > burst.score):
                return False
        if burst.distinct:
            return self._holds(other, burst) and not burst.sound
        return self._holds(other, burst) or abs(other.position - burst.position) < self._length / 2

    def _beats(self, other: Candidate, burst: Candidate) -> bool:
        if other.verdict is not Verdict.BURST:
            return False
        if burst.distinct and not self._are_rivals(other, burst):
            return other.sound
        return (other.evidence, burst.position) > (burst.evidence, other.position)

    def release(self) -> list[Candidate]:
        """Settles and counts the candidates at the front whose neighbours have been judged."""
        count = 0
        for index, candidate in enumerate(self.waiting):
            if candidate.verdict is Verdict.PENDING:
                break
            if candidate.verdict is Verdict.BURST:
                others = [o for o in self._neighbours(index) if self._may_beat(o, candidate)]
                if any(other.verdict is Verdict.PENDING for other in others):
                    break
                if any(self._beats(other, candidate) for other in others):
                    candidate.verdict = Verdict.MERGED
            count += 1
        released, self.waiting = self.waiting[:count], self.waiting[count:]
        if released:
            self.counts.update(candidate.verdict for candidate in released)
            oldest = released[-1].position - self._length
            self._released = [c for c in self._released + released if c.position > oldest]
        return released

    def unfinished(self) -> list[Candidate]:
        """The waiting candidates that seem to be bursts, should the input end here."""
        likely = (Verdict.PENDING, Verdict.BURST, Verdict.INVALID)
        return [
            candidate
            for index, candidate in enumerate(self.waiting)
            if candidate.verdict in likely
            and (candidate.sure or candidate.verdict is not Verdict.PENDING)
            and not any(
                other.verdict in likely
                and other.score > candidate.score
                and (self._are_rivals(other, candidate) or self._holds(other, candidate))
                for other in self._neighbours(index)
            )
        ]

    def end(self) -> None:
        """Gives a verdict to those whose samples will never come."""
        unfinished = self.unfinished()
        for candidate in self.waiting:
            if candidate.verdict is Verdict.PENDING:
                candidate.verdict = Verdict.CUT_OFF if candidate in unfinished else Verdict.NOISE
