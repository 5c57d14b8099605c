# SPDX-License-Identifier: GPL-3.0-or-later
"""The scan along a stream, and its peaks."""

import math

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from .antennas import Antennas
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

# While a radio's gain falls, the first few symbols of a burst would outweigh all other known ones.
# So the scan's input is limited to this many times the power two blocks of symbols before or after.
# Noise is that strong in one sample of 1000, and then barely changed.
_OVERSHOOT, _BLOCK_SYMBOLS = 8.0, 8


def _limit_overshoot(samples: Array, block: int) -> None:
    """Limits, in place, all but two blocks at each end of a whole number of blocks."""
    parts = np.square(samples.view(np.float32))
    powers = (parts[::2] + parts[1::2]).reshape(-1, block)
    mean = powers @ np.full(block, 1 / block, np.float32)
    limit = np.float32(_OVERSHOOT) * np.maximum(mean[:-4], mean[4:])
    limit[limit == 0] = np.inf
    over = np.flatnonzero(powers[2:-2] > limit[:, None])
    samples[over + 2 * block] *= np.sqrt(limit[over // block] / powers[2:-2].flat[over])


class Nominator:
    """Scans the antennas' input as it grows.

    Attributes:
        best_share: the highest share so far that all taps explain, peak or not.
        lag: by how many symbols a peak is certain after its position.
    """

    def __init__(self, scan: Scan, matched: MatchedFilter, fmt: BurstFormat) -> None:
        self._scan, self._matched = scan, matched
        # Multiples of 2^-20 add up without rounding, so the grid is the same however input is cut.
        self._step = round(matched.sps / scan.density * 2**20) / 2**20
        # Each path of a burst gives a peak. They are one candidate, as alignment tries them all.
        self._radius = scan.density * fmt.num_taps
        self._scanned = self._decided = -self._radius
        self._hits: Array = np.empty(0, PEAK)
        self.best_share = 0.0
        read = (scan.first + scan.reach) / scan.density + matched.reach / matched.sps
        self.lag = read + fmt.num_taps + 2  # the radius, and rounding to the grid
        # The limiter looks ahead, so it is left out where that would delay a burst. Rivals within a
        # known run's length must be seen by the burst's end too.
        self._block, spare = scan.density * _BLOCK_SYMBOLS, fmt.num_samples - self.lag
        has_time = spare >= 3 * _BLOCK_SYMBOLS + len(scan.coherent_rows)
        self._context = 3 * self._block if has_time else 0
        self.lag += self._context / scan.density

    def start_at(self, sample: int) -> None:
        self._scanned = self._decided = math.ceil(sample / self._step)

    @property
    def decided(self) -> float:
        """All peaks before this input sample have been given out."""
        return self._decided * self._step

    @property
    def needed(self) -> float:
        """The first input sample that the scan still has to read."""
        first = self._scanned + self._scan.first - self._context
        return first * self._step - self._matched.reach - 1

    def __call__(self, source: Antennas, ended: bool) -> Array:
        """Scans what is new in `source`, and returns the peaks that are now certain."""
        scan, reach = self._scan, self._matched.reach + 1
        last = math.floor((source.ready - (0 if ended else reach)) / self._step)
        count = last - self._scanned - scan.first - scan.reach - (0 if ended else self._context)
        if count > 0:
            self._hits = np.concatenate([self._hits, *self._scan_next(source, count)])
            self._scanned += count
        return self._peaks(self._scanned - (0 if ended else self._radius))

    def _scan_next(self, source: Antennas, positions: int) -> list[Array]:
        """The hits among the next positions, with tones and without."""
        scan, origin = self._scan, self._scanned
        first, count = origin + scan.first, positions + scan.reach
        plain = self._filter(source, first, count, without_tones=False)
        found = [self._scan_samples(plain, 0)]
        margin, done = (
            scan.reach + self._context + math.ceil(self._matched.reach / self._step) + 1,
            0,
        )
        for low, high in source.tone_spans(self.needed, source.ready):
            skip = max(math.floor(low / self._step) - margin - first, done)
            end = min(math.ceil(high / self._step) + margin - first, count)
            if end - skip > scan.reach:
                hits = self._scan_samples(
                    self._filter(source, first + skip, end - skip, True), skip
                )
                hits["without_tones"], done = True, end - scan.reach
                # Cancelling a tone that has ended puts one in, which raises the power.
                found.append(
                    hits[hits["power"] < self._power(plain, hits["position"].astype(int) - origin)]
                )
        return found

    def _filter(
        self,
        source: Antennas,
        first: int,
        count: int,
        without_tones: bool,
    ) -> Array:
        """The filter's output at `count` steps from step `first`, with the carrier on it."""
        lead, total = 0, count
        if self._context:  # the limiter's blocks are counted from the input's start
            lead = first % self._block + 2 * self._block
            total = (math.ceil((lead + count) / self._block) + 2) * self._block
        begin, reach = (first - lead) * self._step, self._matched.reach + 2
        samples, origin = source.read(
            max(begin - reach, self.needed), begin + total * self._step + reach, without_tones
        )
        start = np.array([begin - origin])
        rows = [self._matched(row, start, total, self._step) for row in samples]
        filtered = rows[0] if len(rows) == 1 else np.concatenate(rows)
        for row in filtered if self._context else ():
            _limit_overshoot(row, self._block)
        if self._matched.carrier:
            filtered *= phasors(self._matched.carrier * self._step * np.arange(total))
        return np.asarray(filtered[:, lead : lead + count])

    def _power(self, filtered: Array, places: Array) -> Array:
        powers = filtered[:, places[:, None] + self._scan.places[0]].astype(complex).var(axis=2)
        return np.asarray(np.nansum(powers, axis=0))

    def _scan_samples(self, filtered: Array, skip: int) -> Array:
        scan = self._scan
        shares, offsets = scan.shares(filtered)
        self.best_share = max(self.best_share, float(shares[-1].max()))
        places = np.flatnonzero((shares > scan.thresholds[:, None]).any(axis=0))
        hits = np.zeros(len(places), PEAK)
        if len(places):
            scores = scan.scores(shares[:, places])
            hits["position"], hits["score"] = places + skip + self._scanned, scores.max(axis=0)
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
