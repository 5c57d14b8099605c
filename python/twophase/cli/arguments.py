# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several subcommands share, and values as people type them."""

import argparse
import math
import os
import re
from pathlib import Path
from typing import Any

from .. import checks
from ..burst_format import BurstFormat
from ..burst_format.constellations import NAMES
from ..files import format_file
from ..files.quantities import parse_number
from ..packet import PacketFormat
from ..simulation.report import prepare_plots


class Default(float):
    """The value of a flag that was not given, which a format file may overrule."""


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


def check_output_path(flag: str, path: Path) -> None:
    """Refuses, before any work is done, a file that could not be written after it."""
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise checks.refusal(flag, str(path), "a file in a folder that can be written")


def check_plot_path(path: Path) -> None:
    """The same for a plot. Also loads what that needs."""
    check_output_path("--plot", path)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise checks.refusal("--plot", str(path), "a name that ends in .png, .svg or .pdf")
    prepare_plots()


def add_format_arguments(parser: argparse.ArgumentParser, description: str) -> None:
    """The flags that `format_from` reads."""
    add = parser.add_argument_group("burst format", description).add_argument
    ready = ", ".join(format_file.ready_formats())
    add(
        "--format",
        type=Path,
        metavar="FILE",
        help=f"a format file, or one of {ready}. Flags override it",
    )
    add(
        "--packet",
        nargs="?",
        const="twophase",
        metavar="gnuradio",
        help="packets of bytes: ours, or GNU Radio's, with --sync-word as the access code",
    )
    add(
        "--code",
        help="of our packets: none, 1/2, 2/3, 3/4, turbo-1/3, turbo-1/2 or turbo-3/4 (1/2)",
    )
    add("--max-bytes", type=count, help="of a packet (1500)")
    add("--preamble", help="known symbols: 1,-1,1 or bits 101 or 0x5 or barker13, mseq31 ...")
    add("--payload-len", type=count, help="data symbols after the preamble")
    add("--template", help="instead of those two, the whole burst: 'data*20,barker13,data*20'")
    add("--sync-word", help="or instead the bits that a modulator is fed first: 0x1ACFFC1D")
    add("--payload-bits", type=count, help="and how many follow them")
    add("--num-taps", "--taps", type=count, help="the channel's length in symbols")
    add("--constellation", help=f"{', '.join(NAMES)} or a list of points (bpsk)")
    add(
        "--guard",
        action=argparse.BooleanOptionalAction,
        help="silence around bursts (yes, but no with --sync-word)",
    )
    add("--rotation", type=number, help="cycles per symbol; 0.25 for pi/2-BPSK (0)")
    add("--bt", type=number, help="of gmsk (0.35), or of fsk (rectangular pulses)")
    add("--index", type=number, help="of fsk: twice the deviation over the symbol rate")
    add("--polarity", help="of gmsk and fsk: normal, inverted or either (normal)")
    add("--differential", action=argparse.BooleanOptionalAction, help="as diff_encoder_bb (no)")
    add(
        "--nrzi",
        action="store_const",
        const="nrzi",
        dest="differential",
        help="a 0 turns the phase, or changes the frequency",
    )
    add("--symbol-map", help="with --sync-word, each value's index: 0,1,3,2")
    add("--phases", help="cycles by which each data symbol is turned: '(0, 3/8)*50'")
    add(
        "--length",
        metavar="FIRST_BIT,WIDTH[,SCALE[,EXTRA]]",
        help="a length field: the payload has SCALE (8) times it plus EXTRA (0) bits. Or hdlc",
    )
    add("--header-bits", type=count, help="(up to the length field's end)")
    add("--lsb-first", action=argparse.BooleanOptionalAction, help="in each byte (no)")
    add(
        "--whitening",
        metavar="POLYNOMIAL,SEED[,...]",
        help="such as x^9+x^5+1,0x1FF; then any of galois, lsb_first and first_bit=N. Or none",
    )
    add(
        "--crc",
        metavar="BITS,POLY[,...]",
        help="as for digital.crc_append: 16,0x1021,0xFFFF; keys may be named. Or none",
    )
    add("--save-format", type=Path, metavar="FILE", help="write the format to a file")


def format_from(args: argparse.Namespace, defaults: dict[str, Any]) -> BurstFormat | PacketFormat:
    """The format that the flags, or else the file, or else the defaults describe.

    What the file says of the signal fills in the flags of those names that were not given.
    """
    fields = (
        format_file.read_fields(args.format) if args.format else {} if args.packet else defaults
    )
    given = {key: getattr(args, key) for key in format_file.KEYS if getattr(args, key) is not None}
    for layout in format_file.LAYOUTS:
        if layout & given.keys():
            others = set.union(*format_file.LAYOUTS) - layout
            fields = {key: value for key, value in fields.items() if key not in others}
    fmt, signal = format_file.format_of(fields | given), {}
    for key in (key for key in format_file.SIGNAL_KEYS if key in fields):
        if isinstance(getattr(args, key, None), Default | None):
            setattr(args, key, fields[key])
        signal[key] = getattr(args, key)
    if args.save_format:
        format_file.save_format(fmt, args.save_format, **signal)
    return fmt
