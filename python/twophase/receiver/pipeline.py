# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way from raw samples to bursts: front end, acquisition, demodulation and selection."""

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from ..options import Options
from ..packet import PacketFormat
from ..waveform.transmitter import pulse_of
from .bands import Bands
from .demodulation import Demodulation, Step
from .front_end import FrontEnd
from .grid import Grid
from .known import KnownSymbols
from .matched_filter import MatchedFilter
from .schedule import Schedule
from .workers import Workers

_PIECE = 1 << 18  # samples that are taken at one go, which bounds the memory


class Pipeline:
    """For one setting of the search. It counts samples from its own first."""

    def __init__(self, fmt: BurstFormat | PacketFormat, sps: float, options: Options) -> None:
        self.options, opening = options, fmt.opening(fmt.guard)
        self.matched = MatchedFilter(sps, pulse_of(opening, options.rolloff), options.carrier)
        known, sps, grid = KnownSymbols(opening), self.matched.sps, None
        self.acquisition = Bands(opening, known, self.matched, options)
        self.scan = self.acquisition.scan
        self.front_end = FrontEnd(opening, self.matched, options)
        self.demodulation = Demodulation(fmt, known, self.matched, self.scan, options)
        if options.period is not None:
            checks.number("period", options.period, len(known.parts[0]) + fmt.num_taps, 1e9)
            grid = Grid(options.period, self.scan.tests, sps)
        self.schedule = Schedule(self.demodulation, self.front_end, self.acquisition.lag, grid)

    def push(self, samples: Array, workers: Workers) -> list[Step]:
        """Takes more input, with a row per antenna. Returns the bursts that it completes."""
        pieces = (samples[:, n : n + _PIECE] for n in range(0, samples.shape[1], _PIECE))
        return [burst for piece in pieces for burst in self._advance(piece, False, workers)]

    def flush(self, workers: Workers) -> list[Step]:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        return self._advance(np.empty((self.options.antennas, 0), np.complex64), True, workers)

    def _advance(self, samples: Array, ended: bool, workers: Workers) -> list[Step]:
        self.front_end.push(samples, ended)
        peaks = self.acquisition(self.front_end, ended, workers)
        bursts = self.schedule.advance(peaks, ended, workers)
        needed = min(self.schedule.settled - self.matched.reach - 1, self.acquisition.needed)
        self.front_end.forget(needed)
        return bursts
