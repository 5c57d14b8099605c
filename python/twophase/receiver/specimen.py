# SPDX-License-Identifier: GPL-3.0-or-later
"""A piece of the strongest signal in the input, and what its spectra show."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import _native
from ..checks import Array

# Five chunks hold the longest default packet, wherever in the second chunk it starts.
_CHUNK_SYMBOLS, _CHUNKS, _MOST_SAMPLES = 4096, 5, 1 << 18
_LOUDER = 1.06  # five deviations of the power of the shortest chunk of noise
_SQUELCH_SAMPLES = 256  # so that the power of noise varies by a tenth
_AVERAGED = 16  # spectra, at least; after smoothing, noise then varies by a sixth or less


class Specimen:
    """Keeps the loudest chunk of the input, with the one before it and the three after."""

    def __init__(self, sps: float, antennas: int) -> None:
        self._shape = antennas, min(round(_CHUNK_SYMBOLS * sps), _MOST_SAMPLES)
        self._chunk, self._filled = np.empty(self._shape, np.complex64), 0
        self._before: list[Array] = []
        self._kept: list[Array] = []
        self._loudest, self._quietest = 0.0, math.inf

    def push(self, samples: Array) -> None:
        """Takes more input, with a row per antenna."""
        size = self._shape[1]
        while count := min(samples.shape[1], size - self._filled):
            chunk, samples = samples[:, :count], samples[:, count:]
            if count < size:
                self._chunk[:, self._filled : self._filled + count] = chunk
                self._filled = (self._filled + count) % size
                if self._filled:
                    break
                chunk, self._chunk = self._chunk, np.empty_like(self._chunk)
            self._weigh(chunk)
            self._before = [chunk]
        # Whole chunks are weighed where they are, and only those that stay are copied.
        for chunks in self._before, self._kept:
            chunks[:] = [chunk if chunk.base is None else chunk.copy() for chunk in chunks]

    def _weigh(self, chunk: Array) -> None:
        energy = _energy(chunk)
        if energy > _LOUDER * self._loudest:
            self._loudest, self._kept = energy, [*self._before, chunk]
        elif len(self._kept) < _CHUNKS:
            self._kept.append(chunk)
        self._quietest = min(self._quietest, energy)

    @property
    def varies(self) -> bool:
        """Whether the input's power has changed by more than noise's does."""
        return self._loudest > _LOUDER**2 * self._quietest

    @property
    def samples(self) -> Array:
        """A copy of the piece. The chunk that is being filled counts with its energy so far."""
        kept, last = self._kept, self._chunk[:, : self._filled]
        if _energy(last) > _LOUDER * self._loudest:
            kept = self._before
        return np.concatenate([*kept, last][:_CHUNKS], axis=1)


def _energy(chunk: Array) -> float:
    """Less that of DC; 0 for spoilt samples."""
    energy = sum(map(_native.varying_energy, chunk))
    return energy if math.isfinite(energy) else 0.0


def mono(samples: Array) -> Array:
    """Stereo audio comes as I and Q, and either may hold the signal."""
    return np.asarray((samples.real + samples.imag).astype(samples.dtype))


def is_audio(samples: Array) -> bool:
    """Whether I and Q hold one real signal, but for their DC and a hundredth of its power."""
    varying = samples - samples.mean()
    return bool(abs(np.mean(varying**2)) > 0.98 * np.mean(np.abs(varying) ** 2))


def squelched(audio: Array) -> Array:
    """FM audio is loudest where there is no signal. Like a noise squelch, this mutes its hiss."""
    audio = audio - audio.mean()
    hiss = ndimage.uniform_filter1d(np.abs(np.diff(audio, 2, append=[0, 0])) ** 2, _SQUELCH_SAMPLES)
    return np.asarray(audio / (hiss + 1e-3 * hiss.mean() + 1e-300) ** 0.5)


def spectrum_of(samples: Array) -> Array:
    """Welch's average of periodograms, without DC."""
    bins = max(2 ** int(math.log2(len(samples) / _AVERAGED)), 16)
    frames = samples[: len(samples) // bins * bins].reshape(-1, bins)
    mean, window = samples.mean(), np.hanning(bins)
    spectra = (np.fft.fft((frame - mean) * window) for frame in frames)
    return np.asarray(sum(own.real**2 + own.imag**2 for own in spectra)) / len(frames)


class Band(NamedTuple):
    """In cycles per sample. A root-raised-cosine signal's width is about its symbol rate."""

    centre: float
    width: float  #: holds nine tenths of its power


def strongest_band(samples: Array, is_one_sided: bool) -> Band | None:
    """None unless a signal stands out of the noise. One side leaves out a real signal's mirror."""
    spectrum = spectrum_of(samples)
    # A median leaves out steady tones, whose main lobe has four bins.
    spectrum = ndimage.median_filter(spectrum, min(len(spectrum) // 16 | 1, 15), mode="wrap")
    floor = np.quantile(spectrum, 0.1)
    if is_one_sided:
        spectrum[len(spectrum) // 2 :] = floor
    if not (peak := spectrum.max()) > 4 * floor:
        return None
    # The lobes that reach half the peak, of which FSK has two. The lowest bin is between lobes.
    spectrum, places = (
        np.roll(row, -spectrum.argmin()) for row in (spectrum, np.fft.fftfreq(len(spectrum), 1))
    )
    lobes = ndimage.label(spectrum > max(2 * floor, peak / 1000))[0]
    power = (spectrum - floor) * np.isin(lobes, lobes[spectrum > peak / 2])
    centre = float(np.angle(power @ np.exp(2j * np.pi * places))) / (2 * np.pi)
    low, high = np.searchsorted(np.cumsum(power) / power.sum(), (0.05, 0.95))
    return Band(centre, (high - low + 1) / len(spectrum))


def rate_spectra(samples: Array, band: Band | None) -> list[Array]:
    """Two spectra with a line at the symbol rate, from 0 to half a cycle per sample, over their
    local median.

    The square of a linear signal has a spectral line at its symbol rate (Oerder and Meyr, IEEE
    Trans. Commun. 36, 1988). So has the square of FSK's frequency, which dips between symbols.
    """
    if band:
        away = (np.fft.fftfreq(len(samples), 1) - band.centre + 0.5) % 1 - 0.5
        spectrum = np.fft.fft(samples - samples.mean()) * (np.abs(away) < band.width)
        samples = np.fft.ifft(spectrum) * np.exp(-2j * np.pi * band.centre * np.arange(len(away)))
    lag = min(max(round(0.25 / band.width), 1), len(samples) // 2) if band else 1
    frequency = (samples[lag:] * samples[:-lag].conj()).imag
    spectra = (spectrum_of(feature**2) for feature in (np.abs(samples), frequency))
    return [(s / (ndimage.median_filter(s, 31) + 1e-300))[: len(s) // 2 + 1] for s in spectra]


def symbol_rates(samples: Array, band: Band | None) -> list[float]:
    """The likeliest two, in cycles per sample."""
    rates = []
    for lines in rate_spectra(samples, band):
        # The bursts' own rhythm has lines too, below any symbol rate that fits the band.
        lowest = max(round(band.width / 12 * 2 * len(lines)) if band else 0, 4)
        best = int(np.argmax(lines[lowest:])) + lowest
        near = np.arange(best - 1, min(best + 2, len(lines)))
        rates.append(float(np.average(near, weights=lines[near] + 1e-300)) / (2 * len(lines) - 2))
    return rates
