# SPDX-License-Identifier: GPL-3.0-or-later
"""What may be a burst, on its way through the schedule."""

from .. import thresholds
from . import selection
from .acquisition import Peak
from .demodulation import REJECTED, Demodulation, Step, Verdict
from .job import Job
from .residual import Residual
from .selection import Reading


class Candidate:
    """A peak of the scan; or with a `prior`, a slot in which the grid expects a burst."""

    def __init__(self, shared: Demodulation, source: Residual, peak: Peak, prior: float) -> None:
        self._shared, self._peak, self.position = shared, peak, peak.position
        self.score = None if prior else peak.score  #: the scan's
        self.visit = 0.0  #: when it is next looked at
        self.deferred = False  #: whether it has waited for an earlier burst
        self.verdict: Verdict | None = None  #: once it is counted
        self.covered: list[Peak] = []  #: faint peaks in its data, which wait for its verdict
        self.begin(Job(shared, source, peak, prior))
        self.is_strong = self.job.is_strong  #: kept here, since the job goes when it is closed

    @property
    def stands_out(self) -> bool:
        """Whether it is a slot, or a peak that a chance match in data hardly reaches."""
        return self.score is None or self.score >= thresholds.DISTINCT_PEAK * self._shared.threshold

    def begin(self, job: Job) -> None:
        """With no step taken, its reading is the best that it may turn out to be."""
        shared, peak = self._shared, self._peak
        self.job = job
        self.steps = 0  #: that have been taken
        self.step: Step | None = None  #: the last of those
        self.due = peak.position + shared.opening_ends  #: the sample that the next reads up to
        self.reading = shared.at_best(peak)

    def take_step(self) -> None:
        step = self.step = self.job.step(self.steps, self.due)
        self.steps, self.due = self.steps + 1, step.due
        if step.verdict in REJECTED:
            return
        score, findings, peak = step.score, step.findings, self._peak
        sync, data = self._shared.intervals(score.start, step.layout)
        scores = score.over_others, score.over_noise, score.along.between
        message = findings.bits.tobytes() if findings and findings.intact else None
        self.reading = Reading(
            sync,
            data,
            peak.cfo,
            peak.power,
            *scores,
            bool(findings),
            score.is_steady,
            message,
            score.along.span,
            self._shared.lead_in,
        )

    def work_ahead(self, limit: float) -> None:
        """Takes its steps up to this sample early, in any thread. Their results wait in its job."""
        number, due, step = self.steps, self.due, self.step
        while due <= limit and not (step and step.verdict):
            step = self.job.step(number, due)
            number, due = number + 1, step.due

    def outscores(self, other: "Candidate") -> bool:
        """Whether this scores higher by more than noise and the scan's grid account for."""
        if self.score is None or other.score is None:
            return False
        if selection.differ_in_frequency(self.reading, other.reading):
            return selection.leaks_into(self.reading, other.reading)
        margin = max(thresholds.SIDELOBE_NATS, thresholds.SIDELOBE_SHARE * self.score)
        return self.score - other.score > margin
