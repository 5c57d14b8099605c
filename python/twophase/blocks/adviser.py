# SPDX-License-Identifier: GPL-3.0-or-later
"""When a receiving block gives advice, and in which words."""

import functools
import math
import threading
import time
from typing import Any

from ..options import hertz_per_unit
from ..receiver import Receiver
from ..receiver.diagnosis import Diagnosis, Finding
from .runtime import Block

_SECONDS_BETWEEN_LOOKS = 10.0
_SECONDS_AT_THE_STOP = 3.0  # for the trials; most take under one
_FIELDS = {
    "carrier": "Carrier (cyc/sample)",
    "max_cfo": "Max Offset (cyc/sym)",
    "sps": "Samples/Symbol",
    "conjugate": "I and Q Swapped",
    "fm_audio": "Input",
    "num_taps": "the format's Channel Taps",
    "constellation": "the format's Constellation",
    "index": "its Modulation Index",
}


def setting_in_grc(sps: float, rate: float | None, name: str, value: Any) -> str:
    """By the field's label in GRC, and by Python's argument.

    >>> setting_in_grc(4, 32000, "carrier", 0.03)
    'Carrier (Hz) to 960 (carrier=0.03)'
    """
    field, shown = _FIELDS[name], value
    if rate and (unit := hertz_per_unit(name, sps, rate)):
        field, shown = field.partition("(")[0] + "(Hz)", round(value * unit)
    elif isinstance(value, bool):
        shown = "FM audio" if name == "fm_audio" else "Yes" if value else "No"
    return f"{field} to {shown} ({name}={value!r})"


class Adviser:
    """For one run of a flowgraph. It tries remedies on each new signal, until one works.

    The trials take seconds, so they get a thread.
    """

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._thread: threading.Thread | None = None
        self._due, self._deadline = time.monotonic() + _SECONDS_BETWEEN_LOOKS, math.inf
        self._tried, self._told = -1, Finding.NOTHING

    def watch(self, block: Block, rate: float | None) -> None:
        """For the block's own thread, between pieces of input. It returns at once."""
        if time.monotonic() < self._due or (self._thread and self._thread.is_alive()):
            return
        if not self._receiver.pipeline.schedule.unfinished():
            self._due = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            self._begin(block, rate)

    def finish(self, block: Block, rate: float | None) -> None:
        """Takes a last look, for a limited time."""
        self._deadline = time.monotonic() + _SECONDS_AT_THE_STOP
        self._wait()
        self._begin(block, rate)
        self._wait()

    def _wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _begin(self, block: Block, rate: float | None) -> None:
        if self._told is not Finding.REMEDY and (found := self._receiver.pending_diagnosis(rate)):
            self._thread = threading.Thread(target=self._advise, args=(block, rate, found))
            self._thread.start()

    def _advise(self, block: Block, rate: float | None, diagnosis: Diagnosis) -> None:
        if (digest := diagnosis.digest) == self._tried or not diagnosis.has_signal:
            return
        self._tried = digest
        spell = functools.partial(setting_in_grc, self._receiver.sps, rate)
        finding, text = diagnosis.report(spell, lambda: time.monotonic() > self._deadline)
        if finding <= self._told:
            return
        self._told = finding
        if finding is Finding.STEADY_SIGNAL:  # an idle radio's own noise and spurs are that too
            block.inform(text)
        else:
            block.warn(text, always=True)
