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
        """With no step taken."""
        self.job = job
        self.steps = 0  #: that have been taken
        self.step: Step | None = None  #: the last of those
        self.due = job.due  #: the sample that the next reads up to
        self._shown: Step | None = None
        self._reading: Reading | None = None

    @property
    def reading(self) -> Reading:
        """By its latest step that was no rejection. A burst that stands alone never needs it."""
        if not self._reading:
            self._reading = self._shared.reading(self._peak, self._shown)
        return self._reading

    def take_step(self) -> None:
        step = self.step = self.job.step(self.steps)
        self.steps += 1
        self.due = step.due
        if step.verdict not in REJECTED:
            self._shown, self._reading = step, None

    def outscores(self, other: "Candidate") -> bool:
        """Whether this scores higher by more than noise and the scan's grid account for."""
        if self.score is None or other.score is None:
            return False
        if selection.differ_in_frequency(self.reading, other.reading):
            return selection.leaks_into(self.reading, other.reading)
        margin = max(thresholds.SIDELOBE_NATS, thresholds.SIDELOBE_SHARE * self.score)
        return self.score - other.score > margin
