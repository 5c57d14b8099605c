# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver says when it has given nothing or only rubbish."""

import enum
import functools
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from ..options import hertz_per_unit
from ..packet import PacketFormat
from .demodulation import Verdict
from .pipeline import Pipeline
from .remedies import Trials
from .specimen import Band, Specimen, squelched, strongest_band, symbol_rates
from .tally import Tally

_LEAST_SAMPLES = 256  # for a spectrum


class Finding(enum.IntEnum):
    """What a diagnosis has come to, in the order of its worth."""

    NOTHING = enum.auto()
    STEADY_SIGNAL = enum.auto()
    BURSTS = enum.auto()
    REMEDY = enum.auto()


class Diagnosis:
    """Takes what it needs of a receiver at once. Any thread may then work on that.

    Args:
        rate: the sample rate, with which values are given in hertz too.
    """

    def __init__(
        self,
        fmt: BurstFormat | PacketFormat,
        pipeline: Pipeline,
        tally: Tally,
        specimen: Specimen,
        rate: float | None,
    ) -> None:
        self._fmt, self._sps, self._options = fmt, pipeline.matched.sps, pipeline.options
        self._rate, self._samples = rate, specimen.samples
        parts = self._samples.view(np.float32)
        parts[~np.isfinite(parts)] = 0
        self._has_bursts = bool(tally.bursts or specimen.varies)
        self._was_searched = bool(tally.bursts or pipeline.bands.best_share)
        self._seen = [str(tally)] if tally.bursts else _candidates(pipeline)

    @functools.cached_property
    def signal(self) -> Array | None:
        """A piece of the first antenna's strongest signal, if there is enough for a spectrum."""
        if len(samples := self._samples[0].astype(complex)) < _LEAST_SAMPLES:
            return None
        return squelched(samples) if self._options.fm_audio else samples

    @functools.cached_property
    def band(self) -> Band | None:
        """That of the strongest signal, if one stands out of the noise."""
        if self.signal is None:
            return None
        return strongest_band(self.signal, not (self._options.fm_audio or self.signal.imag.any()))

    @property
    def digest(self) -> int:
        """It changes when another piece of the input is kept."""
        return zlib.crc32(self._samples.data)

    @property
    def has_signal(self) -> bool:
        """Whether there was anything but noise or silence to judge."""
        return self._has_bursts or bool(self.band)

    def report(
        self,
        spell: Callable[[str, Any], str] | None = None,
        is_late: Callable[[], bool] = lambda: False,
    ) -> tuple[Finding, str]:
        """Runs the trials, or as many as it can before `is_late` says so.

        `spell` writes a setting and its value as the user would give them.
        """
        with np.errstate(all="ignore"):
            remedy = self._remedy(spell or self._spelt, is_late)
        finding = max(
            Finding.REMEDY if remedy else Finding.NOTHING,
            Finding.BURSTS if self._has_bursts else Finding.NOTHING,
            Finding.STEADY_SIGNAL if self.band else Finding.NOTHING,
        )
        return finding, "\n  - ".join(filter(None, [*self._seen, remedy or self._description()]))

    def _remedy(self, spell: Callable[[str, Any], str], is_late: Callable[[], bool]) -> str | None:
        if self.signal is None or not self._is_in_range():
            return None
        trials = Trials(self._fmt, self._sps, self._options, self._samples, self.band, is_late)
        if not (found := trials.remedy(symbol_rates(self.signal, self.band))):
            return None
        changes, count = found
        if changes == {"sps": 1}:
            cure = "send it with Burst Transmitter, or take it to Burst Detector"
            return f"The input has one sample per symbol: {cure}."
        settings = " and ".join(spell(*change) for change in changes.items())
        what = "burst(s)" + " with a good CRC" * self._fmt.has_crc
        return f"Set {settings}. With that, a piece of the input gave {count} {what}."

    def _is_in_range(self) -> bool:
        """Whether the input varies, by amounts whose squares a float32 holds."""
        swing = np.abs(self._samples - self._samples[:, :1]).max(initial=0)
        return self._was_searched or bool(1e-17 < swing < 1e17)

    def _description(self) -> str | None:
        if not self._samples.size:
            return None
        if not self._is_in_range():
            return "The input is constant, not finite, or beyond 1e-17 to 1e17."
        if self.band:
            centre, width = map(self._frequency, self.band)
            return f"The strongest signal is centred at {centre}, and is {width} wide."
        return None if self.has_signal else "No signal stands out of the noise."

    def _frequency(self, cycles: float) -> str:
        return (
            f"{round(cycles * self._rate)} Hz" if self._rate else f"{cycles:.4f} cycles per sample"
        )

    def _spelt(self, name: str, value: Any) -> str:
        text = f"{name}={value:.5g}" if isinstance(value, float) else f"{name}={value!r}"
        if self._rate and (unit := hertz_per_unit(name, self._sps, self._rate)):
            return f"{text} ({round(value * unit)} Hz)"
        if self._rate and name == "sps":
            return f"{text} ({self._rate / value:.0f} Bd)"
        return text


def _candidates(pipeline: Pipeline) -> list[str]:
    counts, best = pipeline.schedule.counts, pipeline.bands.best_share
    seen = {
        "held NaN or infinity": counts[Verdict.INVALID],
        "were cut off by the input's end": counts[Verdict.CUT_OFF] + pipeline.schedule.unfinished(),
        "had a damaged header, or too great a length": counts[Verdict.BAD_HEADER],
        "had the known symbols, and no data that fits them": counts[Verdict.FALSE_START],
        "had symbols other than the known ones": counts[Verdict.MISMATCH],
    }
    return [
        f"No burst was found in {pipeline.front_end.received} samples. The best correlation with "
        f"the known symbols was {best:.2f}, where a clean burst has 1.",
        *(f"{count} candidate(s) {what}." for what, count in seen.items() if count),
    ]
