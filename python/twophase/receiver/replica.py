# SPDX-License-Identifier: GPL-3.0-or-later
"""A burst whose bits are certain, rebuilt as it stands in the raw samples.

Its waveform is made at a few samples per symbol, and fitted to the input through a filter with a
tap for each of those. The filter changes from window to window, as the paths and the clock do.
"""

import functools
import math
from typing import Any

import numpy as np

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from ..options import Options
from ..packet.crc import CRC_BYTES
from ..packet.frame import Frame
from ..waveform.fsk import Fsk
from ..waveform.pulse import RootRaisedCosine
from ..waveform.transmitter import with_first_turn
from .matched_filter import MatchedFilter

_ROLLOFF = 0.25  # of the filters to the fit's rate and back, which are flat over the rest
_MARGIN = 8  # symbols on each side, for the pulse's tails
_EARLY = 2  # symbols by which the filter may reach before the first path


def _sent(layout: BurstFormat, bits: Array) -> Array:
    if isinstance(layout, Frame):
        return layout.carrying(np.packbits(bits[: -8 * CRC_BYTES]).tobytes())
    assert layout.framing
    return layout.modulate(layout.framing.decode(bits[layout.payload])[: layout.payload_bits])


def _smoothed(values: Array, length: int) -> Array:
    return np.convolve(values, np.hanning(length // 2 * 2 + 3))[length // 2 + 1 :][: len(values)]


def _turned(sent: Array, heard: Array, lags: range, length: int) -> Array:
    """`sent` with the phase that its strongest path shows, smoothed over so many samples."""
    paths = (_smoothed(np.roll(heard, -lag) * sent.conj(), length) for lag in lags)
    return np.asarray(sent * np.exp(1j * np.angle(max(paths, key=np.linalg.norm))))


def _filtered(sent: Array, heard: Array, weights: Array, lags: range, window: int) -> Array:
    """The least-squares fit of `sent` at these lags, in windows that overlap by half."""
    padded = np.pad(sent, (lags.stop - 1, -lags.start))
    columns = np.lib.stride_tricks.sliding_window_view(padded, len(lags))
    hops = math.ceil(len(sent) / window * 2) - 1 if len(sent) > window else 0
    fitted, hop = np.zeros_like(heard), len(sent) / (hops + 1) if hops else math.inf
    for number in range(max(hops, 1)):
        part = slice(round(number * hop), round((number + 2) * hop)) if hops else slice(None)
        own = np.ascontiguousarray(columns[part])
        weighted = own.conj().T * weights[part]
        gram = weighted @ own
        gram += np.eye(len(lags)) * (1e-5 * gram.trace().real / len(lags) + 1e-30)
        share = 1 - np.abs(np.linspace(-1, 1, len(own)))
        share[: len(own) // 2 * (number == 0)] = 1
        share[len(own) if number < hops - 1 else len(own) // 2 :] = 1
        fitted[part] += share * (own @ np.linalg.solve(gram, weighted @ heard[part]))
    return fitted


class Replica:
    """For the findings of one burst.

    Attributes:
        first, end: the input samples that it covers.
        reach: how many more a fit reads on each side.
    """

    def __init__(self, layout: BurstFormat, findings: Any, sps: float, options: Options) -> None:
        symbols, index = _sent(layout, findings.bits), findings.index
        width = index + 1.2 if layout.bt else 1 + options.rolloff
        self._rate = rate = math.ceil(width / (1 - _ROLLOFF))
        self._spacing = sps / (1 + 1e-6 * findings.clock_ppm) / rate
        times = range(-_MARGIN * rate, (len(symbols) + layout.num_taps + _MARGIN) * rate)
        self._start = findings.centred + times.start * self._spacing
        self.first, self.end = math.ceil(self._start), int(self._start + len(times) * self._spacing)
        self._lags = range(-_EARLY * rate, (layout.num_taps + 1) * rate + 1)
        self._cycles = (
            findings.cfo / sps + options.carrier,
            findings.drift / sps**2,
            (self.first + self.end) / 2,
        )
        self._down = MatchedFilter(max(self._spacing, 1 + _ROLLOFF), RootRaisedCosine(_ROLLOFF))
        self.reach = self._down.reach
        self._moves, spread = findings.moving, findings.doppler_spread
        self._is_fsk = bool(layout.bt)
        shortest, longest = thresholds.REPLICA_SYMBOLS
        self._window = rate * round(
            min(max(thresholds.REPLICA_CYCLES / (spread + 1e-9), shortest), longest)
        )

        if layout.is_gmsk:  # each bit turns the phase half a symbol before its symbol
            whole = with_first_turn(layout, symbols)
            turns = np.sign((whole[1:] * whole[:-1].conj()).imag)
            delay = len(symbols) - len(turns) - 0.5 - Fsk.half_span
            shape = Fsk(index, layout.bt or math.inf).shape(turns, rate, delay * rate, times)
        elif layout.bt:
            shape = Fsk(index, layout.bt).shape(symbols, rate, -Fsk.half_span * rate, times)
        else:
            pulse = RootRaisedCosine(options.rolloff)
            shape = pulse.shape(symbols, rate, -pulse.half_span * rate, times)
        self._shapes = [shape, shape.conj()] if layout.bt else [shape]  # of either polarity

    def _carrier(self, first: int, count: int) -> Array:
        offset, drift, middle = self._cycles
        times = first - middle + np.arange(count)
        return np.asarray(np.exp(2j * np.pi * (offset + drift / 2 * times) * times), np.complex64)

    def __call__(self, samples: Array, origin: int) -> Array:
        """The burst at one antenna, from `first` to `end`. `origin` is the first of `samples`."""
        samples = np.nan_to_num(samples, posinf=0, neginf=0)
        centred = (samples - samples.mean()) * self._carrier(origin, len(samples)).conj()
        count = len(self._shapes[0])
        heard = self._down(centred, self._start - origin, count, self._spacing).astype(complex)
        fits = (self._fit(shape.astype(complex), heard) for shape in self._shapes)
        fitted = min(fits, key=lambda fit: float(np.linalg.norm(heard - fit)))
        start, count = (self.first - self._start) / self._spacing, self.end - self.first
        burst = _native.filter_run(_upwards(), fitted, count, start, 1 / self._spacing, 0.0)
        return np.asarray(burst * self._carrier(self.first, count))

    def _fit(self, sent: Array, heard: Array) -> Array:
        """The second fit weighs each part by its noise, and follows the phase if that moves."""
        length = thresholds.REPLICA_SYMBOLS[0] * self._rate
        if self._is_fsk:  # the least error in its index or offset adds up in its phase
            sent = _turned(sent, heard, self._lags, length)
        fitted = _filtered(sent, heard, np.ones(len(sent)), self._lags, self._window)
        noise = _smoothed(np.abs(heard - fitted) ** 2, length)
        weights = 1 / (noise + 1e-3 * noise.mean() + 1e-300)
        if self._moves:
            sent = sent * np.exp(1j * np.angle(_smoothed(heard * fitted.conj(), length)))
        return _filtered(sent, heard, weights, self._lags, self._window)


@functools.cache
def _upwards() -> Array:
    """The interpolator from the fit's rate."""
    pulse = RootRaisedCosine(_ROLLOFF)
    times = np.arange(-pulse.half_span, pulse.half_span) - np.arange(256)[:, None] / 256
    return np.asarray(pulse.response(times), np.float32)
