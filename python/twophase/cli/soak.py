# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a flowgraph for many bursts, and check that none is lost and that memory stays flat."""

import argparse
import resource
import threading

from gnuradio import gr
from tqdm import tqdm

from .. import BurstFormat, burst_detector, burst_source, error_counter, fading_channel
from ..checks import whole
from .arguments import count

_ALLOWED_GROWTH_MIB = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bursts", type=count, default=10**7, help="(10M)")
    parser.add_argument("--no-pdus", action="store_true", help="count at the detector; faster")


def _peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run(args: argparse.Namespace) -> int:
    total, fmt = whole("--bursts", args.bursts, 1), BurstFormat("paper10", 60, 2)
    graph, source, detector = gr.top_block(), burst_source(fmt, total, 1), burst_detector(fmt)
    counter = error_counter()
    graph.connect(source, fading_channel(), detector)
    if not args.no_pdus:
        graph.msg_connect(source, "pdus", counter, "reference")
        graph.msg_connect(detector, "pdus", counter, "pdus")
    graph.start()
    waiter, warm = threading.Thread(target=graph.wait), None
    waiter.start()
    try:
        with tqdm(total=total, unit="burst", unit_scale=True, leave=False, disable=None) as bar:
            while waiter.is_alive():
                waiter.join(0.2)
                detected = detector.counts()["detected"]
                bar.update(detected - bar.n)
                if warm is None and detected >= total / 10:
                    warm = _peak_mib()
    finally:
        graph.stop()
    counts, peak = counter.counts(), _peak_mib()
    arrived = detector.counts()["detected"] if args.no_pdus else counts["bursts"] - counts["lost"]
    growth = peak - (warm or peak)
    print(f"{total} bursts sent, {total - arrived} lost")
    print(f"peak memory {peak:.0f} MiB, {growth:.1f} MiB of it after the first tenth")
    return 0 if arrived == total and growth <= _ALLOWED_GROWTH_MIB else 1
