# SPDX-License-Identifier: GPL-3.0-or-later
"""Write a recording of random bursts or of your own packets, and print JSON for each."""

import argparse
import os
import re
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import checks
from ..burst_format import BurstFormat
from ..files.names import parse_name
from ..files.writing import create_recording, written_files
from ..packet import PacketFormat
from ..simulation.channel import complex_noise, fading_taps, noise_variance
from ..transfer.layout import LEAST_PACKET_BYTES, MOST_REDUNDANCY, packets_of_file
from ..waveform.transmitter import Transmitter
from . import interrupt
from .arguments import count, format_from, number, numbers
from .overwriting import refuse_overwriting
from .waveform import Waveform, add_waveform_arguments

_PIECE = 1 << 16  # samples made at a time, however long a burst is


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_waveform_arguments(parser)
    add = parser.add_argument_group("signal").add_argument
    add("--bursts", type=count, default=100, help="of random data (100)")
    add("--text", action="append", help="with --packet, send this instead; may be repeated")
    add("--hex", action="append", help="or this payload, in any format; may be repeated")
    add("--send", metavar="FILE", help="or this file, or - for a pipe, in packets of --max-bytes")
    add(
        "--send-file",
        metavar="FILE",
        help="or this file with its name and an erasure code, for decode --files",
    )
    add("--redundancy", type=number, default=0.25, help="the packets that --send-file adds (0.25)")
    add("--lead-in", type=count, default=0, help="symbols before a burst, for an amplifier (0)")
    add("--gap", type=count, default=32, help="symbols of silence, besides the pulse's tails (32)")
    add("--level", type=number, default=0.2, help="a burst's RMS, with full scale at 1 (0.2)")
    add("--ebn0", type=number, help="add noise for this Eb/N0 in dB (none)")
    add("--profile", type=numbers, help="fade each burst by taps of these powers (no fading)")
    add("--cfo", type=number, default=0.0, help="carrier offset in cycles per symbol (0)")
    add("--seed", type=count, default=0)


def _payload_in_hex(fmt: BurstFormat | PacketFormat, typed: str) -> Any:
    try:
        data = bytes.fromhex(re.sub(r"(?i)0x|[\s,:_-]", "", typed))
    except ValueError:
        raise checks.refusal("--hex", typed, "whole bytes in hex, such as 0348692e") from None
    return fmt.payload_of(np.frombuffer(data, np.uint8), True)


def _payloads(
    args: argparse.Namespace, fmt: BurstFormat | PacketFormat, rng: np.random.Generator
) -> list[Any]:
    """All of them if their lengths vary, since some headers state the file's size; else none."""
    given = [_payload_in_hex(fmt, typed) for typed in args.hex or []]
    if args.text is None and args.send is None and args.send_file is None:
        count = checks.whole("--bursts", args.bursts, 1, 1e5) if fmt.has_header else 0
        return given or [fmt.random_payload(rng) for _ in range(count)]
    if not isinstance(fmt, PacketFormat):
        raise ValueError("--text, --send and --send-file need --packet; other formats take --hex")
    messages = [os.fsencode(text) for text in args.text or []]
    if args.send is not None:
        messages.append(
            sys.stdin.buffer.read() if args.send == "-" else Path(args.send).read_bytes()
        )
    size = checks.whole("--max-bytes", fmt.max_bytes, 1)
    payloads = [
        data[first : first + size] for data in messages for first in range(0, len(data) or 1, size)
    ]
    if args.send_file is not None:
        size = checks.whole("with --send-file, --max-bytes", size, LEAST_PACKET_BYTES)
        redundancy = checks.number("--redundancy", args.redundancy, 0, MOST_REDUNDANCY)
        payloads += packets_of_file("--send-file", args.send_file, size, redundancy)
    return given + payloads


def run(args: argparse.Namespace) -> int:
    refuse_overwriting(args, [args.send, args.send_file], written_files(args.file, args.type))
    named = parse_name(args.file)
    fmt, wave = format_from(args, {}), Waveform.of(args, named.rate)
    rng = np.random.default_rng(checks.whole("--seed", args.seed, 0))
    drawn = _payloads(args, fmt, rng)
    bursts = len(drawn) or checks.whole("--bursts", args.bursts, 1, 1e15)
    level = checks.positive("--level", args.level, 1e30)
    cfo = checks.number("--cfo", args.cfo, -wave.sps / 2, wave.sps / 2)
    layout = fmt.frame(0) if isinstance(fmt, PacketFormat) else fmt
    power = 0 if args.ebn0 is None else wave.sps * noise_variance(args.ebn0, layout.bits_per_symbol)
    transmitter = Transmitter(fmt, wave.sps, args.rolloff, args.gap, args.lead_in)
    paths = len(args.profile or [])
    total = sum(transmitter.length(len(fmt.symbols_of(payload)) + paths) for payload in drawn)
    log = sys.stderr if args.file == "-" else sys.stdout
    is_quiet = bool(args.send or args.send_file) and log.isatty()
    clipped = start = 0
    with ExitStack() as stack:
        write, encoding = create_recording(
            args.file,
            args.type,
            stack,
            count=total or bursts * transmitter.length(layout.num_symbols + paths),
            rate=wave.rate,
            frequency=named.frequency if args.frequency is None else args.frequency,
            real=bool(wave.carrier),
        )
        for n in tqdm(range(bursts), unit="burst", leave=False, disable=None):
            payload = drawn[n] if drawn else fmt.random_payload(rng)
            taps = fading_taps(rng, args.profile, 1, 1, 1)[0, 0] if args.profile else [1]
            symbols = fmt.symbols_of(payload)
            slot = transmitter.length(len(symbols) + paths)
            for first in range(0, slot, _PIECE):
                part = range(first, min(first + _PIECE, slot))
                turn = np.exp(2j * np.pi * cfo / wave.sps * np.arange(first, part.stop))
                echoes = (
                    tap * transmitter.waveform(symbols, part, k) for k, tap in enumerate(taps)
                )
                samples = sum(echoes) * turn
                samples += complex_noise(rng, (len(part),)) * power**0.5
                samples *= level * wave.tone(start + first, len(part))
                clipped += encoding.count_clipped(samples)
                write(encoding.encode(samples))
                if part.stop == slot and not is_quiet:
                    print(wave.line(start + transmitter.lead, cfo, payload), file=log)
                if interrupt.requested.is_set():
                    return 0
            start += slot
    if is_quiet:
        print(f"Wrote {bursts} packets in {start} samples to {args.file}.", file=log)
    if clipped:
        warnings.warn(f"{clipped} values were clipped at full scale; lower --level", stacklevel=2)
    return 0
