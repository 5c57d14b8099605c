# SPDX-License-Identifier: GPL-3.0-or-later
"""One candidate's way through the native loop.

A candidate is demodulated in steps: its opening, and then the whole burst. Each step reads up to a
sample that the step before has set, so its result does not depend on when it is taken.
"""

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
    """The demodulation of one candidate. `prior` is the evidence that a slot has by its place."""

    __slots__ = ("_clipped", "_loop", "_peak", "_prior", "_shared", "_source", "is_strong", "steps")

    def __init__(self, shared: Demodulation, source: Residual, peak: Peak, prior: float) -> None:
        self._shared, self._source, self._peak, self._prior = shared, source, peak, prior
        self.is_strong = not prior and peak.score >= shared.threshold  #: by the scan alone
        self.steps: list[Step] = []
        self._clipped = False

    @property
    def _needs_header(self) -> bool:
        return not self._prior and self._shared.needs_header(self._peak)

    def step(self, number: int, due: float) -> Step:
        """The result of a step that reads up to `due`. It is taken now, unless it has been."""
        if number == len(self.steps):
            self.steps.append(self._finish(due) if number else self._open(due))
        return self.steps[number]

    def afresh(self) -> "Job":
        """The same candidate's, with no step taken."""
        return Job(self._shared, self._source, self._peak, self._prior)

    def _read(self, end: float, lookback: int = 0) -> tuple[Array, int]:
        shared, peak = self._shared, self._peak
        first = peak.position - shared.lead - shared.matched.reach - lookback * shared.sps
        samples, origin = self._source.read(first, end, peak.without_tones and not self._clipped)
        if self._clipped:
            matched = shared.matched.tuned_by(shared.is_wide * peak.cfo)
            samples = declip(samples[0], matched)[None]
        return samples, origin

    def _is_clipped(self) -> bool:
        """By the raw samples of its known symbols."""
        shared, position = self._shared, self._peak.position
        first, end = shared.known.anchor.start * shared.sps, shared.known.anchor.stop * shared.sps
        raw, _ = self._source.read(position + first, position + end, False)
        return len(raw) == 1 and not shared.is_real and is_clipped(raw)

    def _open(self, due: float) -> Step:
        shared, peak, fmt = self._shared, self._peak, self._shared.fmt
        self._clipped = self._is_clipped()
        is_strong, (setup, soft) = self.is_strong, shared.setup
        kind = _SLOT if self._prior else _STRONG_PEAK if is_strong else _WEAK_PEAK
        header = shared.headers[peak.inverted]
        self._loop = _native.Demodulator(setup, header, peak.position, peak.cfo, kind, soft)
        samples, origin = self._read(due)
        score = Score._make(self._loop.open(samples, origin))
        evidence = score.over_noise + self._prior
        least = shared.threshold - fmt.header_check if self._needs_header else _PROMISING
        verdict, layout = shared.verdict(score, evidence, least), fmt.header
        if score.spoilt and is_strong:
            verdict = None
        # A header with a CRC can prove a burst that the score would not.
        may_prove = fmt.header_check and (is_strong or (self._prior and evidence >= least))
        if fmt.has_header and (verdict is None or may_prove):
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
        if self._needs_header:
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
        fmt = self._shared.fmt
        findings = self._found(samples, origin, score, fmt.header, due)
        return fmt.read_layout(findings.bits, findings.llrs)

    def _in_loop(self, layout: BurstFormat) -> _native.Layout:
        if layout is self._shared.fmt:  # which tells the loop that it has not changed
            return self._shared.headers[self._peak.inverted]
        return layout.layout(layout.guard, True) if self._peak.inverted else layout.in_loop

    def _may_read_again(self) -> bool:
        """Whether another step may follow with a layout that is not provisional."""
        taken = [step for step in self.steps if not step.layout.is_provisional]
        return len(taken) < thresholds.MOST_READINGS

    def _finish(self, due: float) -> Step:
        shared, layout = self._shared, self.steps[-1].layout
        samples, origin = self._read(due)
        may_wait = (
            due <= self._source.ready and not layout.is_provisional and self._may_read_again()
        )
        code = layout.in_decoder if isinstance(layout, Frame) else None
        score = Score._make(
            self._loop.finish(samples, origin, self._in_loop(layout), code, may_wait)
        )
        if score.missing:  # a slow clock takes the burst further
            due += score.missing * (1 + thresholds.MOST_CLOCK_ERROR)
            return Step(None, self.steps[0].score, layout, due)
        findings = self._found(samples, origin, score, layout, due)
        outcome = self._conclude(score, findings, layout)
        if isinstance(outcome, BurstFormat):
            return Step(None, score, outcome, shared.due(score.start, outcome))
        hides = bool(shared.lookback and findings.intact) and self._loop.hides_another(
            *self._read(score.start, thresholds.QUIET_WITHIN), thresholds.QUIET_WITHIN
        )
        return Step(outcome, score, layout, due, findings, self._peak.inverted, hides)

    def _evidence(self, score: Score) -> float:
        """Against noise, once the whole burst has this score."""
        if self._prior:
            return score.over_noise + self._prior
        # A model that changes along the way may have found another signal, which confirms nothing.
        opening = self.steps[0].score.over_noise
        return max(opening, score.over_noise) if score.is_steady else opening

    def _conclude(self, score: Score, findings: Any, layout: BurstFormat) -> Verdict | BurstFormat:
        """The verdict on a whole burst; or the layout that it tells, to be read next."""
        shared, fmt, evidence = self._shared, self._shared.fmt, self._evidence(score)
        needed = _PROMISING if layout.is_provisional else shared.needed
        if not findings.valid:
            is_sure = self.is_strong or evidence >= shared.threshold
            return Verdict.INVALID if is_sure else Verdict.NOISE
        if fmt.has_crc and (findings.intact or _passes_crc(findings, layout, needed - evidence)):
            return Verdict.BURST
        objection = shared.verdict(score, evidence + fmt.header_check, needed)
        last = findings.position + (layout.data_range[1] - 1) * shared.sps
        is_cut_off = last > self._source.ready
        if layout.is_provisional and (not objection or fmt.header_check):
            told = fmt.read_layout(findings.bits, findings.llrs)
            if told and not (told.is_provisional and is_cut_off):
                return told
            if not told:
                return self._without_header(score, evidence)
            return shared.verdict(score, evidence, shared.needed) or Verdict.CUT_OFF
        if objection or is_cut_off:
            return objection or Verdict.CUT_OFF
        if fmt.has_header and not (isinstance(layout, Frame) or _has_flag(layout)):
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
