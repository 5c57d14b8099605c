# SPDX-License-Identifier: GPL-3.0-or-later
"""One of the library's detectors, set up for a format."""

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..checks import Array
from .result import Result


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
    ) -> None:
        self.fmt, self.algorithm, self._soft = fmt, algorithm, soft
        method = getattr(_native.Algorithm, algorithm)
        self._options = _native.Options(method, noise_var, alpha, step, threads)
        self(np.empty(0, np.complex64))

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

        `taps` is the known channel, and `previous` holds earlier decisions to learn it from.
        """
        fmt = self.fmt
        spare = fmt.payload_len * fmt.bits_per_symbol - fmt.payload_bits
        if spare and priors is not None:
            priors = np.pad(priors, ((0, 0), (fmt.payload.start, spare - fmt.payload.start)))
        given = starts, cfo, taps, previous, priors
        result = Result(_native.detect(fmt.native, self._options, samples, self._soft, *given), cfo)
        if spare:
            result.bits = result.bits[:, fmt.payload]
            result.llrs = None if result.llrs is None else result.llrs[:, fmt.payload]
        return result

    def unexplained(self, samples: Array, starts: Array, cfo: Array) -> Array:
        """The share of each burst's energy that the decisions leave; 2 for an invalid burst."""
        return _native.unexplained(self.fmt.native, self._options, samples, starts, cfo)
