# SPDX-License-Identifier: GPL-3.0-or-later
"""What a recording's name says, by the habits of the programs that write them.

    GQRX         gqrx_20240101_120000_433920000_2400000_fc.raw
    rtl_433      g001_433.92M_250k.cu8
    SDR#, HDSDR  SDRSharp_20240101_120000Z_137100000Hz_IQ.wav
    SatDump      2024-01-01_12-00-00_6000000SPS_1701300000Hz.cs16
    URH          HackRF-20240101_120000-433_92MHz-2MSps-2MHz.complex16s
    KiwiSDR      20240101T120000Z_8977000_iq.wav

These follow the programs' sources, or for HDSDR what other readers assume.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePath
from typing import NamedTuple

from .. import checks
from ..timeline import Time
from .samples import RAW

TYPES = (*RAW, "wav", "flac", "ogg", "sigmf", "sdriq")
_ENDINGS = {
    "cf32": ("cfile", "fc32", "complex", "coco"),  # URH's .coco is an archive of one .complex
    "cs16": ("sc16", "ci16", "complex32s"),  # URH counts the bits of I and Q together
    "cs8": ("sc8", "ci8", "complex16s"),
    "cu8": ("complex16u",),
    "cu16": ("complex32u",),
    "ogg": ("oga",),
    "sigmf": ("sigmf-meta", "sigmf-data"),
}
_ALIASES = {ending: kind for kind, endings in _ENDINGS.items() for ending in endings}
_PACKED = r"(\.tar)?\.(gz|xz|bz2|zip)$"
# Endings that tell the type only in one program's names.
_PROGRAMS_TYPES = {
    r"_fc\.raw$": "cf32",  # GQRX
    r"^g(file)?\d+.*\.data$": "cu8",  # rtl_433
    **{rf"sps_\d+hz.*\.{part}$": f"c{part}" for part in ("f32", "s16", "s8", "u8")},  # SatDump
}

_NUMBER = r"(?<![a-z\d])(?<!\d\.)(\d{1,15}(?:\.\d{1,15})?)"
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
# Names whose numbers lack units, or whose decimal point is an underscore, are spelt out first.
_SPELLINGS = {
    r"(?<![\d,.])(\d+),(\d+[kmg]?(?:hz|sps)|\d+[km](?![a-z\d]))": r"\1.\2",  # a decimal comma
    r"(gqrx_\d{8}_\d{6}_\d+)_(\d+)_fc": r"\1hz_\2sps",
    r"(gqrx_\d{8}_\d{6}_\d+)\.": r"\1hz.",
    r"^(\d{8}t\d{6}z_\d+)_": r"\1hz_",  # KiwiSDR
    r"-(\d+)_(\d{1,3}[kmg]?hz-[\d_]+[kmg]?sps)": r"-\1.\2",  # URH
    r"(hz-\d+)_(\d{1,3}[kmg]?sps)": r"\1.\2",
}
# Times in UTC. URH, SDR++ and SDR Console write local time, which is left aside.
_DATE, _SECONDS = r"(\d{4})-?(\d\d)-?(\d\d)", r"(\d\d)[-_]?(\d\d)[-_]?(\d\d)"
_TIMES = (
    rf"gqrx_{_DATE}_{_SECONDS}()",
    rf"{_DATE}[_t]{_SECONDS}()z",  # SDR#, HDSDR, SDRuno and KiwiSDR
    rf"{_DATE}_{_SECONDS}(?:-(\d{{3}}))?_\d+sps",  # SatDump
    rf"{_DATE}t(\d\d)_(\d\d)_(\d\d)_(\d{{3}})\.",  # SDRangel
)


class Named(NamedTuple):
    """One of TYPES, the sample rate, the centre frequency and the start, where a name has them."""

    kind: str | None
    rate: float | None
    frequency: float | None
    clock: Time | None


def _kind(name: str) -> str | None:
    ending = name.rpartition(".")[2] if "." in name else ""
    own = (kind for pattern, kind in _PROGRAMS_TYPES.items() if re.search(pattern, name))
    return ending if ending in TYPES else _ALIASES.get(ending) or next(own, None)


def _quantity(name: str, unit: str) -> float | None:
    match = re.search(rf"{_NUMBER}{unit}(?![a-z\d])", name)
    return (float(f"{match[1]}e{_PREFIXES[match[2]]}") or None) if match else None


def _clock(name: str) -> Time | None:
    for match in filter(None, (re.search(pattern, name) for pattern in _TIMES)):
        with suppress(ValueError):
            *fields, milliseconds = (int(group or 0) for group in match.groups())
            start = datetime(*fields, tzinfo=UTC)  # type: ignore[arg-type, misc]
            return int(start.timestamp()), milliseconds / 1000
    return None


def parse_name(path: str) -> Named:
    """What the last part of a path says.

    >>> parse_name("g001_433.92M_250k.cu8")
    Named(kind='cu8', rate=250000.0, frequency=433920000.0, clock=None)
    """
    name = re.sub(_PACKED, "", PurePath(path).name.lower())
    kind, clock = _kind(name), _clock(name)
    for pattern, spelt in _SPELLINGS.items():
        name = re.sub(pattern, spelt, name)
    rate, frequency = (_quantity(name, f"([kmg]?){unit}") for unit in ("sps", "hz"))
    if rate and rate < 1000:  # as in link_4sps, which means samples per symbol
        rate = None
    # To rtl_433, M alone is the frequency and k the rate. One without the other may mean anything.
    both = rate or _quantity(name, "(k)"), frequency or _quantity(name, "(m)")
    if all(both) or kind == "cu8":
        rate, frequency = both
    return Named(kind, rate, frequency, clock)


def checked_type(given: str | None, name: str) -> str | None:
    """The entry of TYPES that --type names, if it is given."""
    kind = given and checks.choice("--type", _ALIASES.get(given.lower(), given), TYPES)
    if kind == "sigmf" and name == "-":
        raise ValueError("--type sigmf needs a file name, as SigMF is two files; pipe cf32 instead")
    return kind or None


def unknown_type(name: str) -> ValueError:
    """The error for a file whose type nothing tells."""
    return ValueError(f"the name {name!r} does not tell its type; give --type {'|'.join(TYPES)}")
