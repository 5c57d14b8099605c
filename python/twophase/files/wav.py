# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files of plain integers or floats, as recorders really leave them.

libsndfile trusts the header and stops after the first data chunk, so these are walked here.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from .recording import Recording
from .samples import Encoding
from .streams import Stream

MAGIC = rb"(RIFF|RF64|BW64)....WAVE"
_EXTENSIBLE = 0xFFFE
_TYPES = {(1, 8): "u8", (1, 16): "i16", (1, 24): "i24", (1, 32): "i32"}
_TYPES |= {(3, 32): "f32", (3, 64): "f64"}
_WRAP = 1 << 32
# What sox, ffmpeg and arecord state when they cannot know the size. RF64 has it in its ds64 chunk.
_UNKNOWN_SIZES = range(0x7FFFF000 - 24, 0x80000001), range(_WRAP - 64, _WRAP)
_METADATA = {b"LIST", b"id3 ", b"ID3 ", b"auxi", b"kiwi", b"fact", b"PEAK", b"cue ", b"JUNK"}
_METADATA |= {b"bext", b"iXML", b"smpl", b"PAD ", b"FLLR", b"ds64"}
_MOST_METADATA = 1 << 24


class _Form(NamedTuple):
    code: int
    channels: int
    rate: int
    bits: int


def _form(chunk: bytes) -> _Form | None:
    if len(chunk) < 16:
        return None
    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunk[24:26], "little")
    return _Form(code, channels, rate, -(-bits // 8) * 8)


def _frequency(auxi: bytes) -> float | None:
    """SDR Console writes XML. HDSDR, SDR#, SDRuno and SDRangel write two dates, then the tuning."""
    if xml := re.search(rb'RadioCenterFreq="(\d{1,15})"', auxi.replace(b"\0", b"")):
        return float(xml[1])
    is_xml = auxi.lstrip(b"\xff\xfe\xef\xbb\xbf").startswith(b"<")
    return None if is_xml else int.from_bytes(auxi[32:36], "little") or None


def _starts_chunk(stream: Stream, skipped: int) -> bool:
    """Whether a chunk or the end comes after this many bytes, and not more samples."""
    head = stream.peek(skipped + 8)[skipped:]
    if len(head) < 8:
        return not head
    kind, size = struct.unpack("<4sI", head)
    if kind in (b"data", b"RIFF", *_METADATA):
        return True
    room = _MOST_METADATA if stream.size is None else stream.size - stream.position - skipped - 8
    return bool(re.fullmatch(rb"[A-Za-z_][\w ]{3}", kind)) and size <= min(room, _MOST_METADATA)


def _data(recording: Recording, stated: int) -> Iterator[memoryview]:
    """A data chunk. It goes on until another chunk follows, whatever its header states."""
    stream, first = recording.stream, recording.stream.position
    unknown = any(stated in sizes for sizes in _UNKNOWN_SIZES)
    yield from stream.pieces(stated) if unknown else recording.take(stated)
    while not _starts_chunk(stream, 0):
        if stated % 2 and _starts_chunk(stream, 1):  # the padding to an even size
            stream.skip(1)
            break
        yield from stream.pieces(_WRAP)  # the size has wrapped, or was never brought up to date
    if (found := stream.position - first) > stated + 1 and stated and not unknown:
        recording.notes.append(f"its header states {stated} bytes, but {found} were found and read")


def _samples(recording: Recording, form: _Form, stated: int) -> Iterator[memoryview]:
    """The first data chunk and all later ones, such as KiwiSDR's or those of joined files."""
    stream, strange = recording.stream, 0
    yield from _data(recording, stated)
    while len(head := stream.peek(8)) == 8 and (
        _starts_chunk(stream, 0) or head.startswith(b"fmt ")
    ):
        kind, size = struct.unpack("<4sI", stream.read(8))
        if kind == b"data":
            yield from _data(recording, size)
        elif kind == b"RIFF":
            stream.skip(4)
        elif kind == b"fmt " and _form(stream.peek(min(size, 40))) != form:
            recording.leave_rest("the rate or the type of the samples changes there")
        else:
            skipped = stream.skip(min(size + size % 2, _MOST_METADATA))
            strange += 0 if kind in (b"fmt ", *_METADATA) else skipped
    recording.leave_rest("they are no WAV chunk")
    if strange:
        recording.notes.append(f"{strange} byte(s) in chunks of an unknown kind were left unread")


def open_wav(stream: Stream, name: object) -> Recording | None:
    """Reads up to the samples. None if they are compressed."""
    start = stream.read(12)
    if not re.match(MAGIC, start, re.DOTALL):
        raise ValueError(f"{name} is no WAV file: it starts with {start!r}; try --type")
    form, frequency, long_size = None, None, 0
    while len(head := stream.read(8)) == 8 and not head.startswith(b"data"):
        kind, size = struct.unpack("<4sI", head)
        chunk = stream.peek(min(size, 1 << 16))
        stream.skip(size + size % 2)
        if kind == b"fmt ":
            form = _form(chunk)
        elif kind == b"auxi":
            frequency = _frequency(chunk)
        elif kind == b"ds64":
            long_size = int.from_bytes(chunk[8:16], "little")
    if len(head) < 8 or not form:
        raise ValueError(f"{name} is truncated or damaged: it lacks a 'fmt ' or a 'data' chunk")
    if form.channels not in (1, 2) or not form.rate:
        raise ValueError(
            f"{name} has {form.channels} channels at {form.rate} Hz; it must have one (audio) or "
            "two (I and Q), and a rate"
        )
    if (form.code, form.bits) not in _TYPES:
        return None
    encoding = Encoding(f"{'rc'[form.channels - 1]}{_TYPES[form.code, form.bits]}_le")
    recording = Recording(stream, encoding, rate=form.rate, frequency=frequency)
    stated = long_size or int.from_bytes(head[4:], "little")
    recording.pieces = _samples(recording, form, stated)
    # More than a few tags after the samples are probably further chunks of them.
    after = max((stream.size or 0) - stream.position - stated, 0)
    if form.bits != 24 and after < min(stated, 1 << 16):
        recording.around = stream.position, after
    return recording


def wav_header(channels: int, rate: int, frames: int) -> bytes:
    """The header for 16-bit samples on a pipe, where libsndfile cannot write."""
    width = 2 * channels
    size = width * frames if width * frames < _WRAP - 64 else _WRAP - 37
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, rate, rate * width, width, 16)
    data = struct.pack("<4sI", b"data", size)
    return struct.pack("<4sI4s", b"RIFF", size + 36, b"WAVE") + form + data
