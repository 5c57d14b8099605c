# SPDX-License-Identifier: GPL-3.0-or-later
"""Synchronisation alone as a block."""

import numpy as np

from ..burst_format import BurstFormat, check_format
from ..receiver import Receiver
from ..sync.judge import Found
from .raw_input import RawInputBlock


class burst_sync(RawInputBlock):
    """Finds bursts in raw samples. Puts them out at one sample per symbol, with zeros between.

    Each burst, freed of DC, carrier offset and drift, has `tag_key` and `burst_info` on its first
    sample.

    Args:
        fmt, sps, rolloff, max_cfo, false_alarm_rate, carrier, conjugate, period: as for `Receiver`.
        antennas: the count of inputs, and of outputs.
        samp_rate: carries rx_time forward if the source sends no rx_rate tag.
        tag_key: the tag for the detector.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = 0.35,
        max_cfo: float = 0.05,
        *,
        false_alarm_rate: float = 1e-7,
        carrier: float = 0.0,
        conjugate: bool = False,
        period: float | None = None,
        antennas: int = 1,
        samp_rate: float | None = None,
        tag_key: str = "burst_start",
    ) -> None:
        receiver = Receiver(
            check_format(fmt),
            sps,
            rolloff,
            max_cfo,
            false_alarm_rate=false_alarm_rate,
            carrier=carrier,
            conjugate=conjugate,
            period=period,
            antennas=antennas,
        )
        outputs = [np.complex64] * receiver.finder.detector.antennas
        super().__init__("burst_sync", outputs, receiver, samp_rate, tag_key)

    def counts(self) -> dict[str, int]:
        """The counts of `Receiver`, with detected and invalid bursts together as `found`."""
        counts = super().counts()
        counts["cut_off"] += 0 if self.running else len(self._unsent)
        return {"found": counts.pop("detected") + counts.pop("invalid"), **counts}

    def _deliver(self, found: Found, streaming: bool) -> None:
        self._queue(found, self._places(found, found.samples.shape[-1]), found.samples)
