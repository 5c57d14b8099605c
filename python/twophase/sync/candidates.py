# SPDX-License-Identifier: GPL-3.0-or-later
"""Candidates that wait for their verdict, and the rules among those that overlap."""

import bisect
import enum
import math
import operator
from collections import Counter
from dataclasses import dataclass
from typing import Any

from ..burst_format import BurstFormat
from .scan import Scan

#: Symbols that are waited for after a burst's last sample. The filter's tail beyond is 25 dB down.
TAIL = 2
# Of two candidates that claim the same samples for their known symbols, the weaker is judged too
# unless it scores this many nats lower, and by more than the share that the scan's grid can cost.
_MARGIN, _GRID_LOSS = 6.0, 0.2
# A second sender must be at least as strong as the first to be decoded, which doubles the power.
_ROOM_FOR_ANOTHER = 2.0
_POSITION = operator.attrgetter("position")


class Verdict(enum.Enum):
    """What a candidate has turned out to be."""

    PENDING = enum.auto()
    BURST = enum.auto()
    INVALID = enum.auto()  # a burst with NaN or infinity in it
    MERGED = enum.auto()  # a part of another burst, or another reading of it
    NOISE = enum.auto()
    FOREIGN = enum.auto()  # symbols other than the known ones
    FALSE_START = enum.auto()  # the known symbols, and no data
    BAD_HEADER = enum.auto()  # it tells no length that the format allows
    BAD_CRC = enum.auto()
    CUT_OFF = enum.auto()  # by the input's end


