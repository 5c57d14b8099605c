# SPDX-License-Identifier: GPL-3.0-or-later
"""Rayleigh paths with a Doppler spectrum, as sums of sinusoids."""

import math
import statistics
from collections.abc import Callable

import numpy as np

from ..checks import Array

_SINUSOIDS = 64  # their sum's fades are Rayleigh's within 2%
_KNOTS = 128  # in 1 / spread. Straight lines between them err by -60 dB.
#: For each spectrum of RMS width 1, the frequency below which a given share of the power lies.
SPECTRA: dict[str, Callable[[Array], Array]] = {
    "gaussian": np.vectorize(statistics.NormalDist().inv_cdf),
    "jakes": lambda share: -math.sqrt(2) * np.cos(np.pi * share),
}


class DopplerPaths:
    """Independent paths of mean power 1. `spread` is their RMS width, in cycles per sample.

    >>> gains = DopplerPaths(np.random.default_rng(0), (200,), 1e-3, "jakes")(0, 2000)
    >>> turn = np.sqrt(np.mean(abs(np.diff(gains, axis=0)) ** 2) / np.mean(abs(gains) ** 2))
    >>> print(f"{turn / (2 * np.pi):.4f}")
    0.0010
    """

    def __init__(
        self, rng: np.random.Generator, shape: tuple[int, ...], spread: float, spectrum: str
    ) -> None:
        # Each sinusoid lies in its own slice of the spectrum, so every path has the right width.
        shares = (np.arange(_SINUSOIDS) + rng.uniform(0.001, 0.999, (*shape, 1))) / _SINUSOIDS
        self._frequencies = np.moveaxis(spread * SPECTRA[spectrum](shares), -1, 0)
        self._phases = rng.random(self._frequencies.shape)
        self._step = max(int(1 / max(_KNOTS * spread, 2**-40)), 1)

    def __call__(self, first: int, count: int) -> Array:
        """The gains from sample `first` on, with time as the first axis."""
        knot, within = np.divmod(first % self._step + np.arange(count), self._step)
        times = (first // self._step + np.arange(knot[-1] + 2.0)) * self._step
        knots = np.zeros((len(times), *self._phases.shape[1:]), np.complex64)
        for frequencies, phases in zip(self._frequencies, self._phases, strict=True):
            knots += np.exp(2j * np.pi * (np.multiply.outer(times, frequencies) + phases))
        knots /= math.sqrt(_SINUSOIDS)
        share = (within / self._step).astype(np.float32).reshape(-1, *[1] * (knots.ndim - 1))
        return np.asarray(knots[knot] + np.diff(knots, axis=0)[knot] * share)
