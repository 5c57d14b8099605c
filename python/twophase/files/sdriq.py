# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRangel's .sdriq files: a short header, then I and Q."""

import struct
import zlib

from .recording import Recording
from .samples import Encoding
from .streams import Stream

_FIELDS = struct.Struct("<IQQI4x")  # rate, frequency, Unix time and bits; a CRC-32 follows
_LENGTH = _FIELDS.size + 4
_MOST_SECONDS = 10**11  # larger times are in milliseconds, as from SDRangel 6.16.2 on


def is_sdriq(start: bytes) -> bool:
    """Whether a file starts with a header whose CRC holds."""
    return start[_FIELDS.size : _LENGTH] == struct.pack("<I", zlib.crc32(start[: _FIELDS.size]))


def open_sdriq(stream: Stream, name: object) -> Recording:
    """Reads up to the samples."""
    raw = stream.peek(_LENGTH).ljust(_LENGTH, b"\0")
    rate, frequency, time, bits = _FIELDS.unpack_from(raw)
    if not rate or (bits not in (16, 24) and is_sdriq(raw)):
        raise ValueError(f"{name} is no .sdriq file: it states {rate} Hz and {bits} bits")
    # Before version 4.2.1 the header ended with the bits, and earlier still with the time.
    length = 20 if bits not in (16, 24) else _LENGTH if raw[24:28] == bytes(4) else 24
    stream.skip(length)
    seconds, milliseconds = divmod(time, 1000) if time > _MOST_SECONDS else (time, 0)
    clock = (seconds, milliseconds / 1000) if time else None
    encoding = Encoding("ci32_le", 24) if bits == 24 else Encoding("ci16_le")
    recording = Recording(stream, encoding, rate=rate, frequency=frequency or None, clock=clock)
    if not is_sdriq(raw):
        recording.notes.append("its header is damaged or too old to have a CRC; check the rate")
    return recording


def sdriq_header(rate: int, frequency: float | None) -> bytes:
    """The header for 16-bit samples."""
    fields = _FIELDS.pack(rate, round(frequency or 0), 0, 16)
    return fields + struct.pack("<I", zlib.crc32(fields))
