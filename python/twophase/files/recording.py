# SPDX-License-Identifier: GPL-3.0-or-later
"""An open recording, whatever its type."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..checks import Array
from ..timeline import Timeline
from .samples import Encoding
from .streams import Stream

_CHUNK = 1 << 16


class Recording:
    """The samples of a stream, and what its headers say of them.

    A reader sets `pieces` to the bytes that are samples. It may mark the timeline and add notes
    as those are taken.

    Attributes:
        timeline: the rate, tuning and time by sample. Its clock is UTC only if `dated`.
        size: about how many bytes of samples there are, if known.
        first_index: the first sample's index in the stream that was recorded, if stated.
        sigmf, origin: its SigMF metadata, and the index that this gives the first sample.
        is_plain: whether the last of `files` holds its samples as SigMF can describe.
        around: the bytes before and after the samples in that file, if it has a header.
        files: the paths of all that it is read from, or "-".
        notes: what was found wrong with the file, or left unread.
    """

    def __init__(self, stream: Stream, encoding: Encoding, **start: Any) -> None:
        """`start` is for `Timeline.mark`, at the first sample."""
        self.stream, self.encoding, self.timeline = stream, encoding, Timeline()
        self.timeline.mark(0, **start)
        self.pieces: Iterable[bytes | memoryview] = stream.pieces()
        self.size, self.dated = stream.size, True
        self.first_index: int | None = None
        self.files: list[Any] = []
        self.notes: list[str] = []
        self.sigmf: dict[str, Any] | None = None
        self.is_plain, self.origin = False, 0
        self.around: tuple[int, int] | None = None

    @property
    def rate(self) -> float | None:
        return self.timeline.at(0).rate

    def take(self, stated: int) -> Iterator[memoryview]:
        """The next bytes of the stream, with a note if there are fewer than a header states."""
        first = self.stream.position
        yield from self.stream.pieces(stated)
        if (found := self.stream.position - first) < stated:
            self.notes.append(f"truncated: it holds {found} of the {stated} bytes that it states")

    def leave_rest(self, why: str) -> None:
        """Passes over the rest of the stream, with a note."""
        position = self.stream.position
        if count := self.stream.skip():
            self.notes.append(f"{count} byte(s) from byte {position} on were left unread: {why}")

    def chunks(self) -> Iterator[Array]:
        """The samples, a bounded number at a time. Those of a pipe come as soon as they are in."""
        width, held = self.encoding.size, bytearray()
        for piece in self.pieces:
            held += piece
            while len(held) >= (width if self.stream.is_dry() else width * _CHUNK):
                length = width * min(len(held) // width, _CHUNK)
                yield self.encoding.decode(bytes(held[:length]))
                del held[:length]
        spare = len(held) % width
        if len(held) > spare:
            yield self.encoding.decode(bytes(held[: len(held) - spare]))
        if self.stream.damage:
            self.notes.append(f"truncated or damaged, and read that far: {self.stream.damage}")
        if spare:
            self.notes.append(
                f"truncated or of another type: its last {spare} byte(s) are no whole "
                f"{self.encoding.name} sample, and were left unread"
            )
