# SPDX-License-Identifier: GPL-3.0-or-later
"""When each candidate is demodulated and selected, and which need not be.

Time here is the input's sample count. Each candidate's next step is due at a sample, steps are
taken in that order, and each sees only the candidates that are known by then. So no result or count
depends on how the input is cut, or on the threads.

At each visit a candidate is merged if it cannot win against a burst that has been delivered.
Otherwise it waits for its input and for any burst in whose data it lies, and takes its next step.
Once it is finished, its rivals are taken as far as they might win (`_resolve`), and it goes to
selection.

A peak is faint if only a packet's header could prove it. Such peaks abound in a packet's data,
where no header could be read. So there they become candidates only if that packet fails.

A burst whose CRC holds is cancelled if there are signs of a collision (`_cancel`). Candidates that
read its samples then start afresh, so those that have failed wait for it.
"""

import heapq
import itertools
import math
from collections import Counter, deque
from collections.abc import Callable

from .. import thresholds
from ..options import Options
from . import selection
from .acquisition import Peak
from .bands import Bands
from .candidate import Candidate
from .candidates import Candidates
from .demodulation import DELIVERED, REJECTED, Demodulation, Step, Verdict
from .grid import Grid
from .replica import Replica
from .residual import Residual
from .selection import Interval
from .work_ahead import work_ahead
from .workers import Workers

_FAILED = Verdict.BAD_CRC, Verdict.BAD_HEADER


