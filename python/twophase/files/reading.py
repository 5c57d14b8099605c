# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a recording of any known type. Its content tells the type, or else its name."""

import re
import sys
import threading
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any

from . import audio, file_meta, sdriq, sigmf, wav, ziq
from .archives import Members, decompressed, members_of
from .names import Named, checked_type, parse_name, unknown_type
from .recording import Recording
from .samples import RAW, Encoding
from .streams import Pipe, Stream

_MAGICS = {"wav": wav.MAGIC, "audio": audio.MAGIC, "meta": file_meta.MAGIC, "ziq": ziq.MAGIC}


class _Opener:
    """Opens one recording. `stack` closes it, and `stop` ends a pipe."""

    def __init__(self, name: str, given: str | None, stack: ExitStack, stop: threading.Event):
        self._name, self._given, self._stack, self._stop = name, given, stack, stop
        self.named = parse_name(name)
        self.files: list[str | Path] = [name]

    def _stream(self, path: Path) -> Stream:
        # A pipe is read unbuffered: a thread that waits in a buffered read blocks Python's exit.
        if self._name == "-":
            return Stream(Pipe(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer), self._stop))
        self.files.append(path)
        if not path.is_file():
            return Stream(Pipe(self._stack.enter_context(path.open("rb", 0)), self._stop))
        return Stream(self._stack.enter_context(path.open("rb")), path.stat().st_size)

    def open(self) -> Recording:
        path, kind = Path(self._name), self._given or self.named.kind
        if meta := self._sigmf_pair(path):
            recording = sigmf.open_sigmf(meta, self._stream, path)
            recording.is_plain = True
            return recording
        if kind is None and self._name != "-" and not path.exists():
            raise ValueError(f"No such file, and {unknown_type(self._name)}")
        stream = self._stream(path)
        if stream.is_live:
            return self._samples_in(stream)
        if (headers := Path(self._name + ".hdr")).is_file():
            detached = self._stream(headers)
            if re.match(file_meta.MAGIC, detached.peek(16), re.DOTALL):
                return file_meta.open_file_meta(stream, headers, detached)
        members = members_of(
            lambda: decompressed(self._stream(path), self._stack), self._name, self._stack
        )
        if members is not None:
            return self._in_archive(members)
        if kind == "sigmf":
            raise ValueError(f"{path} is truncated or no SigMF archive")
        return self._samples_in(decompressed(stream, self._stack))

    def _sigmf_pair(self, path: Path) -> Path | None:
        """The metadata of the pair of files that is meant, by either's name or by their stem."""
        if self._name == "-" or self._given not in (None, "sigmf") or not path.name:
            return None
        if path.suffix.lower() in (sigmf.META, sigmf.DATA):
            return path.with_suffix(sigmf.META)
        metas = [] if path.exists() else [Path(self._name + sigmf.META)]
        is_archive = self.named.kind == "sigmf" and path.exists()
        if "sigmf" in (self._given, self.named.kind) and not is_archive:
            metas.append(path.with_suffix(sigmf.META))
        return next(filter(Path.exists, metas), None)

    def _in_archive(self, members: Members) -> Recording:
        def open_member(path: PurePosixPath) -> Stream:
            if path not in members:
                raise ValueError(f"{self._name} is truncated or incomplete: it lacks {path}")
            return members[path]()

        metas = [path for path in members if path.suffix == sigmf.META]
        if len(metas) == 1:
            return sigmf.open_sigmf(metas[0], open_member, self._name)
        if metas or len(members) != 1 or self.named.kind == "sigmf":
            found = ", ".join(path.name for path in list(metas or members)[:5]) or "nothing"
            raise ValueError(
                f"{self._name} holds {found}; it must hold one whole recording. If it has more, "
                "unpack it"
            )
        (path,) = members
        inner = parse_name(path.name)
        self.named = Named(*(own or outer for own, outer in zip(inner, self.named, strict=True)))  # type: ignore[arg-type]
        return self._samples_in(open_member(path))

    def _is_on_disk(self, stream: Stream) -> bool:
        """Whether these are the bytes of the file itself, and not unpacked from it."""
        path = Path(self._name)
        return self._name != "-" and path.is_file() and path.stat().st_size == stream.size

    def _samples_in(self, stream: Stream) -> Recording:
        start, name = stream.peek(32), self._name
        found = [kind for kind, magic in _MAGICS.items() if re.match(magic, start, re.DOTALL)]
        found += ["sdriq"] * sdriq.is_sdriq(start)
        kind = found[0] if found else self._given or self.named.kind
        if kind is None:
            raise unknown_type(name)
        if kind in RAW:
            recording = Recording(stream, Encoding(RAW[kind]))
            recording.is_plain = self._is_on_disk(stream)
            return recording
        readers: dict[str, Any] = {
            "wav": wav.open_wav,
            "meta": file_meta.open_file_meta,
            "sdriq": sdriq.open_sdriq,
            "ziq": ziq.open_ziq,
        }
        found_in: Recording | None = readers[kind](stream, name) if kind in readers else None
        if found_in and found_in.around:
            found_in.is_plain = self._is_on_disk(stream)
        if found_in is None and self._given in RAW:
            raise ValueError(f"{name} is compressed sound, not raw {self._given}; drop --type")
        return found_in or audio.open_audio(stream, name, self._stack)


def open_recording(
    name: str, given_type: str | None, stack: ExitStack, stop: threading.Event | None = None
) -> Recording:
    """Opens a file, or with "-" standard input. `stack` closes it, and `stop` ends a pipe.

    What the headers leave open is taken from the name.
    """
    given = checked_type(given_type, name)
    opener = _Opener(name, given, stack, stop or threading.Event())
    recording, named = opener.open(), opener.named
    if given in RAW and (stated := recording.encoding.name) != Encoding(RAW[given]).name:
        recording.encoding = Encoding(RAW[given], channels=recording.encoding.channels)
        recording.notes.append(f"its header states {stated}, but it was read as --type {given}")
    recording.files = opener.files
    recording.timeline.assume(named.rate, named.frequency, named.clock)
    return recording
