# SPDX-License-Identifier: GPL-3.0-or-later
"""One candidate's way through the native loop.

A candidate is demodulated in steps: its opening, and then the whole burst. Each step reads up to a
sample that the step before has set, so its result does not depend on when it is taken.
"""

import math
from typing import Any

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from ..packet.frame import Frame
from .acquisition import Peak
from .clipping import declip, is_clipped
from .demodulation import Demodulation, Score, Step, Verdict
from .residual import Residual

_WEAK_PEAK, _STRONG_PEAK, _SLOT = (
    _native.Origin.weak_peak,
    _native.Origin.strong_peak,
    _native.Origin.slot,
)
_PROMISING = thresholds.LOOP["promising"]


class Job:
    """The demodulation of one candidate. `prior` is the evidence that a slot has by its place.

    Attributes:
        is_strong: whether it passes by the scan alone.
        steps: those that have been taken.
        due: the input sample that the next reads up to; infinite after the last.
    """

    def __init__(self, shared: Demodulation, source: Residual, peak: Peak, prior: float) -> None:
        self._shared, self._source, self._peak, self._prior = shared, source, peak, prior
        self.is_strong = not prior and peak.score >= shared.threshold
        self.steps: list[Step] = []
        self.due = peak.position + shared.opening_ends

    def step(self, number: int) -> Step:
        """The result of a step. It is taken now, unless it has been."""
        if number < len(self.steps):
            return self.steps[number]
        step = self._finish(self.due) if number else self._open(self.due)
        self.steps.append(step)
        self.due = step.due
        if step.verdict:
            self.due = math.inf
            del self._loop  # its memory serves the next candidate
        return step

    def run_to(self, limit: float) -> None:
        """Takes its steps as far as they read up to this sample, in any thread."""
        while self.due <= limit:
            self.step(len(self.steps))

    def afresh(self) -> "Job":
        """The same candidate's, with no step taken."""
        return Job(self._shared, self._source, self._peak, self._prior)

    def _read(self, end: float, lookback: float = 0) -> tuple[Array, int]:
        shared, peak = self._shared, self._peak
        first = peak.position - shared.reach - lookback
        if not self._clipped:
            return self._source.read(first, end, peak.without_tones)
        samples, origin = self._source.read(first, end, False)
        return declip(samples[0], shared.matched.tuned_by(shared.is_wide * peak.cfo))[None], origin

    def _open(self, due: float) -> Step:
        shared, peak, is_strong = self._shared, self._peak, self.is_strong
        position, fmt = peak.position, shared.fmt
        samples, origin = self._source.read(position - shared.reach, due, False)
        self._clipped = not shared.is_real and is_clipped(samples, position - origin, shared.anchor)
        if self._clipped or peak.without_tones:
            samples, origin = self._read(due)
        kind = _STRONG_PEAK if is_strong else _SLOT if self._prior else _WEAK_PEAK
        header, (setup, soft) = shared.headers[peak.inverted], shared.setup
        self._loop = _native.Demodulator(setup, header, position, peak.cfo, kind, soft)
        score = Score._make(self._loop.open(samples, origin))
        evidence = score.over_noise + self._prior
        self._is_faint = not self._prior and peak.score < shared.faint_below
        least = shared.threshold - fmt.header_check if self._is_faint else _PROMISING
        verdict = None if is_strong and score.spoilt else shared.verdict(score, evidence, least)
        layout = shared.header
        if not shared.has_header:
            return Step(verdict, score, layout, score.start + shared.header_ends)
        # A header with a CRC can prove a burst that the score would not.
        may_prove = fmt.header_check and (is_strong or (self._prior and evidence >= least))
        if verdict is None or may_prove:
            told = self._read_header(samples, origin, score, due) if fmt.header_check else None
            if not told and (verdict is None or is_strong):  # the best decisions are needed
                score = Score._make(self._loop.finish(samples, origin, header, None, False))
                told = self._read_header(samples, origin, score, due)
            if told:
                verdict, layout = None, told
            elif verdict is None and fmt.second_reading:
                layout = fmt.second_reading
            elif verdict is None:
                verdict = self._without_header(score, evidence)
        return Step(verdict, score, layout, shared.due(score.start, layout))

    def _without_header(self, score: Score, evidence: float) -> Verdict:
        if self._is_faint:
            return Verdict.NOISE
        return self._shared.verdict(score, evidence, self._shared.needed) or Verdict.BAD_HEADER

    def _found(
        self, samples: Array, origin: int, score: Score, layout: BurstFormat, due: float
    ) -> Any:
        findings = self._loop.found(samples, origin, score.snr)
        if self._shared.coherent and findings.valid:
            self._shared.coherent(findings, layout, self._source.read_raw, due)
        return findings

    def _read_header(
        self, samples: Array, origin: int, score: Score, due: float
    ) -> BurstFormat | None:
        findings = self._found(samples, origin, score, self._shared.header, due)
        return self._shared.fmt.read_layout(findings.bits, findings.llrs)

    def _in_loop(self, layout: BurstFormat) -> _native.Layout:
        if layout is self._shared.fmt:  # which tells the loop that it has not changed
            return self._shared.headers[self._peak.inverted]
        return layout.layout(layout.guard, True) if self._peak.inverted else layout.in_loop

    def _may_read_again(self) -> bool:
        """Whether another step may follow with a layout that is not provisional."""
        steps, most = self.steps, thresholds.MOST_READINGS
        return len(steps) < most or sum(not step.layout.is_provisional for step in steps) < most

    def _finish(self, due: float) -> Step:
        shared, layout = self._shared, self.steps[-1].layout
        samples, origin = self._read(due)
        has_all = due <= self._source.ready
        may_wait = has_all and not layout.is_provisional and self._may_read_again()
        code = layout.in_decoder if isinstance(layout, Frame) else None
        score = Score._make(
            self._loop.finish(samples, origin, self._in_loop(layout), code, may_wait)
        )
        if score.missing:  # a slow clock takes the burst further
            due += score.missing * (1 + thresholds.MOST_CLOCK_ERROR)
            return Step(None, self.steps[0].score, layout, due)
        findings = self._found(samples, origin, score, layout, due)
        is_cut_off = not has_all and (
            findings.position + (layout.data_range[1] - 1) * shared.sps > self._source.ready
        )
        outcome = self._conclude(score, findings, layout, is_cut_off)
        if isinstance(outcome, BurstFormat):
            return Step(None, score, outcome, shared.due(score.start, outcome))
        step = Step(outcome, score, layout, due, findings, inverted=self._peak.inverted)
        if shared.fmt.has_crc and findings.intact:
            step.message = findings.bits.tobytes()
            if shared.lookback:
                before = self._read(score.start, thresholds.QUIET_WITHIN * shared.sps)
                step.hides_another = self._loop.hides_another(*before, thresholds.QUIET_WITHIN)
        return step

    def _evidence(self, score: Score) -> float:
        """Against noise, once the whole burst has this score."""
        if self._prior:
            return score.over_noise + self._prior
        # A model that changes along the way may have found another signal, which confirms nothing.
        opening = self.steps[0].score.over_noise
        return max(opening, score.over_noise) if score.is_steady else opening

    def _conclude(
        self, score: Score, findings: Any, layout: BurstFormat, is_cut_off: bool
    ) -> Verdict | BurstFormat:
        """The verdict on a whole burst; or the layout that it tells, to be read next."""
        shared, fmt, evidence = self._shared, self._shared.fmt, self._evidence(score)
        needed = _PROMISING if layout.is_provisional else shared.needed
        if not findings.valid:
            is_sure = self.is_strong or evidence >= shared.threshold
            return Verdict.INVALID if is_sure else Verdict.NOISE
        if fmt.has_crc and (findings.intact or _passes_crc(findings, layout, needed - evidence)):
            return Verdict.BURST
        objection = shared.verdict(score, evidence + fmt.header_check, needed)
        if layout.is_provisional and (not objection or fmt.header_check):
            told = fmt.read_layout(findings.bits, findings.llrs)
            if told and not (told.is_provisional and is_cut_off):
                return told
            if not told:
                return self._without_header(score, evidence)
            return shared.verdict(score, evidence, shared.needed) or Verdict.CUT_OFF
        if objection or is_cut_off:
            return objection or Verdict.CUT_OFF
        if shared.has_header and not (isinstance(layout, Frame) or _has_flag(layout)):
            told = fmt.read_layout(findings.bits, findings.llrs)  # better than the opening
            if not told or told.payload_bits != layout.payload_bits:
                return told if told and self._may_read_again() else Verdict.BAD_HEADER
        return Verdict.BAD_CRC if fmt.has_crc else Verdict.BURST


def _has_flag(layout: BurstFormat) -> bool:
    return bool(layout.framing and layout.framing.has_flag)


def _passes_crc(findings: Any, layout: BurstFormat, lacking: float) -> bool:
    """Whether a frame's CRC holds, after any repair, and makes up for the evidence it lacks."""
    framing = layout.framing
    if layout.is_provisional or not (framing and framing.crc and framing.crc_evidence >= lacking):
        return False
    first, end = layout.payload.start, layout.payload.stop
    errors = [
        [n - first for n in places if first <= n < end]
        for places in findings.likeliest_errors(framing.suspects)
    ]
    flips = framing.repair(findings.bits[layout.payload], errors)
    if flips is not None:
        findings.pass_crc([first + n for n in flips])
    return flips is not None
