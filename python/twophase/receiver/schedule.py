# SPDX-License-Identifier: GPL-3.0-or-later
"""When each candidate is demodulated and selected, and which need not be.

Time here is the input's sample count. Each candidate's next step is due at a sample, steps are
taken in that order, and each sees only the candidates that are known by then. So no result or count
depends on how the input is cut, or on the threads.

At each visit a candidate is merged if it cannot win against a burst that has been delivered
(`_is_redundant`). Otherwise it waits for its input and for what bears on it (`_awaited`), which for
a finished one means that its rivals are taken as far as they might win (`_resolve`). Then it takes
its next step, or goes to selection.

A burst whose CRC holds is cancelled if there are signs of a collision (`_cancel`). Candidates that
overlap it then start afresh, so those that have failed wait for it.
"""

import bisect
import heapq
import itertools
import math
import operator
from collections import Counter, deque
from collections.abc import Callable

from ..burst_format import BurstFormat
from ..options import Options
from . import selection, thresholds
from .acquisition import Peak
from .bands import Bands
from .candidate import Candidate
from .demodulation import REJECTED, Demodulation, Step, Verdict
from .grid import Grid
from .job import Job
from .replica import Replica
from .residual import Residual
from .selection import Interval, Reading
from .workers import Workers

_DELIVERED = Verdict.BURST, Verdict.INVALID, Verdict.BAD_CRC
_FAILED = Verdict.BAD_CRC, Verdict.BAD_HEADER
_POSITION = operator.attrgetter("position")


