# SPDX-License-Identifier: GPL-3.0-or-later
"""Our packet on the air, version 1, as docs/packets.md specifies it. Nothing here may change."""

import binascii
import functools
import struct
from typing import NamedTuple

import numpy as np

from ..burst_format import BurstFormat
from ..burst_format.sequences import parse_symbols
from ..checks import Array
from .code import CODES, Code
from .crc import CRC_BYTES
from .frame import Frame

VERSION = 1
#: With BPSK at rate 1/2, this many bytes nearly fill the longest burst.
MOST_BYTES = 6000
_LEVELS = np.array([-3, -1, 3, 1]) / np.sqrt(10)
#: Gray-coded, in the order of the header's numbers for them.
POINTS = {
    "bpsk": np.array([-1, 1]),
    "qpsk": np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]) / np.sqrt(2),
    "8psk": np.exp(2j * np.pi / 8 * np.array([0, 1, 3, 2, 7, 6, 4, 5])),
    "16qam": (_LEVELS[:, None] + 1j * _LEVELS).ravel(),
}
_PREAMBLE = parse_symbols("mseq63")
_HEADER = struct.Struct(">BH")  # version, constellation and code; the length
_HEADER_CODE = Code("1/2", 8 * (_HEADER.size + 2))
# A pilot after every so many data symbols makes a detector pay for a carrier that has slipped by a
# symmetry of the constellation. It costs 3% of the airtime.
_PILOT_SPACING = 32


class Header(NamedTuple):
    """What a packet says of itself."""

    constellation: str
    code: str
    num_bytes: int


@functools.cache
def pseudo_random() -> Array:
    """Bit n is the sum of bits n - 14 and n - 15, from a start that is far from a run of zeros."""
    bits = [1, 0, 0, 1, 0, 1, 0, 1, 1, 0, 0, 0, 1, 1, 1]
    while len(bits) < 8 * (MOST_BYTES + CRC_BYTES):
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits, np.uint8)


def _header_symbols(header: Header) -> Array:
    kind = VERSION << 4 | list(POINTS).index(header.constellation) << 2 | CODES.index(header.code)
    fields = _HEADER.pack(kind, header.num_bytes)
    fields += binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")
    bits = np.unpackbits(np.frombuffer(fields, np.uint8)) ^ pseudo_random()[: 8 * len(fields)]
    return np.asarray(2.0 * _HEADER_CODE.encode(bits[None])[0] - 1)


def read_headers(llrs: Array) -> list[Header | None]:
    """For each row of a header's LLRs. None if its CRC fails, or its version is another."""
    bits = (_HEADER_CODE.decode(llrs)[0] > 0) ^ pseudo_random()[: _HEADER_CODE.message_bits]
    headers: list[Header | None] = []
    for fields in map(bytes, np.packbits(bits, axis=1)):
        kind, num_bytes = _HEADER.unpack_from(fields)
        sound = not binascii.crc_hqx(fields, 0xFFFF) and kind >> 4 == VERSION
        headers.append(
            Header(list(POINTS)[kind >> 2 & 3], CODES[kind & 3], num_bytes) if sound else None
        )
    return headers


def opening(num_taps: int, guard: bool) -> BurstFormat:
    """The preamble, and the header as data."""
    return BurstFormat(_PREAMBLE, _HEADER_CODE.length, num_taps, guard=guard)


def frame(header: Header, num_taps: int) -> Frame:
    """The whole packet."""
    code, points = (
        Code(header.code, 8 * (header.num_bytes + CRC_BYTES)),
        POINTS[header.constellation],
    )
    width = len(points).bit_length() - 1
    count = -(-code.length // width)
    code.length = count * width
    pilots = np.arange(_PILOT_SPACING, count, _PILOT_SPACING)
    body = np.insert(np.full(count, np.nan), pilots, 2.0 * pseudo_random()[: len(pilots)] - 1)
    whitening = pseudo_random()[: code.message_bits]
    template = np.concatenate([_PREAMBLE, _header_symbols(header), body])
    return Frame(BurstFormat.from_template(template, num_taps, points), code, whitening)
