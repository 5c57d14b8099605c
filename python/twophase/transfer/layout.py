# SPDX-License-Identifier: GPL-3.0-or-later
"""A file's packets, version 1. Nothing here may change.

The parcel is one byte with the name's length, the name in UTF-8, the data, and the SHA-256 of those
three. It is filled up with zeros and cut into B blocks of k shards each. zfec's Reed-Solomon code
with m = 256 gives each block further shards. Packet n carries shard n div B of block n mod B.
Numbers go highest byte first. tests/transfer/file_v1.json is an example.

    Bytes     Field
    2, 1      "TF", and the version
    8         The start of the SHA-256, which tells files apart
    4         The parcel's size. B is this over k times the shard's size, rounded up
    1         k
    4         n
    The rest  The shard
"""

import hashlib
import math
import struct
from pathlib import Path
from typing import Any, NamedTuple

from .. import checks
from ..burst_format import BYTES

_MAGIC, VERSION = b"TF", 1
_HEADER = struct.Struct(">2sB8sIBI")  # those two, the fields of a Parcel, and the packet's number
_HASH_BYTES, _MOST_NAME_BYTES = 32, 255
MOST_BYTES, LEAST_PACKET_BYTES, MOST_REDUNDANCY = 256 << 20, 2 * _HEADER.size, 100
#: Shards that a block has at most, which is the size of the code's field.
SHARDS = 256


class Parcel(NamedTuple):
    """What all packets of one file say. The parcel is its name, its data and their hash."""

    tag: bytes  #: the start of that hash
    size: int
    needed: int  #: shards, for each block
    shard_bytes: int

    @property
    def blocks(self) -> int:
        return math.ceil(self.size / (self.needed * self.shard_bytes))


def _zfec() -> Any:
    try:
        import zfec
    except ImportError:
        raise OSError("files in packets need zfec. On Debian: apt install python3-zfec") from None
    return zfec


def file_packets(
    data: bytes, name: str, packet_bytes: int = 1000, redundancy: float = 0.25
) -> list[bytes]:
    """The packets for a file, which a `FileAssembler` puts together from any that arrive.

    Args:
        data: up to 256 MiB.
        name: up to 255 bytes in UTF-8.
        packet_bytes: the most that a packet has, with its header of 20.
        redundancy: packets that are added, as a share of those that the file needs. Somewhat
            fewer may be lost, since each block of about 200 must get its own.

    >>> [len(packet) for packet in file_packets(bytes(1800), "zeros")]
    [939, 939, 939]
    """
    if not isinstance(data, BYTES):
        raise checks.refusal("data", data, "bytes")
    spelt = checks.text("name", name).encode(errors="replace")
    checks.whole("the name's bytes", len(spelt), 1, _MOST_NAME_BYTES)
    checks.whole("the file's bytes", len(data := bytes(data)), 0, MOST_BYTES)
    room = checks.whole("packet_bytes", packet_bytes, LEAST_PACKET_BYTES) - _HEADER.size
    redundancy = checks.number("redundancy", redundancy, 0, MOST_REDUNDANCY)
    body = bytes([len(spelt)]) + spelt + data
    body += (digest := hashlib.sha256(body).digest())

    shards = math.ceil(len(body) / room)
    blocks = math.ceil(shards / int(SHARDS / (1 + redundancy)))
    needed = min(math.ceil(shards / blocks), SHARDS - 1)
    blocks = math.ceil(shards / needed)
    parcel = Parcel(digest[:8], len(body), needed, math.ceil(len(body) / (blocks * needed)))
    size, count = parcel.shard_bytes, min(needed + math.ceil(needed * redundancy), SHARDS)
    body, encoder = (
        body.ljust(parcel.blocks * needed * size, b"\0"),
        _zfec().Encoder(needed, SHARDS),
    )
    coded = [
        encoder.encode(
            tuple(body[n : n + size] for n in range(first, first + needed * size, size)),
            tuple(range(count)),
        )
        for first in range(0, len(body), needed * size)
    ]
    # The blocks take turns, so that a fade takes a little of each.
    in_turn = (shard for row in zip(*coded, strict=True) for shard in row)
    return [
        _HEADER.pack(_MAGIC, VERSION, *parcel[:3], number) + shard
        for number, shard in enumerate(in_turn)
    ]


def packets_of_file(label: str, path: Any, packet_bytes: int, redundancy: float) -> list[bytes]:
    """`file_packets` for a file on disk. `label` names `path` in an error."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, TypeError) as error:
        raise checks.refusal(label, path, f"a file that can be read: {error}") from None
    if len(data) > MOST_BYTES:
        raise checks.refusal(label, path, f"a file of at most {MOST_BYTES >> 20} MiB")
    return file_packets(data, Path(path).name, packet_bytes, redundancy)


def is_of_a_later_version(packet: bytes) -> bool:
    """Whether it seems to be a file's packet in a layout that only a newer release reads."""
    return len(packet) > _HEADER.size and packet[:2] == _MAGIC and VERSION < packet[2] < 32


def read_packet(packet: bytes) -> tuple[Parcel, int, int, bytes] | None:
    """Its parcel, its block, its index in that, and its shard. None if it is no file's."""
    if len(packet) <= _HEADER.size:
        return None
    magic, version, tag, size, needed, number = _HEADER.unpack_from(packet)
    most = MOST_BYTES + 1 + _MOST_NAME_BYTES + _HASH_BYTES
    if (magic, version) != (_MAGIC, VERSION) or not (needed and _HASH_BYTES < size <= most):
        return None
    parcel = Parcel(tag, size, needed, len(packet) - _HEADER.size)
    index, block = divmod(number, parcel.blocks)
    return (parcel, block, index, packet[_HEADER.size :]) if index < SHARDS else None


def restore_block(shards: dict[int, bytes]) -> bytes:
    """A block's part of the parcel, from as many shards as it needs, by their index."""
    decoder = _zfec().Decoder(len(shards), SHARDS)
    return b"".join(decoder.decode(list(shards.values()), list(shards)))


def name_in(start: bytes) -> str | None:
    """The name, if this start of a parcel holds all of it."""
    return start[1 : 1 + start[0]].decode(errors="replace") if len(start) > start[0] else None


def open_parcel(parcel: Parcel, blocks: bytes) -> tuple[str, bytes] | None:
    """The name and the data, or None if the hash does not hold."""
    end = parcel.size - _HASH_BYTES
    body = memoryview(blocks)[:end]
    digest = hashlib.sha256(body).digest()
    if digest != blocks[end : parcel.size] or digest[:8] != parcel.tag or end <= body[0]:
        return None
    return name_in(blocks) or "", bytes(body[1 + body[0] :])
