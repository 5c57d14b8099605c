# SPDX-License-Identifier: GPL-3.0-or-later
"""The scan along a stream, and its peaks."""

import copy
import math
from typing import NamedTuple

import numpy as np

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from .front_end import Source
from .matched_filter import MatchedFilter
from .scan import Scan
from .workers import Workers

_BLOCK_SYMBOLS = 8  # over which the limiter takes the power
_POSITIONS = 1 << 15  # that are scanned at one go, so that they stay in the cache
# Hits are the positions that pass the scan. They have a row each, with the first fields of a peak,
# but with the position in steps and the offset by its number.
_POSITION, _SCORE, _WITHOUT_TONES, _POWER = 0, 1, 3, 4
_NO_HITS = np.empty((0, 5))


class Peak(NamedTuple):
    """A place where the known symbols may be."""

    position: float  #: the input sample of the burst's first symbol
    score: float  #: minus the log of the chance that noise fits as well
    cfo: float
    without_tones: bool  #: whether it shows best once the input's steady tones are cancelled
    power: float = 1.0  #: of its rows
    inverted: bool = False  #: whether it is GMSK of the other polarity


class Acquisition:
    """Scans the input as it grows. Within it, positions are in steps of the scan.

    Attributes:
        best_share: the highest normalized correlation so far, peak or not.
        lag: by how many samples a peak is certain after its position.
    """

    def __init__(self, scan: Scan, matched: MatchedFilter, fmt: BurstFormat, rows: int) -> None:
        """`rows` is the length of the known run."""
        self._scan, self._matched, self._offsets = scan, matched, scan.offsets.tolist()
        # Multiples of 2^-20 add up without rounding, so the grid is the same however input is cut.
        self._step = round(matched.sps / scan.density * 2**20) / 2**20
        # Each path of a burst gives a peak. They are one candidate, as the demodulator tries all.
        self._radius = scan.density * fmt.num_taps
        self._scanned = self._decided = -self._radius
        self._hits: Array = _NO_HITS
        self.best_share = 0.0
        lag = (scan.first + scan.reach) / scan.density + matched.reach / matched.sps
        lag += fmt.num_taps + 2  # the radius, and rounding to the grid
        # The limiter looks ahead, so it is left out where that would delay a burst. Sidelobes
        # within a known run's length must be seen by the burst's end too.
        self._block = scan.density * _BLOCK_SYMBOLS
        self._context = 3 * self._block * (fmt.num_samples - lag >= 3 * _BLOCK_SYMBOLS + rows)
        self.lag = (lag + self._context / scan.density) * matched.sps

    @property
    def needed(self) -> float:
        """The first input sample that the scan still has to read."""
        first = self._scanned + self._scan.first - self._context
        return first * self._step - self._matched.reach - 1

    def __call__(self, source: Source, ended: bool, workers: Workers) -> list[Peak]:
        """Scans what is new in `source`, and returns the peaks that are now certain."""
        scan, reach = self._scan, self._matched.reach + 1
        last = math.floor((source.ready - (0 if ended else reach)) / self._step)
        end = last - scan.first - scan.reach - (0 if ended else self._context)
        firsts = range(self._scanned, end, _POSITIONS)
        for hits, best in workers.map(
            lambda first: self._hits_in(source, first, min(first + _POSITIONS, end)), firsts
        ):
            self._hits = np.concatenate([self._hits, hits])
            self.best_share = max(self.best_share, best)
        self._scanned = max(self._scanned, end)
        return self._peaks(self._scanned - (0 if ended else self._radius))

    def again(self, source: Source, first: float, end: float) -> list[Peak]:
        """The peaks between these input samples. It reads `lag` further, and leaves no trace."""
        start, stop = math.ceil(first / self._step), math.ceil(end / self._step)
        own = copy.copy(self)
        own._scanned, own._decided, last = start - self._radius, start, stop + self._radius
        firsts = range(own._scanned, last, _POSITIONS)
        hits = [own._hits_in(source, low, min(low + _POSITIONS, last))[0] for low in firsts]
        own._hits = np.concatenate([_NO_HITS, *hits])
        return own._peaks(stop)

    def _hits_in(self, source: Source, first: int, end: int) -> tuple[Array, float]:
        """The positions that pass, with tones and without; and the highest correlation."""
        scan, step = self._scan, self._step
        plain = self._filter(source, first, end, without_tones=False)
        hits, best = scan.native(plain, first)
        margin, done = self._context + math.ceil(self._matched.reach / step) + 1, first
        read = (first + scan.first - margin) * step, (end + scan.first + scan.reach + margin) * step
        for low, high in source.tone_spans(*read):
            start = max(math.floor(low / step) - margin - scan.first - scan.reach, done)
            if (done := min(math.ceil(high / step) + margin - scan.first, end)) <= start:
                continue
            found, highest = scan.native(self._filter(source, start, done, True), start)
            found[:, _WITHOUT_TONES], best = True, max(best, highest)
            # Cancelling a tone that has ended puts one in. A faint one is left to the model.
            with_tones = [scan.native.power(plain, int(n) - first) for n in found[:, _POSITION]]
            found = found[found[:, _POWER] < (1 - thresholds.TONE_SHARE) * np.array(with_tones)]
            hits = np.concatenate([hits, found])
            hits = hits[hits[:, _POSITION].argsort(kind="stable")]
        return hits, best

    def _filter(self, source: Source, first: int, end: int, without_tones: bool) -> Array:
        """The filter's output that the test reads at these positions, with the carrier on it."""
        first, count = first + self._scan.first, end - first + self._scan.reach
        lead, total = 0, count
        if self._context:  # the limiter's blocks are counted from the input's start
            lead = first % self._block + 2 * self._block
            total = (math.ceil((lead + count) / self._block) + 2) * self._block
        begin, reach = (first - lead) * self._step, self._matched.reach + 2
        samples, origin = source.read(
            max(begin - reach, self.needed), begin + total * self._step + reach, without_tones
        )
        start = (
            begin - origin + 2**-22
        )  # or a time midway between two phases could round either way
        rows = [self._matched(row, start, total, self._step) for row in samples]
        for row in rows:
            if self._context:
                _native.limit_overshoot(row, self._block, thresholds.OVERSHOOT)
            if self._matched.carrier:
                _native.turn(row, self._matched.carrier * self._step)
        filtered = rows[0][None] if len(rows) == 1 else np.array(rows)
        return filtered[:, lead : lead + count]

    def _peaks(self, end: int) -> list[Peak]:
        """The hits before `end` that are new, and the best within the radius."""
        hits, first, self._decided = self._hits, self._decided, max(end, self._decided)
        if not len(hits):
            return []
        self._hits = hits[hits[:, _POSITION].searchsorted(end - self._radius) :]
        best = hits[_native.local_maxima(hits[:, _POSITION], hits[:, _SCORE], self._radius)]
        return [
            Peak(place * self._step, score, self._offsets[int(number)], bool(without_tones), power)
            for place, score, number, without_tones, power in best.tolist()
            if first <= place < end
        ]
