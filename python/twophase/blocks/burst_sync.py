# SPDX-License-Identifier: GPL-3.0-or-later
"""Synchronisation alone as a block."""

from typing import Any

import numpy as np

from ..burst_format import BurstFormat, check_format
from ..options import DEFAULT, OF_THE_SEARCH, refuse_others, takes_options
from ..receiver import Found, Receiver
from .raw_input import RawInputBlock, in_cycles

_OPTIONS = *OF_THE_SEARCH, "antennas"


class burst_sync(RawInputBlock):
    """Finds bursts in raw samples. Puts them out at one sample per symbol, with zeros between.

    Each burst, freed of DC, carrier offset and drift, has `tag_key` and `burst_info` on its first
    sample.

    Args:
        fmt, sps, rolloff, max_cfo, false_alarm_rate, carrier, conjugate, period: as for `Receiver`.
        antennas: the count of inputs, and of outputs.
        samp_rate, carrier_hz, max_cfo_hz: as for `burst_receiver`.
        tag_key: the tag for the detector.
    """

    @takes_options(*_OPTIONS)
    def __init__(
        self,
        fmt: BurstFormat,
        sps: float,
        rolloff: float = DEFAULT.rolloff,
        max_cfo: float = DEFAULT.max_cfo,
        *,
        samp_rate: float | None = None,
        carrier_hz: float | None = None,
        max_cfo_hz: float | None = None,
        tag_key: str = "burst_start",
        **options: Any,
    ) -> None:
        refuse_others(options, _OPTIONS)
        options |= dict(max_cfo=max_cfo, carrier_hz=carrier_hz, max_cfo_hz=max_cfo_hz)
        receiver = Receiver(check_format(fmt), sps, rolloff, **in_cycles(options, sps, samp_rate))
        outputs = [np.complex64] * receiver.options.antennas
        super().__init__("burst_sync", outputs, receiver, samp_rate, tag_key)

    def counts(self) -> dict[str, int]:
        """The counts of `Receiver`, with detected and invalid bursts together as `found`."""
        counts = super().counts()
        counts["cut_off"] += 0 if self.running else len(self._unsent)
        return {"found": counts.pop("detected") + counts.pop("invalid"), **counts}

    def _deliver(self, batches: list[Found], streaming: bool) -> None:
        for found in batches:
            self._queue(found, self._places(found, found.samples.shape[-1]), found.samples)
