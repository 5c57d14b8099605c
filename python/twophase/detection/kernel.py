# SPDX-License-Identifier: GPL-3.0-or-later
"""One of the library's detectors, set up for a format."""

from typing import Any

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array
from .result import Result


def _combined(stats: Array) -> Array:
    """One record for each row of antennas. Their SNRs add, and the noise is their geometric mean.

    Residuals combine likewise, so that their logarithm still measures the likelihood.
    """
    valid, joint = stats["valid"], stats[:, 0].copy()
    with np.errstate(all="ignore"):
        for name in "residual", "energy", "noise_var":
            logs = np.log(np.maximum(stats[name], 1e-300))
            joint[name] = np.exp(np.sum(logs, axis=1, where=valid) / valid.sum(axis=1))
        total = np.sum(10 ** (stats["snr_db"] / 10), axis=1, where=valid)
        joint["valid"] = valid.any(axis=1)
        joint["snr_db"] = np.where(joint["valid"], 10 * np.log10(total), np.nan)
    joint["alpha"] = np.where(joint["valid"], 1, np.nan)
    return joint


class Kernel:
    """Raises ValueError if the options do not suit the format."""

    def __init__(
        self,
        fmt: BurstFormat,
        algorithm: str,
        soft: bool = False,
        noise_var: float | None = None,
        alpha: float | None = None,
        step: float = 0.0,
        threads: int = 1,
        refit: bool = False,
        antennas: int = 1,
        states: int = 16,
    ) -> None:
        self.fmt, self.algorithm, self._soft = fmt, algorithm, soft
        method = getattr(_native.Algorithm, algorithm)
        self._options = _native.Options(method, noise_var, alpha, step, threads, refit, states)
        self(np.empty((0, antennas, fmt.num_samples), np.complex64))

    def __call__(
        self,
        samples: Array,
        starts: Array | None = None,
        cfo: Array | None = None,
        taps: Array | None = None,
        previous: Array | None = None,
        priors: Array | None = None,
    ) -> Result:
        """Detects the bursts at `starts` in `samples`, or those that follow one another there.

        Samples of three dimensions have bursts by antennas, and so then do the result's taps.
        `taps` is the known channel, and `previous` holds earlier decisions to learn it from.
        """
        return self._run(samples, starts, cfo, taps, previous, priors, False)[0]

    def with_least_llrs(
        self, samples: Array, starts: Array, cfo: Array | None
    ) -> tuple[Result, Array]:
        """Also gives the size of each burst's smallest LLR."""
        return self._run(samples, starts, cfo, None, None, None, True)

    def _run(
        self,
        samples: Array,
        starts: Any,
        cfo: Any,
        taps: Any,
        previous: Any,
        priors: Any,
        least: bool,
    ) -> tuple[Result, Any]:
        fmt, antennas = self.fmt, samples.shape[1] if samples.ndim == 3 else 1
        spare = fmt.payload_len * fmt.bits_per_symbol - fmt.payload_bits
        if spare and priors is not None:
            priors = np.pad(priors, ((0, 0), (fmt.payload.start, spare - fmt.payload.start)))
        symbols, bits, llrs, found, stats, least_llrs = _native.detect(
            fmt.native,
            self._options,
            samples,
            self._soft,
            starts,
            cfo,
            taps,
            previous,
            priors,
            antennas,
            least,
        )
        if spare:
            bits, llrs = bits[:, fmt.payload], None if llrs is None else llrs[:, fmt.payload]
        if antennas > 1:
            found = found.reshape(-1, antennas, fmt.num_taps)
            stats = _combined(stats.reshape(-1, antennas))
        return Result((symbols, bits, llrs, found, stats), cfo), least_llrs

    def unexplained(self, samples: Array, starts: Array, cfo: Array) -> Array:
        """The share of each burst's energy that the decisions leave; 2 for an invalid burst."""
        return _native.unexplained(self.fmt.native, self._options, samples, starts, cfo)
