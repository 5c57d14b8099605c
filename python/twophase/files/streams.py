# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes in order, whether they come from a file, an archive or a live pipe."""

import lzma
import math
import queue
import tarfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

#: What reading raises for compressed or archived data that is cut short or corrupt.
DAMAGE = OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile
_PIECE = 1 << 18
# Reads of a pipe give at most 64 KiB, so this holds up to 8 MiB: 1.7 s of an RTL-SDR's fastest.
_PIECES_AHEAD = 128
_SECONDS_BETWEEN_LOOKS = 0.1


class Pipe:
    """Reads a pipe in a thread of its own, so that its writer need not wait for the receiver.

    It seems to end once `stop` is set, and what had been taken from it by then is handed on.
    """

    def __init__(self, file: Any, stop: threading.Event) -> None:
        self._pieces: queue.Queue[bytes | OSError] = queue.Queue(_PIECES_AHEAD)
        self._stop = stop
        threading.Thread(target=self._fill, args=(file,), daemon=True).start()

    def _fill(self, file: Any) -> None:
        try:
            while not self._stop.is_set() and (piece := file.read(1 << 16)):
                self._pieces.put(piece)
        except OSError as error:
            self._pieces.put(error)
        self._pieces.put(b"")

    def is_dry(self) -> bool:
        """Whether a read would have to wait."""
        return self._pieces.empty()

    def read1(self, _: int) -> bytes:
        """The next piece, once there is one."""
        while True:
            try:
                piece = self._pieces.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                if self._stop.is_set():
                    return b""
            else:
                if isinstance(piece, OSError):
                    raise piece
                return piece


class Stream:
    """A file that is read once from its start, with a look at what comes next.

    Attributes:
        size: its length in bytes, if known.
        is_live: whether it is a pipe.
        position: how many bytes have been taken.
        damage: the error that ended it early, if one did.
    """

    def __init__(self, file: Any, size: int | None = None, errors: Any = DAMAGE) -> None:
        self.file, self.size, self.position = file, size, 0
        self.is_live = isinstance(file, Pipe)
        self.damage: str | None = None
        self._errors, self._held, self._ended = errors, memoryview(b""), False

    def is_dry(self) -> bool:
        """Whether this is a live pipe with nothing waiting."""
        return not self._held and self.is_live and self.file.is_dry()

    def peek(self, count: int) -> bytes:
        """The next bytes, which stay. Fewer only at the end."""
        parts, held = [self._held], len(self._held)
        while held < count and not self._ended:
            try:
                parts.append(memoryview(self.file.read1(_PIECE)))
            except self._errors as error:
                self.damage = str(error) or type(error).__name__
            self._ended = bool(self.damage) or not parts[-1]
            held += 0 if self._ended else len(parts[-1])
        if len(parts) > 1:
            self._held = memoryview(b"".join(parts))
        return bytes(self._held[:count])

    def pieces(self, count: float = math.inf) -> Iterator[memoryview]:
        """Takes up to `count` bytes, each piece as soon as it is there."""
        while count > 0 and self.peek(1):
            length = int(min(count, len(self._held)))
            piece, self._held = self._held[:length], self._held[length:]
            self.position, count = self.position + length, count - length
            yield piece

    def read(self, count: int) -> bytes:
        """Takes `count` bytes. Fewer only at the end."""
        return b"".join(self.pieces(count))

    def skip(self, count: float = math.inf) -> int:
        """Passes over up to `count` bytes, and returns how many there were."""
        return sum(map(len, self.pieces(count)))
