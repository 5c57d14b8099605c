# SPDX-License-Identifier: GPL-3.0-or-later
"""A length field, a whitening or a CRC, as a file or a flag gives it."""

import dataclasses
import re
from typing import Any

from .. import checks
from .quantities import unquoted

_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_IN_HEX = "polynomial", "seed", "poly", "initial_value", "final_xor"


def _value(typed: Any) -> Any:
    word = checks.squeeze(typed) if isinstance(typed, str) else ""
    if re.fullmatch("0x[0-9a-f]+|0b[01]+", word):
        return int(word, 0)
    if isinstance(typed, str) and re.fullmatch("[0-9]{1,30}", typed):  # a float would lose digits
        return int(typed)
    return _FLAGS.get(word, unquoted(typed))


def read_record(name: str, kind: Any, value: Any) -> Any:
    """One of this dataclass, from an object with its arguments, or a list or text of them.

    In a text they stand in order, and then as KEY=VALUE, or as KEY alone for true.
    """
    fields, given = dataclasses.fields(kind), value
    names = [field.name for field in fields]
    if isinstance(value, str):
        given = re.findall(r"[^\s,;()\[\]]+", re.sub(r"\s*([+=])\s*", r"\1", value))
    if isinstance(given, list) and len(given) <= len(names):
        words, given = given, {}
        for place, word in zip(names, words, strict=False):
            key, is_named, rest = str(word).partition("=")
            is_flag = checks.squeeze(key) in map(checks.squeeze, names)
            given |= {key: rest} if is_named else {key: True} if is_flag else {place: word}
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    if isinstance(given, dict):
        arguments = {checks.choice(f"{name}: key", key, names): _value(given[key]) for key in given}
        if set(needed) <= arguments.keys():
            try:
                return kind(**arguments)
            except ValueError as error:
                raise ValueError(f"in `{name}`, {error}") from None
    quoted, count = list(map(repr, names)), len(needed)
    allowed = f"{' and '.join(quoted[:count])}, and optionally {', '.join(quoted[count:])}"
    raise checks.refusal(name, value, allowed)


def spell_record(record: Any) -> dict[str, Any]:
    """What `read_record` takes, without the flags that are not set."""
    return {
        key: hex(value) if key in _IN_HEX else value
        for key, value in dataclasses.asdict(record).items()
        if value is not False
    }
