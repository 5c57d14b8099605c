# SPDX-License-Identifier: GPL-3.0-or-later
"""burst_transmitter(continuous=True) before a sink that is paced like a radio, or not at all."""

import argparse
import fcntl
import multiprocessing
import os
import resource
import time
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, twophase

FORMAT, SPS = twophase.PacketFormat(), 4
FIFO_SECONDS = 0.04  # a Pluto holds 131 ms at 1 MS/s, and GNU Radio's ALSA sink 320 ms
_SPAWN = multiprocessing.get_context("spawn")


def convert(pipe: Connection, rate: float, underruns: Any) -> None:
    """Plays samples through a FIFO, as a radio does, and counts how often that runs empty."""
    empty_at = 0.0
    while data := os.read(pipe.fileno(), 1 << 12):
        if (now := time.monotonic()) > empty_at:
            underruns.value, empty_at = underruns.value + bool(empty_at), now
        empty_at += len(data) / gr.sizeof_gr_complex / rate
        if empty_at - now > FIFO_SECONDS:
            time.sleep(FIFO_SECONDS / 8)


def radio(rate: float) -> tuple[gr.basic_block, Any]:
    """A sink that a process of its own plays, and its count of underruns."""
    (theirs, ours), underruns = _SPAWN.Pipe(duplex=False), _SPAWN.Value("i")
    fcntl.fcntl(ours.fileno(), fcntl.F_SETPIPE_SZ, 1 << 12)
    _SPAWN.Process(target=convert, args=(theirs, rate, underruns), daemon=True).start()
    return blocks.file_descriptor_sink(gr.sizeof_gr_complex, os.dup(ours.fileno())), underruns


class Link(gr.top_block):
    """Random packets to a receiver in the same process, as in a transceiver."""

    def __init__(self, sps: float) -> None:
        gr.top_block.__init__(self)
        self.sender = twophase.burst_transmitter(FORMAT, sps, continuous=True)
        self._receiver = twophase.burst_receiver(FORMAT, sps)
        # A receiver enlarges the buffer before it, which must not be the transmitter's.
        self.connect(self.sender, blocks.copy(gr.sizeof_gr_complex), self._receiver)
        self._rng, self._sent = np.random.default_rng(0), 0

    def send(self) -> int:
        """Posts a packet, and tells about how many symbols it takes."""
        payload = self._rng.integers(256, size=self._rng.integers(1, 1500), dtype=np.uint8)
        pdu = pmt.cons(pmt.PMT_NIL, pmt.to_pmt(payload))
        self.sender.to_basic_block()._post(pmt.intern("pdus"), pdu)
        self._sent += 1
        return 8 * len(payload) + 250

    def finish(self) -> str:
        """Stops, and tells what has arrived."""
        time.sleep(3)
        self.stop()
        self.wait()
        return f"{self._receiver.counts()['detected']} of {self._sent} packets"


def paced(rate: float, seconds: float) -> None:
    """With packets for half of the time. A stock source shows what the machine itself causes."""
    (sink, ours), (stock_sink, stock) = radio(rate), radio(rate)
    link, delays = Link(SPS), []
    link.connect(link.sender, sink)
    link.connect(blocks.null_source(gr.sizeof_gr_complex), stock_sink)
    time.sleep(3)  # for the processes to start
    link.start()
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(2 * link.send() * SPS / rate)
        delays.append(link.sender.delay())
    underruns = f"{ours.value} underruns (Null Source: {stock.value})"
    print(
        f"{rate:.0f} S/s for {seconds:g} s: {link.finish()}, {underruns}, "
        f"median delay {1e3 * np.median(delays):.0f} ms"
    )


def unpaced(samples: float) -> None:
    """With the peak memory after each quarter."""
    link, peaks = Link(4 * SPS), []
    link.start()
    for quarter in range(1, 5):
        while link.sender.nitems_written(0) < samples * quarter / 4:
            link.send()
            time.sleep(0.05)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)
    print(f"{samples:.3g} samples: {link.finish()}, peak memory {peaks} MiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="at each rate (60)")
    parser.add_argument("--unpaced", type=float, metavar="SAMPLES", help="run this many instead")
    args = parser.parse_args()
    if args.unpaced:
        unpaced(args.unpaced)
    else:
        for rate in 1e6, 48e3:
            paced(rate, args.seconds)
