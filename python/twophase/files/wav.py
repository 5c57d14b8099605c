# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV headers. Python's `wave` reads neither floats nor RF64, and SciPy's reader cannot stream."""

import struct
from typing import BinaryIO

from .samples import Encoding, Recording

_EXTENSIBLE = 0xFFFE
_TYPES = {
    (1, 8): "u8",
    (1, 16): "i16",
    (1, 24): "i24",
    (1, 32): "i32",
    (3, 32): "f32",
    (3, 64): "f64",
}


def _describe(chunk: bytes, name: object) -> tuple[Encoding, float]:
    if len(chunk) < 16:
        raise ValueError(f"{name} is truncated or damaged: its 'fmt ' chunk is incomplete")
    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunk[24:26], "little")
    if (code, bits) not in _TYPES or channels not in (1, 2) or not rate:
        raise ValueError(
            f"{name} has coding {code}, {bits} bits, {channels} channels and rate {rate}; it must "
            "be uncompressed integers or floats, in one channel (audio) or two (I and Q)"
        )
    return Encoding(f"{'rc'[channels - 1]}{_TYPES[code, bits]}_le"), rate


def open_wav(file: BinaryIO, name: object) -> Recording:
    """Reads up to the samples, without seeking."""
    start = file.read(12)
    if start[:4] not in (b"RIFF", b"RF64") or start[8:] != b"WAVE":
        raise ValueError(f"{name} is no WAV file: it starts with {start!r}; try --type")
    described = None
    while len(head := file.read(8)) == 8:
        kind, size = struct.unpack("<4sI", head)
        if kind == b"data" and described:
            # RF64, and a recorder that never finished, leave no true length here.
            return Recording(file, *described, size if 0 < size < 0x7FFFF000 else None)
        chunk = file.read(min(size + size % 2, 1 << 24))
        if kind == b"fmt ":
            described = _describe(chunk, name)
    raise ValueError(f"{name} is truncated or damaged: it ends before any samples")


def wav_header(channels: int, rate: float, frames: int) -> bytes:
    """The header for 16-bit samples."""
    size, width = 2 * channels * frames, 2 * channels
    if rate % 1 or rate * width >= 2**32 or size + 36 >= 2**32:
        raise ValueError(f"WAV needs a whole rate and under 4 GiB, not {rate} Hz and {size} bytes")
    form = struct.pack(
        "<4sIHHIIHH", b"fmt ", 16, 1, channels, int(rate), int(rate) * width, width, 16
    )
    return (
        struct.pack("<4sI4s", b"RIFF", size + 36, b"WAVE")
        + form
        + struct.pack("<4sI", b"data", size)
    )
