# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way from raw samples to detected bursts."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..burst_format import LAYOUTS_KEPT, BurstFormat
from ..checks import Array
from ..detection import MAX_CFO, by_layout
from ..waveform.transmitter import pulse_of
from .antennas import Antennas
from .candidates import TAIL, Candidate, Candidates, Verdict
from .grid import Grid
from .judge import Found, Judge
from .matched_filter import MatchedFilter
from .nomination import Nominator
from .scan import Scan

# Input is taken in pieces, and candidates in batches, of about this many samples. That bounds the
# memory, and is enough to spread Python's cost per call.
_PIECE = 1 << 19
_GIVEN_OUT = Verdict.BURST, Verdict.INVALID, Verdict.BAD_CRC


class BurstFinder:
    """Conditions the input, nominates candidates, judges them, and settles their overlaps.

    The arguments are those of `twophase.Receiver`. `detector` is a `Detector` or works like one,
    and may be replaced at any time. `after_header` makes the judges of what headers tell.
    """

    def __init__(
        self,
        detector: Any,
        sps: float,
        rolloff: float,
        max_cfo: float,
        false_alarm_rate: float,
        carrier: float,
        period: float | None,
        conjugate: bool,
        after_header: Callable[..., Judge] = Judge,
    ) -> None:
        self.detector, self.fmt = detector, detector.fmt
        opening = self.fmt.opening(self.fmt.guard)
        self.matched = matched = MatchedFilter(sps, pulse_of(opening, rolloff), carrier)
        self.sps, self.max_cfo = matched.sps, checks.number("max_cfo", max_cfo, 0, MAX_CFO)
        rate = checks.positive("false_alarm_rate", false_alarm_rate, 0.01)
        self.scan = scan = Scan(
            opening, self.sps, matched.carrier, self.max_cfo, rate, detector.antennas
        )
        self.source = Antennas(detector.antennas, opening, matched, conjugate)
        self.nominator = Nominator(scan, matched, opening)
        self._grid = None if period is None else Grid(period, opening, scan, self.sps)
        head_start = self._grid.head_start if self._grid else 0.0
        setting = matched, scan, detector.threads, head_start
        self._first_judge = Judge(self.fmt.header, *setting)
        self._judges = functools.lru_cache(LAYOUTS_KEPT)(
            lambda layout: after_header(layout, *setting)
        )
        self.candidates = Candidates(self.fmt.header, scan, self.sps, self.nominator.lag)

    @property
    def settled(self) -> float:
        """No burst that is still to come starts before this input sample."""
        waiting = self.candidates.waiting
        return (waiting[0].position if waiting else self.nominator.decided) - self._first_judge.lead

    def take_over(self, earlier: "BurstFinder") -> None:
        """Makes a new finder go on where one has been flushed, with its counts."""
        sample = earlier.source.received
        self.source.start_at(sample)
        self.nominator.start_at(sample)
        self.candidates.counts, self.detector = earlier.candidates.counts, earlier.detector
        if self._grid:
            self._grid.next_update += sample

    def push(self, samples: Any) -> list[Found]:
        """Takes more input, and returns the bursts that it completes, bad ones too."""
        batches, grid, samples = [], self._grid, self._by_antenna(samples)
        with np.errstate(all="ignore"):  # spoilt samples give NaN, which fails every test
            while samples.shape[1]:
                count = min(grid.next_update - self.source.received, _PIECE) if grid else _PIECE
                batches += self._advance(samples[:, :count], ended=False)
                samples = samples[:, count:]
                if grid and self.source.received == grid.next_update:
                    grid.update()
        return batches

    def _by_antenna(self, samples: Any) -> Array:
        if (count := self.detector.antennas) == 1:
            return checks.complex_vector("samples", samples)[None]
        array = checks.complex_array("samples", samples)
        if array.ndim != 2 or len(array) != count:
            raise checks.refusal(
                "samples.shape", array.shape, f"({count}, samples), for antennas={count}"
            )
        return array

    def flush(self) -> list[Found]:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        with np.errstate(all="ignore"):
            return self._advance(np.empty((self.detector.antennas, 0), np.complex64), ended=True)

    def _advance(self, samples: Array, ended: bool) -> list[Found]:
        source, candidates = self.source, self.candidates
        source.push(samples, ended)
        candidates.add(self._nominate(ended))
        before, ready = self.nominator.decided - candidates.look, source.ready
        if ended:  # a burst may lack its tail, and as many samples as spare taps can account for
            before, ready = math.inf, ready + math.ceil((TAIL + 2 * self.fmt.num_taps) * self.sps)
        self._judge_all(before, ready)
        while ended and candidates.cut_off(ready):
            self._judge_all(before, ready)

        bursts = [c for c in candidates.release() if c.verdict in _GIVEN_OUT]
        if self._grid:
            for found, row in (burst.found for burst in bursts if burst.sound):
                self._grid.see(found.window[row], found.cfo[row])
        source.forget(min(self.settled - self.matched.reach - 1, self.nominator.needed))
        runs = itertools.groupby((burst.found for burst in bursts), lambda found: id(found[0]))
        batches = (list(run) for _, run in runs)
        return [batch[0][0].rows([row for _, row in batch]) for batch in batches]

    def _nominate(self, ended: bool) -> list[Candidate]:
        first = self.nominator.decided
        peaks: Any = self.nominator(self.source, ended).tolist()
        new = [
            Candidate(position, score, cfo, power, without_tones, score >= self.scan.sure_score)
            for position, score, cfo, power, without_tones in peaks
        ]
        for slot in self._grid.slots(first, self.nominator.decided) if self._grid else ():
            known = slot.position + self.scan.coherent_rows[[0, -1]] * self.sps
            slot.without_tones = self.source.tones_are_there(*known)
            new.append(slot)
        return new

    def _judge_all(self, before: float, ready: int) -> None:
        while due := self.candidates.due(before, ready, self._first_judge.known.is_distinct):
            for (fmt, _), rows in by_layout((c.fmt, c.expected) for c in due).items():
                most = max(_PIECE // fmt.num_samples, 8)
                for first in range(0, len(rows), most):
                    self._judge(fmt, [due[row] for row in rows[first : first + most]])

    def _judge(self, fmt: BurstFormat, batch: list[Candidate]) -> None:
        judge = self._first_judge if fmt is self.fmt.header else self._judges(fmt)
        judge(batch, self.source, self.detector)
        if self.fmt.has_header and judge is self._first_judge:
            self._read_headers(batch)

    def _read_headers(self, candidates: list[Candidate]) -> None:
        for candidate in candidates:
            if candidate.verdict is not Verdict.BURST:
                continue
            found, row = candidate.found
            if layout := self.detector.layouts(found.result[row : row + 1])[0]:
                self.candidates.lay_out(candidate, layout)
                continue
            confirmed = candidate.sure or candidate.evidence >= self._first_judge.needed
            candidate.verdict = Verdict.BAD_HEADER if confirmed else Verdict.NOISE
            candidate.sound = False
