# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes: a header before each segment, or in a file beside it.

The fields are picked out by their keys, since PMT's own reader allocates whatever a damaged header
asks for.
"""

import math
import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..timeline import Time
from .recording import Recording
from .samples import Encoding
from .streams import Stream

MAGIC = rb"[\x07\x09]\x07\x02\x00.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)"
_FIXED_LENGTH, _MOST_LENGTH = 149, 1 << 24
# By the header's `type`: byte, short, int, long, long long, float and double.
_TYPES = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 5: "f32", 6: "f64"}
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}  # by PMT's type byte
# A radio's clock that is not set counts from 0. One past the year 2001 is taken for UTC.
_EARLIEST_UTC = 10**9


class _Header(NamedTuple):
    datatype: str
    size: int  # bytes of samples; the sink states 0 until it has finished the segment
    rate: float
    frequency: float | None
    clock: Time


def _field(raw: bytes, key: bytes) -> bytes:
    """What follows a key."""
    return raw.partition(b"\x07\x02" + struct.pack(">H", len(key)) + key)[2][:24]


def _number(field: bytes) -> Any:
    layout = _NUMBERS.get(field[:1])
    value = struct.unpack_from(layout, field, 1)[0] if layout and len(field) > 8 else math.nan
    return value if math.isfinite(value) else None


def _header(stream: Stream) -> _Header | None:
    """Takes the next header, if there is a sound one."""
    raw = stream.peek(_FIXED_LENGTH) + bytes(8)
    keys = b"strt", b"bytes", b"type", b"size", b"rx_rate"
    length, size, code, item, rate = values = [_number(_field(raw, key)) for key in keys]
    time = _field(raw, b"rx_time")[5:]  # past the tuple's type and length
    seconds, fraction = _number(time), _number(time[9:])
    if not re.match(MAGIC, raw, re.DOTALL) or None in (*values, seconds, fraction):
        return None
    if not (_FIXED_LENGTH <= length <= _MOST_LENGTH and size >= 0 and rate > 1e-3):
        return None
    extra = stream.read(int(length))[_FIXED_LENGTH:] + bytes(8)
    # Pairs of integers are I and Q, though GRC marks only floats as complex.
    part = _TYPES.get(code, "")
    kind = {1: "r", 2: "c"}.get(item * 8 / int(part[1:] or 1)) if part else None
    datatype = f"{kind}{part}_le" if kind else f"type {code} in items of {item} bytes"
    frequency = _number(_field(extra, b"rx_freq"))
    return _Header(datatype, int(size), rate, frequency, (int(seconds), fraction))


def _is_radios(header: _Header, before: _Header, width: int) -> bool:
    """Whether a time came in a tag. Else the sink repeats the last, or adds a segment's length."""
    step = header.clock[0] - before.clock[0] + header.clock[1] - before.clock[1]
    return min(abs(step * before.rate - due) for due in (0, before.size / width)) > 0.5


def _samples(recording: Recording, headers: Stream, header: _Header) -> Iterator[memoryview]:
    stream, count = recording.stream, 0
    while True:
        if not header.size and not re.match(MAGIC, headers.peek(16), re.DOTALL):
            yield from stream.pieces()  # the flowgraph never closed its last segment
            return
        yield from recording.take(header.size)
        count += header.size
        before, following = header, _header(headers)
        if not following or (following.datatype, following.rate) != (before.datatype, before.rate):
            changed = "the rate or the type of the samples changes there"
            recording.leave_rest(changed if following else "they have no header")
            return
        header, width = following, recording.encoding.size
        clock = header.clock if _is_radios(header, before, width) else None
        if clock or header.frequency != before.frequency:
            recording.timeline.mark(count // width, frequency=header.frequency, clock=clock)


def open_file_meta(stream: Stream, name: object, detached: Stream | None = None) -> Recording:
    """Opens a file whose headers are inline, or in `detached`."""
    headers = detached or stream
    first = _header(headers)
    # Tags on the first sample end a segment that is still empty.
    while first and not first.size and re.match(MAGIC, headers.peek(16), re.DOTALL):
        first = _header(headers)
    if not first:
        raise ValueError(f"{name} is damaged or not of a File Meta Sink: it has no sound header")
    if first.datatype.startswith("type"):
        raise ValueError(f"{name} has {first.datatype}; it must hold real or complex samples")
    start = {"rate": first.rate, "frequency": first.frequency, "clock": first.clock}
    recording = Recording(stream, Encoding(first.datatype), **start)
    recording.dated = first.clock[0] > _EARLIEST_UTC
    recording.pieces = _samples(recording, headers, first)
    return recording
