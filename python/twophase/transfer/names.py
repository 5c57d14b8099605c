# SPDX-License-Identifier: GPL-3.0-or-later
"""Storing a file whose name has come over the air."""

import itertools
import os
import re
import secrets
from pathlib import Path

from .. import checks

_MOST_BYTES = 200  # file systems allow 255, and a number may be added
_MOST_ENDING = 20


def plain_name(name: str) -> str:
    """The last part of a name, without what a shell, a terminal or a file system would act on.

    >>> plain_name("../../.ssh/authorized_keys"), plain_name(".bashrc"), plain_name("-rf *")
    ('authorized_keys', 'bashrc', 'rf _')
    """
    last = re.split(r"[/\\]", name)[-1]
    kept = "".join(c if c.isprintable() and c not in '<>:"|?*$`' else "_" for c in last)
    stem, ending = os.path.splitext(kept.lstrip(". -~").rstrip(". "))
    ending = ending.encode()[:_MOST_ENDING].decode(errors="ignore")
    stem = stem.encode()[: _MOST_BYTES - len(ending.encode())].decode(errors="ignore")
    return stem + ending or "file"


def writable_folder(label: str, folder: str | Path) -> Path:
    """Makes the folder if there is none, and refuses one that takes no files."""
    try:
        if not str(folder):
            raise OSError("it is empty")
        (path := Path(folder)).mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK | os.X_OK):
            raise OSError("no permission")
    except (OSError, TypeError, ValueError) as error:
        raise checks.refusal(label, folder, f"a folder that can be written: {error}") from None
    return path


def store(folder: Path, name: str, data: bytes) -> Path:
    """Writes a new file, whole or not at all. A name that is taken gets a number."""
    stem, ending = os.path.splitext(plain_name(name))
    partial = folder / f".{secrets.token_hex(8)}.part"
    try:
        with partial.open("xb") as file:
            file.write(data)
        for number in itertools.count(1):
            path = folder / f"{stem}{f'-{number}' * (number > 1)}{ending}"
            try:
                path.touch(exist_ok=False)  # which follows no link, and claims the name
                break
            except FileExistsError:
                continue
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
