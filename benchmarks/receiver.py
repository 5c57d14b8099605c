# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver against the chain that users run today, on one core and the same samples."""

import argparse
import os
import tempfile
import time

import numpy as np
from gnuradio import analog, blocks, digital, filter, gr, twophase
from gnuradio.twophase.simulation.channel import complex_noise
from gnuradio.twophase.waveform import pulse
from timing import seconds

SPS, ESN0_DB, SAMPLES = 4, 18, 6_000_000
INPUTS = {
    "Noise only": (twophase.BurstFormat("mseq31", 256, 3), 0),
    "BPSK, 3 taps": (twophase.BurstFormat("mseq31", 256, 3), 3),
    "BPSK, 5 taps": (twophase.BurstFormat("mseq31", 256, 5), 5),
    "QPSK, 3 taps": (twophase.BurstFormat("mseq31", 256, 3, "qpsk"), 3),
    "QPSK, 4 taps": (twophase.BurstFormat("mseq31", 256, 4, "qpsk"), 4),
    "Packets of 64 bytes": (twophase.PacketFormat(), 3),
}


def on_air(fmt, paths, count=SAMPLES):
    """Bursts half of the time, each through paths of its own with a total power of 1."""
    rng, slots = np.random.default_rng(0), []
    while sum(map(len, slots)) < count:
        payload = rng.bytes(64) if fmt.has_header else fmt.random_payload(rng)
        symbols, taps = fmt.modulate(payload), complex_noise(rng, (max(paths, 1),))
        echoed = np.convolve(symbols, taps / np.linalg.norm(taps) * bool(paths))
        wave = pulse.shape(echoed.astype(np.complex64), SPS, delay=SPS * rng.random())
        wave = wave * np.exp(2j * np.pi * rng.uniform(-0.02, 0.02) / SPS * np.arange(len(wave)))
        slots.append(np.pad(wave, (0, 2 * SPS * len(symbols) - len(wave))))
    samples = np.concatenate(slots)
    noise = complex_noise(rng, samples.shape) * np.sqrt(SPS * 10 ** (-ESN0_DB / 10))
    return (samples + noise).astype(np.complex64), len(slots) * bool(paths)


def peer(path, order):
    points = (digital.constellation_bpsk() if order == 2 else digital.constellation_qpsk()).base()
    bank = filter.firdes.root_raised_cosine(32, 32 * SPS, 1, 0.35, 11 * 32 * SPS)
    timing = digital.TED_SIGNAL_TIMES_SLOPE_ML, SPS, 0.045, 1.0, 1.0, 1.5, 1, points
    graph = gr.top_block()
    graph.connect(
        blocks.file_source(8, path),
        analog.agc_cc(1e-2, 1, 1),
        digital.fll_band_edge_cc(SPS, 0.35, 44, 0.01),
        digital.symbol_sync_cc(*timing, digital.IR_PFB_MF, 32, bank),
        digital.costas_loop_cc(0.06, order),
        digital.constellation_decoder_cb(points),
        digital.correlate_access_code_tag_bb("1111100011011101010000100101100", 2, "sync"),
        blocks.null_sink(1),
    )
    return seconds(graph.run)


def ours(path, fmt, bursts, **options):
    graph, receiver = gr.top_block(), twophase.burst_receiver(fmt, SPS, **options)
    graph.connect(blocks.file_source(8, path), receiver)
    graph.msg_connect(receiver, "pdus", blocks.message_debug(), "store")
    spent = seconds(graph.run)
    assert abs(receiver.counts()["detected"] - bursts) <= 0.01 * bursts + 1
    return spent


def delay(fmt, paths):
    """The median seconds in the push that completes a burst, and the symbols after its end."""
    samples, receiver, found = on_air(fmt, paths, 200_000)[0], twophase.Receiver(fmt, SPS), []
    for first in range(0, len(samples), 16):
        start = time.perf_counter()
        for burst in receiver.push(samples[first : first + 16]):
            late = (first + 16 - burst.radio_offset) / SPS - burst.num_symbols
            found.append((time.perf_counter() - start, late))
    return np.median(found, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds, cores = parser.parse_args().rounds, os.sched_getaffinity(0)
    gr.logging().set_default_level(gr.log_levels.err)  # the peer logs every burst
    print("| Input | Peer, MS/s | Ours, MS/s | Times the peer | `threads=2` over 1 | Delay |")
    for name, (fmt, paths) in INPUTS.items():
        samples, bursts = on_air(fmt, paths)
        order, times = 4 if fmt.has_header else len(fmt.points), []
        with tempfile.NamedTemporaryFile() as file:
            samples.tofile(file.name)
            for _ in range(rounds):
                os.sched_setaffinity(0, {min(cores)})
                alone = peer(file.name, order), ours(file.name, fmt, bursts)
                os.sched_setaffinity(0, cores)
                times.append([*alone, ours(file.name, fmt, bursts, threads=2)])
        theirs, one, two = len(samples) / np.median(times, axis=0) / 1e6
        late = (
            "{1:.0f} symbols and {0:.1f} ms".format(*delay(fmt, paths) * [1e3, 1])
            if paths
            else "none"
        )
        figures = f"{theirs:.1f} | {one:.1f} | {one / theirs:.2f} | {two / one:.2f}"
        print(f"| {name} | {figures} | {late} |", flush=True)


if __name__ == "__main__":
    main()
