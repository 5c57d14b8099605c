# SPDX-License-Identifier: GPL-3.0-or-later
"""decode --files."""

import sys
import time
from typing import Any

from tqdm import tqdm

from ..packet import PacketFormat
from ..transfer import FileAssembler
from ..transfer.names import store, writable_folder

_SECONDS_BETWEEN_REPORTS = 5.0


class ArrivingFiles:
    """Takes all packets, and stores each file as soon as it is whole."""

    def __init__(self, folder: str, fmt: Any) -> None:
        if not isinstance(fmt, PacketFormat):
            raise ValueError("--files needs --packet, since files travel in packets")
        self._folder, self._assembler = writable_folder("--files", folder), FileAssembler()
        self._report_due = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def add(self, packet: bytes) -> None:
        if file := self._assembler.add(packet):
            tqdm.write(f"Wrote {store(self._folder, *file)}, {len(file.data)} bytes.", sys.stderr)
        elif (now := time.monotonic()) > self._report_due:
            self._report_due = now + _SECONDS_BETWEEN_REPORTS
            for progress in self._assembler.unfinished()[-1:]:
                tqdm.write(f"Receiving: {progress}", sys.stderr)

    def shortfalls(self) -> list[str]:
        """What keeps the result from being whole files only."""
        none = ["No file was among the packets; send one with generate --send-file."]
        return self._assembler.shortfalls() or none * (not self._assembler.counts()["files"])
