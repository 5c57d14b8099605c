# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver saw, and what to try, when it gave nothing or only rubbish."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from ..checks import Array
from ..sync.candidates import Verdict
from ..sync.finder import BurstFinder
from ..sync.judge import Found

_USABLE_SNR_DB = 3.0  # below this BPSK has over 2% bit errors
_AVERAGED = 16  # spectra, at least; after smoothing, noise then varies by a sixth


def _occupied_band(samples: Array) -> tuple[float, float] | None:
    """The centre and half-power width of the strongest signal, in cycles per sample, if any.

    A root-raised-cosine signal's half-power width is its symbol rate.
    """
    bins = max(2 ** int(math.log2(len(samples) / _AVERAGED)), 16)
    frames = (samples - samples.mean())[: len(samples) // bins * bins].reshape(-1, bins)
    spectrum = np.mean(np.abs(np.fft.fft(frames.astype(complex) * np.hanning(bins))) ** 2, axis=0)
    spectrum = np.mean([np.roll(spectrum, shift) for shift in range(-2, 3)], axis=0)
    floor, peak = np.quantile(spectrum, 0.1), spectrum.max()
    if not peak > 4 * floor:
        return None
    top = np.median(spectrum[spectrum > (floor + peak) / 2])
    band = np.flatnonzero(spectrum > (floor + top) / 2)
    return float(np.angle(np.exp(2j * np.pi * band / bins).sum())) / (2 * np.pi), len(band) / bins


class Diagnosis:
    """Watches what a finder gives. `mirrored` makes one like it with I and Q swapped."""

    def __init__(self, finder: BurstFinder, mirrored: Callable[[], BurstFinder]) -> None:
        self._finder, self._mirrored = finder, mirrored
        self._bursts = self._misfits = self._weak = 0
        self._snr_sums, self._has_crc = np.zeros(2), False

    def watch(self, found: Found) -> None:
        """Takes note of a batch."""
        valid, snr_db = found.result.valid, found.result.snr_db
        usable_db = _USABLE_SNR_DB + 10 * math.log10(found.fmt.snr_gap)
        self._has_crc = found.result.intact is not None
        if self._has_crc:
            usable_db = -math.inf
        self._bursts += int(valid.sum())
        self._misfits += int(np.sum(valid & ~found.sound))
        self._weak += int(np.sum(valid & found.sound & (snr_db < usable_db)))
        self._snr_sums += found.known_snr_db[valid].sum(), snr_db[valid].sum()

    def __call__(self, sample_rate: float | None = None) -> str | None:
        """None if at least one burst in four looks right. `sample_rate` adds Hz to frequencies."""
        if self._misfits + self._weak <= 0.75 * self._bursts and self._bursts:
            return None
        lines = self._on_rubbish() if self._bursts else self._on_nothing()
        return "\n  - ".join([*lines, *self._on_the_input(sample_rate)])

    def _on_rubbish(self) -> list[str]:
        known_db, whole_db = self._snr_sums / self._bursts
        if self._has_crc:
            return [
                f"{self._misfits} of {self._bursts} packets failed their CRC. Their headers show "
                f"an SNR of {known_db:.0f} dB, and the whole packets {whole_db:.0f} dB.",
                "If that is low, send with a stronger code or a sparser constellation. If the "
                "signal is stronger, check num_taps, rolloff and sps, and for lost samples.",
            ]
        if self._misfits >= self._weak:
            return [
                f"{self._misfits} of {self._bursts} bursts are probably wrong: their known symbols "
                f"show an SNR of {known_db:.0f} dB, but their data only {whole_db:.0f} dB.",
                "Check the constellation, the payload's length, rotation, num_taps and sps.",
            ]
        return [
            f"{self._weak} of {self._bursts} bursts are too weak to be free of errors, with an SNR "
            f"of {whole_db:.0f} dB.",
            "If the signal is stronger than that, check num_taps, rolloff, sps and max_cfo.",
        ]

    def _on_nothing(self) -> list[str]:
        finder, counts = self._finder, self._finder.candidates.counts
        best, needed = finder.nominator.best_share, finder.scan.sure_share
        lines = [
            f"No burst was found in {finder.source.received} samples. The best match with the "
            f"known symbols scored {best:.2f}, and {needed:.2f} is a sure one."
        ]
        cut_off = counts[Verdict.CUT_OFF] + len(finder.candidates.unfinished())
        seen = {
            "held NaN or infinity: check the sample type": counts[Verdict.INVALID],
            "were cut off by the input's end: check the payload's length": cut_off,
            "had a bad header: check length or max_bytes": counts[Verdict.BAD_HEADER],
            "had no data after the known symbols: check the format": counts[Verdict.FALSE_START],
            "had symbols other than the known ones: check the preamble": counts[Verdict.FOREIGN],
        }
        lines += [f"{count} candidate(s) {what}." for what, count in seen.items() if count]
        if not best:
            return [*lines, "The input is constant, not finite or very short: check the source."]
        if self._is_at_symbol_rate():
            cure = "send it with burst_transmitter, or take it to burst_detector"
            return [*lines, f"The input seems to have one sample per symbol: {cure}."]
        if self._mirror_finds_bursts():
            return [*lines, "Bursts show with I and Q swapped: change conjugate."]
        return [*lines, "Check the preamble, rotation, sps, carrier and max_cfo, and conjugate."]

    def _is_at_symbol_rate(self) -> bool:
        finder = self._finder
        rows = np.tile(
            np.repeat(finder.source.loudest, finder.scan.density), (finder.detector.antennas, 1)
        )
        return bool(finder.scan.shares(rows)[0][-1].max(initial=0) > finder.scan.sure_share)

    def _mirror_finds_bursts(self) -> bool:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the user has had them
            mirrored = self._mirrored()
        samples = self._finder.source.loudest
        if (antennas := mirrored.detector.antennas) > 1:
            samples = np.tile(samples, (antennas, 1))
        return bool(
            mirrored.push(samples.conj() if self._finder.source.conjugate else samples)
            or mirrored.candidates.unfinished()
        )

    def _on_the_input(self, rate: float | None) -> list[str]:
        finder = self._finder
        if not len(finder.source.loudest):
            return []
        if not (band := _occupied_band(finder.source.loudest)):
            return (
                []
                if self._bursts
                else ["No signal stands out of the noise: check the tuning and gain."]
            )
        (centre, width), lines = band, []
        # The band's edges are found to within about a twentieth of its width.
        if (
            abs((centre - finder.matched.carrier + 0.5) % 1 - 0.5) * finder.sps
            > finder.max_cfo + 0.05
        ):
            hertz = f" ({centre * rate:.0f} Hz)" if rate else ""
            lines.append(
                f"The strongest signal is centred at {centre:.4f} cycles per sample{hertz}, beyond "
                f"max_cfo={finder.max_cfo:g}: set carrier to that."
            )
        if self._misfits >= self._weak and not 0.75 < width * finder.sps < 1.33:
            lines.append(
                f"The strongest signal's bandwidth suggests about {1 / width:.3g} samples per "
                f"symbol, not {finder.sps:g}: check sps."
            )
        return lines
