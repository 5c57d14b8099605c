# SPDX-License-Identifier: GPL-3.0-or-later
"""From a candidate to a burst's exact timing and carrier, all along it.

A grid search settles timing and offset on a short stretch around the known symbols. From there on
decisions do the work: a stretch is detected, the track is corrected by what the decisions leave,
and the corrected track reaches far enough for a longer stretch.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Result
from ..detection.kernel import Kernel
from ..detection.rounds import Rounds
from ..detection.search import OffsetSearch
from .fit import Fit, fit_taps, noise_by_blocks, power, reaching
from .gain import Gain, gain_at
from .interference import remove_dc, update_tones
from .matched_filter import MatchedFilter
from .sampling_phase import SamplingPhase
from .scan import Scan
from .tracks import Sampler, shift
from .whitening import whiten

# Over this many symbols 5000 ppm moves the ends by a third of a symbol, which BPSK's decisions
# survive. A denser constellation gets a shorter stretch, but always some data for confirmation.
_FIRST_STRETCH, _LEAST_DATA = 128, 24
_SYMBOLS_PER_TAP = 8  # at least, or a long channel's taps would fit anything
# Stretches double while a weak burst's clock and drift are too unsure to reach further, and then
# grow fourfold.
_SURE_STRETCH = 2048
# Timing phases per symbol in the grid search. Half a step off, 4 leave interference 14 dB down,
# which BPSK and QPSK bear; constellations with a wider gap to BPSK's SNR get twice as many.
_PHASES, _DENSE_GAP = 4, 4.0
# Per-survivor LMS keeps decisions right where the track is still off, or the channel fades. This
# step follows 0.002 cycles per symbol, and adds 1.5% to the noise for each tap.
_LMS_STEP = 0.03
_MOST_LMS_BRANCHES = 4096  # beyond this, or along a header's track, a search of few states must do
# A stretch is detected again while its correction is large enough to have changed decisions: in
# power, this share of a BPSK signal's.
_SETTLED, _ROUNDS = 0.03, 5
# BPSK makes no errors from this SNR on, so whitening and a finer sampling phase gain nothing.
_CLEAN_SNR = 10**1.5
# Taps are taken to hold for this many symbols, and to fade if one set for the whole stretch leaves
# this much more noise; on a still channel the two differ by a few percent. A new timing must then
# explain this many nats, far more than its two parameters do by chance.
_STILL_BLOCK, _FADING, _PROOF_OF_TIMING = 64, 1.2, 20.0


def _spans(fmt: BurstFormat, known: Array, aligned: int) -> list[tuple[int, int]]:
    """Ranges of symbols that grow around the `known` rows, up to the whole burst."""
    spans: list[tuple[int, int]] = []
    length = max(
        round(_FIRST_STRETCH / math.sqrt(fmt.snr_gap)), max(len(known), aligned) + _LEAST_DATA
    )
    length = max(length, _SYMBOLS_PER_TAP * fmt.num_taps)
    while length * (1.25 if spans else 1.5) < fmt.num_symbols:
        first = min(max(int(known.mean()) - length // 2, 0), fmt.num_symbols - length)
        spans.append((first, first + length))
        length *= 2 if length < _SURE_STRETCH else 4
    return [*spans, (0, fmt.num_symbols)]


class Stretch:
    """A part of the burst from symbol `first` on, with the format `fmt`.

    Attributes:
        rows: its usable samples, counted from the burst's start.
        known: where among those the scan's run of known samples is.
    """

    def __init__(
        self, fmt: BurstFormat, first: int, known: Array, kernel: Callable[[Array], Result]
    ) -> None:
        self.fmt, self.first, self._kernel = fmt, first, kernel
        self.times = first + np.arange(fmt.num_samples)
        self.rows = self.times[fmt.rows]
        self.known = np.flatnonzero(np.isin(self.rows, known))
        self.gain = Gain(self.rows, self.known)
        # The taps that the phase is measured against come from where the track is right already.
        length = min(max(_FIRST_STRETCH // 2, 4 * fmt.num_taps), len(self.rows))
        start = min(self.known[0], len(self.rows) - length)
        self._anchor = start, length
        self._tolerance = _SETTLED / fmt.snr_gap

    def follow(self, sampler: Sampler, tracks: Array) -> tuple[Fit, Array]:
        """Corrects `tracks` in place to suit this stretch. Returns the last fit and symbols."""
        fit, bursts, change = self.correct(sampler, tracks)
        unsettled = np.flatnonzero(change > self._tolerance)
        for _ in range(_ROUNDS - 1):
            if not len(unsettled):
                break
            own = tracks[unsettled]
            again, bursts[unsettled], change = self.correct(sampler, own)
            tracks[unsettled] = own
            for column, values in zip(fit, again, strict=True):
                column[unsettled] = values
            unsettled = unsettled[change > self._tolerance]
        return fit, bursts

    def extend(self, sampler: Sampler, tracks: Array) -> Array:
        """As `follow`, for tracks that suit a shorter stretch. Returns the symbols.

        Paths that fade in and out look like a clock error to a still fit. So on a fading channel
        the new timing stays only if it also suits taps that are fitted block by block.
        """
        timing, before = ["start", "stretching"], tracks.copy()
        fit, bursts = self.follow(sampler, tracks)
        if len(self.rows) < 3 * _STILL_BLOCK:
            return bursts
        symbols = reaching(self.fmt, bursts)
        local = noise_by_blocks(symbols, fit.samples, _STILL_BLOCK)
        if len(fading := np.flatnonzero(fit.noise_var > _FADING * local)):
            old = tracks[fading]
            old[timing] = before[fading][timing]
            new_noise, old_noise = (
                noise_by_blocks(symbols[fading], sampler(own, self.rows), _STILL_BLOCK)
                for own in (tracks[fading], old)
            )
            unproven = len(self.rows) * np.log(old_noise / new_noise) < _PROOF_OF_TIMING
            tracks[fading[unproven]] = old[unproven]
        return bursts

    def estimate(
        self, sampler: Sampler, tracks: Array, bursts: Array, samples: Array, noise_var: Array
    ) -> tuple[Array, Array, Fit]:
        """The tracks' errors, by these symbols and usable samples; what they leave; and the fit."""
        given = sampler.matched.slopes, tracks["drift"], tracks["stretching"], noise_var
        found, error, *fitted = _native.estimate_drifts(
            reaching(self.fmt, bursts), samples, *self._anchor, *given
        )
        return found, error, Fit._make([*fitted, found["noise_var"]])

    def correct(
        self, sampler: Sampler, tracks: Array, bursts: Array | None = None
    ) -> tuple[Fit, Array, Array]:
        """One round, by its own decisions unless given the symbols.

        Also returns the power of the correction, as a share of the signal's.
        """
        fmt, rows = self.fmt, self.rows
        samples = sampler(tracks, self.times)
        if bursts is None:
            decided = self._kernel(samples)
            samples = np.where(decided.valid[:, None], samples[:, fmt.rows], 0)
            bursts, noise_var = fmt.bursts(decided.symbols), decided.noise_var
        else:
            samples = samples[:, fmt.rows]
            noise_var = fit_taps(reaching(fmt, bursts), samples).noise_var
        found, error, fit = self.estimate(sampler, tracks, bursts, samples, noise_var)
        error *= sampler.rotation(tracks, self.times)[:, fmt.rows].conj()
        if tracks["settling"].any():
            error *= gain_at(tracks["gain"], rows)
        # A tone tips decisions even when it is well below the noise.
        change = update_tones(sampler, tracks, rows, error) / np.minimum(
            power(fit.signal), fit.noise_var
        )
        tracks["settling"] |= self.gain.falls(fit)
        if len(settling := np.flatnonzero(tracks["settling"])):
            factor = self.gain.correction(fit.signal[settling], fit.error[settling])
            tracks["gain"][settling] *= factor
            change[settling] += gain_at(factor, rows).var(axis=1)

        shift(tracks, found, rows, sampler.matched.sps)
        growth = found["stretching"]
        # Over n samples, a line of slope 1 has the variance n^2 / 12, and t^2 / 2 has n^4 / 720. A
        # signal with a flat spectrum changes in power by (pi^2 / 3) t^2 when it is delayed by t.
        line, parabola = len(rows) ** 2 / 12, len(rows) ** 4 / 720
        change += math.pi**2 / 3 * (found["delay"] ** 2 + line * growth**2)
        change += (2 * math.pi) ** 2 * (
            line * found["cfo"] ** 2 + parabola * found["cfo_drift"] ** 2
        )
        return fit, bursts, change


