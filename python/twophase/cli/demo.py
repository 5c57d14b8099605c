# SPDX-License-Identifier: GPL-3.0-or-later
"""Send bursts through a fading channel in a flowgraph, and compare MLSE with two-phase."""

import argparse

from gnuradio import gr

from .. import BurstFormat, burst_detector, burst_source, error_counter, fading_channel, kernel
from ..checks import whole
from . import interrupt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bursts", type=int, default=20000, help="default: %(default)s")
    parser.add_argument("--ebn0", type=float, default=10.0, help="in dB; default: %(default)s")
    parser.add_argument("--alpha", type=float, default=1.0, help="default: 1, block fading")


def run(args: argparse.Namespace) -> int:
    fmt = BurstFormat("paper10", payload_len=60, num_taps=2)
    graph = gr.top_block()
    source = burst_source(fmt, whole("--bursts", args.bursts, 1))
    channel = fading_channel(alpha=args.alpha, ebn0_db=args.ebn0)
    graph.connect(source, channel)
    counters = {"mlse": error_counter(), "two_phase": error_counter()}
    for algorithm, counter in counters.items():
        detector = burst_detector(fmt, algorithm=algorithm)
        graph.connect(channel, detector)
        graph.msg_connect(source, "pdus", counter, "reference")
        graph.msg_connect(detector, "pdus", counter, "pdus")
    interrupt.run_flowgraph(graph)

    print(f"BPSK, 10 + 60 symbols, 2 fading taps, Eb/N0 {args.ebn0:g} dB, kernel {kernel()}")
    print(f"{'':10}{'bursts':>8}{'bit errors':>12}{'BER':>10}{'burst errors':>14}{'WER':>10}")
    for algorithm, counter in counters.items():
        counts = counter.counts()
        print(
            f"{algorithm:10}{counts['bursts']:8}{counts['wrong_bits']:12}{counter.ber():10.2e}"
            f"{counts['wrong_bursts']:14}{counter.wer():10.2e}"
        )
    return 0
