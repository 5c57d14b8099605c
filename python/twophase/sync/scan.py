# SPDX-License-Identifier: GPL-3.0-or-later
"""The test for a burst's known symbols at one position.

It measures the share of the samples' energy that some channel can explain, at the best of a grid of
carrier offsets. That gathers all paths and ignores level and DC. Each tap count up to num_taps is
tested, so that spare taps cost no sensitivity. On noise a share has a Beta distribution, which
turns a rate of false alarms into a threshold.
"""

import math
import warnings

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array
from .significance import significance

# Longer runs of known symbols are tested in parts, since the grid of offsets grows with a part's
# length. Beyond 256 samples the threshold lies far below any SNR that decodes.
_COHERENT_ROWS, _ENOUGH_ROWS = 64, 256
# Symbols from the longest part; at 5000 ppm one further off has slipped by a symbol.
_FARTHEST = 200
_MOST_TAPS = 16  # of a long channel; the work grows with them, and the threshold too
# Positions per symbol, and the cycles over a part between neighbouring offsets. At worst the first
# grid loses 0.9 dB to timing and 0.45 dB to the offset, and the second a quarter of that.
_COARSE_GRID, _FINE_GRID = (2, 0.35), (4, 0.18)
_DEMANDING_SHARE = 0.6  # a threshold above this leaves no room for the coarse grid's loss
_COARSE_SHARE = 0.92  # unless the weakest useful burst, less that loss, still reaches it
_UNREACHABLE_SHARE = 0.9  # and one above this none for the fine grid's, below 10 dB
# Positions are screened by that approximation, at this share of the thresholds.
_SCREEN_SHARE, _ORTHOGONAL, _ROWS_TO_SCREEN = 0.75, 0.6, 24
# At most this many candidates in noise per stretch of symbols that it takes to refute one. Judging
# them then costs about as much as the scan.
_CANDIDATES_IN_NOISE, _SYMBOLS_TO_REFUTE = 0.5, 128
# The Cramer-Rao bound on an offset from n samples at 0 dB is 0.39 / n^1.5. Spare taps mimic an
# offset, so this allows six times that; with Barker-13 and 4 taps, a quarter of it lost one burst
# in 12.
_CFO_ERROR = 2.4


def _segments(rows: Array, num_taps: int) -> list[Array]:
    """Indices into `rows` of the stretches to test, longest first."""
    runs = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > 1) + 1)
    segments: list[Array] = []
    for run in sorted(runs, key=len, reverse=True):
        for part in np.array_split(run, math.ceil(len(run) / _COHERENT_ROWS)):
            near = not segments or abs(rows[part].mean() - rows[segments[0]].mean()) <= _FARTHEST
            if near and len(part) >= num_taps + 3 and sum(map(len, segments)) < _ENOUGH_ROWS:
                segments.append(part)
    if not segments:
        raise ValueError(
            f"too few known symbols to find bursts with num_taps={num_taps}: the longest run gives "
            f"{max(map(len, runs))} samples, and at least {num_taps + 3} are needed"
        )
    return segments


def _weakest_useful_share(fmt: BurstFormat, rows: int) -> float:
    """The share that 19 in 20 of the weakest bursts reach which their data could confirm.

    Data confirms a burst from 1.5 dB above an SNR of points - 1, where the capacity reaches the
    uncoded rate. An SNR that is measured on these rows has a relative variance of about 3 / rows.
    """
    snr = 1.4 * (len(fmt.points) - 1) * math.exp(-1.64 * math.sqrt(3 / rows))
    return snr / (1 + snr)


