# SPDX-License-Identifier: GPL-3.0-or-later
"""Write a recording of seeded random bursts, and print a line of JSON for each."""

import argparse
import math
import sys
from contextlib import ExitStack

import numpy as np
from tqdm import tqdm

from .. import checks
from ..files.recordings import create_recording
from ..simulation.channel import complex_noise, fading_taps, noise_variance
from ..waveform import pulse
from .arguments import count, format_from, number, numbers
from .waveform import Waveform, add_waveform_arguments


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
    fmt, wave = format_from(args, {}), Waveform.of(args)
    rng = np.random.default_rng(checks.whole("--seed", args.seed, 0))
    bursts, level = checks.whole("--bursts", args.bursts, 1), checks.positive("--level", args.level)
    cfo = checks.number("--cfo", args.cfo, -0.5, 0.5)
    power = 0 if args.ebn0 is None else wave.sps * noise_variance(args.ebn0, fmt.bits_per_symbol)
    half, gap = pulse.half_span(args.rolloff), checks.whole("--gap", args.gap, 0, 1e7 / wave.sps)
    slot = math.ceil((fmt.num_symbols + len(args.profile or []) + 2 * half + gap) * wave.sps)
    log = sys.stderr if args.file == "-" else sys.stdout
    with ExitStack() as stack:
        file, encoding = create_recording(
            args.file, args.type, wave.rate, bool(wave.carrier), bursts * slot, stack
        )
        for n in tqdm(range(bursts), unit="burst", leave=False, disable=None):
            bits = rng.integers(0, 2, fmt.payload_bits, np.uint8)
            taps = fading_taps(rng, args.profile, 1, 1, 1)[0, 0] if args.profile else [1]
            shaped = pulse.shape(np.convolve(fmt.modulate(bits), taps), wave.sps, args.rolloff)
            samples = complex_noise(rng, (slot,)) * power**0.5
            samples[: len(shaped)] += shaped * np.exp(
                2j * np.pi * cfo / wave.sps * np.arange(len(shaped))
            )
            file.write(encoding.encode(level * samples * wave.tone(n * slot, slot)))
            print(wave.line(n * slot + half * wave.sps, cfo, bits), file=log)
    return 0
