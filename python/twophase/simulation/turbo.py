# SPDX-License-Identifier: GPL-3.0-or-later
"""Turbo equalization of bursts at one sample per symbol, with any of the detectors.

After Douillard et al., "Iterative correction of intersymbol interference: turbo-equalization",
European Trans. Telecommun. 6, 1995. Detector and decoder take turns, and each round fits the
channel again, to the decoded bits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Detector, Result
from ..detection.auto import Auto
from ..detection.kernel import Kernel
from ..detection.priors import rows_of
from ..detection.rejection import Rejection
from ..detection.result import OUTCOME
from ..detection.rounds import Rounds
from ..detection.signs import motion

_EXTRINSIC_SCALE, _PROGRESS = thresholds.LOOP["extrinsic_scale"], thresholds.LOOP["progress"]
# With this many known samples per tap, their estimate costs a quarter of a dB. The second phase
# would win back only that, which the next round does too.
_AMPLE_TRAINING = 16
_CERTAIN_MOTION = 3.0  # standard deviations; tracking takes 20 times as long as MLSE
# Beyond this many branches in a burst, tracking would take tenths of a second. LMS then does.
_MOST_TRACKED_BRANCHES = 5e5

#: From the LLRs of channel bits: those of the messages, and the channel bits' extrinsic ones.
Decode = Callable[[Array], tuple[Array, Array]]


class Turbo:
    """The loop for one format.

    Args:
        decode: the soft-in, soft-out decoder.
        accept: whether a message's LLRs are final. It may mend them in place.
        algorithm, options: as for `Detector`. "auto" spends the least that a burst needs.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        decode: Decode,
        accept: Callable[[Array], bool],
        algorithm: str,
        rounds: int,
        **options: Any,
    ) -> None:
        self.fmt, self._decode, self._accept = fmt, decode, accept
        self._rounds = rounds
        # A sender chooses the constellation, so no algorithm may refuse a frame for its trellis.
        self._is_auto = algorithm == "auto" or math.isinf(fmt.native.num_branches)
        if self._is_auto:
            ample = len(fmt.training()[0]) >= _AMPLE_TRAINING * fmt.num_taps
            algorithm = "auto" if fmt.is_large else "mlse" if ample else "two_phase"
        self._first = Detector(fmt, algorithm, **options | {"soft": True})
        self._antennas = self._first.antennas
        self._options: dict[str, Any] = {
            key: options[key] for key in ("noise_var", "alpha", "threads") if key in options
        }
        self._options["soft"] = True
        self._in_rounds = self._antennas > 1 or algorithm == "auto"
        self._detect_first: Callable[[Array], Result] = self._first
        if algorithm == "auto" and not self._first.max_cfo:  # the CRC tells if more is needed
            self._detect_first = Rounds(
                fmt, "auto", self._antennas, thorough=False, **self._options
            )
        self._algorithm = "reduced_state" if self._in_rounds else algorithm

    def __call__(self, samples: Array) -> Result:
        """Its bits and LLRs are the messages', and its outcome says which were accepted."""
        result = self._detect_first(samples)
        result.choices = None
        assert result.llrs is not None
        message, extrinsic = self._decode(result.llrs)
        outcome, rows = np.zeros(len(samples), OUTCOME), np.flatnonzero(result.valid)
        before, extrinsic, channel = np.zeros(len(samples)), extrinsic[rows], result.llrs[rows]
        progress = _PROGRESS - 3 / math.sqrt(message.shape[1])
        for done in range(1, self._rounds + 1):
            outcome["rounds"][rows] = done
            outcome["intact"][rows] = [self._accept(message[row]) for row in rows]
            reliability = np.abs(message[rows]).mean(axis=1)
            going = ~outcome["intact"][rows] & (reliability > progress * before[rows])
            going &= extrinsic.any(axis=1) | (done == 1)  # without a code, one refit is all
            if done == self._rounds or not going.any():
                break
            before[rows] = reliability * (done > 1)  # the first round's noise estimate flatters
            rows, priors = rows[going], _EXTRINSIC_SCALE * extrinsic[going]
            decoded = self.fmt.indices(channel[going] + priors > 0)
            own = samples[rows].reshape(len(rows), self._antennas, -1)
            again = self._detect(own, result.cfo[rows], decoded, priors if priors.any() else None)
            assert again.llrs is not None
            result[rows], channel = again, again.llrs - priors
            message[rows], extrinsic = self._decode(channel)
        result.bits, result.llrs, result.outcome = (message > 0).view(np.uint8), message, outcome
        return result

    def _detect(
        self,
        samples: Array,
        cfo: Array,
        decoded: Array,
        priors: Array | None,
    ) -> Result:
        fmt, options = self.fmt, self._options
        result = Kernel(fmt, self._algorithm, **options)(samples, None, cfo, None, decoded, priors)
        if self._is_auto or (self._in_rounds and self._first.algorithm == "tracking"):
            self._follow(samples, result, decoded, priors)
        rejection = Rejection(fmt, self._antennas, **options)
        if self._is_auto and len(rows := np.flatnonzero(rejection.wanted(result))):
            own = result[rows]
            rejection(samples[rows], own, rows_of(priors, rows))
            result[rows] = own
        return result

    def _follow(self, samples: Array, result: Result, decoded: Array, priors: Array | None) -> None:
        """Detects anew, in place, the bursts whose channel plainly moves."""
        fmt, cfo = self.fmt, result.cfo
        if self._in_rounds or fmt.num_symbols * fmt.native.num_branches > _MOST_TRACKED_BRANCHES:
            Rounds(fmt, "auto", self._antennas, thorough=False, **self._options).follow(
                samples, result, priors, 2
            )
            return
        stream, starts = samples.ravel(), fmt.num_samples * np.arange(len(samples))
        if len(rows := np.flatnonzero(motion(fmt, stream, starts, cfo, decoded) > _CERTAIN_MOTION)):
            auto = Auto(fmt, 0, **self._options)
            result[rows] = auto(stream, starts[rows], cfo[rows], rows_of(priors, rows))[0]
