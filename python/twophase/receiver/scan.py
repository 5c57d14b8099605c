# SPDX-License-Identifier: GPL-3.0-or-later
"""The test for a burst's known symbols at one position.

It measures a normalized correlation: the share of the rows' energy that some channel can explain,
at the best of a grid of carrier offsets. That gathers all paths and ignores level and DC. Each tap
count up to num_taps is tested, so that spare taps cost no sensitivity. On noise the share has a
Beta distribution, which turns a rate of false alarms into a threshold.
"""

import math

import numpy as np

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from ..options import Options
from .known import KnownSymbols


def _weakest_useful_share(fmt: BurstFormat, rows: int) -> float:
    """The share that 19 in 20 of the weakest bursts reach which their data could confirm.

    Data confirms a burst from 1.5 dB above an SNR of points - 1, where the capacity reaches the
    uncoded rate. An SNR that is measured on these rows has a relative variance of about 3 / rows.
    """
    snr = 1.4 * (len(fmt.points) - 1) * math.exp(-1.64 * math.sqrt(3 / rows))
    return snr / (1 + snr)


class Scan:
    """The test for a format, in one of so many `bands` that share `options.max_cfo`.

    With `has_checked_header`, a header's CRC can prove a burst, so weaker peaks pass too.

    Attributes:
        density: positions per symbol.
        first, reach: the test at position j reads filter outputs j + first to j + first + reach.
        offsets: the grid of carrier offsets.
        tests: how many hypotheses all bands try per symbol.
        threshold: the score, in nats, that noise passes at half of the false-alarm rate.
        threshold_share: the normalized correlation that gives that score with all taps.
        least_share: the normalized correlation that one tap needs to become a candidate.
        native: takes the filter's output to the positions that are worth a look.
    """

    def __init__(
        self,
        known: KnownSymbols,
        sps: float,
        options: Options,
        carrier: float,
        bands: int,
        has_checked_header: bool,
    ) -> None:
        from scipy.special import betaincinv  # slow to import

        fmt, parts, antennas = known.fmt, known.parts, options.antennas
        max_cfo = options.max_cfo / bands
        count = sum(map(len, parts)) - len(parts)  # each loses its mean
        correlated = count - len(parts) * fmt.num_taps >= 2 * antennas
        # Wilks's lambda to the power 1 / antennas has nearly the distribution of one antenna's
        # residual with these many samples and parameters.
        samples = round(antennas * (count - correlated * (antennas - 1) / 2))
        fitted = antennas * len(parts) * np.arange(1, fmt.num_taps + 1)
        useful = 1 - (1 - _weakest_useful_share(fmt, count)) ** (1 / antennas)
        if options.fm_audio:  # a real row has half a complex one's degrees of freedom
            samples, fitted = max(samples // 2, fitted[-1] // 2 + 2), (fitted + 1) // 2

        def shares(chance: float) -> Array:
            return np.asarray(1 - betaincinv(samples - fitted, fitted, min(chance, 0.5)))

        for self.density, cycles in thresholds.COARSE_GRID, thresholds.FINE_GRID:
            offsets = max(math.ceil(2 * max_cfo * len(parts[0]) / cycles), 1)
            self.tests = self.density * bands * offsets * fmt.num_taps
            chance = options.false_alarm_rate * sps / (2 * self.tests)
            affordable = max(thresholds.CANDIDATES_IN_NOISE, 0.5 / fmt.num_symbols) / self.tests
            floors = np.minimum(np.maximum(shares(affordable), useful), shares(chance))
            if floors[-1] < max(thresholds.DEMANDING_CORRELATION, thresholds.COARSE_LOSS * useful):
                break
        self.threshold, self.threshold_share = -math.log(chance), float(shares(chance)[-1])
        self.offsets = 2 * max_cfo / offsets * (np.arange(offsets) - (offsets - 1) / 2)

        rows, symbols = fmt.training()
        own = [symbols[np.searchsorted(rows, part)] for part in parts]
        used = np.concatenate(parts)
        self.first, self.reach = self.density * int(used.min()), self.density * int(np.ptp(used))
        patterns = [
            (self.density * part - self.first, self._bases(part, matrix, carrier * sps))
            for part, matrix in zip(parts, own, strict=True)
        ]
        # With symbols whose shifts are nearly orthogonal, P taps explain about what one tap does at
        # P places. The others are tested everywhere.
        gram = own[0].conj().T @ own[0]
        screens = (
            fmt.num_taps > 1
            and np.linalg.eigvalsh(gram)[0] > thresholds.SCREEN_EIGENVALUE * gram[0, 0].real
            and len(parts[0]) >= thresholds.SCREEN_ROWS
        )
        self.reach += self.density * (fmt.num_taps - 1) * screens
        screen = (thresholds.SCREEN_SHARE * floors).tolist() if screens else []
        if has_checked_header:  # lowering the screen too would find hardly any more
            floors = np.minimum(floors, shares(thresholds.HEADER_CANDIDATES / self.tests))
        self.least_share = float(floors[0])
        self.native = _native.Scanner(
            patterns, floors.tolist(), fitted.tolist(), samples, correlated, self.density, screen
        )

    def _bases(self, rows: Array, symbols: Array, carrier: float) -> Array:
        """For each offset, orthonormal vectors that span the known signals less their mean."""
        # The rows keep their carrier, so that the radio's DC is their mean.
        columns = np.exp(2j * np.pi * np.outer(self.offsets + carrier, rows))[..., None] * symbols
        return np.asarray(
            np.linalg.qr(columns - columns.mean(axis=1, keepdims=True))[0].swapaxes(1, 2)
        )
