# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings. Debian has no `sigmf` package, so the few fields needed are read here."""

import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any

from .. import _native, checks
from .documents import MOST_BYTES, parse_document
from .quantities import unquoted
from .recording import Recording
from .samples import Encoding
from .streams import Stream

META, DATA = ".sigmf-meta", ".sigmf-data"


def _number(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    return None if value is None else checks.number(key, unquoted(value))


def _count(fields: dict[str, Any], key: str) -> int:
    value = fields.get(key)  # a float would round an index that counts from 1970
    return checks.whole(key, value if type(value) is int else _number(fields, key) or 0, 0, 2**64)


def _parse_metadata(raw: bytes, name: object) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The document and its captures."""
    document = parse_document(raw, name)
    overall, captures = document.get("global"), document.get("captures") or []
    if not isinstance(overall, dict) or "core:datatype" not in overall:
        raise ValueError(f"{name} is no SigMF metadata: it lacks 'global' with 'core:datatype'")
    if not isinstance(captures, list) or not all(isinstance(one, dict) for one in captures):
        raise checks.refusal(f"{name}: captures", captures, "a list of objects")
    checks.whole(
        f"{name}: core:num_channels", _count(overall, "core:num_channels"), 0, _native.MAX_ANTENNAS
    )
    return document, captures


def _clock(capture: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """A capture's time and its resolution, as `Timeline.mark` takes them."""
    text = capture.get("core:datetime")
    pattern = r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d):(\d\d)(?:[.,](\d+))?\s*(Z|[-+][\d:]+)?"
    with suppress(ValueError, OverflowError):
        if match := re.fullmatch(pattern, str(text).strip().upper()):
            minute, digits = datetime.fromisoformat(match[1] + (match[4] or "")), match[3] or ""
            start = minute.replace(tzinfo=minute.tzinfo or UTC).timestamp()
            clock = int(start) + int(match[2]), float(f"0.{digits}")
            return {"clock": clock, "resolution": 10.0 ** -len(digits)}
    if text and not notes:
        refusal = checks.refusal("core:datetime", text, "like 2024-01-31T12:00:00.5Z")
        notes.append(f"{refusal}; such times were left aside")
    return {}


def _mark_captures(
    recording: Recording, captures: list[dict[str, Any]], origin: int
) -> list[tuple[int, int]]:
    """Fills the timeline. Returns each capture's first sample, and the bytes to skip before it."""
    starts = [(max(_count(one, "core:sample_start") - origin, 0), one) for one in captures]
    starts.sort(key=lambda start: start[0])
    timeline, first_index = recording.timeline, origin
    for first, capture in starts:
        missing = None if first else 0
        if capture.get("core:global_index") is not None:
            lead = _count(capture, "core:global_index") - first
            if first:
                missing = lead - first_index - round(timeline.latest.missing)
            recording.first_index = first_index = first_index if first else lead
        frequency, clock = _number(capture, "core:frequency"), _clock(capture, recording.notes)
        timeline.mark(first, frequency=frequency, missing=missing, **clock)
    return [(first, _count(capture, "core:header_bytes")) for first, capture in starts]


def _samples(
    recording: Recording, headers: list[tuple[int, int]], end: float
) -> Iterator[memoryview]:
    """The bytes up to `end`, less each capture's header."""
    stream, width, done = recording.stream, recording.encoding.size, 0
    for first, skip in headers:
        if skip:
            yield from stream.pieces(min((first - done) * width, end - stream.position))
            stream.skip(skip)
            done = first
    yield from stream.pieces() if end == math.inf else recording.take(int(end) - stream.position)
    count = max(stream.position - sum(skip for _, skip in headers), 0) // width
    if headers and headers[-1][0] > count:
        recording.notes.append(f"truncated: it ends before core:sample_start={headers[-1][0]}")


def open_sigmf(meta: PurePath, open_file: Callable[[Any], Stream], name: object) -> Recording:
    """Opens a pair of files, in a folder or an archive, by the path of its metadata."""
    document, captures = _parse_metadata(open_file(meta).read(MOST_BYTES), name)
    overall = document["global"]
    encoding = Encoding(
        overall["core:datatype"], channels=_count(overall, "core:num_channels") or 1
    )
    rate = _number(overall, "core:sample_rate")
    if rate is not None:
        checks.number("core:sample_rate", rate, 0)
    dataset = str(overall.get("core:dataset") or meta.with_suffix(DATA).name)
    try:
        stream = open_file(meta.parent / re.split(r"[/\\]", dataset.strip())[-1])
    except (OSError, ValueError) as error:
        raise ValueError(f"{name}: its dataset cannot be opened: {error}") from None
    recording = Recording(stream, encoding, rate=rate if rate and rate > 1e-3 else None)
    recording.sigmf, recording.origin = document, _count(overall, "core:offset")
    headers = _mark_captures(recording, captures, recording.origin)
    size, trailing = stream.size, _count(overall, "core:trailing_bytes")
    if size is not None and trailing + sum(skip for _, skip in headers) > size:
        raise ValueError(
            f"{name} is truncated: core:header_bytes and core:trailing_bytes exceed its {size} "
            "bytes of data"
        )
    recording.pieces = _samples(recording, headers, math.inf if size is None else size - trailing)
    return recording


def sigmf_metadata(encoding: Encoding, rate: float | None, frequency: float | None) -> bytes:
    """The metadata for a recording of one capture."""
    overall: dict[str, Any] = {"core:datatype": encoding.name, "core:version": "1.0.0"}
    capture: dict[str, Any] = {"core:sample_start": 0}
    if rate:
        overall["core:sample_rate"] = rate
    if frequency is not None:
        capture["core:frequency"] = frequency
    document = {"global": overall, "captures": [capture], "annotations": []}
    return json.dumps(document, indent=2).encode() + b"\n"
