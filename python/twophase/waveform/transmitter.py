# SPDX-License-Identifier: GPL-3.0-or-later
"""From payloads to the samples that a radio sends."""

import functools
import math
from typing import Any

import numpy as np

from .. import checks
from ..burst_format import BYTES, AirFormat, BurstFormat, check_air_format
from ..checks import Array
from .fsk import Fsk, check_sps
from .gmsk import Gmsk
from .pulse import Pulse, RootRaisedCosine

_PEAK = 0.9  # leaves room for the overshoot of a radio's interpolation filters
_gmsk = functools.lru_cache(maxsize=4)(Gmsk)


def pulse_of(fmt: BurstFormat, rolloff: float) -> Pulse:
    """The pulse that a format is received with. GMSK and MSK have their own."""
    linear = RootRaisedCosine(rolloff)
    return _gmsk(fmt.bt) if fmt.is_gmsk else linear


def _lead_in_symbols(fmt: BurstFormat, count: int) -> Array:
    """Bits that alternate, which any receiver passes over. They have the data's mean power."""
    if fmt.is_gmsk:  # the phase turns to and fro
        return np.resize(np.array([1, 1j], np.complex64), count)
    return np.resize(np.array([1, -1], np.complex64), count) * np.float32(fmt.point_energy**0.5)


def with_first_turn(fmt: BurstFormat, symbols: Array) -> Array:
    """A burst's symbols, and with GMSK the one from which its first bit turns the phase."""
    if not (fmt.is_gmsk and fmt.steps and not fmt.guard):
        return symbols
    return np.concatenate([fmt.points[:1] * np.exp(-2j * np.pi * fmt.rotation), symbols])


class Transmitter:
    """Shapes bursts. The arguments are those of `transmit`.

    Attributes:
        lead: the samples before a burst's first symbol's centre.
        gain: keeps any burst's peak under 1.
    """

    def __init__(
        self, fmt: AirFormat, sps: float, rolloff: float, gap: int, lead_in: int = 0
    ) -> None:
        self.fmt = check_air_format(fmt)
        self._opening = opening = fmt.opening(fmt.guard)
        self.sps = check_sps(sps, opening.index)
        self._pulse: Pulse | Fsk = pulse_of(opening, rolloff)
        if opening.index and opening.bt:
            self._pulse = Fsk(opening.index, opening.bt)
        self._gap = checks.whole("gap", gap, 0, 1e7 / self.sps)
        count = checks.whole("lead_in", lead_in, 0, 1e7 / self.sps)
        self._lead_in = _lead_in_symbols(self._opening, count)
        # The lead-in's echoes die away before the burst.
        self._early = count and count + self._opening.num_taps
        self.lead = (self._pulse.half_span + self._early) * self.sps
        self.gain = _PEAK / self._pulse.peak() / fmt.peak

    def length(self, num_symbols: int) -> int:
        """The samples of a burst, with its lead-in, its tails and the gap after it."""
        return math.ceil(
            (self._early + num_symbols + 2 * self._pulse.half_span + self._gap) * self.sps
        )

    def waveform(self, symbols: Array, part: range, delay: float = 0) -> Array:
        """These samples of a burst that is `delay` symbols late, at the symbols' own power."""
        whole = with_first_turn(self._opening, symbols)
        first = delay + self._early + len(symbols) - len(whole)
        samples = self._pulse.shape(whole, self.sps, first * self.sps, part)
        if self._early:
            samples += self._pulse.shape(self._lead_in, self.sps, delay * self.sps, part)
        return samples

    def __call__(self, payload: Any) -> Array:
        """The samples of one burst."""
        symbols = self.fmt.symbols_of(payload)
        return self.waveform(symbols, range(self.length(len(symbols)))) * np.float32(self.gain)


def mean_power(fmt: AirFormat, sps: float, rolloff: float) -> float:
    """Of the samples that `transmit` gives, within a burst."""
    return Transmitter(fmt, sps, rolloff, 0).gain ** 2 * fmt.header.point_energy


def transmit(
    payloads: Any,
    fmt: AirFormat,
    sps: float,
    rolloff: float = 0.35,
    gap: int = 16,
    lead_in: int = 0,
) -> Array:
    """The samples of a burst for each payload, one after another, with a peak under 1.

    Args:
        payloads: rows of bits, or bytes objects; or just one of either. A `PacketFormat` takes
            bytes or text.
        sps: samples per symbol, from 1.8 up; need not be whole.
        rolloff: of the root-raised-cosine pulse. GMSK, MSK and FSK do not use it.
        gap: symbols of silence after each burst, besides the whole tails of its pulse.
        lead_in: symbols before each burst, for an amplifier or a VOX to come on. The receiver needs
            no word of them.

    >>> from gnuradio.twophase import receive
    >>> fmt = BurstFormat.from_bits("0x1ACFFC1D", 16, 3, "gmsk")
    >>> [burst.data for burst in receive(transmit([b"Hi", b"ya"], fmt, 2.5), fmt, 2.5)]
    [b'Hi', b'ya']
    """
    transmitter = Transmitter(fmt, sps, rolloff, gap, lead_in)
    if not hasattr(payloads, "__iter__"):
        raise checks.refusal("payloads", payloads, "rows of bits, or bytes")
    rows = [payloads] if isinstance(payloads, (str, *BYTES)) else list(payloads)
    if rows and not isinstance(rows[0], (str, *BYTES)) and np.ndim(rows[0]) == 0:
        rows = [rows]
    return np.concatenate([np.empty(0, np.complex64), *map(transmitter, rows)])
