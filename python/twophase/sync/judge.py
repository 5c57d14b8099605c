# SPDX-License-Identifier: GPL-3.0-or-later
"""A batch of candidates on its way through alignment, detection and confirmation."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Detector, Result
from .alignment import MAX_STRETCHING, Alignment
from .candidates import Candidate, Verdict
from .clipping import declip, is_clipped
from .conditioning import Conditioner
from .confirmation import (
    DISTINCT,
    KnownSymbols,
    evidence_of_burst,
    evidence_of_signal,
    has_another_carrier,
)
from .fit import power
from .gain import gain_at
from .matched_filter import MatchedFilter
from .scan import Scan
from .tracks import Sampler

#: Symbols that are waited for after a burst's last sample. The filter's tail beyond is 25 dB down.
TAIL = 2
# In nats on the first stretch. Noise gives about none, and a burst needs over 20 in the end.
_PROMISING = 5.0
_FAINTEST_PATH = 0.01  # of the strongest one's power
# A burst is sound if its SNR is within this of the known symbols' own, which 10 of them measure to
# 1.5 dB, or else so high that BPSK would not err.
_SOUND_WITHIN_DB, _SOUND_FROM_DB = 4.0, 15.0
# A block of symbols is silent below this share of the mean power. That of 24 varies by a fifth.
_SILENT, _BLOCK = 0.25, 24


class Found(NamedTuple):
    """Detected bursts, a row each. Frequencies are in cycles per symbol."""

    result: Result
    samples: Array  #: one per symbol, as the detector took them
    position: Array  #: the input sample at the centre of the first symbol's first path
    cfo: Array  #: at the burst's middle
    cfo_drift: Array  #: per symbol
    clock_ppm: Array  #: by how much the symbol rate is above nominal
    known_snr_db: Array  #: the SNR on the known symbols alone
    sound: Array  #: whether the data fits about as well as those

    def rows(self, rows: list[int]) -> "Found":
        """Some of the bursts."""
        return Found(self.result[rows], *(column[rows] for column in self[1:]))


class Judge:
    """Gives candidates their verdicts.

    Attributes:
        lead: how many samples before its position a candidate may need.
    """

    def __init__(self, fmt: BurstFormat, matched: MatchedFilter, scan: Scan, threads: int) -> None:
        from scipy.fft import next_fast_len  # slow to import

        self._fmt, self._matched = fmt, matched
        self._alignment = Alignment(fmt, matched, scan, threads)
        self.known = KnownSymbols(self._alignment.first)
        # The whole burst tells apart this many offsets and timings for each that the scan tried.
        self._needed = scan.sure_score + math.log(2 * fmt.num_rows / len(scan.coherent_rows))
        early = self._alignment.slack + TAIL + MAX_STRETCHING * scan.coherent_rows[-1]
        self.lead, self._known_rows = early * matched.sps, scan.coherent_rows
        longest = (1 + MAX_STRETCHING) * (fmt.num_samples + TAIL) * matched.sps
        self._window = next_fast_len(math.ceil(self.lead + matched.reach + longest) + 3)

    def __call__(
        self, candidates: list[Candidate], source: Conditioner, detector: Detector
    ) -> None:
        """Sets each verdict, or moves the `end` of a burst that turns out to last longer.

        The candidates must be in order.
        """
        lead, matched = self.lead + self._matched.reach + 1, self._matched
        starts = np.array([candidate.position for candidate in candidates])
        last = max(candidate.end for candidate in candidates)
        raw, origin = source.read(starts[0] - lead, last)
        sampler = Sampler(matched, raw, np.full(len(starts), origin))
        clipped = is_clipped(sampler.glimpse(np.arange(len(starts)), starts, self._known_rows))
        if clipped.any():
            own = list(itertools.compress(candidates, clipped))
            firsts = np.floor(starts[clipped] - lead).astype(int).clip(origin)
            windows = np.zeros((len(own), self._window), np.complex64)
            for window, first, candidate in zip(windows, firsts - origin, own, strict=True):
                part = raw[first : candidate.end - origin][: self._window]
                window[: len(part)] = part
            origins = firsts - self._window * np.arange(len(own))
            self._judge(own, Sampler(matched, declip(windows, matched).ravel(), origins), detector)
        for without_tones in False, True:
            if own := [
                c
                for c in itertools.compress(candidates, ~clipped)
                if c.without_tones == without_tones
            ]:
                raw, origin = source.read(own[0].position - lead, last, without_tones)
                self._judge(own, Sampler(matched, raw, np.full(len(own), origin)), detector)

    def _judge(
        self,
        candidates: list[Candidate],
        sampler: Sampler,
        detector: Detector,
    ) -> None:
        starts, cfo, ends, sure = map(
            np.array, zip(*((c.position, c.cfo, c.end, c.sure) for c in candidates), strict=True)
        )
        stretch = self._alignment.first
        tracks, unexplained = self._alignment.acquire(sampler, starts, cfo, ends)
        promising = evidence_of_signal(stretch.fmt, unexplained, stretch.fmt.num_taps) > _PROMISING
        for candidate in itertools.compress(candidates, ~(sure | promising)):
            candidate.verdict = Verdict.NOISE
        if not (candidates := list(itertools.compress(candidates, sure | promising))):
            return
        tracks, sure = tracks[sure | promising], sure[sure | promising]
        fit, bursts = stretch.follow(sampler, tracks)

        known_evidence, known_fit = self.known.evidence(fit)
        foreign = ~known_fit | has_another_carrier(stretch.fmt, fit) | self.known.are_a_tone(fit)
        reasons = {
            Verdict.PENDING: ~fit.taps.any(axis=1),  # spoilt, as detection will say
            Verdict.FALSE_START: sure
            & self.known.broke_off(fit, gain_at(tracks["gain"], stretch.rows)),
            Verdict.FOREIGN: foreign,
        }
        kept = []
        for n, holds in enumerate(np.transpose(list(reasons.values())).tolist()):
            candidates[n].verdict = (
                list(reasons)[holds.index(True)] if any(holds) else Verdict.PENDING
            )
            candidates[n].distinct = bool(known_evidence[n] >= DISTINCT)
            if candidates[n].verdict is Verdict.PENDING:
                kept.append(n)
        if kept:
            tracks = tracks[kept]
            snr = power(fit.signal) / fit.noise_var
            samples = self._alignment.finish(sampler, tracks, snr[kept], bursts[kept])
            self._detect(
                [candidates[n] for n in kept],
                samples,
                tracks,
                self.known.snr_db(fit)[kept],
                detector,
            )

    def _detect(
        self,
        candidates: list[Candidate],
        samples: Array,
        tracks: Array,
        known_snr_db: Array,
        detector: Detector,
    ) -> None:
        fmt, length = self._fmt, 1 + tracks["stretching"]
        symbol = length * self._matched.sps
        result = detector(samples)
        evidence = evidence_of_burst(fmt, samples, result)
        clean_db = _SOUND_FROM_DB + 10 * math.log10(fmt.snr_gap)
        sound = result.snr_db >= np.minimum(known_snr_db - _SOUND_WITHIN_DB, clean_db)
        # Tracking fits a candidate that runs through silence too, as a channel that fades away.
        blocks = np.arange(0, max(fmt.num_symbols - _BLOCK, 0) + 1, _BLOCK)
        powers = np.add.reduceat(np.abs(samples.astype(complex)) ** 2, blocks, axis=1)
        unbroken = powers.min(axis=1) > _SILENT * powers.mean(axis=1)
        # Noise that is followed by someone's symbols fits the other way round.
        misplaced = known_snr_db < np.minimum(result.snr_db, clean_db) - _SOUND_WITHIN_DB

        # With taps to spare, the window may open before the first path; the time is that path's.
        paths = np.abs(result.taps.astype(complex)) ** 2
        first_path = np.argmax(paths >= _FAINTEST_PATH * paths.max(axis=1, keepdims=True), axis=1)
        found = Found(
            result,
            samples,
            tracks["start"] + first_path * symbol,
            tracks["cfo"] + tracks["drift"] * length * fmt.num_samples / 2 + result.cfo,
            tracks["drift"],
            1e6 * (1 / length - 1),
            known_snr_db,
            sound,
        )
        overrun = tracks["stretching"] * (fmt.num_samples - np.mean(self._alignment.first.rows))
        for n, candidate in enumerate(candidates):
            if overrun[n] > 1 and not candidate.extended and result.valid[n]:
                candidate.end += math.ceil(overrun[n] * symbol[n])
                candidate.extended = True
            elif not (candidate.sure or evidence[n] >= self._needed):
                candidate.verdict = Verdict.NOISE
            elif misplaced[n] and not candidate.sure:
                candidate.verdict = Verdict.FOREIGN
            else:
                candidate.verdict = Verdict.BURST if result.valid[n] else Verdict.INVALID
                candidate.evidence, candidate.sound = evidence[n], sound[n] and unbroken[n]
                candidate.found = found, n
