# SPDX-License-Identifier: GPL-3.0-or-later
"""SatDump's .ziq files: a header and an annotation, then I and Q, usually under zstd."""

import struct

from .libraries import library
from .recording import Recording
from .samples import Encoding
from .streams import DAMAGE, Stream

MAGIC = rb"ZIQ[_2]"
_FIELDS = struct.Struct("<4s?BQQ")  # magic, compressed, bits, rate and the annotation's length
_TYPES = {8: "ci8", 16: "ci16_le", 32: "cf32_le"}


def open_ziq(stream: Stream, name: object) -> Recording:
    """Reads up to the samples."""
    magic, compressed, bits, rate, skip = _FIELDS.unpack(
        stream.read(_FIELDS.size).ljust(_FIELDS.size, b"\0")
    )
    if magic != b"ZIQ_" or bits not in _TYPES:
        raise ValueError(
            f"{name} is of kind {magic!r} with {bits} bits; it must be ZIQ of 8, 16 or 32 bits. "
            "SatDump can convert it"
        )
    stream.skip(skip)
    if compressed:
        zstd = library("zstandard")
        reader = zstd.ZstdDecompressor().stream_reader(stream, read_across_frames=True)
        stream = Stream(reader, errors=(zstd.ZstdError, *DAMAGE))
    return Recording(stream, Encoding(_TYPES[bits]), rate=rate or None)