class Schedule:
    """Takes candidates to their verdicts.

    Attributes:
        counts: of the verdicts so far.
    """

    def __init__(
        self,
        shared: Demodulation,
        source: Residual,
        bands: Bands,
        grid: Grid | None,
        options: Options,
    ) -> None:
        self._shared, self._source, self._bands, self._grid = shared, source, bands, grid
        self._options, self._candidates = options, Candidates(shared)
        self._lag = bands.lag  # a peak is known so long after its position
        self._lookback = shared.lookback * shared.sps
        # How far before a packet its step looks for the noise's own level.
        self._quiet = bool(shared.lookback) * thresholds.QUIET_WITHIN * shared.sps
        self._queue: list[tuple[float, int, Candidate]] = []
        self._faint: list[Peak] = []  # a heap; each waits until the scan has passed it
        self._tickets = itertools.count()
        self._now = -math.inf
        self._end = math.inf  # of the input, once that is known
        self._delivered: list[tuple[float, Step]] = []  # with the time
        self._rescans: deque[Interval] = deque()  # positions that wait for their input
        self.counts = Counter[Verdict]()

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        rescan = self._rescans[0][0] if self._rescans else math.inf
        faint = self._faint[0].position if self._faint else math.inf
        undecided = self._candidates.undecided
        first = undecided[0].position if undecided else math.inf
        first = min(first, self._source.ready - self._lag, rescan, faint)
        return first - self._shared.lead - self._lookback

    @property
    def needed(self) -> float:
        """No step that is still to come reads the input before this sample."""
        return self.settled - max(self._lookback, self._quiet) - self._shared.matched.reach - 1

    @property
    def waiting(self) -> int:
        """How many candidates and faint peaks are in no count yet."""
        return len(self._faint) + sum(1 + len(candidate.covered) for *_, candidate in self._queue)

    def unfinished(self) -> int:
        """How many of those seem to be bursts, should the input end here."""
        return sum(self._candidates.seems_a_burst(candidate) for *_, candidate in self._queue)

    def advance(self, peaks: list[Peak], ended: bool, workers: Workers) -> list[Step]:
        """Takes new peaks, and all steps that the input allows. Returns good and bad bursts."""
        limit: float = self._source.ready
        if ended:  # a burst may lack its tail, and as many rows as spare taps can account for
            limit += (thresholds.TAIL + 2 * self._shared.fmt.num_taps) * self._shared.sps
        self._end = limit if ended else math.inf
        self._offer(peaks)
        if len(peaks) > 1 or workers.threads > 1:
            work_ahead(self._candidates.undecided, self._shared, limit, workers)
        self._run(limit)
        while ended and self._queue:
            self._cut_off(limit)
            self._run(limit)
        self._candidates.forget(self.settled)
        self._source.forget(self.needed)
        # What a cancelled burst has hidden comes before it, if it ends before it.
        delivered = sorted(self._delivered, key=lambda one: (one[0], one[1].due))
        self._delivered = []
        return [step for _, step in delivered]

    def _run(self, limit: float) -> None:
        queue, held = self._queue, self._candidates
        while True:
            is_due = queue and queue[0][0] <= limit
            has_others = self._faint or self._grid or self._rescans
            if has_others and self._adds_any(queue[0][0] if is_due else limit):
                continue
            if not is_due:
                return
            self._now, _, candidate = heapq.heappop(queue)
            held.horizon = self._now - self._lag
            self._visit(candidate)

    def _adds_any(self, until: float) -> bool:
        """Takes the next slot, faint peak or rescan, if one is due by then."""
        faint, grid, rescans = self._faint, self._grid, self._rescans
        rescan = self._seen_at(rescans[0][1]) if rescans else math.inf
        upcoming = until if until < rescan else rescan
        if grid and (slot := grid.next_slot(self._now - self._lag, upcoming - self._lag)):
            self._add(slot, grid.prior)
        elif faint and self._seen_at(faint[0].position) <= upcoming:
            self._admit(heapq.heappop(faint))
        elif rescan <= until:
            self._now = max(self._now, rescan)
            self._search_again(*rescans.popleft())
        else:
            return False
        return True

    def _cut_off(self, limit: float) -> None:
        """Closes the candidates that lack input, and lets the others wait no longer."""
        late = []
        for *_, candidate in self._queue:
            step = candidate.step
            # A closing flag may be in what there is.
            if step and step.layout.is_provisional and not step.verdict and candidate.due > limit:
                candidate.due = candidate.job.due = limit
            if candidate.due > limit and not (step and step.verdict):
                late.append((candidate, self._candidates.seems_a_burst(candidate)))
        for candidate, seems_a_burst in late:
            self._close(candidate, Verdict.CUT_OFF if seems_a_burst else Verdict.NOISE)
        self._requeue(lambda candidate: min(candidate.visit, limit))

    def _requeue(self, time_of: Callable[[Candidate], float]) -> None:
        """Sets each waiting candidate's time anew, and drops those that have been closed."""
        waiting = [(number, c) for _, number, c in self._queue if not c.verdict]
        for _, candidate in waiting:
            candidate.visit = time_of(candidate)
        self._queue[:] = sorted((c.visit, number, c) for number, c in waiting)

    def _offer(self, peaks: list[Peak]) -> None:
        for peak in peaks:
            if peak.score < self._shared.faint_below:
                heapq.heappush(self._faint, peak)
            else:
                self._add(peak, 0.0)

    def _admit(self, faint: Peak) -> None:
        """Makes a candidate of it, unless it lies in a packet."""
        if not (packet := self._candidates.packet_around(faint)):
            self._add(faint, 0.0)
        elif packet.verdict:
            self.counts[Verdict.MERGED] += 1
        else:
            packet.covered.append(faint)

    def _add(self, peak: Peak, prior: float) -> None:
        shared, position = self._shared, peak.position
        if prior and self._source.tones_are_there(*(position + time for time in shared.sync)):
            peak = peak._replace(without_tones=True)
        candidate = Candidate(shared, self._source, peak, prior)
        self._candidates.add(candidate)
        seen = min(
            position + shared.sync_length + self._lag, position + shared.header_ends, self._end
        )
        self._wait(candidate, max(candidate.due, position + self._lag, seen))

    def _seen_at(self, position: float) -> float:
        """From when all peaks up to this position are known."""
        time = position + self._lag
        return time if time < self._end else self._end

    def _doubted_until(self, candidate: Candidate, step: Step) -> float:
        """From when all peaks are known in whose sync word, or data before it, this one may lie.

        That is waited for if its sync word is flawed, or if its model changes: taps that fade can
        pass off silence as data.
        """
        score, shared = step.score, self._shared
        is_flawless = score.over_others >= shared.highest - thresholds.FLAWLESS_WITHIN
        if (is_flawless and score.is_steady) or step.message is not None:
            return -math.inf
        reading = candidate.reading
        reach = max(shared.sync_length, reading.sync[1] - reading.data[0])
        return self._seen_at(candidate.position + reach)

    def _wait(self, candidate: Candidate, until: float) -> None:
        candidate.visit = until if until > self._now else self._now
        heapq.heappush(self._queue, (candidate.visit, next(self._tickets), candidate))

    def _close(self, candidate: Candidate, verdict: Verdict) -> None:
        candidate.verdict = verdict
        self.counts[verdict] += 1
        self._candidates.close(candidate)
        if candidate.covered and verdict is Verdict.BURST:
            self.counts[Verdict.MERGED] += len(candidate.covered)
        elif candidate.covered:
            self._offer(candidate.covered)
        del candidate.job

    def _take_step(self, candidate: Candidate) -> None:
        if not candidate.step:
            self._candidates.opened.append(candidate)
        candidate.take_step()

    def _visit(self, candidate: Candidate) -> None:
        """Takes a candidate as far as it can go now."""
        held = self._candidates
        while not candidate.verdict:
            step = candidate.step
            if step and step.verdict in REJECTED:
                return self._close(candidate, step.verdict)
            if held.is_redundant(candidate):
                return self._close(candidate, Verdict.MERGED)
            if step and not step.verdict and candidate.due > self._now:
                return self._wait(candidate, candidate.due)
            if (step or not candidate.deferred) and (host := held.host(candidate, self._now)):
                candidate.deferred = True
                return self._wait(candidate, host.due)
            if step and step.verdict:
                if (until := self._awaited(candidate, step)) is None:
                    return self._select(candidate, step)
                return self._wait(candidate, until)
            if step and held.is_crowded_out(candidate):
                return self._close(candidate, Verdict.GIVEN_UP)
            self._take_step(candidate)
        return None

    def _awaited(self, candidate: Candidate, step: Step) -> float | None:
        """Until when a finished candidate must wait for another that bears on it."""
        if (seen := self._doubted_until(candidate, step)) > self._now:
            return seen
        for rival in self._candidates.rivals(candidate):
            if (until := self._resolve(rival, candidate)) is not None:
                return until
        if self._lookback and step.verdict in _FAILED:
            return self._second_chance(candidate)
        return None

    def _second_chance(self, failed: Candidate) -> float | None:
        """Until when a burst that overlaps this one may yet be cancelled."""
        if failed.step and failed.step.verdict is Verdict.BAD_HEADER:
            seen = self._seen_at(failed.reading.data[1])
            if seen > self._now:
                return seen
        for other in self._candidates.colliding(failed):
            if not (other.step and other.step.verdict in (*_FAILED, *REJECTED)):
                return other.visit
        return None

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

    def _select(self, candidate: Candidate, step: Step) -> None:
        assert step.verdict
        if not self._candidates.is_selected(candidate, step.verdict):
            return self._close(candidate, Verdict.MERGED)
        self._close(candidate, step.verdict)
        if step.verdict in DELIVERED:
            self._delivered.append((self._now, step))
            if self._lookback and step.message is not None and self._has_collided(candidate, step):
                self._cancel(candidate, step)
            else:
                self._candidates.deliver(candidate)
        if self._grid and step.verdict is Verdict.BURST:
            self._grid.see(step.findings.centred, step.findings.cfo)
        return None

    def _has_collided(self, burst: Candidate, step: Step) -> bool:
        """Whether its residual shows another sender, or one has been opened that overlaps it."""
        return step.hides_another or any(
            other.step and other.step.verdict not in REJECTED
            for other in self._candidates.colliding(burst)
        )

    def _cancel(self, burst: Candidate, step: Step) -> None:
        """Subtracts a burst from the input, and searches that segment again."""
        replica = Replica(step.layout, step.findings, self._shared.sps, self._options)
        self._source.cancel(replica, step.due)
        held = self._candidates
        held.cancelled.append(burst)
        first, known = burst.position - self._lookback, held.horizon
        for other in held.undecided.copy():
            if other.position - self._shared.reach - self._quiet > replica.end:
                break
            if (
                first <= other.position < known
                and other.position - self._shared.lead <= replica.end
            ):
                self._close(other, Verdict.MERGED)
            elif not other.step or other.due > replica.first:
                if other.step:
                    held.opened.remove(other)
                    other.visit = self._now
                other.begin(other.job.afresh())
        self._requeue(lambda candidate: candidate.visit)
        held.recent = [c for c in held.recent if not (c.verdict and c.position >= first)]
        self._search_again(first, known)
        if known < replica.end:
            self._rescans.append((known, replica.end))

    def _search_again(self, first: float, end: float) -> None:
        self._offer(self._bands.again(self._source, first, end))
