# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several subcommands share, and values as people type them."""

import argparse
import math
import re
from pathlib import Path
from typing import Any

from ..burst_format import BurstFormat
from ..files import format_file
from ..files.quantities import parse_number


def number(typed: str) -> float:
    """An argparse type for `parse_number`."""
    try:
        return parse_number(typed)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def count(typed: str) -> int:
    """An argparse type for whole numbers, which may be written 1e6 or 20k."""
    value = number(typed)
    if value % 1:
        raise argparse.ArgumentTypeError(f"{typed!r} must be a whole number")
    return int(value)


def numbers(typed: str) -> list[float]:
    """An argparse type for lists, whose entries may be ranges FIRST:LAST[:STEP]."""
    values: list[float] = []
    for word in re.findall(r"[^\s,;\[\]()]+", re.sub(r"(?i)\s*db", "", typed)):
        first, *rest = map(number, word.split(":"))
        last, step = [*rest, 1.0][:2] if rest else (first, 1.0)
        if len(rest) > 2 or step <= 0 or not 0 <= (last - first) / step <= 1000:
            raise argparse.ArgumentTypeError(f"{word!r} must be FIRST:LAST:STEP, rising, as 0:16:2")
        values += [
            round(first + n * step, 9) for n in range(math.floor((last - first) / step + 1.001))
        ]
    return values


def add_format_arguments(parser: argparse.ArgumentParser, description: str) -> None:
    """The flags that `format_from` reads."""
    add = parser.add_argument_group("burst format", description).add_argument
    add("--format", type=Path, metavar="FILE", help="a format file; other flags override it")
    add("--preamble", help="known symbols: 1,-1,1 or bits 101 or 0x5 or barker13, mseq31 ...")
    add("--payload-len", type=count, help="data symbols after the preamble")
    add("--template", help="instead of those two, the whole burst: 'data*20,barker13,data*20'")
    add("--num-taps", "--taps", type=count, help="the channel's length in symbols")
    add("--constellation", help="bpsk, qpsk, 8psk, 16qam or a list of points (bpsk)")
    add("--guard", action=argparse.BooleanOptionalAction, help="silence around bursts (yes)")
    add("--rotation", type=number, help="cycles per symbol; 0.25 for pi/2-BPSK and GMSK (0)")
    add("--save-format", type=Path, metavar="FILE", help="write the format to a file")


def format_from(args: argparse.Namespace, defaults: dict[str, Any]) -> BurstFormat:
    """The format that the flags, or else the file, or else the defaults describe."""
    fields = format_file.read_fields(args.format) if args.format else dict(defaults)
    given = {key: getattr(args, key) for key in format_file.KEYS if getattr(args, key) is not None}
    for replaced in ("preamble", "payload_len") if "template" in given else ():
        fields.pop(replaced, None)
    if "preamble" in given:
        fields.pop("template", None)
    fmt = format_file.format_of(fields | given)
    if args.save_format:
        format_file.save_format(fmt, args.save_format)
    return fmt
