# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a recording of any known type, to read or to write."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from .. import checks
from . import sigmf, wav
from .samples import Encoding, Recording

_RAW = {"cf32": "cf32_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8"}
TYPES = (*_RAW, "wav", "sigmf")
_ENDINGS = {"cfile": "cf32", "fc32": "cf32", "sc16": "cs16", "ci16": "cs16", "sc8": "cs8"}
_ENDINGS |= {"ci8": "cs8", "sigmf-meta": "sigmf", "sigmf-data": "sigmf"}
_NOT_RAW = {b"RIFF": "a WAV file", b"RF64": "a WAV file", b"PK\3\4": "a zip archive"}
_NOT_RAW |= {b"\x1f\x8b\x08\x00": "gzip data", b"\x1f\x8b\x08\x08": "gzip data"}


def _type_of(name: str, given: str | None) -> str:
    word = (given or Path(name).suffix[1:]).lower()
    if not given and _ENDINGS.get(word, word) not in TYPES:
        raise ValueError(f"the name {name!r} does not tell its type; give --type {'|'.join(TYPES)}")
    kind = checks.choice("--type", _ENDINGS.get(word, word), TYPES)
    if kind == "sigmf" and name == "-":
        raise ValueError("--type sigmf needs a file name, as SigMF is two files; pipe cf32 instead")
    return kind


def open_recording(name: str, given_type: str | None, stack: ExitStack) -> Recording:
    """Opens a file, or with "-" standard input. `stack` closes it."""
    if not given_type and not Path(name).exists() and Path(name + sigmf.META).exists():
        name += sigmf.META
    kind, path = _type_of(name, given_type), Path(name)
    if kind == "sigmf":
        return sigmf.open_sigmf(path, stack)
    file = sys.stdin.buffer if name == "-" else stack.enter_context(path.open("rb"))
    if kind == "wav":
        return wav.open_wav(file, name)
    if name == "-" or not path.is_file():
        return Recording(file, Encoding(_RAW[kind]))
    if actual := _NOT_RAW.get(file.read(4)):
        raise ValueError(f"{name} is {actual}, not raw {kind}; unpack it or correct --type")
    file.seek(0)
    return Recording(file, Encoding(_RAW[kind]), size=path.stat().st_size)


def create_recording(
    name: str, given_type: str | None, rate: float | None, audio: bool, count: int, stack: ExitStack
) -> tuple[BinaryIO, Encoding]:
    """Opens a file, or with "-" standard output, ready for `count` samples."""
    kind, path, header = _type_of(name, given_type), Path(name), b""
    encoding = Encoding(_RAW.get(kind, "cf32_le"))
    if kind == "wav":
        if not rate:
            raise ValueError("a WAV file needs --sample-rate")
        header = wav.wav_header(1 if audio else 2, rate, count)
        encoding = Encoding("ri16_le" if audio else "ci16_le")
    if kind == "sigmf":
        path = path.with_suffix(sigmf.DATA)
        sigmf.write_metadata(path, encoding, rate)
    file = sys.stdout.buffer if name == "-" else stack.enter_context(path.open("wb"))
    file.write(header)
    return file, encoding
