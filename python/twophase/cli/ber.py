# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure error rates over Eb/N0 for any format, channel and set of receivers."""

import argparse
import re
import sys
from pathlib import Path

from .. import checks, simulation
from ..packet import PacketFormat
from ..simulation import report
from ..simulation.doppler import SPECTRA
from ..simulation.profiles import NAMES as PROFILES
from ..simulation.receivers import NAMES
from . import interrupt
from .arguments import (
    add_format_arguments,
    check_output_path,
    check_plot_path,
    count,
    format_from,
    number,
    numbers,
)
from .overwriting import refuse_overwriting

_RECEIVERS = ["mlse", "two_phase"]


def _profile(typed: str) -> list[float] | str:
    return typed if typed[:1].isalpha() else numbers(typed)


def _doppler(typed: str) -> float | str:
    return typed.strip().lower() if typed.strip()[:1].isalpha() else number(typed)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_format_arguments(parser, "by default the paper's: paper10, 60 data symbols, 2 taps")
    add = parser.add_argument_group("channel").add_argument
    add("--ebn0", type=numbers, default="0:16:2", help="dB: 4,8,12 or FIRST:LAST:STEP (0:16:2)")
    add("--profile", type=_profile, help=f"relative tap powers, or {', '.join(PROFILES)} (equal)")
    add("--antennas", type=count, default=1, help="(1)")
    add("--interferer", type=number, metavar="DB", help="another sender this far above the noise")
    add("--alpha", type=number, default=1.0, help="Gauss-Markov correlation (1: block fading)")
    add(
        "--doppler",
        type=_doppler,
        default=0.0,
        help="or the RMS Doppler spread, in cycles per symbol; 'profile' for an HF profile's own",
    )
    add("--spectrum", type=str.lower, choices=SPECTRA, default="gaussian", help="(gaussian)")
    add("--symbol-rate", type=number, help="Bd, for a named profile (the format file's)")
    add("--cfo", type=number, default=0.0, help="random carrier offsets up to this, per symbol")
    add("--coded", action="store_true", help="an interleaved K=7 rate-1/2 code in each payload")
    add(
        "--fading",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="Rayleigh taps, or else steady ones",
    )
    add("--sps", type=number, help="raw samples at this rate, for the whole receiver (none)")
    add = parser.add_argument_group("measurement").add_argument
    add(
        "--algorithms",
        "--receivers",
        nargs="+",
        default=_RECEIVERS,
        metavar="NAME[:OPTION=VALUE]",
        help=f"from {', '.join(NAMES)}; e.g. mlse two_phase:refine=3:soft. The options are "
        "detect's, turbo with --coded, and period with --sps "
        "(mlse two_phase; for packets auto)",
    )
    add("--burst-errors", type=count, default=1000, help="end a point at this many (1000)")
    add("--max-bursts", type=count, default=10**6, help="or at this many bursts (1e6)")
    add("--seed", type=count, default=0)
    add("--threads", type=count, help="(all cores)")
    add = parser.add_argument_group("output").add_argument
    add("--metric", type=str.lower, choices=("ber", "wer"), default="ber", help="gain and plot")
    add("--gain-at", type=number, default=1e-2, help="rate for gains over the first (1e-2)")
    for flag in "--csv", "--json", "--plot":
        add(flag, type=Path, metavar="FILE")


def run(args: argparse.Namespace) -> int:
    refuse_overwriting(args)
    fmt = format_from(args, {"preamble": "paper10", "payload_len": 60, "num_taps": 2})
    rate = checks.positive("--gain-at", args.gain_at, 1)
    for flag, path in ("--csv", args.csv), ("--json", args.json):
        if path:
            check_output_path(flag, path)
    if args.plot:
        check_plot_path(args.plot)
    if args.doppler and isinstance(fmt, PacketFormat) and args.sps is None:
        args.sps = 2.0  # only the whole receiver smooths the channel in turns with the decoder
    link = simulation.Link(
        fmt,
        args.profile,
        args.alpha,
        args.cfo,
        args.coded,
        args.sps,
        args.fading,
        args.antennas,
        args.interferer,
        args.doppler,
        args.spectrum,
        args.symbol_rate,
    )
    if args.algorithms is _RECEIVERS and isinstance(fmt, PacketFormat):
        args.algorithms = ["auto"]
    sweep = simulation.ber(
        link,
        args.ebn0,
        re.findall(r"[^,;\s]+", " ".join(args.algorithms)),
        burst_errors=args.burst_errors,
        max_bursts=args.max_bursts,
        seed=args.seed,
        threads=args.threads,
        progress=sys.stderr.isatty(),
        stop=interrupt.requested,
    )
    for path, as_json in (args.csv, False), (args.json, True):
        if path:
            report.save(sweep, path, as_json)
    print(report.table(sweep))
    first, *others = sweep.labels
    for label in others:
        gain = report.gain_text(*sweep.gain(label, first, rate, args.metric))
        print(f"gain of {label} over {first} at {args.metric.upper()} {rate:g}: {gain}")
    sys.stdout.flush()
    if args.plot:
        motion = f"Doppler spread {args.doppler}" if args.doppler else f"alpha = {args.alpha:g}"
        title = f"{link.layout.num_symbols} symbols, {fmt.num_taps} taps, {motion}"
        report.plot(sweep, args.plot, args.metric, title)
    return 0
