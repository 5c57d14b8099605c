# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether a candidate is a burst. Evidence is a log-likelihood ratio, in nats."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Result
from .alignment import Stretch
from .fit import Fit, fit_taps, power, reaching
from .significance import significance
from .tones import phasors

# A known symbol that is plainly another counts this much against a candidate, as if one in 400 were
# damaged. Barker-13 may then have none wrong, and 31 symbols two.
_WRONG_SYMBOL = 6.0
# The known symbols must give this share of the evidence that is usual at their SNR. Usual is the
# cut-off rate, which true bursts exceed on average.
_SHARE_OF_USUAL = 0.35
#: Random symbols give this much evidence for the known ones at most once in 160000 places.
DISTINCT = 12.0
# A block of samples is silent below this share of the burst's power. That of 24 varies by a fifth.
_SILENCE, _BLOCK = 0.25, 24
# A burst is sound if its SNR is within this of the known symbols' own, which 10 of them measure to
# 1.5 dB, or else so high that BPSK would not err.
_SOUND_WITHIN_DB, _SOUND_FROM_DB = 4.0, 15.0
_BEYOND_NOISE_DB = 6.0  # noise shows this SNR on 10 known symbols about once in 10^6 tries
_CANCELLED = 3.0  # two measures of the same noise, from 10 and 24 samples, differ less than this
# BPSK that turns past the decisions still seems to have an SNR of up to 6 dB. Noise gives its
# square a line of this height over the mean in one stretch of 100.
_POOR_SNR, _LINE_HEIGHT = 4.0, 6.5
_MISFIT = 3.0  # decisions that follow an interferer of equal power leave a third of what it adds
_TONAL = 0.7  # a tone has this share of the energy from an SNR of 4 dB
# Timing, offset, drift and clock are four real parameters, fitted besides the taps.
_TRACK_PARAMETERS = 2
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((n + 0.5) / 32) for n in range(32)])


def evidence_of_signal(fmt: BurstFormat, unexplained: Array, num_taps: Array | int) -> Array:
    """Minus the log of a bound on the chance that noise leaves so small a share unexplained.

    The bound is the union over all payloads, so it holds for any detector. It is positive from
    about the SNR at which the channel's capacity reaches the uncoded rate.
    """
    fit = significance(1 - unexplained, fmt.num_rows, num_taps + _TRACK_PARAMETERS)
    return fit - fmt.payload_len * fmt.bits_per_symbol * math.log(2)


def evidence_of_near_misses(fmt: BurstFormat, snr_db: Array) -> Array:
    """What the payloads that fit almost as well as the decided one add to `evidence_of_signal`.

    The likelihood ratio is the sum over all payloads, and the decided one's share of it is its
    probability of being right. That is taken for one path, and one neighbour of each point, which
    errs on the safe side: a decision's LLR is then normal, with mean 4 snr and twice that variance.
    """
    mean = 4 * 10 ** (snr_db[:, None] / 10) / fmt.snr_gap
    llrs = mean + np.sqrt(2 * mean) * _NORMAL_QUANTILES
    return np.asarray(fmt.payload_len * np.log1p(np.exp(-np.abs(llrs))).mean(axis=1))


