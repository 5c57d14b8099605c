# SPDX-License-Identifier: GPL-3.0-or-later
"""The scan along a stream, and its peaks."""

import math

import numpy as np

from ..checks import Array
from .conditioning import Conditioner
from .matched_filter import MatchedFilter
from .scan import Scan
from .tones import phasors

#: A place where the known symbols may be: in steps of the scan, and then in input samples.
PEAK = np.dtype(
    [
        ("position", float),
        ("score", float),
        ("cfo", float),
        ("power", float),
        ("without_tones", bool),
    ]
)


class Nominator:
    """Attributes:
    best_share: the highest share so far that all taps explain, peak or not.
    """

    def __init__(self, scan: Scan, matched: MatchedFilter, num_taps: int) -> None:
        self._scan, self._matched = scan, matched
        # Multiples of 2^-20 add up without rounding, so the grid is the same however input is cut.
        self._step = round(matched.sps / scan.density * 2**20) / 2**20
        # Each path of a burst gives a peak. They are one candidate, as alignment tries them all.
        self._radius = scan.density * num_taps
        self._scanned = self._decided = -self._radius
        self._hits = np.empty(0, PEAK)
        self.best_share = 0.0

    @property
    def decided(self) -> float:
        """All peaks before this input sample have been given out."""
        return self._decided * self._step

    def __call__(self, source: Conditioner, ended: bool) -> Array:
        """Scans what is new in `source`, and returns the peaks that are now certain."""
        scan, reach = self._scan, self._matched.reach + 1
        last_time = source.ready - (0 if ended else reach)
        first = self._scanned + scan.first
        count = math.floor(last_time / self._step) - first
        if count > scan.reach:
            span = first * self._step - reach, last_time + reach
            plain = self._filter(source, span, first, count, without_tones=False)
            self._hits = np.concatenate([self._hits, self._scan_samples(plain)])
            if source.has_tones(*span):
                hits = self._scan_samples(
                    self._filter(source, span, first, count, without_tones=True)
                )
                hits["without_tones"] = True
                # Cancelling a tone that has ended puts one in, which raises the power.
                places = hits["position"].astype(int) - self._scanned
                self._hits = np.concatenate(
                    [self._hits, hits[hits["power"] < self._power(plain, places)]]
                )
            self._scanned += count - scan.reach
        return self._peaks(self._scanned - (0 if ended else self._radius))

    def _filter(
        self,
        source: Conditioner,
        span: tuple[float, float],
        first: int,
        count: int,
        without_tones: bool,
    ) -> Array:
        """The matched filter's output at `count` steps from step `first`, with the carrier on it."""
        samples, origin = source.read(*span, without_tones)
        filtered = self._matched(
            samples, np.array([first * self._step - origin]), count, self._step
        )[0]
        if self._matched.carrier:
            filtered *= phasors(self._matched.carrier * self._step * np.arange(count))
        return np.asarray(filtered)

    def _power(self, filtered: Array, places: Array) -> Array:
        return np.asarray(
            filtered[places[:, None] + self._scan.places[0]].astype(complex).var(axis=1)
        )

    def _scan_samples(self, filtered: Array) -> Array:
        scan = self._scan
        shares, offsets = scan.shares(filtered)
        self.best_share = max(self.best_share, float(shares[-1].max()))
        places = np.flatnonzero((shares > scan.thresholds[:, None]).any(axis=0))
        hits = np.zeros(len(places), PEAK)
        if len(places):
            scores = scan.scores(shares[:, places])
            hits["position"], hits["score"] = places + self._scanned, scores.max(axis=0)
            hits["cfo"] = scan.offsets[offsets[scores.argmax(axis=0), places]]
            hits["power"] = self._power(filtered, places)
        return hits

    def _peaks(self, end: int) -> Array:
        """The hits before `end` that none within the radius beats. A tie goes to the earlier."""
        hits = self._hits[np.argsort(self._hits["position"], kind="stable")]
        position, score = hits["position"], hits["score"]
        peak = (position >= self._decided) & (position < end)
        for apart in range(1, len(hits)):
            near = position[apart:] - position[:-apart] <= self._radius
            if not near.any():
                break
            peak[apart:] &= ~(near & (score[:-apart] >= score[apart:]))
            peak[:-apart] &= ~(near & (score[:-apart] < score[apart:]))
        self._decided = max(end, self._decided)
        self._hits, peaks = hits[position >= end - self._radius], hits[peak]
        peaks["position"] *= self._step
        return peaks