class Schedule:
    """Takes candidates to their verdicts.

    Attributes:
        counts: of the verdicts so far.
    """

    def __init__(
        self,
        shared: Demodulation,
        source: Residual,
        scan: Bands,
        grid: Grid | None,
        options: Options,
    ) -> None:
        self._shared, self._source, self._scan, self._grid = shared, source, scan, grid
        self._options = options
        self._lag = scan.lag  # a peak is known so long after its position
        word, header, sps = shared.known.sync_word, shared.fmt.header, shared.sps
        # A window of taps may start anywhere within their number, so intervals leave that out.
        self._middle = (header.num_taps - 1) / 2
        inset = min(self._middle, len(word) / 4)
        self._sync = [(row + self._middle) * sps for row in (word.start + inset, word.stop - inset)]
        self._highest = len(word) * header.bits_per_symbol * math.log(2)
        self._queue: list[tuple[float, int, Candidate]] = []
        self._tickets = itertools.count()
        self._recent: list[Candidate] = []  # by position, from the oldest that can matter
        self._standing: list[Candidate] = []  # those that are opened and may be bursts, or are
        self._crowded_until = self._now = -math.inf
        self._end = math.inf  # of the input, once that is known
        self._delivered: list[tuple[float, Step]] = []  # with the time
        self._cancelled: list[Candidate] = []
        self._rescans: deque[Interval] = deque()  # positions that wait for their input
        self.counts = Counter[Verdict]()

    @property
    def _lookback(self) -> float:
        return self._shared.lookback * self._shared.sps

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        return self._settled_at(self._source.ready)

    @property
    def needed(self) -> float:
        """No step that is still to come reads the input before this sample."""
        quiet = bool(self._lookback) * thresholds.QUIET_WITHIN * self._shared.sps
        return self.settled - max(self._lookback, quiet) - self._shared.matched.reach - 1

    def _settled_at(self, now: float) -> float:
        first = min(now - self._lag, self._rescans[0][0]) if self._rescans else now - self._lag
        for candidate in self._recent:
            if not candidate.verdict:
                first = min(first, candidate.position)
                break
        return first - self._shared.lead - self._lookback

    @property
    def waiting(self) -> int:
        """How many candidates are in no count yet."""
        return len(self._queue)

    def unfinished(self) -> int:
        """How many of those seem to be bursts, should the input end here."""
        return sum(self._seems_a_burst(candidate) for *_, candidate in self._queue)

    def advance(self, peaks: list[Peak], ended: bool, workers: Workers) -> list[Step]:
        """Takes new peaks, and all steps that the input allows. Returns good and bad bursts."""
        limit: float = self._source.ready
        if ended:  # a burst may lack its tail, and as many rows as spare taps can account for
            limit += (thresholds.TAIL + 2 * self._shared.fmt.num_taps) * self._shared.sps
        self._end = limit if ended else math.inf
        for peak in peaks:
            self._add(peak, 0.0)
        if workers.threads > 1:
            workers.map(lambda candidate: self._work_ahead(candidate, limit), self._leaders())
        self._run(limit)
        while ended and self._queue:
            for *_, candidate in self._queue:  # its closing flag may be in what there is
                if candidate.step and candidate.step.layout.is_provisional:
                    candidate.due = min(candidate.due, limit)
            late = [c for *_, c in self._queue if self._lacks_input(c, limit)]
            verdicts = [Verdict.CUT_OFF if self._seems_a_burst(c) else Verdict.NOISE for c in late]
            for candidate, verdict in zip(late, verdicts, strict=True):
                self._close(candidate, verdict)
            self._requeue(lambda candidate: min(candidate.visit, limit))
            self._run(limit)
        self._forget(self.settled)
        self._source.forget(self.needed)
        # What a cancelled burst has hidden comes before it, if it ends before it.
        delivered = sorted(self._delivered, key=lambda one: (one[0], one[1].due))
        self._delivered = []
        return [step for _, step in delivered]

    def _run(self, limit: float) -> None:
        queue, grid, rescans = self._queue, self._grid, self._rescans
        while True:
            rescan = min(rescans[0][1] + self._lag, self._end) if rescans else math.inf
            upcoming = min(queue[0][0] if queue else limit, limit, rescan)
            if grid and (slot := grid.next_slot(self._now - self._lag, upcoming - self._lag)):
                self._add(slot, grid.prior)
            elif rescan <= upcoming:
                self._now = max(self._now, rescan)
                self._search_again(*rescans.popleft())
            elif queue and queue[0][0] <= limit:
                self._now, _, candidate = heapq.heappop(queue)
                self._visit(candidate)
            else:
                return

    def _requeue(self, time_of: Callable[[Candidate], float]) -> None:
        """Sets each waiting candidate's time anew, and drops those that have been closed."""
        waiting = [(number, c) for _, number, c in self._queue if not c.verdict]
        for _, candidate in waiting:
            candidate.visit = time_of(candidate)
        self._queue[:] = sorted((c.visit, number, c) for number, c in waiting)

    def _add(self, peak: Peak, prior: float) -> None:
        shared, position = self._shared, peak.position
        if prior and self._source.tones_are_there(
            position + self._sync[0], position + self._sync[1]
        ):
            peak = peak._replace(without_tones=True)
        candidate = Candidate(
            position,
            None if prior else peak.score,
            Job(shared, self._source, peak, prior),
            self._unread(position, peak.cfo, peak.power),
            shared.opening_due(position),
        )
        bisect.insort(self._recent, candidate, key=_POSITION)
        seen = min(self._seen_around(candidate), shared.due(position, shared.fmt.header))
        self._wait(candidate, max(candidate.due, position + self._lag, seen))

    def _unread(self, position: float, cfo: float, power: float) -> Reading:
        """The best that a candidate may turn out to be."""
        intervals = self._intervals(position, self._shared.fmt.header)
        return Reading(*intervals, self._highest, math.inf, None, False, cfo=cfo, power=power)

    def _seen_around(self, candidate: Candidate) -> float:
        """From when all peaks are known that share a sync word with it.

        Taps that fade can pass off silence as data. So it may then also be a chance match in the
        data that comes before a later burst's sync word.
        """
        reading, reach = candidate.reading, self._sync[1] - self._sync[0]
        if not reading.is_steady:
            reach = max(reach, reading.sync[1] - reading.data[0])
        return min(candidate.position + reach + self._lag, self._end)

    def _intervals(self, start: float, layout: BurstFormat) -> tuple[Interval, Interval]:
        first, end = (start + (row + self._middle) * self._shared.sps for row in layout.data_range)
        return (start + self._sync[0], start + self._sync[1]), (first, end)

    def _wait(self, candidate: Candidate, until: float) -> None:
        candidate.visit = max(until, self._now)
        heapq.heappush(self._queue, (candidate.visit, next(self._tickets), candidate))

    def _close(self, candidate: Candidate, verdict: Verdict) -> None:
        candidate.verdict = verdict
        self.counts[verdict] += 1
        if verdict not in _DELIVERED and candidate in self._standing:
            self._standing.remove(candidate)
        del candidate.job

    def _known(self, first: float, end: float) -> list[Candidate]:
        """The candidates between these positions that are known by now."""
        recent, end = self._recent, min(end, self._now - self._lag + 1e-6)
        return recent[
            bisect.bisect_left(recent, first, key=_POSITION) : bisect.bisect(
                recent, end, key=_POSITION
            )
        ]

    def _take_step(self, candidate: Candidate) -> Step:
        step = candidate.step = candidate.job.step(candidate.steps, candidate.due)
        if not candidate.steps:
            self._standing.append(candidate)
        candidate.steps, candidate.due = candidate.steps + 1, step.due
        if step.verdict not in REJECTED:
            score, findings = step.score, step.findings
            candidate.reading = Reading(
                *self._intervals(score.start, step.layout),
                score.over_others,
                score.over_noise,
                score.between,
                findings is not None,
                score.is_steady,
                findings.bits.tobytes() if findings and findings.intact else None,
                candidate.reading.cfo,
                candidate.reading.power,
            )
        return step

    def _visit(self, candidate: Candidate) -> None:
        """Takes a candidate as far as it can go now."""
        while not candidate.verdict:
            step = candidate.step
            if step and step.verdict in REJECTED:
                return self._close(candidate, step.verdict)
            if self._is_redundant(candidate):
                return self._close(candidate, Verdict.MERGED)
            if (until := self._awaited(candidate)) is not None:
                return self._wait(candidate, until)
            if step and step.verdict:
                return self._select(candidate, step)
            if step and self._is_given_up(candidate):
                return self._close(candidate, Verdict.GIVEN_UP)
            self._take_step(candidate)
        return None

    def _is_redundant(self, candidate: Candidate) -> bool:
        """Whether it is a sidelobe of a far better peak, or loses even at its best."""
        reading = candidate.reading
        first = candidate.position - self._shared.lead
        bursts = [other for other in self._standing if other.verdict and other.due > first]
        if bursts and any(
            selection.share_a_sync_word(other.reading, reading) and not candidate.outscores(other)
            for other in bursts
        ):
            return True
        if candidate.step:
            is_beaten = any(selection.beats(other.reading, reading) for other in bursts)
            return is_beaten and not self._has_crc(candidate)
        length = self._sync[1] - self._sync[0]
        near = self._known(candidate.position - length, candidate.position + length)
        near = [other for other in near if other.verdict is not Verdict.MISMATCH]
        return any(other.outscores(candidate) for other in near) or any(
            other.outscores(candidate) and self._is_data_of(other, candidate) for other in bursts
        )

    def _has_crc(self, candidate: Candidate) -> bool:
        """Whether a CRC that is still to be checked may outrank any score."""
        return bool(self._shared.fmt.has_crc and candidate.step and not candidate.step.verdict)

    def _is_data_of(self, burst: Candidate, candidate: Candidate) -> bool:
        """Whether a burst's own signal is all that there is at a candidate's sync word."""
        outer, inner = burst.reading, candidate.reading
        if not (outer.evidence and outer.is_steady and selection.holds(outer, inner)):
            return False
        share = (inner.sync[1] - inner.sync[0]) / (outer.data[1] - outer.data[0])
        expected = share * outer.evidence(*outer.data)
        return outer.evidence(*inner.sync) > expected / 2 - thresholds.EARLIER

    def _awaited(self, candidate: Candidate) -> float | None:
        """Until when a candidate must wait: for its input, or for another that bears on it."""
        step, reading = candidate.step, candidate.reading
        if step and not step.verdict and candidate.due > self._now:
            return candidate.due
        # One that may be a chance match in the data of an earlier burst waits for that. One that is
        # distinct does not, so that a header which tells too great a length holds up no other.
        if not (self._is_distinct(candidate) or (candidate.deferred and not step)):
            for other in self._standing:
                if (
                    not other.verdict
                    and other.position < candidate.position
                    and selection.holds(other.reading, reading)
                    and other.due > self._now
                ):
                    candidate.deferred = True
                    return other.due
        if step and step.verdict:
            is_doubtful = reading.over_others < self._highest - thresholds.EARLIER
            if is_doubtful and reading.message is None and self._seen_around(candidate) > self._now:
                return self._seen_around(candidate)
            for rival in self._rivals(candidate):
                if (until := self._resolve(rival, candidate)) is not None:
                    return until
            if self._lookback and step.verdict in _FAILED:
                return self._second_chance(candidate)
        return None

    def _second_chance(self, failed: Candidate) -> float | None:
        """Until when a burst that overlaps this one may yet be cancelled."""
        if failed.step and failed.step.verdict is Verdict.BAD_HEADER:
            seen = min(failed.reading.data[1] + self._lag, self._end)
            if seen > self._now:
                return seen
        for other in self._colliding(failed):
            if not (other.step and other.step.verdict in (*_FAILED, *REJECTED)):
                return other.visit
        return None

    def _colliding(self, candidate: Candidate) -> list[Candidate]:
        """The undecided candidates above the threshold that overlap one, but for its sidelobes."""
        reading, shared = candidate.reading, self._shared
        return [
            other
            for other in self._known(-math.inf, reading.data[1])
            if not (other.verdict or other is candidate)
            and (other.score or 0) >= shared.threshold
            and selection.overlap(other.reading, reading)
            and abs(other.position - candidate.position) > shared.lead
        ]

    def _is_distinct(self, candidate: Candidate) -> bool:
        if candidate.step:
            return (
                candidate.reading.over_others + self._shared.fmt.header_check >= thresholds.DISTINCT
            )
        # Data is not white, and passes the scan's threshold far more often than noise does.
        is_sure = candidate.score is None or candidate.score >= 2 * self._shared.threshold
        return is_sure and self._highest >= thresholds.DISTINCT

    def _rivals(self, candidate: Candidate) -> list[Candidate]:
        """The undecided candidates that overlap one, but for unopened ones that it outscores."""
        reading = candidate.reading
        length = max(reading.data[1], reading.sync[1]) - candidate.position
        return [
            other
            for other in self._known(
                candidate.position - self._sync[1], candidate.position + length
            )
            if not other.verdict
            and other is not candidate
            and (other.step or not candidate.outscores(other))
        ]

    def _resolve(self, rival: Candidate, candidate: Candidate) -> float | None:
        """Demodulates a rival for as long as it might win. Returns when it can go on, if later."""
        while selection.beats(rival.reading, candidate.reading) or (
            not rival.step
            and rival.outscores(candidate)
            and selection.conflict(rival.reading, candidate.reading)
        ):
            if rival.step and rival.step.verdict:
                break
            if rival.due > self._now:
                return rival.due
            self._take_step(rival)
        return None

    def _is_given_up(self, candidate: Candidate) -> bool:
        """Each of a run of headers would cost a whole burst's work, so only some are tried."""
        reading = candidate.reading
        if not self._shared.fmt.has_header or candidate.steps > 1:
            return False
        inside = sum(selection.holds(reading, other.reading) for other in self._standing)
        if inside < thresholds.CROWD:
            return False
        if reading.sync[0] < self._crowded_until:
            return True
        self._crowded_until = reading.data[1]
        return False

    def _select(self, candidate: Candidate, step: Step) -> None:
        assert step.verdict
        rivals = [
            other.reading
            for other in self._standing
            if other is not candidate and other.step and other.step.verdict in _DELIVERED
        ]
        if step.verdict is Verdict.BAD_HEADER:  # a sidelobe's says nothing
            rivals += [o.reading for o in self._standing if o.step and not o.step.verdict]
        if self._is_a_remnant(candidate) or not selection.survives(candidate.reading, rivals):
            return self._close(candidate, Verdict.MERGED)
        self._close(candidate, step.verdict)
        if step.verdict in _DELIVERED:
            self._delivered.append((self._now, step))
            if step.findings.intact and self._lookback and self._has_collided(candidate, step):
                self._cancel(candidate, step)
            self._forget(self._settled_at(min(self._now, self._source.ready)))
        if self._grid and step.verdict is Verdict.BURST:
            self._grid.see(step.findings.centred, step.findings.cfo)
        return None

    def _has_collided(self, burst: Candidate, step: Step) -> bool:
        """Whether its residual shows another sender, or one has been opened that overlaps it."""
        return step.hides_another or any(
            other.step and other.step.verdict not in REJECTED for other in self._colliding(burst)
        )

    def _is_a_remnant(self, candidate: Candidate) -> bool:
        """Whether it is what is left of a cancelled burst, its late echo, or one found again."""
        if not self._cancelled:
            return False
        message = candidate.reading.message
        for burst in self._cancelled + self._standing:
            apart, half = abs(burst.position - candidate.position), (burst.due - burst.position) / 2
            if burst.verdict is Verdict.BURST and (
                apart <= self._shared.lead
                if message is None
                else apart < half and message == burst.reading.message
            ):
                return True
        return False

    def _cancel(self, burst: Candidate, step: Step) -> None:
        """Subtracts a burst from the input, and searches that segment again."""
        replica = Replica(step.layout, step.findings, self._shared.sps, self._options)
        self._source.cancel(replica, step.due)
        self._standing.remove(burst)
        self._cancelled.append(burst)
        first, known = burst.position - self._lookback, self._now - self._lag
        for other in self._recent:
            if other.verdict or other.position - self._shared.lead > replica.end:
                continue
            if first <= other.position < known:
                self._close(other, Verdict.MERGED)
            elif not other.step or other.due > replica.first:
                self._start_afresh(other)
        self._requeue(lambda candidate: candidate.visit)
        self._recent = [c for c in self._recent if not (c.verdict and c.position >= first)]
        self._search_again(first, known)
        if known < replica.end:
            self._rescans.append((known, replica.end))

    def _start_afresh(self, candidate: Candidate) -> None:
        candidate.job = candidate.job.afresh()
        if candidate.step:
            self._standing.remove(candidate)
            cfo, power = candidate.reading.cfo, candidate.reading.power
            candidate.reading = self._unread(candidate.position, cfo, power)
            candidate.steps, candidate.step, candidate.visit = 0, None, self._now
            candidate.due = self._shared.opening_due(candidate.position)

    def _search_again(self, first: float, end: float) -> None:
        for peak in self._scan.again(self._source, first, end):
            self._add(peak, 0.0)

    def _forget(self, settled: float) -> None:
        """Drops what no candidate that is undecided or still to come can overlap."""
        self._standing = [c for c in self._standing if not c.verdict or c.due > settled]
        self._cancelled = [c for c in self._cancelled if c.due > settled]
        del self._recent[: bisect.bisect_left(self._recent, settled - self._sync[1], key=_POSITION)]

    def _lacks_input(self, candidate: Candidate, limit: float) -> bool:
        return candidate.due > limit and not (candidate.step and candidate.step.verdict)

    def _seems_a_burst(self, candidate: Candidate) -> bool:
        """Whether it passes the threshold so far, and no better candidate overlaps it."""
        step, reading = candidate.step, candidate.reading
        evidence = max(candidate.score or 0, step.score.over_noise if step else 0)
        if evidence < self._shared.threshold or (step and step.verdict in REJECTED):
            return False
        return not any(
            other.verdict in (None, *_DELIVERED)
            and (other.score or 0) > (candidate.score or 0)
            and (
                selection.share_a_sync_word(other.reading, reading)
                or selection.holds(other.reading, reading)
            )
            for other in self._recent + self._standing
        )

    def _leaders(self) -> list[Candidate]:
        """The candidates that will very likely be demodulated in full."""
        leaders: list[Candidate] = []
        for candidate in self._recent:
            if candidate.verdict or (candidate.score or 0) < self._shared.threshold:
                continue
            if leaders and selection.conflict(leaders[-1].reading, candidate.reading):
                if not candidate.outscores(leaders[-1]):
                    continue
                leaders.pop()
            leaders.append(candidate)
        return leaders

    def _work_ahead(self, candidate: Candidate, limit: float) -> None:
        """Takes a candidate's steps early, in any thread. Their results wait in its job."""
        number, due = candidate.steps, candidate.due
        step = candidate.step
        while due <= limit and not (step and step.verdict):
            step = candidate.job.step(number, due)
            number, due = number + 1, step.due
