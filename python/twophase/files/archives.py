# SPDX-License-Identifier: GPL-3.0-or-later
"""Compressed files, and tar and zip archives."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from .streams import DAMAGE, Stream

# By ending: the magic, and what opens it. Writing is at a fast level, since noise hardly shrinks.
_COMPRESSIONS: dict[str, tuple[bytes, Any, dict[str, int]]] = {
    ".gz": (rb"\x1f\x8b\x08[\0-\x1f]", gzip.open, {"compresslevel": 1}),
    ".xz": (rb"\xfd7zXZ\0", lzma.open, {"preset": 0}),
    ".bz2": (rb"BZh[1-9]1AY&SY", bz2.open, {"compresslevel": 1}),
}
_TAR_MAGIC = slice(257, 262)

Members = dict[PurePosixPath, Callable[[], Stream]]


def decompressed(stream: Stream, stack: ExitStack) -> Stream:
    """What a file holds once unpacked; the file itself if it is not compressed."""
    for magic, opener, _ in _COMPRESSIONS.values():
        if re.match(magic, stream.peek(10)):
            stream.file.seek(0)
            return Stream(stack.enter_context(opener(stream.file)))
    return stream


def _tar_members(open_archive: Callable[[], Stream]) -> Members:
    # Each gets a stream of its own, since a decompressor that has met damage cannot go back.
    def from_start() -> tarfile.TarFile:
        file = open_archive().file
        file.seek(0)
        return tarfile.TarFile(fileobj=file)

    def open_member(member: tarfile.TarInfo) -> Stream:
        return Stream(from_start().extractfile(member), member.size)

    def open_cut_short(member: tarfile.TarInfo) -> Stream:
        """tarfile would drop the last piece, which it cannot fill."""
        file = open_archive().file
        file.seek(member.offset_data)
        return Stream(file, member.size)

    listed, last = [], open_member
    try:
        for member in filter(tarfile.TarInfo.isfile, from_start()):
            listed.append(member)
    except DAMAGE:
        last = open_cut_short
    return {
        PurePosixPath(member.name): partial(last if member is listed[-1] else open_member, member)
        for member in listed
    }


def _zip_members(stream: Stream, name: str, stack: ExitStack) -> Members:
    def opened(action: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return stack.enter_context(action(argument))
        except (*DAMAGE, RuntimeError, ValueError) as error:  # also for a password or a new method
            raise ValueError(f"{name} is a zip archive that cannot be read: {error}") from None

    def open_member(member: zipfile.ZipInfo) -> Stream:
        return Stream(opened(archive.open, member), member.file_size)

    archive = opened(zipfile.ZipFile, stream.file)
    files = (member for member in archive.infolist() if not member.filename.endswith("/"))
    return {PurePosixPath(member.filename): partial(open_member, member) for member in files}


def members_of(open_archive: Callable[[], Stream], name: str, stack: ExitStack) -> Members | None:
    """What opens each file in an archive, less the hidden ones that macOS adds; None for others."""
    stream = open_archive()
    start = stream.peek(_TAR_MAGIC.stop)
    if start.startswith(b"PK\3\4"):
        members = _zip_members(stream, name, stack)
    elif start[_TAR_MAGIC] == b"ustar":
        members = _tar_members(open_archive)
    else:
        return None
    return {path: opener for path, opener in members.items() if not path.name.startswith(".")}


def create_file(path: Path, stack: ExitStack) -> io.BufferedIOBase:
    """Opens a file for writing, compressed if its ending says so."""
    _, opener, level = _COMPRESSIONS.get(path.suffix.lower(), (b"", open, {}))
    return stack.enter_context(opener(path, "wb", **level))


def create_archive(
    path: Path, small: dict[str, bytes], last: str, size: int, stack: ExitStack
) -> Any:
    """Starts a zip or tar archive with the `small` files, and opens a `last` of `size` bytes."""
    if path.suffix.lower() == ".zip":
        archive = stack.enter_context(zipfile.ZipFile(path, "w"))
        for name, content in small.items():
            archive.writestr(name, content)
        return stack.enter_context(archive.open(last, "w", force_zip64=True))

    # tarfile can only copy a finished file, which would take the room twice.
    def header(name: str, length: int) -> bytes:
        member = tarfile.TarInfo(name)
        member.size = length
        return member.tobuf(tarfile.PAX_FORMAT)

    file, block = create_file(path, stack), tarfile.BLOCKSIZE
    for name, content in small.items():
        file.write(header(name, len(content)) + content + bytes(-len(content) % block))
    file.write(header(last, size))
    end = file.tell() + size
    stack.callback(lambda: file.tell() == end and file.write(bytes(-size % block + 2 * block)))
    return file
