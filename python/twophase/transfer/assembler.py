# SPDX-License-Identifier: GPL-3.0-or-later
"""Files from their packets, in any order and in bounded memory.

It holds 64 unfinished files and 512 MiB at most; the one not heard for longest goes first. A file
that is sent again comes out once, while it is among the last 4096.
"""

from collections import Counter, OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

from .. import checks
from ..burst_format import BYTES
from . import layout
from .layout import Parcel
from .names import plain_name

MOST_UNFINISHED, MOST_HELD_BYTES, MOST_REMEMBERED = 64, 512 << 20, 4096
_BYTES_PER_ENTRY = 400  # what Python takes to hold a shard, or a block that has only one
_COUNTS = "files", "packets", "repeated", "foreign", "later_version", "damaged", "given_up"


class File(NamedTuple):
    """A file that has arrived whole. Its name is plain: no path, and nothing hidden."""

    name: str
    data: bytes

    def __repr__(self) -> str:
        return f"<File {self.name!r} of {len(self.data)} bytes>"


class Progress(NamedTuple):
    """Of a file that is not whole yet, in packets that count. `name` is None until it has come."""

    name: str | None
    size: int  #: in bytes, with the name and the hash
    have: int
    needed: int

    def __str__(self) -> str:
        name = self.name or f"a file of {self.size} bytes"
        return f"{name} lacks {self.needed - self.have} of the {self.needed} packets that it needs"


@dataclass
class _Unfinished:
    shards: dict[int, dict[int, bytes]] = field(default_factory=dict)  # by block and index
    blocks: dict[int, bytes] = field(default_factory=dict)  # those that are restored
    name: str | None = None
    have: int = 0


class FileAssembler:
    """Takes the packets of `file_packets`, of any number of files, and any others besides.

    It holds up to 64 unfinished files and 512 MiB of them, and beyond that gives up the one that it
    has not heard of for longest. It gives each file once, as long as that is among the last 4096.

    >>> from gnuradio.twophase import file_packets
    >>> assembler, packets = FileAssembler(), file_packets(b"Hello" * 700, "hello.txt")
    >>> [assembler.add(packet) for packet in packets[1:]]
    [None, None, None, <File 'hello.txt' of 3500 bytes>]
    """

    def __init__(self) -> None:
        self._unfinished = OrderedDict[Parcel, _Unfinished]()
        self._finished = OrderedDict[bytes, None]()
        self._counts = Counter(dict.fromkeys(_COUNTS, 0))

    def counts(self) -> dict[str, int]:
        """Of files: `files` given, `damaged` by a wrong hash, and `given_up` for lack of room.

        Of packets: `packets` used, `repeated` or not needed, `foreign`, and of a `later_version`.
        """
        return dict(self._counts)

    def unfinished(self) -> list[Progress]:
        """The files that still lack packets, with the latest heard of last."""
        return [
            Progress(own.name, parcel.size, own.have, parcel.blocks * parcel.needed)
            for parcel, own in self._unfinished.items()
        ]

    def shortfalls(self) -> list[str]:
        """A sentence on each thing that has kept a file from arriving so far."""
        texts = {
            "damaged": "{} file(s) failed their hash",
            "given_up": "{} unfinished file(s) were given up for lack of room",
            "later_version": "{} packet(s) need a newer gr-twophase",
        }
        lacking = [f"{progress}; sending it again fills them in" for progress in self.unfinished()]
        return lacking + [text.format(n) for key, text in texts.items() if (n := self._counts[key])]

    def forget_last(self) -> None:
        """Lets the file that has just come out come again, as when it could not be stored."""
        if self._finished:
            self._finished.popitem()

    def add(self, packet: bytes) -> File | None:
        """The file that this packet completes, if it does."""
        if not isinstance(packet, BYTES):
            raise checks.refusal("packet", packet, "bytes")
        if not (read := layout.read_packet(packet := bytes(packet))):
            self._counts[
                "later_version" if layout.is_of_a_later_version(packet) else "foreign"
            ] += 1
            return None
        parcel, block, index, shard = read
        if parcel.tag in self._finished:
            self._finished.move_to_end(parcel.tag)
            self._counts["repeated"] += 1
            return None
        own = self._unfinished.setdefault(parcel, _Unfinished())
        self._unfinished.move_to_end(parcel)
        if block in own.blocks or index in own.shards.get(block, ()):
            self._counts["repeated"] += 1
            return None
        self._counts["packets"] += 1
        self._take(parcel, own, block, index, shard)
        if len(own.blocks) == parcel.blocks:
            return self._finish(parcel)
        self._make_room()
        return None

    @staticmethod
    def _take(parcel: Parcel, own: _Unfinished, block: int, index: int, shard: bytes) -> None:
        shards = own.shards.setdefault(block, {})
        shards[index], own.have = shard, own.have + 1
        if len(shards) == parcel.needed:
            own.blocks[block] = layout.restore_block(own.shards.pop(block))
        start = own.blocks.get(0) or own.shards.get(0, {}).get(0)
        if own.name is None and start and (name := layout.name_in(start)) is not None:
            own.name = plain_name(name)

    def _finish(self, parcel: Parcel) -> File | None:
        blocks = self._unfinished.pop(parcel).blocks
        opened = layout.open_parcel(parcel, b"".join(map(blocks.pop, range(len(blocks)))))
        self._counts["files" if opened else "damaged"] += 1
        if not opened:
            return None
        # It may have been sent in packets of another size too.
        for other in [other for other in self._unfinished if other.tag == parcel.tag]:
            del self._unfinished[other]
        self._finished[parcel.tag] = None
        if len(self._finished) > MOST_REMEMBERED:
            self._finished.popitem(last=False)
        return File(plain_name(opened[0]), opened[1])

    def _make_room(self) -> None:
        held = self._unfinished
        while (
            len(held) > MOST_UNFINISHED
            or sum(
                own.have * (parcel.shard_bytes + _BYTES_PER_ENTRY) for parcel, own in held.items()
            )
            > MOST_HELD_BYTES
        ):
            held.popitem(last=False)
            self._counts["given_up"] += 1