@dataclass(slots=True, eq=False)
class Candidate:
    """A peak of the scan, or a slot in which the grid expects a burst. Times are in samples."""

    position: float
    score: float
    cfo: float
    power: float
    without_tones: bool
    sure: bool  # noise hardly ever scores as high
    expected: bool = False  # it is a slot, and has no score
    fmt: Any = None  # what it is judged as next: a header, or a burst of fixed length
    length: float = 0.0  # of the stretch that no other burst of its sender shares
    end: int = 0  # it can be judged once the input reaches this
    turn: float = 0.0  # candidates are released in the order of this
    released: bool = False
    extended: bool = False  # the end has been moved, for a burst that lasts longer than nominal
    verdict: Verdict = Verdict.PENDING
    evidence: float = 0.0  # of the whole burst against noise
    distinct: bool = False  # random data hardly ever matches the known symbols as well
    sound: bool = False  # the data has no gap, and fits about as well as the known symbols do
    clean: bool = False  # it is sound, distinct and so strong that no other reading can be better
    interfered: bool = False  # it is a slot whose known symbols lie under an interferer
    failed: bool = False  # it is a packet whose CRC does not hold
    enclosed: bool = False  # it starts within a sound burst, and so may be no more than its data
    awaited: "Candidate | None" = None  # a burst in whose data it may lie, until that is judged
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
    Candidates are released in the order of their ends, so that a header which wrongly tells of a
    long burst holds up no other.

    Attributes:
        waiting: those that have not been released.
        counts: the verdicts of the others.
    """

    def __init__(self, header: BurstFormat, scan: Scan, sps: float, lag: float) -> None:
        """A candidate is known `lag` symbols after its position, and first judged as `header`."""
        self._header, self._sps = header, sps
        self._longest = shortest = self._length_of(header)
        self._known = scan.coherent_rows[0] * sps
        self._rivalry = min(scan.reach / scan.density * sps, shortest)
        visible = header.num_samples + TAIL - lag
        self.look = min(max(visible, len(scan.coherent_rows)) * sps, shortest)
        self.waiting: list[Candidate] = []
        self._held: list[Candidate] = []  # those, and the released ones that may overlap them
        self.counts = Counter[Verdict]()

    def _length_of(self, fmt: BurstFormat) -> float:
        """Known symbols after the last data may be the next frame's first."""
        own = int(fmt.data_positions[-1]) + 1
        return max(own - 2 * fmt.num_taps, fmt.num_taps + 1) * self._sps

    def add(self, candidates: list[Candidate]) -> None:
        """Takes candidates that lie after all earlier ones."""
        candidates.sort(key=lambda candidate: candidate.position)
        for candidate in candidates:
            self.lay_out(candidate, self._header)
        self.waiting += candidates
        self._held += candidates

    def lay_out(self, candidate: Candidate, fmt: BurstFormat) -> None:
        """Makes a candidate wait to be judged as `fmt`."""
        candidate.fmt, candidate.length = fmt, self._length_of(fmt)
        end = candidate.position + (fmt.num_samples + TAIL) * self._sps
        candidate.end, candidate.turn = math.ceil(end), max(end, candidate.turn)
        candidate.verdict, candidate.extended, candidate.sound = Verdict.PENDING, False, False
        self._longest = max(self._longest, candidate.length)

    def _neighbours(self, candidate: Candidate) -> list[Candidate]:
        """Those that overlap a waiting candidate and may be held against it."""
        position = candidate.position
        first = bisect.bisect_right(self._held, position - self._longest, key=_POSITION)
        end = bisect.bisect_left(self._held, position + self.look, key=_POSITION)
        return [
            other
            for other in self._held[first:end]
            if other is not candidate and other.position + other.length > position
        ]

    def _are_rivals(self, one: Candidate, other: Candidate) -> bool:
        """Whether their known symbols overlap, so that at most one of them is a burst."""
        return abs(one.position - other.position) <= self._rivalry

    def _holds(self, outer: Candidate, inner: Candidate) -> bool:
        """Whether the known symbols of `inner` start within `outer`."""
        return 0 <= inner.position + self._known - outer.position < outer.length

    def due(self, before: float, ready: int, distinct_format: bool) -> list[Candidate]:
        """The candidates to judge next, of those before this position whose samples are `ready`.

        Some need no judging: sidelobes of a far better peak, and chance matches in the data of a
        sound burst. One that may be such a match waits for that burst's verdict.
        """
        due = []
        for candidate in self.waiting:
            if candidate.position >= before:
                break
            if candidate.verdict is not Verdict.PENDING or candidate.end > ready:
                continue
            if candidate.awaited and candidate.awaited.verdict is Verdict.PENDING:
                candidate.turn = max(candidate.turn, candidate.awaited.turn)
                continue
            rivals, hosts = [], []
            for other in self._neighbours(candidate):
                if self._are_rivals(candidate, other):
                    rivals.append(other)
                elif (
                    other.sure
                    and not other.expected
                    and other.position < candidate.position
                    and self._holds(other, candidate)
                ):
                    hosts.append(other)
            if candidate.expected:  # the scan's peaks there come first
                peaks = [rival for rival in rivals if not rival.expected]
                if any(p.verdict is Verdict.PENDING and p.fmt is self._header for p in peaks):
                    continue
                superseded = any(peak.clean for peak in peaks)
            else:
                superseded = any(rival.outscores(candidate) for rival in rivals)
            if superseded:
                candidate.verdict = Verdict.MERGED
                continue
            if stands_alone := candidate.sure and distinct_format:
                hosts = [host for host in hosts if host.turn <= candidate.turn]
            else:
                candidate.turn = max([candidate.turn, *(host.turn for host in hosts)])
            if pending := [host for host in hosts if host.verdict is Verdict.PENDING]:
                candidate.awaited = None if stands_alone else pending[0]
                continue
            candidate.awaited = None
            hosts = [host for host in hosts if host.sound and not host.enclosed]
            candidate.enclosed = bool(hosts)
            if not stands_alone and any(host.explains(candidate) for host in hosts):
                candidate.verdict = Verdict.MERGED
            else:
                due.append(candidate)
        return due

    def _overrules(self, slot: Candidate, burst: Candidate) -> bool:
        """Whether `burst` is weak, and lies beside the grid in a slot that may hold another."""
        return slot.expected and not (burst.expected or burst.clean) and self._holds(slot, burst)

    def _may_beat(self, other: Candidate, burst: Candidate) -> bool:
        """Whether `other`, if it is a burst, may be what `burst` is a misreading of."""
        if self._are_rivals(other, burst) or self._overrules(other, burst):
            return True
        if other.position > burst.position:  # is it worth the wait?
            settled = burst.sure and burst.sound
            if not (other.outscores(burst) if settled else other.score > burst.score):
                return False
        if burst.distinct:
            doubtful = not burst.sound or (burst.enclosed and not burst.clean)
            return doubtful and self._holds(other, burst)
        close = abs(other.position - burst.position) < min(other.length, burst.length) / 2
        return close or self._holds(other, burst)

    def _beats(self, other: Candidate, burst: Candidate) -> bool:
        if other.verdict not in (Verdict.BURST, Verdict.BAD_CRC):
            return False
        if burst.distinct and not (self._are_rivals(other, burst) or self._overrules(other, burst)):
            return other.sound
        return (other.evidence, burst.position) > (burst.evidence, other.position)

    def _settle_bad_header(self, candidate: Candidate) -> bool:
        """Merges one that is a sidelobe, or a match in a burst's data. False while that is open."""
        others = self._neighbours(candidate)
        hosts = [o for o in others if o.position < candidate.position and self._holds(o, candidate)]
        if any(host.verdict is Verdict.PENDING for host in hosts):
            return False
        rivals = [other for other in others if self._are_rivals(other, candidate)]
        if any(o.score > candidate.score for o in rivals) or any(
            o.sound and o.explains(candidate) for o in hosts
        ):
            candidate.verdict = Verdict.MERGED
        return True

    def release(self) -> list[Candidate]:
        """Settles and counts the candidates that end first, if their neighbours are judged."""
        released = []
        for candidate in sorted(self.waiting, key=lambda candidate: candidate.turn):
            if candidate.verdict is Verdict.PENDING:
                break
            if candidate.verdict is Verdict.BURST:
                others = [o for o in self._neighbours(candidate) if self._may_beat(o, candidate)]
                if any(other.verdict is Verdict.PENDING for other in others):
                    break
                if any(self._beats(other, candidate) for other in others):
                    candidate.verdict = Verdict.MERGED
                elif candidate.failed:
                    candidate.verdict = Verdict.BAD_CRC
            elif candidate.verdict is Verdict.BAD_HEADER and not self._settle_bad_header(candidate):
                continue
            candidate.released = True
            released.append(candidate)
        if released:
            self.counts.update(candidate.verdict for candidate in released)
            self.waiting = [candidate for candidate in self.waiting if not candidate.released]
            oldest = (self.waiting[0] if self.waiting else self._held[-1]).position
            self._held = [c for c in self._held if c.position + c.length > oldest]
            self._longest = max(candidate.length for candidate in self._held)
        return released

    def unfinished(self) -> list[Candidate]:
        """The waiting candidates that seem to be bursts, should the input end here."""
        likely = (Verdict.PENDING, Verdict.BURST, Verdict.INVALID)
        return [
            candidate
            for candidate in self.waiting
            if candidate.verdict in likely
            and (candidate.sure or candidate.verdict is not Verdict.PENDING)
            and not any(
                other.verdict in likely
                and other.score > candidate.score
                and (self._are_rivals(other, candidate) or self._holds(other, candidate))
                for other in self._neighbours(candidate)
            )
        ]

    def cut_off(self, ready: int) -> bool:
        """Gives a verdict to those whose samples will never come. Returns whether there were any.

        Others may have waited for them.
        """
        unfinished = self.unfinished()
        late = [c for c in self.waiting if c.verdict is Verdict.PENDING and c.end > ready]
        for candidate in late:
            candidate.verdict = Verdict.CUT_OFF if candidate in unfinished else Verdict.NOISE
        return bool(late)
