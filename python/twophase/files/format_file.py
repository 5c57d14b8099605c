# SPDX-License-Identifier: GPL-3.0-or-later
"""A burst format as a small JSON file."""

import dataclasses
import itertools
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..burst_format import BurstFormat, LengthField, check_format
from ..burst_format.constellations import NAMED
from ..burst_format.sequences import parse_symbols
from ..checks import Array
from ..packet.formats import PacketFormat, StockPackets
from .documents import MOST_BYTES, parse_document
from .quantities import unquoted

VERSION = 2
_VERSION_1 = "preamble", "payload_len", "template", "num_taps", "constellation", "guard", "rotation"
#: The arguments of a format.
KEYS = (
    *_VERSION_1,
    *("sync_word", "payload_bits", "symbol_map", "differential", "phases", "bt"),
    *("header_bits", "length", "packet", "code", "max_bytes"),
)
#: What else a file may say of its signal, as defaults for the commands' flags of these names.
SIGNAL_KEYS = "symbol_rate", "rolloff", "period"
#: The ways to give a layout, by the keys that each needs.
LAYOUTS = {"preamble", "payload_len"}, {"template"}, {"sync_word", "payload_bits"}
# The kinds of packet, with the keys that each takes.
_PACKETS = {
    "twophase": ("constellation", "code", "num_taps", "max_bytes"),
    "gnuradio": ("sync_word", "constellation", "differential", "num_taps", "max_bytes"),
}
_NUMBERS = (
    "version",
    "payload_len",
    "num_taps",
    "rotation",
    "payload_bits",
    "bt",
    "header_bits",
    "max_bytes",
)
_READY = Path(__file__).parents[1] / "formats"


def ready_formats() -> list[str]:
    """The names that `load_format` takes instead of a path."""
    return sorted(path.stem for path in _READY.glob("*.json"))


def _locate(path: Path) -> Path:
    """A user's own file comes before a ready format of that name."""
    if (path.exists() and not path.is_dir()) or path.suffix or len(path.parts) != 1:
        return path
    names = ready_formats()
    for name in names:
        if checks.squeeze(name) == checks.squeeze(path.name):
            return _READY / f"{name}.json"
    raise FileNotFoundError(f"format={path.name!r} must be a file, or one of {', '.join(names)}")


def read_fields(path: Path) -> dict[str, Any]:
    """The fields of a file or a ready format, once its version and keys are checked."""
    with (place := _locate(path)).open("rb") as file:
        document = parse_document(file.read(MOST_BYTES), path)
    allowed = ("version", "description", *KEYS, *SIGNAL_KEYS)
    fields = {checks.choice(f"{path}: key", key, allowed): document[key] for key in document}
    fields |= {key: unquoted(fields[key]) for key in (*_NUMBERS, *SIGNAL_KEYS) if key in fields}
    version = fields.pop("version", None)
    if version not in range(1, VERSION + 1):
        allowed_versions = f"a number from 1 to {VERSION}; a higher one needs a newer gr-twophase"
        raise checks.refusal(f"{path}: version", version, allowed_versions)
    return fields | {"is_ready": place.parent == _READY}


def _length_field(value: Any) -> LengthField:
    """From an object with its arguments, or from a list or text of them in order."""
    names = [field.name for field in dataclasses.fields(LengthField)]
    numbers = re.findall(r"[^\s,;()\[\]]+", value) if isinstance(value, str) else value
    if isinstance(numbers, list) and len(numbers) <= len(names):
        numbers = dict(zip(names, numbers, strict=False))
    if isinstance(numbers, dict):
        given = {checks.choice("length: key", key, names): numbers[key] for key in numbers}
        if {"first_bit", "width"} <= given.keys():
            return LengthField(**{key: unquoted(number) for key, number in given.items()})
    raise checks.refusal("length", value, "first_bit and width, and optionally scale and extra")


def _packet_format(kind: str, fields: dict[str, Any]) -> PacketFormat:
    kind = checks.choice("packet", kind, _PACKETS)
    for key in fields.keys() - set(_PACKETS[kind]):
        allowed = f"left out with packet={kind!r}, which takes {', '.join(_PACKETS[kind])}"
        raise checks.refusal(key, fields[key], allowed)
    if kind == "twophase":
        return PacketFormat(**fields)
    return PacketFormat.gnuradio(fields.pop("sync_word", None), **fields)


