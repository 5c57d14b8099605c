# SPDX-License-Identifier: GPL-3.0-or-later
"""Ping and TCP over a two-way link of TUN devices. Needs root, iproute2 and iputils-ping.

Each end is a process in a new network namespace, and the air between them is a pair of pipes.
"""

import argparse
import os
import socket
import subprocess
import sys
import time

import numpy as np
from gnuradio import blocks, channels, gr, network, twophase

FORMAT, SPS, MTU = twophase.PacketFormat(code="3/4"), 2, 1500
ADDRESSES, PORT = {"server": "10.0.0.1", "client": "10.0.0.2"}, 5001
_PATHS, _NOISE_VOLTAGE = [1, 0, 0.5j], 0.1


class Station(gr.top_block):
    """A TUN device, with a transmitter to one pipe and a receiver from the other."""

    def __init__(self, address: str, rate: float, hears: int, sends: int) -> None:
        gr.top_block.__init__(self)
        self._device = network.tuntap_pdu("tun0", MTU, True)
        self.sender = twophase.burst_transmitter(FORMAT, SPS, continuous=True, max_queue=1 << 16)
        self.receiver = twophase.burst_receiver(FORMAT, SPS)
        size = gr.sizeof_gr_complex
        air = channels.channel_model(_NOISE_VOLTAGE, 0.002, 1, _PATHS)
        self.msg_connect(self._device, "pdus", self.sender, "pdus")
        self.connect(
            self.sender, blocks.throttle(size, rate), blocks.file_descriptor_sink(size, sends)
        )
        self.connect(blocks.file_descriptor_source(size, hears), air, self.receiver)
        self.msg_connect(self.receiver, "pdus", self._device, "pdus")
        subprocess.run(["ip", "address", "add", f"{address}/24", "dev", "tun0"], check=True)
        subprocess.run(["ip", "link", "set", "tun0", "up"], check=True)


def serve(data: bytes) -> None:
    """Takes the data, and answers whether it is right."""
    with socket.create_server((ADDRESSES["server"], PORT)) as server, server.accept()[0] as peer:
        peer.sendall(bytes([peer.makefile("rb").read(len(data)) == data]))
        time.sleep(2)


def measure(data: bytes, rate: float) -> None:
    """Pings the server, and sends it the data."""
    time.sleep(3)  # for the server to start
    subprocess.run(["ping", "-nq", "-c", "50", "-i", "0.1", ADDRESSES["server"]], check=True)
    with socket.create_connection((ADDRESSES["server"], PORT)) as peer:
        started = time.monotonic()
        peer.sendall(data)
        is_whole, seconds = peer.recv(1) == b"\1", time.monotonic() - started
    capacity = 8 * MTU * rate / len(twophase.transmit(bytes(MTU), FORMAT, SPS))
    print(
        f"TCP: {len(data)} bytes, whole: {is_whole}; {8e-3 * len(data) / seconds:.0f} kbit/s, "
        f"of the link's {1e-3 * capacity:.0f} kbit/s",
        flush=True,
    )


def main() -> int:
    """Starts both ends, or is one of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=1e6, help="samples per second (1e6)")
    parser.add_argument("--bytes", type=int, default=10_000_000, help="to send (10 MB)")
    parser.add_argument("--end", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if not args.end:
        (up, to_up), (down, to_down) = os.pipe(), os.pipe()
        command = ["unshare", "--net", sys.executable, *sys.argv, "--end"]
        ends = [
            subprocess.Popen([*command, role, *map(str, pipes)], pass_fds=pipes)
            for role, pipes in (("server", (up, to_down)), ("client", (down, to_up)))
        ]
        status = ends[1].wait()
        ends[0].kill()
        return status
    role, hears, sends = args.end
    station = Station(ADDRESSES[role], args.rate, int(hears), int(sends))
    station.start()
    data = np.random.default_rng(0).bytes(args.bytes)
    if role == "server":
        serve(data)
    else:
        measure(data, args.rate)
    os._exit(0)  # a source that waits at a pipe would hold up stop()


if __name__ == "__main__":
    sys.exit(main())