class WholeBurst(NamedTuple):
    """What detected bursts show, a value each."""

    evidence: Array  #: against noise
    snr_db: Array
    sound: Array  #: the data fits about as well as the known symbols do
    misplaced: Array  #: it fits far better, as when someone's symbols follow noise
    unbroken: Array  #: no part is silent; tracking would take silence for a fade
    hollow: Array  #: the known run is silent, and other known symbols have scored in its place

    @classmethod
    def of(
        cls,
        fmt: BurstFormat,
        samples: Array,
        result: Result,
        known_rows: Array,
        known_snr_db: Array,
        spent: int,
    ) -> "WholeBurst":
        """`known_rows` are the samples of the known run, whose own SNR is given.

        With `spent` weights, `samples` are a sum of the antennas that `result` is of.
        """
        powers = np.abs(samples.astype(complex)) ** 2
        num_taps = fmt.num_taps if result.num_taps is None else result.num_taps.astype(int)
        residual, snr_db = result.residual, result.snr_db
        if spent:
            fit = fit_taps(reaching(fmt, fmt.bursts(result.symbols)), samples[:, fmt.rows])
            residual, snr_db = (
                fmt.num_rows * power(fit.error),
                10 * np.log10(power(fit.signal) / fit.noise_var),
            )
            num_taps = fmt.num_taps + spent
        clean_db = _SOUND_FROM_DB + 10 * math.log10(fmt.snr_gap)
        starts = np.arange(0, max(fmt.num_symbols - _BLOCK, 0) + 1, _BLOCK)
        blocks = np.add.reduceat(powers, starts, axis=1) / np.diff(starts, append=fmt.num_samples)
        silence = _SILENCE * powers.mean(axis=1)
        return cls(
            evidence_of_signal(fmt, residual / powers[:, fmt.rows].sum(axis=1), num_taps),
            snr_db,
            snr_db >= np.minimum(known_snr_db - _SOUND_WITHIN_DB, clean_db),
            known_snr_db < np.minimum(snr_db - _SOUND_WITHIN_DB, _BEYOND_NOISE_DB),
            blocks.min(axis=1) > silence,
            powers[:, known_rows].mean(axis=1) < silence,
        )


def has_another_carrier(fmt: BurstFormat, fit: Fit) -> Array:
    """Whether a poor fit comes from real symbols at another carrier offset.

    Some of those match any known symbols, and what follows then passes for a weak burst. But their
    square has a line at twice their offset, where a true burst's has it at zero.
    """
    other = np.zeros(len(fit.taps), bool)
    poor = np.flatnonzero(power(fit.signal) < _POOR_SNR * fit.noise_var)
    is_binary = len(fmt.points) == 2 and (fmt.phases is None or not (2 * fmt.phases % 1).any())
    if is_binary and len(poor):
        turn = phasors(-fmt.rotation * np.arange(fmt.num_rows))
        samples = fit.samples[poor] * turn
        # Paths can cancel in the square, and then show in the product of neighbours.
        products = samples**2, math.sqrt(2) * samples[:, 1:] * samples[:, :-1]
        lines = np.sum([np.abs(np.fft.fft(row, 2 * fmt.num_rows)) ** 2 for row in products], axis=0)
        rival = lines[:, 2:-1].max(axis=1)
        other[poor] = (rival > _LINE_HEIGHT * lines.mean(axis=1)) & (rival > 2 * lines[:, 0])
    return other


def _share_of_a_tone(rows: Array) -> Array:
    """The share of each row's energy in its strongest tone, to within 5%."""
    lines = np.abs(np.fft.fft(rows, 4 * rows.shape[-1])) ** 2
    return np.asarray(lines.max(axis=-1) / (rows.shape[-1] ** 2 * power(rows)))