def format_of(fields: dict[str, Any]) -> BurstFormat | PacketFormat:
    """The format that fields of the names in KEYS describe. Others are ignored."""
    is_ready = fields.get("is_ready", False)
    fields = {key: fields[key] for key in KEYS if key in fields}
    points = fields.get("constellation")
    if isinstance(points, str) and re.search("[,;]", points):
        fields["constellation"] = parse_symbols(points, "constellation")
    if "packet" in fields:
        return _packet_format(fields.pop("packet"), fields)
    for key in {"code", "max_bytes"} & fields.keys():
        raise checks.refusal(key, fields[key], "left out without packet")
    if set.union(*LAYOUTS) & fields.keys() not in LAYOUTS or "num_taps" not in fields:
        raise ValueError(
            "a burst format needs num_taps, and either preamble and payload_len, or "
            f"template, or sync_word and payload_bits; or else give packet. "
            f"Given: {', '.join(fields) or 'nothing'}"
        )
    if fields.get("length") is not None:
        fields["length"] = _length_field(fields["length"])
    if "sync_word" in fields:
        return BurstFormat.from_bits(**fields)
    if "symbol_map" in fields:
        raise checks.refusal("symbol_map", fields["symbol_map"], "left out without a sync_word")
    fmt = BurstFormat.from_template(**fields) if "template" in fields else BurstFormat(**fields)
    fmt.is_ready = is_ready
    return fmt


def load_format(path: Path | str) -> BurstFormat | PacketFormat:
    """The format in a file, or a ready one by its name.

    >>> load_format("gsm_tsc0").payload_bits
    116
    """
    return format_of(read_fields(Path(path)))


def _spell(symbols: Array) -> str:
    words = [
        "data"
        if np.isnan(s)
        else {1 + 0j: "+1", -1 + 0j: "-1"}.get(s, f"{s.real:.9g}{s.imag:+.9g}j")
        for s in map(complex, symbols)
    ]
    runs = ((word, len(list(run))) for word, run in itertools.groupby(words))
    return ", ".join(word if length == 1 else f"{word}*{length}" for word, length in runs)


def _constellation(fmt: BurstFormat) -> dict[str, Any]:
    if fmt.bt:
        return (
            {"constellation": "msk"}
            if fmt.bt == math.inf
            else {"constellation": "gmsk", "bt": fmt.bt}
        )
    points = fmt.points
    if fmt.symbol_map and not fmt.steps:
        points = points[np.argsort(fmt.symbol_map)]
    # Version 1 lacks "dqpsk", and only from_bits takes that name without a warning.
    names = (name for name in NAMED if name != "dqpsk" or fmt.symbol_map)
    same = (name for name in names if np.array_equal(NAMED[name].astype(np.complex64), points))
    return {"constellation": next(same, _spell(points))}


def _fields_of(fmt: BurstFormat) -> dict[str, Any]:
    """What `format_of` makes this format of."""
    fields: dict[str, Any] = {"template": _spell(fmt.template)}
    if fmt.sync_word is not None:
        fields = {
            "sync_word": "0b" + "".join(map(str, fmt.sync_word)),
            "payload_bits": fmt.payload_bits,
            "symbol_map": fmt.symbol_map,
        }
    fields |= {"num_taps": fmt.num_taps, **_constellation(fmt)}
    fields |= {"guard": fmt.guard, "rotation": fmt.rotation}
    if fmt.differential:
        fields["differential"] = fmt.differential
    if fmt.phases is not None:
        fields["phases"] = ", ".join(map(repr, fmt.phases.tolist()))
    if isinstance(fmt.length, LengthField):
        fields |= {"header_bits": fmt.header_bits, "length": dataclasses.asdict(fmt.length)}
    elif fmt.length:
        raise checks.refusal("length", fmt.length, "a LengthField, since no file holds a function")
    return fields


def _fields_of_packets(fmt: PacketFormat) -> dict[str, Any]:
    fields = {"packet": "twophase", "constellation": fmt.constellation, "code": fmt.code}
    if isinstance(fmt, StockPackets):
        bursts = _fields_of(fmt.header)
        fields = {"packet": "gnuradio", "differential": fmt.differential}
        fields |= {key: bursts[key] for key in ("sync_word", "constellation")}
        if format_of(fields).header.symbol_map != fmt.header.symbol_map:
            raise checks.refusal(
                "constellation", fmt.constellation, "a name or points, to be saved"
            )
    return fields | {"num_taps": fmt.num_taps, "max_bytes": fmt.max_bytes}


def save_format(fmt: BurstFormat | PacketFormat, path: Path | str, **signal: float) -> None:
    """Writes a file that `load_format` reads back exactly, in the oldest version that holds it.

    `signal` may give symbol_rate, rolloff and period.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_format(BurstFormat("mseq31", 100, 3), f"{folder}/link.json", symbol_rate=9600)
    ...     load_format(f"{folder}/link.json").payload_len
    100
    """
    fields = (
        _fields_of_packets(fmt) if isinstance(fmt, PacketFormat) else _fields_of(check_format(fmt))
    )
    for key, value in signal.items():
        fields[checks.choice("key", key, SIGNAL_KEYS)] = checks.positive(key, value)
    version = 1 if fields.keys() <= set(_VERSION_1) and not fmt.header.bt else VERSION
    Path(path).write_text(json.dumps({"version": version, **fields}, indent=2) + "\n")
