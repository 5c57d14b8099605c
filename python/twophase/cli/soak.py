# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a flowgraph for many bursts, and check that none is lost and that memory stays flat."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from tqdm import tqdm

from .. import (
    BurstFormat,
    burst_detector,
    burst_receiver,
    burst_source,
    error_counter,
    fading_channel,
)
from ..blocks.runtime import Block
from ..checks import Array, whole
from ..simulation.channel import complex_noise
from ..waveform import pulse
from . import interrupt
from .arguments import count

_ALLOWED_GROWTH_MIB = 32
_SPS, _BURSTS_PER_SOURCE = 4, 500
_PATIENCE_SECONDS = 10.0
#: Called with the number of bursts that are through.
Progress = Callable[[int], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bursts", type=count, default=10**7, help="(10M)")
    parser.add_argument("--no-pdus", action="store_true", help="count at the block; faster")
    parser.add_argument(
        "--raw",
        action="store_true",
        help=f"soak burst_receiver, switching its source every {_BURSTS_PER_SOURCE} bursts",
    )


def _tagged(total: int, pdus: bool, progress: Progress) -> tuple[int, int]:
    """Soaks the detector. Returns how many bursts were sent, and how many arrived."""
    fmt = BurstFormat("paper10", 60, 2)
    graph, source, detector = gr.top_block(), burst_source(fmt, total, 1), burst_detector(fmt)
    counter = error_counter()
    graph.connect(source, fading_channel(), detector)
    if pdus:
        graph.msg_connect(source, "pdus", counter, "reference")
        graph.msg_connect(detector, "pdus", counter, "pdus")
    interrupt.run_flowgraph(graph, lambda: progress(detector.counts()["detected"]))
    counts, own = counter.counts(), detector.counts()
    arrived = counts["bursts"] - counts["lost"] if pdus else own["detected"]
    if interrupt.requested.is_set():  # those on their way are not lost
        return counts["bursts"] if pdus else own["detected"] + own["invalid"], arrived
    return total, arrived


class _Checker(gr.basic_block):
    """Counts the PDUs whose payloads are `due`, each once."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "checker", None, None)
        self.due, self.right = set[bytes](), 0
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self.take)

    def take(self, pdu: Any) -> None:
        if (payload := bytes(pmt.u8vector_elements(pmt.cdr(pdu)))) in self.due:
            self.due.remove(payload)
            self.right += 1


class _Player(Block, gr.sync_block):
    """Sends `samples`, and then waits. A source that ended would end the whole flowgraph."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "player", None, [np.complex64])
        self.samples: Array = np.empty(0)

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        count = min(len(output_items[0]), len(self.samples))
        output_items[0][:count], self.samples = self.samples[:count], self.samples[count:]
        if not count:
            self.idle()
        return count


def _radio(rng: np.random.Generator, fmt: BurstFormat, bits: Array) -> Array:
    """Bursts with an echo, a random delay and a carrier offset, at an Es/N0 of 20 dB."""
    symbols = np.convolve(np.pad(fmt.modulate(bits), ((0, 0), (16, 16))).ravel(), [0.8, 0.6j])
    samples = pulse.shape(np.pad(symbols, (0, fmt.num_symbols)), _SPS, delay=rng.uniform(0, _SPS))
    samples *= np.exp(2j * np.pi * rng.uniform(-0.04, 0.04) / _SPS * np.arange(len(samples)))
    return np.asarray(samples + complex_noise(rng, samples.shape) * (_SPS / 100) ** 0.5)


def _raw(total: int, pdus: bool, progress: Progress) -> tuple[int, int]:
    """Soaks the receiver. Returns how many bursts were sent, and how many arrived without error.

    unlock() empties GNU Radio's buffers, so each source runs dry before it is replaced.
    """
    fmt, rng = BurstFormat("mseq31", 96, 2), np.random.default_rng(1)
    graph, receiver, checker = gr.top_block(), burst_receiver(fmt, _SPS), _Checker()
    if pdus:
        graph.msg_connect(receiver, "pdus", checker, "pdus")

    def arrived() -> int:
        return checker.right if pdus else receiver.counts()["detected"]

    sent, right, player, spare = 0, 0, _Player(), _Player()
    graph.connect(player, receiver)
    graph.start()
    while sent < total and not interrupt.requested.is_set():
        bits = rng.integers(0, 2, (min(total - sent, _BURSTS_PER_SOURCE), fmt.payload_bits), "u1")
        spare.samples, checker.due, before = (
            _radio(rng, fmt, bits),
            set(map(bytes, bits)),
            arrived(),
        )
        graph.lock()
        graph.disconnect(player, receiver)
        player, spare = spare, player
        graph.connect(player, receiver)
        graph.unlock()
        deadline = None
        while arrived() < before + len(bits) and time.monotonic() < (deadline or np.inf):
            if interrupt.requested.wait(0.01):  # those on their way are not lost
                bits = bits[: arrived() - before]
            elif not deadline and not len(player.samples):
                deadline = time.monotonic() + _PATIENCE_SECONDS
        sent += len(bits)
        right = min(arrived(), sent)
        progress(sent)
    graph.stop()
    graph.wait()
    return sent, right


def run(args: argparse.Namespace) -> int:
    import psutil  # only this command needs it

    total, process = whole("--bursts", args.bursts, 1), psutil.Process()
    warm = peak = 0.0
    with tqdm(total=total, unit="burst", unit_scale=True, leave=False, disable=None) as bar:

        def progress(done: int) -> None:
            nonlocal warm, peak
            bar.update(done - bar.n)
            peak = max(peak, process.memory_info().rss / 2**20)
            warm = warm or (peak if done >= total / 10 else 0)

        sent, arrived = (_raw if args.raw else _tagged)(total, not args.no_pdus, progress)
    growth = peak - (warm or peak)
    print(f"{sent} bursts sent, {sent - arrived} lost")
    print(f"peak memory {peak:.0f} MiB, {growth:.1f} MiB of it after the first tenth")
    return 0 if arrived == sent and growth <= _ALLOWED_GROWTH_MIB else 1
