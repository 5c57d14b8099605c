# SPDX-License-Identifier: GPL-3.0-or-later
"""burst_transmitter(continuous=True) before a sink that is paced like a radio, or not at all."""

import argparse
import resource
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, twophase
from gnuradio.twophase.checks import Array

FORMAT, SPS = twophase.PacketFormat(), 4
FIFO_SECONDS = 0.04  # a Pluto holds 131 ms at 1 MS/s, and GNU Radio's ALSA sink 320 ms


class Converter(gr.sync_block):
    """A digital-to-analogue converter behind a FIFO, which counts how often that runs empty."""

    def __init__(self, rate: float) -> None:
        gr.sync_block.__init__(self, "converter", [np.complex64], [np.complex64])
        self._rate, self._empty_at, self.underruns = rate, 0.0, 0

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        time.sleep(max(self._empty_at - time.monotonic() - 0.75 * FIFO_SECONDS, 0))
        if (now := time.monotonic()) > self._empty_at:
            self.underruns, self._empty_at = self.underruns + bool(self._empty_at), now
        count = min(len(input_items[0]), round(FIFO_SECONDS / 4 * self._rate))
        self._empty_at += count / self._rate
        output_items[0][:count] = input_items[0][:count]
        return count


class Link(gr.top_block):
    """Random packets through a block, to the receiver."""

    def __init__(self, sps: float, between: gr.basic_block) -> None:
        gr.top_block.__init__(self)
        self.sender = twophase.burst_transmitter(FORMAT, sps, continuous=True)
        self._between, self._receiver = between, twophase.burst_receiver(FORMAT, sps)
        self.connect(self.sender, between, self._receiver)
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
    """With packets for half of the time."""
    converter, delays = Converter(rate), []
    link, end = Link(SPS, converter), time.monotonic() + seconds
    link.start()
    started, used = time.monotonic(), time.process_time()
    while time.monotonic() < end:
        time.sleep(2 * link.send() * SPS / rate)
        delays.append(link.sender.delay())
    load = (time.process_time() - used) / (time.monotonic() - started)
    print(
        f"{rate:.0f} S/s for {seconds:g} s: {link.finish()}, {converter.underruns} underruns, "
        f"median delay {1e3 * np.median(delays):.0f} ms, {load:.0%} of a core with the receiver"
    )


def unpaced(samples: float) -> None:
    """With the peak memory after each quarter."""
    link, peaks = Link(4 * SPS, blocks.copy(gr.sizeof_gr_complex)), []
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
