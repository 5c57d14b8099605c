# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that stores the files which arrive."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..transfer import FileAssembler, Progress
from ..transfer.names import store, writable_folder
from .pdus import read_pdu
from .runtime import PDUS, MessageBlock

_SECONDS_BETWEEN_REPORTS = 5.0


class file_writer(MessageBlock, gr.basic_block):
    """Takes a receiver's PDUs, and writes each file that a `file_transmitter` has sent.

    A file appears in `folder` only when it is whole, under a plain name that replaces nothing. The
    log tells the progress, and at the stop what is lacking.
    """

    def __init__(self, folder: str | Path) -> None:
        self._folder = writable_folder("folder", folder)
        gr.basic_block.__init__(self, "file_writer", None, None)
        self._assembler, self._unwritten = FileAssembler(), 0
        self._last: Path | None = None
        self._report_due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
        self.open_inputs({PDUS: self._take})

    def last_file(self) -> Path | None:
        """Where the latest file was written."""
        return self._last

    def unfinished(self) -> list[Progress]:
        """As `FileAssembler.unfinished`."""
        return self._assembler.unfinished()

    def counts(self) -> dict[str, int]:
        """As `FileAssembler.counts`, and the files that came whole but were `unwritten`."""
        return self._assembler.counts() | {"unwritten": self._unwritten}

    def sender_finished(self, reminded: bool) -> None:
        if self.all_senders_done():
            self.finish()

    def stop(self) -> bool:
        self.drain()
        for shortfall in self._assembler.shortfalls():
            self.warn(shortfall, always=True)
        return super().stop()

    def _take(self, message: Any) -> None:
        pdu = read_pdu(message, np.uint8)
        if file := self._assembler.add(pdu[1].tobytes() if pdu else b""):
            try:
                self._last = store(self._folder, *file)
                self.inform(f"wrote {self._last}, {len(file.data)} bytes")
            except OSError as error:
                self._unwritten += 1
                self._assembler.forget_last()
                self.warn(f"could not write {file.name}: {error}", always=True)
        elif (now := time.monotonic()) > self._report_due:
            self._report_due = now + _SECONDS_BETWEEN_REPORTS
            for progress in self.unfinished()[-1:]:
                self.inform(f"receiving: {progress}")
