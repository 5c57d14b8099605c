# SPDX-License-Identifier: GPL-3.0-or-later
"""Acquisition over any range of carrier offsets. One matched filter covers only a band of them."""

import itertools
import math
import operator
from collections.abc import Callable

from .. import thresholds
from ..burst_format import BurstFormat
from ..options import Options
from .acquisition import Acquisition, Peak
from .front_end import Source
from .known import KnownSymbols
from .matched_filter import MatchedFilter, reach_of
from .scan import Scan
from .workers import Workers


class Bands:
    """An `Acquisition` for each band, and for each polarity that GMSK may have, as one.

    Attributes:
        scan: the test of the middle band. Those of the others differ only by their carrier.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        known: KnownSymbols,
        matched: MatchedFilter,
        options: Options,
        has_checked_header: bool,
    ) -> None:
        sps, most = matched.sps, options.max_cfo
        beside = math.ceil(reach_of(most) / thresholds.BAND_WIDTH - 0.5)
        count, self._each = 2 * beside + 1, []
        polarities = [known, KnownSymbols(fmt.inverted())] if fmt.has_two_polarities else [known]
        shared = options.changed({"false_alarm_rate": options.false_alarm_rate / len(polarities)})
        for own, number in itertools.product(
            polarities, sorted(range(-beside, beside + 1), key=abs)
        ):
            centre = 2 * most * number / count
            tuned = matched.tuned_by(centre)
            scan = Scan(own, sps, shared, tuned.carrier, count, has_checked_header)
            band = Acquisition(scan, tuned, fmt, len(known.parts[0]))
            self._each.append((centre, own is not known, band))
            if len(self._each) == 1:
                self.scan, self.lag = scan, band.lag

    @property
    def best_share(self) -> float:
        return max(band.best_share for *_, band in self._each)

    @property
    def needed(self) -> float:
        return self._each[0][-1].needed

    def __call__(self, source: Source, ended: bool, workers: Workers) -> list[Peak]:
        """The peaks that are now certain, in the order of time."""
        return self._gather(lambda band: band(source, ended, workers))

    def again(self, source: Source, first: float, end: float) -> list[Peak]:
        """As `Acquisition.again`."""
        return self._gather(lambda band: band.again(source, first, end))

    def _gather(self, peaks_of: Callable[[Acquisition], list[Peak]]) -> list[Peak]:
        if len(self._each) == 1:
            return peaks_of(self._each[0][-1])
        peaks = [
            peak._replace(cfo=centre + peak.cfo, inverted=inverted)
            for centre, inverted, band in self._each
            for peak in peaks_of(band)
        ]
        return sorted(peaks, key=operator.attrgetter("position", "cfo", "inverted"))