class KnownSymbols:
    """Tests on the scan's run of known symbols, given the fit to the stretch around it."""

    def __init__(self, stretch: Stretch) -> None:
        fmt, self._rows = stretch.fmt, stretch.known
        lead = stretch.rows[0] - stretch.first
        places = np.arange(
            max(self._rows[0] + lead - fmt.num_taps + 1, 0), self._rows[-1] + lead + 1
        )
        places = np.setdiff1d(places[places < fmt.num_symbols], fmt.data_positions)
        reached = places[:, None] + np.arange(fmt.num_taps) - lead
        self._seen = (reached >= 0) & (reached < fmt.num_rows)
        self._reached = reached.clip(0, fmt.num_rows - 1)
        turn = np.exp(2j * np.pi * fmt.rotation * places)[:, None]
        self._changes = (fmt.points - fmt.template[places, None]) * turn
        #: Whether the run is long enough that random data hardly ever holds it.
        self.is_distinct = len(places) * math.log(len(fmt.points)) >= DISTINCT
        distance = np.abs(np.arange(fmt.num_rows) - self._rows.mean())
        data = np.flatnonzero(
            np.isin(stretch.rows - stretch.first - fmt.num_taps // 2, fmt.data_positions)
        )
        self._beside = data[np.argsort(distance[data], kind="stable")[:_BLOCK]]
        both = np.concatenate([self._rows, self._beside])
        self._fmt, self._around = fmt, slice(both.min(), both.max() + 1)
        self._is_tonal = _share_of_a_tone(fmt.template[places]) > _TONAL / 2
        self._loudness = fmt.point_energy / float(power(fmt.template[places]))

    def evidence(self, fit: Fit) -> tuple[Array, Array]:
        """For the known symbols against random ones in their place, and whether that is enough.

        Changing one symbol by c lowers the residual by 2 Re(conj(c) z) - |c|^2 |h|^2, where z is
        the error after a filter matched to the taps h.
        """
        matched = np.einsum("bkp,bp->bk", fit.error[:, self._reached] * self._seen, fit.taps.conj())
        gains = np.einsum("kp,bp->bk", self._seen, np.abs(fit.taps) ** 2)
        distances = gains[..., None] * np.abs(self._changes) ** 2 / fit.noise_var[:, None, None]
        pulls = 2 * (self._changes.conj() * matched[..., None]).real / fit.noise_var[:, None, None]
        most = math.log(self._changes.shape[1])
        evidence, usual = (
            (-np.log(np.exp(ratios).mean(axis=2))).clip(-_WRONG_SYMBOL, most).sum(axis=1)
            for ratios in (pulls - distances, -distances / 4)
        )
        # Silence is nearer to no symbol than to another, so it needs a test of its own.
        present = power(fit.error[:, self._rows]) < power(fit.samples[:, self._rows])
        return evidence, present & (evidence >= np.minimum(_SHARE_OF_USUAL * usual, DISTINCT))

    def alone_misfit(self, fit: Fit) -> Array:
        """Whether the data fits far better than they do. An interferer would spoil both."""
        known = power(fit.error[:, self._rows])
        rest = power(np.delete(fit.error, self._rows, axis=1)) if len(self._beside) else known
        return np.asarray(known > _MISFIT * rest)

    def are_a_tone(self, fit: Fit) -> Array:
        """Whether they and the data beside them are a bare tone, as periodic symbols can be."""
        samples = fit.samples
        tone = (_share_of_a_tone(samples[:, self._rows]) > _TONAL) & ~self._is_tonal
        tone[tone] = _share_of_a_tone(samples[tone, self._around]) > _TONAL
        return np.asarray(tone)

    def snr_db(self, fit: Fit) -> Array:
        """The SNR on the known symbols alone, with an amplitude and phase of their own."""
        signal, samples = fit.signal[:, self._rows], fit.samples[:, self._rows]
        explained = np.abs(np.mean(samples * signal.conj(), axis=1)) ** 2 / power(signal)
        return np.asarray(10 * np.log10(explained / np.maximum(power(samples) - explained, 1e-12)))

    def broke_off(self, fit: Fit, gain: Array) -> Array:
        """Whether the data beside them is silent, and fits decisions no better than noise does.

        `gain` is what the stretch's samples were divided by.
        """
        if len(self._beside) < _BLOCK // 3:
            return np.zeros(len(gain), bool)
        samples = fit.samples
        known, data = (
            power(samples[:, rows] * gain[:, rows]) for rows in (self._rows, self._beside)
        )
        left = power(fit.error[:, self._beside]) / power(samples[:, self._beside])
        # Data can be silent too, where it repeats at a frequency that the channel cancels. But then
        # the same taps fit the known symbols down to the noise.
        cancelled = (power(fit.error[:, self._rows]) < _CANCELLED * data) & (gain == 1).all(axis=1)
        decoded = left < 0.5 / len(self._fmt.points)
        return np.asarray((data < _SILENCE * known * self._loudness) & ~decoded & ~cancelled)
