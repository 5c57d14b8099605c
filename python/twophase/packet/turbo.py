# SPDX-License-Identifier: GPL-3.0-or-later
"""Turbo equalization: detector and decoder take turns, each with what the other has found out.

After Douillard et al., "Iterative correction of intersymbol interference: turbo-equalization",
European Trans. Telecommun. 6, 1995. Each round also fits the channel again, to the decoded bits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..burst_format import BurstFormat
from ..checks import Array
from ..detection import Detector, Result
from ..detection.auto import Auto, motion
from ..detection.kernel import Kernel
from ..detection.priors import rows_of
from ..detection.result import OUTCOME

ROUNDS = 8  # at most; with Barker-13 and 3 taps, four more would save only 1 failure in 30
# Max-log decoding overstates what it has found out. Scales from 0.5 to 0.75 do about equally well.
_EXTRINSIC_SCALE = 0.65
# A burst is given up once a round fails to raise its message's mean LLR by this factor. That mean
# wanders by some multiples of 1 / sqrt(bits), and a short burst often recovers after a fall.
_PROGRESS, _WANDER = 1.05, 3.0
# With this many known samples per tap, their estimate costs a quarter of a dB. The second phase
# would win back only that, which the next round does too.
_AMPLE_TRAINING = 16
_CERTAIN_MOTION = 3.0  # standard deviations; tracking takes 20 times as long as MLSE

#: From the LLRs of channel bits: those of the messages, and the channel bits' extrinsic ones.
Decode = Callable[[Array], tuple[Array, Array]]
#: Given some rows and their decoded symbols: their samples, with timing and offset fitted again.
Realign = Callable[[Array, Array], Array]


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
        algorithm: str = "auto",
        rounds: int = ROUNDS,
        **options: Any,
    ) -> None:
        self.fmt, self._decode, self._accept = fmt, decode, accept
        self._rounds, self._is_auto = checks.whole("rounds", rounds, 1, 100), algorithm == "auto"
        if self._is_auto:
            ample = len(fmt.training()[0]) >= _AMPLE_TRAINING * fmt.num_taps
            algorithm = "mlse" if ample else "two_phase"
        self._first = Detector(fmt, algorithm, **options | {"soft": True})
        self._options = {
            key: options[key] for key in ("noise_var", "alpha", "threads") if key in options
        }
        self._again = Kernel(fmt, algorithm, soft=True, **self._options)

    def __call__(self, samples: Array, realign: Realign | None = None) -> Result:
        """Its bits and LLRs are the messages', and its outcome says which were accepted."""
        result = self._first(samples)
        assert result.llrs is not None
        message, extrinsic = self._decode(result.llrs)
        outcome, rows = np.zeros(len(samples), OUTCOME), np.flatnonzero(result.valid)
        before, extrinsic, channel = np.zeros(len(samples)), extrinsic[rows], result.llrs[rows]
        progress = _PROGRESS - _WANDER / math.sqrt(message.shape[1])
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
            own = realign(rows, self.fmt.bursts(decoded)) if realign else samples[rows]
            again = self._detect(own, result.cfo[rows], decoded, priors if priors.any() else None)
            assert again.llrs is not None
            result[rows], channel = again, again.llrs - priors
            message[rows], extrinsic = self._decode(channel)
        result.bits, result.llrs, result.outcome = (message > 0).view(np.uint8), message, outcome
        return result

    def _detect(self, samples: Array, cfo: Array, decoded: Array, priors: Array | None) -> Result:
        stream, starts = samples.ravel(), self.fmt.num_samples * np.arange(len(samples))
        result = self._again(stream, starts, cfo, None, decoded, priors)
        if self._is_auto:
            rows = np.flatnonzero(motion(self.fmt, stream, starts, cfo, decoded) > _CERTAIN_MOTION)
            if len(rows):
                auto = Auto(self.fmt, 0, soft=True, **self._options)
                result[rows] = auto(stream, starts[rows], cfo[rows], rows_of(priors, rows))
        return result