class Alignment:
    """Gives candidates their tracks, and bursts their samples.

    Attributes:
        stretches: growing, up to the whole burst.
        first: the stretch on which candidates are acquired.
        slack: by how many symbols the scan may be off, as weak paths leave it unsure of the first.
    """

    def __init__(
        self, fmt: BurstFormat, matched: MatchedFilter, scan: Scan, threads: int, aligned: int
    ) -> None:
        """Tracks that do not come from `acquire` suit the first `aligned` symbols already."""
        self._fmt, self._scan, self.slack = fmt, scan, max(fmt.num_taps - 1, 1)
        stretches: list[Stretch] = []
        for first, end in _spans(fmt, scan.coherent_rows, aligned):
            if part := fmt.stretch(first, end):
                algorithm = "mlse_lms" if stretches else "two_phase"
                kernel: Callable[[Array], Result] = (
                    Rounds(part, "auto", 1, thorough=False, threads=threads)
                    if part.is_large and (aligned or part.native.num_branches > _MOST_LMS_BRANCHES)
                    else Kernel(part, algorithm, step=_LMS_STEP, threads=threads)
                )
                stretches.append(Stretch(part, first, scan.coherent_rows, kernel))
        self.first, *self._later = self.stretches = stretches
        self._search = OffsetSearch(self.first.fmt, "auto", threads)
        self._phases = [
            SamplingPhase(matched, fmt.num_taps, s.first, s.fmt.num_symbols, s.known[0])
            for s in (stretches[0], stretches[-1])
        ]
        self._clean_snr = _CLEAN_SNR * fmt.snr_gap

    def acquire(self, sampler: Sampler, tracks: Array, expected: bool, hopeless: Array) -> Array:
        """Corrects new tracks in place, by the grid search.

        Where they are `expected`, the offset is taken as it is and the start to within a symbol.
        Returns the share of the first stretch that each leaves unexplained; only roughly where that
        is above `hopeless`.
        """
        scan, first, slack = self._scan, self.first, 1 if expected else self.slack
        phases = _PHASES * (2 if self._fmt.snr_gap > _DENSE_GAP else 1)
        remove_dc(sampler, tracks, scan.coherent_rows, scan.complement)

        # All phases of each burst, one after another, so that a hypothesis is just an index.
        width = len(first.times) + 2 * slack
        times = first.first - slack + np.arange(width * phases) / phases
        fine = sampler(tracks, times)
        tracks["gain"] = first.gain.from_envelope(
            fine[:, (first.rows - first.first + slack) * phases]
        )
        tracks["settling"] = (tracks["gain"] != 1).any(axis=1)
        if len(settling := np.flatnonzero(tracks["settling"])):
            fine[settling] /= gain_at(tracks["gain"][settling], times)
        stream = fine.reshape(-1, width, phases).swapaxes(1, 2).ravel()
        base, ticks = width * phases * np.arange(len(tracks)), np.arange(2 * slack * phases + 1)
        hypotheses = base[:, None] + ticks % phases * width + ticks // phases
        limits = first.fmt.num_rows * np.log(hopeless)
        best, rest, scores = self._search(
            stream, hypotheses, 0 if expected else scan.cfo_error, limits
        )
        phase, symbol = np.divmod(best - base, width)
        tracks["start"] += (symbol + phase / phases - slack) * sampler.matched.sps
        tracks["cfo"] += rest
        return np.asarray(np.exp(scores / first.fmt.num_rows))

    def finish(self, sampler: Sampler, tracks: Array, snr: Array, bursts: Array) -> Array:
        """The whole bursts' samples, given the first stretch's SNR and symbols.

        The tracks are carried on to both ends, in place.
        """
        # The grid search can choose the wrong window of taps, where its steps are too coarse for
        # the SNR. So the sampling phase is settled on the first stretch, and again on the last.
        expected = np.minimum(snr, self._clean_snr)
        starts = tracks["start"].copy()
        steady = self._phases[0](sampler, tracks, bursts, expected)
        if len(moved := np.flatnonzero(np.abs(tracks["start"] - starts) > sampler.matched.sps / 2)):
            own = tracks[moved]
            _, bursts[moved] = self.first.follow(sampler, own)
            tracks[moved] = own
        for stretch in self._later:
            bursts = stretch.extend(sampler, tracks)
        weak = np.flatnonzero(snr < self._clean_snr)
        if self._later and len(weak):
            own = tracks[weak]
            steady[weak] = self._phases[1](sampler, own, bursts[weak], snr[weak])
            tracks[weak] = own
        return self._samples(sampler, tracks, bursts, weak[steady[weak]])

    def refit(self, sampler: Sampler, tracks: Array, bursts: Array) -> Array:
        """The whole bursts' samples, once their tracks are corrected by these better symbols."""
        fit = (self.first, *self._later)[-1].correct(sampler, tracks, bursts)[0]
        steady = self._phases[1](sampler, tracks, bursts, power(fit.signal) / fit.noise_var)
        return self._samples(sampler, tracks, bursts, np.flatnonzero(steady))

    def _samples(self, sampler: Sampler, tracks: Array, bursts: Array, weak: Array) -> Array:
        samples = sampler(tracks, np.arange(self._fmt.num_samples))
        if len(weak):
            samples[weak] = whiten(self._fmt, samples[weak], bursts[weak])
        return np.asarray(samples * tracks["level"].astype(np.float32)[:, None])
