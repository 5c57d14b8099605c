# SPDX-License-Identifier: GPL-3.0-or-later
"""Our packet on the air. No version here may change.

Pulses are root-raised-cosine. Bytes go highest bit first, and a BPSK bit 1 is +1. The turbo codes
travel as version 2, and the others as version 1. tests/packet/packets_v*.cs8 are recordings.

Parts
    Preamble: 63 BPSK symbols. Six 1s, and then bit n is the sum of bits n - 5 and n - 6.
    Header: 92 BPSK symbols. Five bytes, whitened, coded at rate 1/2 and interleaved. They hold the
        version (4 bits); the constellation and the code (2 bits each, numbered from 0 as in POINTS
        and VERSIONS); the payload's bytes (16 bits); and the CRC-16 of those three bytes
        (polynomial 0x1021, start 0xFFFF). Numbers go highest byte first.
    Body: the payload and its CRC-32 (zlib's, lowest byte first), whitened, coded, interleaved,
        filled up to a whole symbol with zeros, and mapped by POINTS. Between each 32 of these
        symbols and the next stands a BPSK pilot.

Steps
    Whitening: adds the sequence that starts 100101011000111, and whose bit n is the sum of bits
        n - 14 and n - 15. It starts afresh for header and body, and pilot k is its bit k.
    Code: constraint length 7 with gr-fec's polynomials 109 and 79, whose lowest bit is the newest,
        from state 0 and with six zeros appended. "none" is neither coded nor interleaved.
    Puncturing: of the code's bits, rate 2/3 keeps 1110 and rate 3/4 keeps 111001, repeated.
    Interleaving: bits are sent in the order of their keys. In 32-bit arithmetic, bit i has
        a = 0x9E3779B9 i and the key 0x9E3779B9 (a xor (a >> 16)).

Version 2
    Header: it keeps the convolutional code. Its 92 symbols are sent twice for BPSK at rate 1/3 or
        1/2, and for QPSK at rate 1/3.
    Code: two encoders as in LTE, from state 0, with the feedback 1 + D^2 + D^3 and the parity
        1 + D + D^3. The first takes the K whitened bits of payload and CRC in order. The second
        takes them in the order of the keys 0x9E3779B9 i + (h >> s), in 32 bits, with ties by i.
        Here h is bit i's key for interleaving, and s is 1 more than the number of binary digits of
        floor(sqrt(K)).
    Tails: each encoder then takes the three bits that empty it. A tail is each of those, followed
        by its parity.
    Puncturing: with n = 1, 2 or 6 for rate 1/3, 1/2 or 3/4, it sends the K bits, every nth parity
        of the first encoder from 0, every nth of the second from floor(n / 2), the first tail and
        the second. These are interleaved as above.
"""

import binascii
import functools
import struct
from typing import NamedTuple

import numpy as np

from .. import _native
from ..burst_format import BurstFormat
from ..burst_format.sequences import parse_symbols
from ..checks import Array
from .code import CODES, Code
from .crc import CRC_BYTES
from .frame import Frame
from .turbo_code import TURBO_CODES, TurboCode

#: The codes of each version, in the order of the header's numbers for them.
VERSIONS = {1: CODES, 2: TURBO_CODES}
ALL_CODES = *CODES, *TURBO_CODES
#: With BPSK at rate 1/2, this many bytes nearly fill the longest burst that `detect` takes.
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
HEADER_CODE = Code("1/2", 8 * (_HEADER.size + 2))
# A pilot after every so many data symbols makes a detector pay for a carrier that has slipped by a
# symmetry of the constellation. It costs 3% of the airtime.
_PILOT_SPACING = 32
# These bodies arrive at 0 dB or less, where the header begins to fail. So it is sent twice.
_WITH_TWO_HEADERS = ("bpsk", "turbo-1/3"), ("bpsk", "turbo-1/2"), ("qpsk", "turbo-1/3")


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


@functools.cache
def _header_code() -> tuple[Array, _native.Code]:
    """The code word of each bit of a header, and the decoder."""
    bits = HEADER_CODE.message_bits
    words = HEADER_CODE.encode(np.eye(bits, dtype=np.uint8))
    return words, HEADER_CODE.native(pseudo_random()[:bits])


def header_symbols(header: Header) -> Array:
    """The 92 BPSK symbols that carry it."""
    version, codes = next(own for own in VERSIONS.items() if header.code in own[1])
    kind = version << 4 | list(POINTS).index(header.constellation) << 2 | codes.index(header.code)
    fields = _HEADER.pack(kind, header.num_bytes)
    fields += binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")
    bits = np.unpackbits(np.frombuffer(fields, np.uint8)) ^ pseudo_random()[: 8 * len(fields)]
    return np.asarray(POINTS["bpsk"].take(bits @ _header_code()[0] & 1))


def decode_header(llrs: Array) -> Header | None:
    """By Viterbi's algorithm. None if its CRC fails, or it tells an unknown code."""
    fields = _header_code()[1].decode_hard(llrs)
    kind, num_bytes = _HEADER.unpack_from(fields)
    if binascii.crc_hqx(fields, 0xFFFF) or kind & 3 >= len(codes := VERSIONS.get(kind >> 4, ())):
        return None
    return Header(list(POINTS)[kind >> 2 & 3], codes[kind & 3], num_bytes)


def opening(num_taps: int, guard: bool, headers: int = 1) -> BurstFormat:
    """The preamble, and the header as data."""
    return BurstFormat(_PREAMBLE, headers * HEADER_CODE.length, num_taps, guard=guard)


@functools.cache
def _body() -> Array:
    """The data symbols and pilots of the longest packet."""
    count = TurboCode("turbo-1/3", 8 * (MOST_BYTES + CRC_BYTES)).length
    pilots = np.arange(_PILOT_SPACING, count, _PILOT_SPACING)
    return np.insert(np.full(count, np.nan), pilots, 2.0 * pseudo_random()[: len(pilots)] - 1)


@functools.cache
def _shortest(constellation: str, num_taps: int) -> BurstFormat:
    return BurstFormat(_PREAMBLE, 1, num_taps, POINTS[constellation])


def frame(header: Header, num_taps: int) -> Frame:
    """The whole packet."""
    code = (Code if header.code in CODES else TurboCode)(
        header.code, 8 * (header.num_bytes + CRC_BYTES)
    )
    short, body = _shortest(header.constellation, num_taps), _body()
    count = -(-code.length // short.bits_per_symbol)
    code.length = count * short.bits_per_symbol
    template = np.concatenate(
        [
            _PREAMBLE,
            *[header_symbols(header)] * (1 + (header[:2] in _WITH_TWO_HEADERS)),
            body[: count + (count - 1) // _PILOT_SPACING],
        ],
        dtype=np.complex64,
    )
    return Frame(short.with_template(template), code, pseudo_random()[: code.message_bits])
