# SPDX-License-Identifier: GPL-3.0-or-later
"""A packet whose header has been read, on its way through alignment and the turbo loop."""

import math
from typing import Any

import numpy as np

from ..checks import Array
from ..sync.candidates import Candidate, Verdict
from ..sync.fit import power
from ..sync.judge import Judge
from ..sync.tracks import Sampler


def _centring(taps: Array, count: int) -> Array:
    """By how many symbols to move a window of `count` taps, so that it holds the most power.

    Among equals it takes the most central, which leaves room for paths that fade in later.
    """
    powers = np.sum(np.abs(taps.astype(complex).reshape(len(taps), -1, count)) ** 2, axis=1)
    window = 1 - 0.01 * np.linspace(-1, 1, count) ** 2
    held = np.array([np.convolve(row, window) for row in powers])
    return np.asarray(held.argmax(axis=1) - (count - 1))


class PacketJudge(Judge):
    """Goes on along the header's track. The header has confirmed the burst, and the CRC decides."""

    def _judge(self, candidates: list[Candidate], sampler: Sampler, detector: Any) -> None:
        headers = [candidate.found for candidate in candidates]
        tracks = np.array([found.tracks[row] for found, row in headers])
        tracks["row"], tracks["end"] = np.arange(len(tracks)), [c.end for c in candidates]
        taps = np.array([found.result.taps[row] for found, row in headers])
        tracks["start"] += _centring(taps, self._fmt.num_taps) * self._matched.sps
        header_snr_db = np.array([found.result.snr_db[row] for found, row in headers])
        samples = np.empty((len(tracks), self._fmt.num_samples), np.complex64)
        clean, own = self._shortcut.follow(
            sampler, tracks[self._shortcut.may_be_clean(10 ** (header_snr_db / 10))]
        )
        tracks[clean["row"]], samples[clean["row"]] = clean, own
        if len(rest := np.delete(tracks, clean["row"])):
            fit, bursts = self._alignment.first.follow(sampler, rest)
            snr = power(fit.signal) / fit.noise_var
            samples[rest["row"]] = self._alignment.finish(sampler, rest, snr, bursts)
            tracks[rest["row"]] = rest

        def realign(rows: Array, decoded: Array) -> Array:
            own = tracks[rows]
            again = self._alignment.refit(sampler, own, decoded)
            tracks[rows] = own
            return sampler.for_detection(own, again)

        between = sampler.between(tracks, self._fmt.num_samples)
        samples = sampler.for_detection(tracks, samples)
        result = detector.decode(self._fmt, samples, realign, between)
        found = self._found(result, samples, tracks, header_snr_db, result.intact)
        for n, (candidate, intact) in enumerate(zip(candidates, result.intact, strict=True)):
            if intact or not self._waits_for_more(candidate, tracks[n]):
                candidate.verdict = Verdict.BURST if result.valid[n] else Verdict.INVALID
                candidate.sound = candidate.clean = intact
                candidate.failed, candidate.distinct, candidate.found = not intact, True, (found, n)
                if intact:
                    candidate.evidence = math.inf
