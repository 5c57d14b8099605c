# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings. Debian has no `sigmf` package, so the few fields needed are read here."""

import json
import tarfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from .. import checks
from .documents import MOST_BYTES, parse_document
from .quantities import parse_number
from .samples import Encoding, Recording

META, DATA = ".sigmf-meta", ".sigmf-data"


def _number(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    with suppress(ValueError):
        value = parse_number(value) if isinstance(value, str) else value
    return checks.number(key, value)


def _count(fields: dict[str, Any], key: str) -> int:
    return checks.whole(key, _number(fields, key) or 0, 0, 2**60)


def parse_metadata(raw: bytes, name: object) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The global object and the captures."""
    document = parse_document(raw, name)
    overall, captures = document.get("global"), document.get("captures") or []
    if not isinstance(overall, dict) or "core:datatype" not in overall:
        raise ValueError(f"{name} is no SigMF metadata: it lacks 'global' with 'core:datatype'")
    if not isinstance(captures, list) or not all(isinstance(one, dict) for one in captures):
        raise checks.refusal(f"{name}: captures", captures, "a list of objects")
    if _count(overall, "core:num_channels") > 1:
        raise checks.refusal(f"{name}: core:num_channels", overall["core:num_channels"], "1")
    return overall, captures


def _from_archive(path: Path, stack: ExitStack) -> tuple[bytes, BinaryIO, int]:
    try:
        archive = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        members = [member for member in archive if member.isfile()]
    except (tarfile.TarError, EOFError) as error:
        raise ValueError(f"{path} is truncated or no SigMF archive: {error}") from None
    meta, data = ([m for m in members if m.name.endswith(ending)] for ending in (META, DATA))
    if len(meta) != 1 or len(data) != 1:
        raise ValueError(f"{path} must hold one {META} and one {DATA} file; unpack it with tar")
    metadata, samples = (cast(BinaryIO, archive.extractfile(m)) for m in (meta[0], data[0]))
    return metadata.read(MOST_BYTES), samples, data[0].size


def open_sigmf(path: Path, stack: ExitStack) -> Recording:
    """Opens an archive, or a pair by either file's name."""
    if path.suffix == ".sigmf":
        raw, file, size = _from_archive(path, stack)
        overall, captures = parse_metadata(raw, path)
    else:
        overall, captures = parse_metadata(path.with_suffix(META).read_bytes(), path)
        dataset = (
            path.parent / Path(str(overall.get("core:dataset") or path.with_suffix(DATA))).name
        )
        file, size = stack.enter_context(dataset.open("rb")), dataset.stat().st_size
    origin = _count(overall, "core:offset")
    segments = [
        (
            max(_count(capture, "core:sample_start") - origin, 0),
            _count(capture, "core:header_bytes"),
            _number(capture, "core:frequency"),
        )
        for capture in captures
    ]
    encoding, rate = Encoding(overall["core:datatype"]), _number(overall, "core:sample_rate")
    if sum(skip for _, skip, _ in segments) > size:
        raise ValueError(f"{path} is truncated: core:header_bytes exceed its {size} bytes of data")
    return Recording(file, encoding, rate, size - _count(overall, "core:trailing_bytes"), segments)


def write_metadata(path: Path, encoding: Encoding, rate: float | None) -> None:
    """Writes the metadata that goes with the samples at `path`."""
    overall: dict[str, Any] = {"core:datatype": encoding.name, "core:version": "1.0.0"}
    if rate:
        overall["core:sample_rate"] = rate
    document = {"global": overall, "captures": [{"core:sample_start": 0}], "annotations": []}
    path.with_suffix(META).write_text(json.dumps(document, indent=2) + "\n")