class Scan:
    """The test for a format, with `rate` as the false-alarm rate per input sample.

    Attributes:
        density: positions per symbol.
        first, reach: the test at position j reads filter outputs j + first to j + first + reach.
        offsets: the grid of carrier offsets.
        correlated: whether it has the samples to allow for noise that the antennas share.
        tests: how many hypotheses it tries per symbol.
        cfo_error: how far the best of those may be from a burst's.
        coherent_rows: the longest run of samples that depend on known symbols alone.
        complement: takes those samples to what no channel can make of their symbols.
        thresholds: for each tap count, the share that nominates a candidate.
        sure_score: the score that noise passes at half of the false-alarm rate. The other half is
            left for bursts that their data confirms.
        sure_share: the share that gives that score with all taps.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        carrier: float,
        max_cfo: float,
        rate: float,
        antennas: int,
    ) -> None:
        from scipy.special import betaincinv  # slow to import

        if fmt.is_large:  # the strongest few paths must do
            fmt = fmt.with_taps(min(fmt.num_taps, _MOST_TAPS, max(len(fmt.training()[0]) // 2, 2)))
        rows, symbols = fmt.training()
        segments = _segments(rows, fmt.num_taps)
        count = sum(map(len, segments)) - len(segments)  # each loses its mean
        self.correlated = count - len(segments) * fmt.num_taps >= 2 * antennas
        # Wilks's lambda to the power 1 / antennas has nearly the distribution of one antenna's
        # residual with these many samples and parameters.
        self._samples = round(antennas * (count - self.correlated * (antennas - 1) / 2))
        self._parameters = antennas * len(segments) * np.arange(1, fmt.num_taps + 1)
        useful_share = 1 - (1 - _weakest_useful_share(fmt, count)) ** (1 / antennas)

        def shares(chance: float) -> Array:
            fitted = self._parameters
            return np.asarray(1 - betaincinv(self._samples - fitted, fitted, min(chance, 0.5)))

        for self.density, drift in _COARSE_GRID, _FINE_GRID:
            count = max(math.ceil(2 * max_cfo * len(segments[0]) / drift), 1)
            self.tests = tests = self.density * count * fmt.num_taps
            sure_chance = rate * sps / (2 * tests)
            affordable = shares(
                _CANDIDATES_IN_NOISE / min(fmt.num_symbols, _SYMBOLS_TO_REFUTE) / tests
            )
            thresholds = np.minimum(np.maximum(affordable, useful_share), shares(sure_chance))
            if thresholds[-1] < max(_DEMANDING_SHARE, _COARSE_SHARE * useful_share):
                break
        self.sure_score, self.sure_share = -math.log(sure_chance), float(shares(sure_chance)[-1])
        self.thresholds = thresholds.astype(np.float32)
        if (least := float(self.thresholds[0])) > _UNREACHABLE_SHARE:
            snr_db = 10 * math.log10(least / max(1 - least, 1e-12))
            warnings.warn(
                f"the preamble is too short: bursts below about {snr_db:.0f} dB SNR will be "
                "missed; use more known symbols or a smaller max_cfo",
                stacklevel=2,
            )
        spacing = 2 * max_cfo / count
        self.cfo_error = min(max(spacing, _CFO_ERROR / len(segments[0]) ** 1.5), 2 * max_cfo)
        self.offsets = spacing * (np.arange(count) - (count - 1) / 2)

        # The samples keep their carrier, so that the radio's DC is their mean.
        turned = np.exp(2j * np.pi * (self.offsets[:, None, None] + carrier * sps) * rows[:, None])
        used = rows[np.concatenate(segments)]
        self.first, self.reach = self.density * int(used.min()), self.density * int(np.ptp(used))
        self.coherent_rows = rows[segments[0]]
        basis = np.linalg.qr(symbols[segments[0]], "complete")[0]
        self.complement = basis[:, fmt.num_taps :].conj().astype(np.complex64)
        columns = [turned[:, part] * symbols[part] for part in segments]
        bases = [np.linalg.qr(c - c.mean(axis=1, keepdims=True))[0].swapaxes(1, 2) for c in columns]
        self.places = [self.density * rows[part] - self.first for part in segments]
        self._scanner = _native.Scanner(list(zip(self.places, bases, strict=True)))
        # With symbols whose shifts are nearly orthogonal, P taps explain about what one tap does at
        # P places. The others are tested everywhere.
        gram = symbols[segments[0]].conj().T @ symbols[segments[0]]
        spread = np.linalg.eigvalsh(gram)[0] / gram[0, 0].real
        if fmt.num_taps > 1 and spread > _ORTHOGONAL and len(segments[0]) >= _ROWS_TO_SCREEN:
            self._scanner.screen(self.density, (_SCREEN_SHARE * self.thresholds).tolist())
            self.reach += self.density * (fmt.num_taps - 1)

    def shares(self, filtered: Array) -> tuple[Array, Array]:
        """For a row per antenna: the shares and their offsets' indices, by tap count."""
        return self._scanner(filtered, self.correlated)

    def score_of(self, known: Array, spent: int) -> Array:
        """The significance of rows of samples at `coherent_rows`, whose offset is removed.

        `spent` parameters have been fitted to them already.
        """
        left = np.sum(np.abs(known @ self.complement) ** 2, axis=1) / np.sum(
            np.abs(known) ** 2, axis=1
        )
        rows, spare = self.complement.shape
        return significance(1 - left, rows, rows - spare + spent)

    def scores(self, shares: Array) -> Array:
        """The significance of shares that have a row per tap count."""
        return significance(shares, self._samples, self._parameters[:, None])
