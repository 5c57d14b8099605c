# SPDX-License-Identifier: GPL-3.0-or-later
"""Other settings, tried on a piece of input that the user's settings did not decode."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

from .. import thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from ..files.format_file import changed_format
from ..options import MAX_CFO, OPTIONS, Options
from ..packet import PacketFormat
from ..waveform.pulse import shape
from .demodulation import Step
from .pipeline import Pipeline
from .specimen import Band, is_audio, mono
from .tally import Tally
from .workers import Workers

#: Settings by name: options, `sps`, or arguments of the format. An `sps` of 1 is no pulse at all.
Changes = dict[str, Any]

_INDICES = 0.3, 0.45, 0.65, 0.95, 1.4, 2, 3, 4.4, 6.6  # each takes in a fifth on either side
_PIECE = 1 << 13  # samples between two looks at the clock


def _total_snr(bursts: list[Step]) -> float:
    return sum(burst.score.snr for burst in bursts)


def _median(bursts: list[Step], name: str) -> float:
    return float(statistics.median(getattr(burst.findings, name) for burst in bursts))


class Trials:
    """For the user's settings, and samples with a row per antenna whose strongest band is given."""

    def __init__(
        self,
        fmt: BurstFormat | PacketFormat,
        sps: float,
        options: Options,
        samples: Array,
        band: Band | None,
        is_late: Callable[[], bool],
    ) -> None:
        self._fmt, self._sps, self._samples, self._band = fmt, sps, samples, band
        self._is_late = is_late
        self._options = options.changed(
            {"false_alarm_rate": thresholds.TRIAL_FALSE_ALARM_RATE, "period": None}
        )

    def remedy(self, rates: list[float]) -> tuple[Changes, int] | None:
        """The changes that more than double the good bursts, and how many they give.

        `rates` are the likeliest symbol rates, in cycles per sample.

        Without a CRC a wrong setting can give bursts too, though at a lower SNR. So unless that is
        high, all kinds are tried, and a later one wins if it shows twice as much.
        """
        before, gain = len(self._good({})), thresholds.REMEDY_GAIN
        best: tuple[Changes, list[Step]] = {}, []
        for alternatives in self._suspects(rates):
            results = ((changes, self._good(changes)) for changes in alternatives)
            changes, good = max(results, key=lambda one: _total_snr(one[1]))
            if len(good) > gain * before and _total_snr(good) > gain * _total_snr(best[1]):
                best = changes, good
                snr = _total_snr(good) / len(good) / self._fmt.header.snr_gap
                if self._fmt.has_crc or snr > thresholds.CONVINCING_SNR:
                    break
        return self._narrowed(*best) if best[1] else None

    def _suspects(self, rates: list[float]) -> Iterator[list[Changes]]:
        """The alternatives of each kind. A mirrored signal may pass for one that is off its
        frequency, with wrong bits, so that comes first."""
        fmt, options, band = self._fmt, self._options, self._band
        mirrored = {"conjugate": not options.conjugate}
        if is_audio(self._samples[0].astype(complex)):
            yield [{"fm_audio": True}]
        yield [mirrored]
        yield self._tuned({})
        yield self._tuned(mirrored)
        rates = rates + ([band.width] if band else [])
        yield self._tuned(*({"sps": 1 / rate} for rate in rates))
        if fmt.header.bt and not options.fm_audio:
            yield self._tuned(*({"constellation": "fsk", "index": index} for index in _INDICES))
        for taps in 8, 16:
            # Echoes need a signal as wide as ours, and many taps would fit a tone for seconds.
            if taps > fmt.num_taps and not (
                band and band.width * self._sps < thresholds.NARROW_BAND
            ):
                yield [{"num_taps": taps}]
        yield [{"sps": 1}]

    def _tuned(self, *alternatives: Changes) -> list[Changes]:
        """Each with a wide search, at the user's carrier and at the strongest band's."""
        options, tuned = self._options, []
        if options.fm_audio:
            return list(alternatives)
        for changes in alternatives:
            tuned.append(changes | {"max_cfo": max(options.max_cfo, MAX_CFO)})
            if self._band:
                centre = self._band.centre * (-1) ** changes.get("conjugate", options.conjugate)
                if abs(centre - options.carrier) * changes.get("sps", self._sps) > MAX_CFO / 2:
                    tuned.append(tuned[-1] | {"carrier": centre})
        return tuned

    def _narrowed(self, changes: Changes, good: list[Step]) -> tuple[Changes, int] | None:
        """The bursts' own values in place of the guesses, and none that they can do without."""
        exact, sps = dict(changes), changes.get("sps", self._sps)
        if exact.pop("max_cfo", None):
            carrier = exact.get("carrier", self._options.carrier) + _median(good, "cfo") / sps
            exact["carrier"] = round((carrier + 0.5) % 1 - 0.5, 5)
        if "sps" in exact and sps > 1:
            exact["sps"] = float(f"{sps / (1 + 1e-6 * _median(good, 'clock_ppm')):.4g}")
        if "index" in exact:
            bursts = good
            for _ in range(3):  # an index far from the nominal one is measured too near to it
                exact["index"] = round(_median(bursts, "index"), 2)
                bursts = self._good(exact) or bursts
        plain = {name: value for name, value in exact.items() if name != "carrier"}
        for fewer in plain, exact:
            if fewer and (count := len(self._good(fewer))) >= thresholds.KEPT_SHARE * len(good):
                return fewer, count
        # Senders on several frequencies need the wide search itself. A single burst had luck.
        return (changes, len(good)) if len(good) > 1 else None

    def _good(self, changes: Changes) -> list[Step]:
        """The bursts that look right with these changes, if those are allowed and most do."""
        samples, sps = self._samples, changes.get("sps", self._sps)
        of_options = {name: value for name, value in changes.items() if name in OPTIONS}
        of_format = {name: changes[name] for name in changes.keys() - {"sps", *OPTIONS}}
        if "fm_audio" in changes:
            samples = mono(samples)
        if sps == 1:
            samples, sps = shape(samples[0], 2, self._options.rolloff)[None], 2
            of_options |= {"antennas": 1, "carrier": 0, "max_cfo": MAX_CFO}
        try:
            fmt = self._fmt.as_fsk() if "index" in changes else self._fmt
            fmt = changed_format(fmt, **of_format) if of_format else fmt
            pipeline = Pipeline(fmt, sps, self._options.changed(of_options))
        except ValueError:
            return []
        tally, workers = Tally(fmt), Workers(1)
        bursts = []
        for first in range(0, samples.shape[1], _PIECE):
            if self._is_late():
                return []
            bursts += pipeline.push(samples[:, first : first + _PIECE], workers)
        bursts += pipeline.flush(workers)
        good = [burst for burst in bursts if tally.watch(burst)]
        return good if 2 * len(good) >= len(bursts) else []
