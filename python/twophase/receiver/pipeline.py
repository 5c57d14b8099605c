# SPDX-License-Identifier: GPL-3.0-or-later
"""The one way from raw samples to bursts: front end, acquisition, demodulation and selection."""

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from ..options import Options
from ..packet import PacketFormat
from ..waveform.fsk import check_sps
from ..waveform.transmitter import pulse_of
from .bands import Bands
from .coherent import CoherentDetector
from .demodulation import Demodulation, Step
from .discriminator import Discriminator
from .front_end import FrontEnd
from .grid import Grid
from .known import KnownSymbols
from .matched_filter import MatchedFilter
from .residual import Residual
from .schedule import Schedule
from .workers import Workers

_PIECE = 1 << 18  # samples that are taken at one go, which bounds the memory


def _as_heard(fmt: BurstFormat | PacketFormat, options: Options) -> BurstFormat | PacketFormat:
    if not options.fm_audio:
        return fmt
    if options.carrier:
        raise checks.refusal("carrier", options.carrier, "0 with fm_audio=True")
    if not (heard := fmt.as_fsk()).header.is_real or heard.header.rotation:
        allowed = "GMSK, MSK, FSK or of real symbols, with fm_audio=True"
        raise checks.refusal("fmt", fmt, allowed)
    return heard


def _behind_the_front_end(fmt: BurstFormat, options: Options) -> Options:
    """Behind a discriminator, ours or a radio's, the signal is real and a carrier offset is DC."""
    if not (fmt.index or options.fm_audio):
        return options
    return options.changed({"fm_audio": True, "carrier": 0, "max_cfo": 0, "conjugate": False})


class Pipeline:
    """For one setting of the search. It counts samples from its own first."""

    def __init__(self, fmt: BurstFormat | PacketFormat, sps: float, options: Options) -> None:
        self.options, fmt = options, _as_heard(fmt, options)
        opening = fmt.opening(fmt.guard)
        sps = check_sps(sps, None if options.fm_audio else opening.index)
        if options.max_cfo > sps / 2:
            allowed = f"from 0 to {sps / 2:g} cycles per symbol, which is half the sample rate"
            raise checks.refusal(f"with sps={sps:g}, max_cfo", options.max_cfo, allowed)
        inner = _behind_the_front_end(opening, options)
        self.matched = MatchedFilter(sps, pulse_of(opening, options.rolloff), inner.carrier)
        known, grid, coherent = KnownSymbols(opening), None, None
        self.bands = Bands(opening, known, self.matched, inner, fmt.header_check > 0)
        self.scan = self.bands.scan
        self.front_end: FrontEnd
        if opening.index and not options.fm_audio:
            self.front_end = Discriminator(opening, self.matched, options, inner)
            coherent = CoherentDetector(opening, sps, options, known.first_symbol)
        else:
            self.front_end = FrontEnd(opening, self.matched, inner)
        self.demodulation = Demodulation(fmt, known, self.matched, self.scan, inner, coherent)
        if options.period is not None:
            checks.number("period", options.period, len(known.parts[0]) + fmt.num_taps, 1e9)
            grid = Grid(options.period, self.scan.tests, sps)
        self.schedule = Schedule(
            self.demodulation, Residual(self.front_end), self.bands, grid, options
        )

    def push(self, samples: Array, workers: Workers) -> list[Step]:
        """Takes more input, with a row per antenna. Returns the bursts that it completes."""
        pieces = (samples[:, n : n + _PIECE] for n in range(0, samples.shape[1], _PIECE))
        return [burst for piece in pieces for burst in self._advance(piece, False, workers)]

    def flush(self, workers: Workers) -> list[Step]:
        """Ends the input, and returns the bursts that only waited for what follows them."""
        return self._advance(np.empty((self.options.antennas, 0), np.complex64), True, workers)

    def _advance(self, samples: Array, ended: bool, workers: Workers) -> list[Step]:
        self.front_end.push(samples, ended)
        peaks = self.bands(self.front_end, ended, workers)
        bursts = self.schedule.advance(peaks, ended, workers)
        needed = min(self.schedule.needed, self.bands.needed)
        self.front_end.forget(needed)
        return bursts
