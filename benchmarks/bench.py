# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed as ratios to GNU Radio's own blocks, run in turn with ours on the same samples."""

import itertools
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import streaming
from gnuradio import blocks, digital, gr, trellis
from gnuradio.twophase import BurstFormat, detect, kernel
from timing import bursts, medians, rounds, seconds

FORMATS = {
    "BPSK, 2 taps, N=70": BurstFormat("paper10", 60, 2),
    "BPSK, 3 taps, N=100": BurstFormat("barker13", 87, 3),
    "BPSK, 5 taps, N=148": BurstFormat("barker13", 135, 5),
    "QPSK, 3 taps, N=100": BurstFormat("barker13", 87, 3, "qpsk"),
    "8PSK, 2 taps, N=100": BurstFormat("barker13", 87, 2, "8psk"),
}
MODES = {
    "mlse": {"algorithm": "mlse"},
    "mlse_lms": {"algorithm": "mlse_lms", "alpha": 0.999},
    "soft": {"soft": True},
    "refine=3": {"refine": 3},
    "tracking": {"algorithm": "tracking"},
    "max_cfo=0.02": {"max_cfo": 0.02},
}


def viterbi(samples, fmt):
    """A function that times viterbi_combined_cb, given a channel."""
    taps = np.full(fmt.num_taps, fmt.num_taps**-0.5) * 1j ** np.arange(fmt.num_taps)
    table = [complex(taps @ u) for u in itertools.product(fmt.points, repeat=fmt.num_taps)]
    machine, data = trellis.fsm(len(fmt.points), fmt.num_taps), samples.ravel().tolist()

    def trial():
        graph, metric = gr.top_block(), digital.TRELLIS_EUCLIDEAN
        decoder = trellis.viterbi_combined_cb(machine, fmt.num_samples, -1, -1, 1, table, metric)
        graph.connect(blocks.vector_source_c(data), decoder, blocks.null_sink(1))
        return seconds(graph.run)

    return trial


def ours(samples, fmt, **options):
    return partial(seconds, detect, samples, fmt, **options)


def against_viterbi():
    clock = psutil.cpu_freq()
    hertz = clock.current * 1e6 if clock else np.nan
    print(
        "format               Viterbi MS/s  two_phase  fastest rounds   mlse  cycles/branch"
        "  lone burst, us: two_phase   mlse  Viterbi  its share of a stream"
    )
    for name, fmt in FORMATS.items():
        branches = len(fmt.points) ** fmt.num_taps
        samples = bursts(fmt, 80000 // branches)
        times = rounds(
            [viterbi(samples, fmt), ours(samples, fmt), ours(samples, fmt, algorithm="mlse")]
        )
        (peer, two_phase, mlse), best = np.median(times, axis=0), times.min(axis=0)
        cycles = two_phase * hertz / (len(samples) * fmt.payload_len * branches)
        one = samples[:1]
        lone = [
            np.median([trial() for _ in range(200)]) * 1e6
            for trial in (ours(one, fmt), ours(one, fmt, algorithm="mlse"), viterbi(one, fmt))
        ]
        print(
            f"{name:21}{samples.size / peer / 1e6:12.1f}{peer / two_phase:10.2f}x"
            f"{best[0] / best[1]:14.2f}x{peer / mlse:7.1f}x{cycles:15.1f}"
            f"{lone[0]:27.1f}{lone[1]:7.1f}{lone[2]:9.0f}"
            f"{peer / len(samples) * 1e6:23.1f}"
        )


def auto_against_viterbi():
    for name, fmt in FORMATS.items():
        samples = bursts(fmt, 8000, ebn0_db=15)
        peer, auto = medians([viterbi(samples, fmt), ours(samples, fmt, algorithm="auto")])
        print(f"auto at 15 dB, {name}: {peer / auto:.1f}x")


def against_two_phase():
    for name, fmt in list(FORMATS.items())[:3:2]:
        samples = bursts(fmt, 16000 >> fmt.num_taps)
        plain, *others = medians([ours(samples, fmt, **mode) for mode in [{}, *MODES.values()]])
        costs = (f"{mode} {spent / plain:.2f}" for mode, spent in zip(MODES, others, strict=True))
        print(f"cost over two_phase, {name}: {', '.join(costs)}")


def scaling():
    fmt = FORMATS["BPSK, 2 taps, N=70"]
    long, longer = (BurstFormat("paper10", length - 10, 2) for length in (700, 7000))
    many = bursts(fmt, 200000)
    usual, more, tenfold, hundredfold, threaded = medians(
        [
            ours(many[:20000], fmt),
            ours(many, fmt),
            ours(bursts(long, 20000), long),
            ours(bursts(longer, 2000), longer),
            ours(many, fmt, threads=2),
        ]
    )
    print(
        f"10 times the bursts: {more / usual:.1f} x the time; "
        f"the length: {tenfold / usual:.1f} x, and again: {10 * hundredfold / tenfold:.1f} x"
    )
    print(f"threads=2: {more / threaded:.2f} x the speed")


def memory():
    """The peak that `detect` adds to a fresh process, beyond its input and its result."""
    fmt = FORMATS["BPSK, 5 taps, N=148"]
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        usual, more = pool.map(working_memory, [fmt, fmt], [5000, 50000])
    print(f"working memory, 5 taps: {usual:.1f} MiB; with 10 times the bursts: {more:.1f} MiB")


def working_memory(fmt, count):
    def status(key):
        return int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) << 10

    samples = np.tile(bursts(fmt, 10), (count // 10, 1))
    before = status("VmRSS")
    result = detect(samples, fmt)
    kept = result.bits.nbytes + result.taps.nbytes + result.valid.base.nbytes
    return (status("VmHWM") - before - kept) / 2**20


if __name__ == "__main__":
    print(f"vector target {kernel()}; cycles are at the processor's nominal clock")
    against_viterbi()
    auto_against_viterbi()
    against_two_phase()
    streaming.main()
    scaling()
    if Path(
        "/proc/self/status"
    ).exists():  # only Linux tells a process's peak apart from its parent's
        memory()
