# SPDX-License-Identifier: GPL-3.0-or-later
"""Write a recording of seeded random bursts, and print a line of JSON for each."""

import argparse
import math
import sys
import warnings
from contextlib import ExitStack

import numpy as np
from tqdm import tqdm

from .. import checks
from ..files.names import parse_name
from ..files.writing import create_recording
from ..simulation.channel import complex_noise, fading_taps, noise_variance
from ..waveform import pulse
from . import interrupt
from .arguments import count, format_from, number, numbers
from .waveform import Waveform, add_waveform_arguments

_PIECE = 1 << 16  # samples made at a time, however long a burst is


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_waveform_arguments(parser)
    add = parser.add_argument_group("signal").add_argument
    add("--bursts", type=count, default=100, help="(100)")
    add("--gap", type=count, default=32, help="symbols of silence, besides the pulse's tails (32)")
    add("--level", type=number, default=0.2, help="a burst's RMS, with full scale at 1 (0.2)")
    add("--ebn0", type=number, help="add noise for this Eb/N0 in dB (none)")
    add("--profile", type=numbers, help="fade each burst by taps of these powers (no fading)")
    add("--cfo", type=number, default=0.0, help="carrier offset in cycles per symbol (0)")
    add("--seed", type=count, default=0)


def run(args: argparse.Namespace) -> int:
    named = parse_name(args.file)
    fmt, wave = format_from(args, {}), Waveform.of(args, named.rate)
    rng = np.random.default_rng(checks.whole("--seed", args.seed, 0))
    bursts = checks.whole("--bursts", args.bursts, 1, 1e15)
    level = checks.positive("--level", args.level, 1e30)
    cfo = checks.number("--cfo", args.cfo, -0.5, 0.5)
    power = 0 if args.ebn0 is None else wave.sps * noise_variance(args.ebn0, fmt.bits_per_symbol)
    half, gap = pulse.half_span(args.rolloff), checks.whole("--gap", args.gap, 0, 1e7 / wave.sps)
    slot = math.ceil((fmt.num_symbols + len(args.profile or []) + 2 * half + gap) * wave.sps)
    log = sys.stderr if args.file == "-" else sys.stdout
    clipped = 0
    with ExitStack() as stack:
        write, encoding = create_recording(
            args.file,
            args.type,
            stack,
            count=bursts * slot,
            rate=wave.rate,
            frequency=named.frequency if args.frequency is None else args.frequency,
            real=bool(wave.carrier),
        )
        for n in tqdm(range(bursts), unit="burst", leave=False, disable=None):
            bits = rng.integers(0, 2, fmt.payload_bits, np.uint8)
            taps = fading_taps(rng, args.profile, 1, 1, 1)[0, 0] if args.profile else [1]
            symbols = np.convolve(fmt.modulate(bits), taps).astype(np.complex64)
            for first in range(0, slot, _PIECE):
                part = range(first, min(first + _PIECE, slot))
                turn = np.exp(2j * np.pi * cfo / wave.sps * np.arange(first, part.stop))
                samples = pulse.shape(symbols, wave.sps, args.rolloff, part=part) * turn
                samples += complex_noise(rng, (len(part),)) * power**0.5
                samples *= level * wave.tone(n * slot + first, len(part))
                clipped += encoding.count_clipped(samples)
                write(encoding.encode(samples))
                if part.stop == slot:
                    print(wave.line(n * slot + half * wave.sps, cfo, bits), file=log)
                if interrupt.requested.is_set():
                    return 0
    if clipped:
        warnings.warn(f"{clipped} values were clipped at full scale; lower --level", stacklevel=2)
    return 0
