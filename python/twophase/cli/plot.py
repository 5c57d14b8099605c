# SPDX-License-Identifier: GPL-3.0-or-later
"""A picture of a recording and its bursts, gathered in bounded memory as it is decoded."""

from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array
from ..detection.equalized import equalized
from ..receiver import Found
from ..receiver.diagnosis import Diagnosis
from . import search_plot
from .waveform import Waveform

# Of the spectrogram. Columns are merged in pairs whenever there are twice as many.
_BINS, _COLUMNS = 256, 1024
_POINTS, _MOST_BURSTS, _MOST_COURSES = 4000, 20000, 1000
_FIRST_PATH = 0.1  # the share of the strongest tap's power from which one counts as a path
_RANGE_DB, _STYLES = 40, ("-", "--", ":", "-.")


class _Seen(NamedTuple):
    """A burst, in samples and in cycles per sample."""

    start: float
    end: float
    low: float
    high: float
    snr_db: float
    is_good: bool


class Plot:
    """Takes all samples and all batches of bursts."""

    def __init__(self, wave: Waveform) -> None:
        self._wave, self._rest = wave, np.empty(0, np.complex64)
        self._spectra: Array = np.zeros((2 * _COLUMNS, _BINS))
        self._frames, self._per_column = 0, 1
        self._bursts: deque[_Seen] = deque(maxlen=_MOST_BURSTS)
        self._taps: deque[Array] = deque(maxlen=_MOST_BURSTS)
        self._points: Array = np.empty(0, np.complex64)
        # The taps' powers in dB along the latest bursts, and where those start and end.
        self._courses: deque[tuple[float, float, Array]] = deque(maxlen=_MOST_COURSES)

    def take_samples(self, samples: Array) -> None:
        held = np.concatenate(
            [self._rest, np.nan_to_num(np.atleast_2d(samples)[0], posinf=0, neginf=0)]
        )
        count = len(held) // _BINS
        frames, self._rest = held[: count * _BINS].reshape(count, _BINS), held[count * _BINS :]
        while self._frames + count > len(self._spectra) * self._per_column:
            merged = self._spectra[::2] + self._spectra[1::2]
            self._spectra = np.concatenate([merged, 0 * merged])
            self._per_column *= 2
        powers = np.abs(np.fft.fft(frames * np.hanning(_BINS))) ** 2
        np.add.at(self._spectra, (self._frames + np.arange(count)) // self._per_column, powers)
        self._frames += count

    def take_bursts(self, batches: list[Found]) -> None:
        for found in batches:
            self._take_batch(found)

    def _take_batch(self, found: Found) -> None:
        result, length = found.result, found.fmt.num_symbols * self._wave.sps
        for n in np.flatnonzero(result.valid):
            good = result.intact is None or bool(result.intact[n])
            span = found.position[n], found.position[n] + length
            band = self._wave.band(found.cfo[n], np.nan_to_num(found.modulation_index[n]))
            self._bursts.append(_Seen(*span, *band, result.snr_db[n], good))
            taps = np.sum(np.abs(np.atleast_2d(result.taps[n]).astype(complex)) ** 2, axis=0)
            # The same path may fall on another tap in each burst.
            first = int(np.argmax(taps >= _FIRST_PATH * taps.max()))
            self._taps.append(np.pad(np.sqrt(taps / taps.sum())[first:], (0, first)))
            sizes = np.sqrt(taps) if found.course[n] is None else found.course[n]
            sizes = np.pad(sizes.reshape(-1, len(taps))[:, first:], ((0, 0), (0, first)))
            levels = 20 * np.log10(sizes + 1e-30)
            self._courses.append((*span, levels))
            if len(self._points) < _POINTS:
                given = found.samples[n], result.symbols[n], result.cfo[n], result.alpha[n] < 1
                points = equalized(found.fmt, *given)[:_POINTS]
                self._points = np.concatenate([self._points, points])

    def _draw_courses(self, axes: Any, rate: float) -> None:
        """A line for each tap, broken between bursts."""
        times, levels = [], []
        for start, end, own in self._courses:
            times += [np.linspace(start, end, max(len(own), 2)) / rate, np.full(1, np.nan)]
            levels += [own.repeat(1 + (len(own) == 1), axis=0), own[:1] * np.nan]
        every = np.concatenate(levels)
        top = np.nanmax(every) + 2
        for tap, line in enumerate(every.T):
            if np.nanmax(line) > top - _RANGE_DB:
                axes.plot(
                    np.concatenate(times),
                    line,
                    _STYLES[tap // 10],
                    color=f"C{tap}",
                    linewidth=1,
                    label=tap,
                )
        axes.set_ylim(top - _RANGE_DB, top)
        axes.legend(
            title="Tap",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + len(every.T) // 9,
            fontsize="small",
        )

    def _draw_spectrogram(self, axes: Any, rate: float) -> tuple[Array, Array]:
        """Returns the time and the mean power of each column."""
        frames = np.diff(np.r_[: self._frames : self._per_column, self._frames])
        spectra = self._spectra[: len(frames)] / frames[:, None]
        if self._frames:
            levels = 10 * np.log10(np.fft.fftshift(spectra, axes=1).T + 1e-30)
            extent = 0, len(frames) * self._per_column * _BINS / rate, -rate / 2, rate / 2
            floor = max(np.quantile(levels, 0.2), levels.max() - 60)
            axes.imshow(levels, extent=extent, origin="lower", aspect="auto", vmin=floor)
        return (np.cumsum(frames) - frames / 2) * _BINS / rate, spectra.mean(axis=1)

    def _draw_bursts(self, axes: dict[str, Any], rate: float, time: str) -> None:
        from matplotlib.collections import PolyCollection

        start, end, low, high, snr_db, good = map(np.array, zip(*self._bursts, strict=True))
        corners = np.array([[start, low], [end, low], [end, high], [start, high]]).transpose(
            2, 0, 1
        )
        colours = np.where(good, "white", "red")
        outlines = PolyCollection(corners * (1 / rate, rate), facecolors="none", edgecolors=colours)
        # So many outlines that they touch would hide the spectrogram.
        outlines.set_linewidth(min(1.2, 100 / len(start)))
        axes["spectrogram"].add_collection(outlines, autolim=False)
        for rows, colour in (good, "tab:blue"), (~good, "red"):
            axes["snr"].plot(start[rows] / rate, snr_db[rows], ".", color=colour)
        axes["snr"].set(title="SNR of each burst", xlabel=time, ylabel="Es/N0 (dB)")
        taps = np.array(self._taps)
        axes["taps"].bar(range(taps.shape[1]), np.sqrt(np.mean(taps**2, axis=0)))
        axes["taps"].set_xticks(range(0, taps.shape[1], 1 + taps.shape[1] // 12))
        axes["taps"].set(
            title="Channel", xlabel="Symbols after the first path", ylabel="RMS magnitude"
        )
        self._draw_courses(axes["over_time"], rate)
        last = f", in the last {_MOST_COURSES} bursts" * (len(self._bursts) > _MOST_COURSES)
        axes["over_time"].set(title="Channel over time" + last, ylabel="Power of each tap (dB)")
        axes["points"].plot(self._points.real, self._points.imag, ".", markersize=2)
        axes["points"].set(title="Equalized symbols", xlabel="I", ylabel="Q")
        axes["points"].axis("equal")

    def save(self, path: Path, title: str, diagnosis: Diagnosis | None) -> None:
        """Without bursts, the receiver's `diagnosis` gives what is drawn in their place."""
        from matplotlib.figure import Figure  # slow to import

        figure, wave = Figure((11, 8.5), layout="constrained"), self._wave
        row = ["points", "taps", "snr"] if self._bursts else ["spectrum", "lines"]
        axes = figure.subplot_mosaic([["spectrogram"] * len(row), ["over_time"] * len(row), row])
        axes["over_time"].sharex(axes["spectrogram"])
        rate, time = wave.rate or 1, "Time (s)" if wave.rate else "Sample"
        powers = self._draw_spectrogram(axes["spectrogram"], rate)
        axes["spectrogram"].set(title=title.replace("$", r"\$"), xlabel=time, ylabel=wave.unit)
        axes["over_time"].set(xlabel=time)
        if self._bursts:
            self._draw_bursts(axes, rate, time)
        elif diagnosis:
            search_plot.draw_power(axes["over_time"], *powers)
            search_plot.draw_spectra(axes["spectrum"], axes["lines"], wave, diagnosis)
        figure.savefig(path, dpi=100)
