# SPDX-License-Identifier: GPL-3.0-or-later
"""A burst format as a small JSON file.

The ready formats take their facts from the specifications that they name, and from osmo-trx and
gr-gsm (GSM), dumphfdl and gr-digitalhf (HF), and public drivers and decoders (CC1101, AIS).
"""

import itertools
import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..burst_format import BurstFormat, Crc, LengthField, Whitening, check_air_format
from ..burst_format.constellations import NAMED
from ..burst_format.lengths import closing_flag
from ..burst_format.sequences import parse_symbols
from ..checks import Array
from ..packet.formats import PacketFormat, StockPackets
from ..packet.turbo_code import TURBO_CODES
from .documents import MOST_BYTES, parse_document
from .quantities import unquoted
from .records import read_record, spell_record

VERSION = 3
_VERSION_1 = "preamble", "payload_len", "template", "num_taps", "constellation", "guard", "rotation"
_OF_FRAMES = "polarity", "lsb_first", "whitening", "crc"
_RECORDS = {"length": LengthField, "whitening": Whitening, "crc": Crc}
#: The arguments of a format.
KEYS = (
    *_VERSION_1,
    *("sync_word", "payload_bits", "symbol_map", "differential", "phases", "bt"),
    *("header_bits", "length", "packet", "code", "max_bytes"),
    *("index", *_OF_FRAMES),
)
#: What else a file may say of its signal, as defaults for the commands' flags of these names.
SIGNAL_KEYS = "symbol_rate", "rolloff", "period"
#: The ways to give a layout, by the keys that each needs.
LAYOUTS = {"preamble", "payload_len"}, {"template"}, {"sync_word", "payload_bits"}
#: The kinds of packet, with the keys that each takes.
PACKET_KINDS = {
    "twophase": ("constellation", "code", "num_taps", "max_bytes"),
    "gnuradio": (
        "sync_word",
        "constellation",
        "differential",
        "num_taps",
        "max_bytes",
        "bt",
        "index",
    ),
}
_NUMBERS = (
    "version",
    "payload_len",
    "num_taps",
    "rotation",
    "payload_bits",
    "bt",
    "index",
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


def _listed(keys: Iterable[str]) -> str:
    return ", ".join(f"`{key}`" for key in keys)


def _packet_format(kind: str, fields: dict[str, Any]) -> PacketFormat:
    kind = checks.choice("packet", kind, PACKET_KINDS)
    for key in fields.keys() - set(PACKET_KINDS[kind]):
        allowed = f"left out with packet={kind!r}, which takes {_listed(PACKET_KINDS[kind])}"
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
        raise checks.refusal(key, fields[key], "left out without `packet`")
    if set.union(*LAYOUTS) & fields.keys() not in LAYOUTS or "num_taps" not in fields:
        raise ValueError(
            "a burst format needs `num_taps`, and either `preamble` and `payload_len`, or "
            "`template`, or `sync_word` and `payload_bits`; or else give `packet` or `format`. "
            f"Given: {_listed(fields) or 'nothing'}"
        )
    for key, kind in _RECORDS.items():
        if (word := checks.squeeze(str(fields.get(key)))) == "none":
            fields.pop(key, None)
        elif (key, word) != ("length", "hdlc"):
            fields[key] = read_record(key, kind, fields[key])
    if "sync_word" in fields:
        return BurstFormat.from_bits(**fields)
    for key in {"symbol_map", *_OF_FRAMES} & fields.keys():
        raise checks.refusal(key, fields[key], "left out without `sync_word`")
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
    if fmt.index:
        pulse = {} if fmt.bt == math.inf else {"bt": fmt.bt}
        return {"constellation": "fsk", "index": fmt.index, **pulse}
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
    if fmt.polarity != "normal":
        fields["polarity"] = fmt.polarity
    if framing := fmt.framing:
        fields |= {"lsb_first": True} if framing.lsb_first else {}
        records = {"whitening": framing.whitening, "crc": framing.crc}
        fields |= {key: spell_record(record) for key, record in records.items() if record}
    if isinstance(fmt.length, LengthField):
        fields |= {"header_bits": fmt.header_bits, "length": spell_record(fmt.length)}
    elif fmt.length is closing_flag:
        fields |= {"header_bits": fmt.header_bits, "length": "hdlc"}
    elif fmt.length:
        raise checks.refusal("length", fmt.length, "a LengthField, since no file holds a function")
    return fields


def _fields_of_packets(fmt: PacketFormat) -> dict[str, Any]:
    fields = {"packet": "twophase", "constellation": fmt.constellation, "code": fmt.code}
    if isinstance(fmt, StockPackets):
        bursts = _fields_of(fmt.header)
        fields = {"packet": "gnuradio", "differential": fmt.differential}
        fields |= {key: bursts[key] for key in ("sync_word", "constellation")}
        fields |= {key: bursts[key] for key in fmt.pulse if key in bursts}
        if format_of(fields).header.symbol_map != fmt.header.symbol_map:
            raise checks.refusal(
                "constellation", fmt.constellation, "a name or points, to be saved"
            )
    return fields | {"num_taps": fmt.num_taps, "max_bytes": fmt.max_bytes}


def _all_fields(fmt: BurstFormat | PacketFormat) -> dict[str, Any]:
    return _fields_of_packets(fmt) if isinstance(fmt, PacketFormat) else _fields_of(fmt)


def changed_format(fmt: BurstFormat | PacketFormat, **fields: Any) -> BurstFormat | PacketFormat:
    """A format with some of its file's fields replaced."""
    return format_of(_all_fields(fmt) | fields)


def _oldest_version(fmt: BurstFormat | PacketFormat, fields: dict[str, Any]) -> int:
    if isinstance(fmt, PacketFormat):
        return 3 if {"bt", "index"} & fields.keys() or fmt.code in TURBO_CODES else 2
    is_little_endian = isinstance(fmt.length, LengthField) and fmt.length.lsb_first
    if fmt.framing or is_little_endian or {"index", "polarity"} & fields.keys():
        return 3
    return 1 if fields.keys() <= set(_VERSION_1) and not fmt.bt else 2


def save_format(fmt: BurstFormat | PacketFormat, path: Path | str, **signal: float) -> None:
    """Writes a file that `load_format` reads back exactly, in the oldest version that holds it.

    `signal` may give symbol_rate, rolloff and period.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_format(BurstFormat("mseq31", 100, 3), f"{folder}/link.json", symbol_rate=9600)
    ...     load_format(f"{folder}/link.json").payload_len
    100
    """
    check_air_format(fmt)
    fields = _all_fields(fmt)
    for key, value in signal.items():
        fields[checks.choice("key", key, SIGNAL_KEYS)] = checks.positive(key, value)
    document = {"version": _oldest_version(fmt, fields), **fields}
    Path(path).write_text(json.dumps(document, indent=2) + "\n")
