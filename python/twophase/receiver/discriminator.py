# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end for FSK: it turns the frequency into a real signal, in which bursts are found."""

import math

import numpy as np

from .. import thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from ..options import Options
from ..waveform.pulse import RootRaisedCosine
from .dc import DcRemover
from .front_end import FrontEnd, Read
from .matched_filter import MatchedFilter

_LEAST_RATE = 4  # values per symbol; each is held until the next


def channel_filter(width: float, sps: float, carrier: float, flat: float = 0.0) -> MatchedFilter:
    """It passes so many symbol rates, or nearly all that the samples hold. `flat` of those are
    added in the middle, and leave its edges as steep."""
    rolloff = max(0.4 * (1 - flat / width), 0.05)
    return MatchedFilter(max(sps / width, 1 + rolloff / 2), RootRaisedCosine(rolloff), carrier)


class Discriminator(FrontEnd):
    """A channel filter, and the sine of the phase's turn over a short lag, times the amplitude.

    Unlike the turn itself that has no clicks, and is quiet between bursts. It has the input's
    sample rate and timing.

    Attributes:
        raw: the input itself, for coherent detection.
    """

    def __init__(
        self, fmt: BurstFormat, matched: MatchedFilter, options: Options, behind: Options
    ) -> None:
        """`options` are those of the input, and `matched` and `behind` those of the output."""
        assert fmt.index
        super().__init__(fmt, matched, behind)
        sps = matched.sps
        farthest = fmt.index * (1 + thresholds.INDEX_TOLERANCE) / 2 + options.max_cfo
        width = 2 * farthest + thresholds.FSK_SKIRT
        self._channel = channel_filter(width, sps, options.carrier, 2 * options.max_cfo)
        self.raw = FrontEnd(fmt, self._channel, options.changed({"max_cfo": 0}))
        lag = min(thresholds.DISCRIMINATOR_TURN / farthest, thresholds.DISCRIMINATOR_LAG)
        self._step = max(math.floor(lag * sps / math.ceil(_LEAST_RATE * lag)), 1)
        self._lag = max(round(lag * sps / self._step), 1)  # in steps
        self._reach = self._channel.reach + (self._lag + 1) * self._step // 2 + 1
        self._done = 0  # steps
        block = round(thresholds.DC_SYMBOLS * sps)
        self._dc = [DcRemover(block) for _ in range(options.antennas)]

    def push(self, samples: Array, ended: bool) -> None:
        with np.errstate(all="ignore"):  # spoilt samples stay so
            samples = np.array([dc(row) for dc, row in zip(self._dc, samples, strict=True)])
            self.raw.push(samples, ended)
            end = (self.raw.ready - (0 if ended else self._reach)) // self._step
        end = max(end, self._done)
        turns, _ = self.again(self.raw.read, self._done * self._step, end * self._step)
        self._done = end
        super().push(turns, ended)
        self.received = self.raw.received

    def again(self, read: Read, first: int, end: int) -> tuple[Array, int]:
        """The output at these samples, and the first of them, for the input that `read` gives."""
        early, count = first % self._step, (end - 1) // self._step + 1 - first // self._step
        rows, origin = read(first - early - self._reach, end + self._reach, False)
        start = first - early - origin + ((1 - self._lag) * self._step - 1) / 2
        with np.errstate(all="ignore"):
            turns = np.array([self._turns(row, start, max(count, 0)) for row in rows], np.complex64)
        return turns.repeat(self._step, axis=1)[:, early : early + end - first], first

    def _turns(self, samples: Array, start: float, count: int) -> Array:
        filtered = self._channel(samples, start, count + self._lag, self._step).astype(complex)
        products = filtered[self._lag :] * filtered[:count].conj()
        return np.asarray(products.imag / np.sqrt(np.abs(products) + 1e-300))

    def forget(self, before: float) -> None:
        super().forget(before)
        self.raw.forget(min(before, self._done * self._step) - self._reach)
