# SPDX-License-Identifier: GPL-3.0-or-later
"""A batch of candidates on its way through alignment, detection and confirmation."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Detector, Result
from ..detection.rejection import Rejection
from .alignment import Alignment
from .antennas import Antennas, Combiner
from .candidates import TAIL, Candidate, Verdict
from .clipping import declip, is_clipped
from .confirmation import (
    DISTINCT,
    KnownSymbols,
    WholeBurst,
    evidence_of_near_misses,
    evidence_of_signal,
    has_another_carrier,
)
from .fit import power
from .gain import gain_at
from .matched_filter import MatchedFilter
from .scan import Scan
from .shortcut import Shortcut
from .tracks import MAX_STRETCHING, Sampler, new_tracks

# In nats on the first stretch. Noise gives about none, and a burst needs over 20 in the end.
_PROMISING = 5.0
_HOPELESS = -8.0  # by MLSE alone, which gives noise about -20, and promising bursts 0 or more
# Known symbols in a slot that show this many nats once an interferer is rejected are there, however
# wrong they seem. Noise gets there in about one slot of 10^4.
_UNDER_AN_INTERFERER = 14.0
_TIMINGS_IN_A_SLOT = 17  # at most: a symbol either way, in eighths
# From this SNR on BPSK errs once in 400, and the scan does not miss a burst's timing or offset.
_CLEAN_SNR_DB = 6.0
_FAINTEST_PATH = 0.01  # of the strongest one's power


class Found(NamedTuple):
    """Detected bursts, a row each. Frequencies are in cycles per symbol."""

    fmt: BurstFormat  #: of fixed length
    result: Result
    samples: Array  #: one per symbol, as the detector took them
    position: Array  #: the input sample at the centre of the first symbol's first path
    window: Array  #: where a window of taps starts that is centred on the paths' power
    cfo: Array  #: at the burst's middle
    cfo_drift: Array  #: per symbol
    clock_ppm: Array  #: by how much the symbol rate is above nominal
    known_snr_db: Array  #: the SNR on the known symbols alone
    sound: Array  #: whether the data fits about as well as those
    tracks: Array

    def rows(self, rows: list[int] | Array) -> "Found":
        """Some of the bursts."""
        return Found(self.fmt, self.result[rows], *(column[rows] for column in self[2:]))


class Judge:
    """Gives candidates their verdicts.

    Attributes:
        lead: by how many samples a burst may start before its candidate's position.
        first_needed: how many samples before that position are read.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        matched: MatchedFilter,
        scan: Scan,
        threads: int,
        head_start: float,
        aligned: int = 0,
    ) -> None:
        """`head_start` is the evidence that a burst has just by being where the grid expects it.

        `aligned` is as for `Alignment`.
        """
        from scipy.fft import next_fast_len  # slow to import

        self._fmt, self._matched, self._scan, self._head_start = fmt, matched, scan, head_start
        # GMSK's pulse spreads into the tap before a path, and by up to twice that off its centre.
        centre, before = matched.pulse.response(np.array([0.0, -1.0]))
        self._faintest = max(_FAINTEST_PATH, 4 * (before / centre) ** 2)
        self._alignment = Alignment(fmt, matched, scan, threads, aligned)
        self._symbols_after_anchor = fmt.num_samples - np.mean(self._alignment.first.rows)
        self._shortcut = Shortcut(self._alignment, scan, threads)
        shares, first = np.linspace(0.99, 0.01, 99), self._alignment.first.fmt
        self._hopeless = np.interp(
            _HOPELESS, evidence_of_signal(first, shares, first.num_taps), shares
        )
        self.known = KnownSymbols(self._alignment.first)
        # The whole burst tells apart this many offsets and timings for each that the scan tried.
        self.needed = scan.sure_score + math.log(2 * fmt.num_rows / len(scan.coherent_rows))
        early = self._alignment.slack + TAIL + MAX_STRETCHING * scan.coherent_rows[-1]
        self.lead, self._known_rows = early * matched.sps, scan.coherent_rows
        self.first_needed = self.lead + matched.reach + 1
        longest = (1 + MAX_STRETCHING) * (fmt.num_samples + TAIL) * matched.sps
        self._window = next_fast_len(math.ceil(self.first_needed + longest) + 2)

    def __call__(self, candidates: list[Candidate], source: Antennas, detector: Detector) -> None:
        """Sets each verdict, or moves the `end` of a burst that turns out to last longer.

        The candidates must be in order, and all peaks or all slots.
        """
        last = max(candidate.end for candidate in candidates)
        raw, origin = source.read(candidates[0].position - self.first_needed, last)
        if len(raw) == 1:
            starts = np.array([candidate.position for candidate in candidates])
            sampler = Sampler(self._matched, raw[0], np.full(len(starts), origin))
            clipped = is_clipped(sampler.glimpse(np.arange(len(starts)), starts, self._known_rows))
            if own := list(itertools.compress(candidates, clipped)):
                windows, origins = self._windows(own, raw, origin)
                restored = declip(windows[:, 0], self._matched).ravel()
                self._judge(own, Sampler(self._matched, restored, origins), detector)
            candidates = list(itertools.compress(candidates, ~clipped))
        for without_tones in False, True:
            if own := [c for c in candidates if c.without_tones == without_tones]:
                raw, origin = source.read(own[0].position - self.first_needed, last, without_tones)
                self._judge(own, self._sampler(own, raw, origin), detector)

    def _sampler(self, candidates: list[Candidate], raw: Array, origin: int) -> Sampler:
        if len(raw) == 1:
            return Sampler(self._matched, raw[0], np.full(len(candidates), origin))
        starts, cfo = np.transpose([(c.position, c.cfo) for c in candidates])
        return Combiner(
            self._matched, self._scan, *self._windows(candidates, raw, origin), starts, cfo
        )

    def _windows(self, candidates: list[Candidate], raw: Array, origin: int) -> tuple[Array, Array]:
        """A copy of the input for each candidate, and a sampler's origins for those in a row."""
        firsts = np.array(
            [max(math.floor(c.position - self.first_needed), origin) for c in candidates]
        )
        windows = np.zeros((len(candidates), len(raw), self._window), np.complex64)
        for window, first, candidate in zip(windows, firsts - origin, candidates, strict=True):
            part = raw[:, first : candidate.end - origin][:, : self._window]
            window[:, : part.shape[1]] = part
        return windows, firsts - self._window * np.arange(len(candidates))

    def _judge(self, candidates: list[Candidate], sampler: Sampler, detector: Detector) -> None:
        """Detects the strong bursts, refutes what the first stretch can, and detects the rest."""
        columns = zip(*((c.position, c.cfo, c.end, c.sure) for c in candidates), strict=True)
        starts, cfo, ends, sure = map(np.array, columns)
        tracks = new_tracks(starts, cfo, ends)
        if self.known.is_distinct and sure.any():
            done = self._take_shortcut(candidates, sampler, tracks[sure], detector)
            tracks, sure = np.delete(tracks, done), np.delete(sure, done)
        if len(tracks):
            self._take_long_way(
                [candidates[row] for row in tracks["row"]], sampler, tracks, sure, detector
            )

    def _take_shortcut(
        self, candidates: list[Candidate], sampler: Sampler, tracks: Array, detector: Detector
    ) -> Array:
        """Returns the rows that it has dealt with."""
        tracks, snr = self._shortcut.acquire(sampler, tracks)
        clean, samples = self._shortcut.follow(sampler, tracks.copy())
        if own := [candidates[row] for row in clean["row"]]:
            for candidate in own:
                candidate.distinct = True
            known_snr_db = 10 * np.log10(snr[np.isin(tracks["row"], clean["row"])])
            self._detect(own, sampler, samples, clean, known_snr_db, detector)
        return np.asarray(clean["row"])

    def _take_long_way(
        self,
        candidates: list[Candidate],
        sampler: Sampler,
        tracks: Array,
        sure: Array,
        detector: Detector,
    ) -> None:
        starts = tracks["start"].copy()
        stretch, known = self._alignment.first, self.known
        expected = candidates[0].expected
        unexplained = self._alignment.acquire(
            sampler, tracks, expected, np.where(sure | expected, np.inf, self._hopeless)
        )
        evidence = evidence_of_signal(
            stretch.fmt, unexplained, stretch.fmt.num_taps + sampler.spent
        )
        slots, behind = tracks, np.zeros(len(tracks))
        if expected:
            evidence += self._head_start
            score = self._scan.score_of(sampler(tracks, self._known_rows), sampler.spent)
            sure = score + self._head_start - math.log(_TIMINGS_IN_A_SLOT) >= self._scan.sure_score
            if detector.algorithm == "auto" and stretch.fmt.is_real:
                slots = tracks.copy()
                slots["start"] = starts
                own = sampler(slots, stretch.times)[:, None]
                behind = Rejection(stretch.fmt, 1).known_evidence(own)
            sure |= behind > _UNDER_AN_INTERFERER
            for candidate in itertools.compress(candidates, sure):
                candidate.sure = True
        promising = sure | (evidence > _PROMISING)
        for candidate in itertools.compress(candidates, ~promising):
            candidate.verdict = Verdict.NOISE
        if not promising.any():
            return
        candidates, tracks = list(itertools.compress(candidates, promising)), tracks[promising]
        slots, behind = slots[promising], behind[promising]
        fit, bursts = stretch.follow(sampler, tracks)

        evidence, present = known.evidence(fit)
        interfered = (behind > 0) & ~known.alone_misfit(fit)
        present_anyway = interfered & (behind > _UNDER_AN_INTERFERER)
        usable = fit.taps.any(axis=1)  # detection will call the others invalid
        broke_off = (
            usable & ~present_anyway & known.broke_off(fit, gain_at(tracks["gain"], stretch.rows))
        )
        foreign = usable & (
            ~present | has_another_carrier(stretch.fmt, fit) | known.are_a_tone(fit)
        )
        kept = []
        for n, candidate in enumerate(candidates):
            if broke_off[n] and candidate.sure:
                candidate.verdict = Verdict.FALSE_START
            elif foreign[n] and not present_anyway[n]:
                candidate.verdict = Verdict.FOREIGN
            else:
                candidate.interfered = interfered[n]
                candidate.distinct = bool(evidence[n] >= DISTINCT)
                kept.append(n)
        if kept:
            tracks, snr = tracks[kept], power(fit.signal) / fit.noise_var
            samples = self._alignment.finish(sampler, tracks, snr[kept], bursts[kept])
            if stretch.fmt is self._fmt and len(rows := np.flatnonzero(interfered[kept])):
                # Decisions have followed the interferer too. The grid knows better.
                tracks[rows] = own = slots[kept][rows]
                samples[rows] = sampler(own, stretch.times) * own["level"][:, None]
            candidates, known_snr_db = [candidates[n] for n in kept], known.snr_db(fit)[kept]
            self._detect(candidates, sampler, samples, tracks, known_snr_db, detector)

    def _detect(
        self,
        candidates: list[Candidate],
        sampler: Sampler,
        samples: Array,
        tracks: Array,
        known_snr_db: Array,
        detector: Detector,
    ) -> None:
        fmt, given = self._fmt, sampler.for_detection(tracks, samples)
        result = detector.of(fmt)(given, between=sampler.between(tracks, fmt.num_samples))
        whole = WholeBurst.of(fmt, samples, result, self._known_rows, known_snr_db, sampler.spent)
        found = self._found(result, given, tracks, known_snr_db, whole.sound)
        # A header is only a burst's beginning, whose rest may give the evidence that it lacks.
        is_header = detector.fmt.has_header and fmt is detector.fmt.header
        needed, evidence = _PROMISING if is_header else self.needed, whole.evidence
        if candidates[0].expected:  # a slot has one offset, where `needed` allows for several
            evidence = evidence + self._head_start + self.needed - self._scan.sure_score
            evidence += evidence_of_near_misses(fmt, whole.snr_db)
        strong = whole.snr_db > _CLEAN_SNR_DB + 10 * math.log10(fmt.snr_gap)
        for n, candidate in enumerate(candidates):
            candidate.evidence = evidence[n]
            if candidate.interfered and result.whitened[n]:  # no other reading can be better
                candidate.evidence = math.inf
            if result.valid[n] and self._waits_for_more(candidate, tracks[n]):
                continue
            if (whole.hollow[n] or not candidate.sure) and candidate.evidence < needed:
                candidate.verdict = Verdict.NOISE
            elif whole.misplaced[n] and not candidate.sure:
                candidate.verdict = Verdict.FOREIGN
            else:
                candidate.verdict = Verdict.BURST if result.valid[n] else Verdict.INVALID
                candidate.sound = whole.sound[n] and whole.unbroken[n]
                candidate.clean = candidate.sound and candidate.distinct and strong[n]
                candidate.found = found, n

    def _found(
        self, result: Result, samples: Array, tracks: Array, known_snr_db: Array, sound: Array
    ) -> Found:
        fmt, length = self._fmt, 1 + tracks["stretching"]
        symbol = length * self._matched.sps
        # With taps to spare, the window may open before the first path; the time is that path's.
        paths = np.sum(
            np.abs(result.taps.astype(complex).reshape(len(tracks), -1, fmt.num_taps)) ** 2, axis=1
        )
        first_path = np.argmax(paths >= self._faintest * paths.max(axis=1, keepdims=True), axis=1)
        centroid = paths @ np.arange(fmt.num_taps) / paths.sum(axis=1)
        return Found(
            fmt,
            result,
            samples,
            tracks["start"] + first_path * symbol,
            tracks["start"] + (centroid - (fmt.num_taps - 1) / 2) * symbol,
            tracks["cfo"] + tracks["drift"] * length * fmt.num_samples / 2 + result.cfo,
            tracks["drift"],
            1e6 * (1 / length - 1),
            known_snr_db,
            sound,
            tracks,
        )

    def _waits_for_more(self, candidate: Candidate, track: Any) -> bool:
        """Moves the `end` of a burst whose slow clock takes it further, but only once."""
        overrun = track["stretching"] * self._symbols_after_anchor
        if candidate.extended or overrun <= 1:
            return False
        candidate.end += math.ceil(overrun * (1 + track["stretching"]) * self._matched.sps)
        candidate.extended = True
        return True
