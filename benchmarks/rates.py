# SPDX-License-Identifier: GPL-3.0-or-later
"""Each constellation's and code's bit rate, and the Es/N0 at which 9 of 10 packets arrive."""

import itertools
from concurrent.futures import ProcessPoolExecutor

import curves
import numpy as np
from gnuradio import twophase
from packet_channel import add_noise, propagate

SPS, SYMBOL_RATE = 2, 250e3
CHOICES = (
    ("bpsk", "turbo-1/3"),
    ("qpsk", "turbo-1/3"),
    ("qpsk", "turbo-1/2"),
    ("qpsk", "1/2"),
    ("qpsk", "turbo-3/4"),
    ("16qam", "turbo-1/2"),
    ("8psk", "turbo-3/4"),
    ("16qam", "turbo-3/4"),
    ("16qam", "none"),
)
CHANNELS = (64, 1), (1500, 1), (64, 3)  # bytes, and paths; three are Rayleigh
LOWEST_DB, HIGHEST_DB, WITHIN_DB = -6.0, 26.0, 0.25


def needed_db(constellation: str, code: str, size: int, paths: int, count: int) -> float:
    """By bisection, with the same packets, paths and noise at each step."""
    fmt, rng = twophase.PacketFormat(constellation, code), np.random.default_rng([size, paths])
    payloads = [rng.bytes(size) for _ in range(count)]
    packets = [twophase.transmit(payload, fmt, SPS) for payload in payloads]
    clean = propagate(packets, len(fmt.modulate(bytes(size))), SPS, paths, rng)
    low, high = LOWEST_DB, HIGHEST_DB
    while high - low > WITHIN_DB:
        middle = (low + high) / 2
        samples = add_noise(clean, SPS, middle, np.random.default_rng(0))
        arrived = {packet.data for packet in twophase.receive(samples, fmt, SPS)} & set(payloads)
        low, high = (low, middle) if len(arrived) >= 0.9 * count else (middle, high)
    return high


def main() -> None:
    count = curves.parser(__doc__, 300, plots=False).parse_args().packets
    jobs = [
        (*choice, size, paths, count if size < 1000 else max(count // 10, 1))
        for choice, (size, paths) in itertools.product(CHOICES, CHANNELS)
    ]
    titles = (f"{size} bytes, {paths} path(s) |" for size, paths in CHANNELS)
    print(f"| Constellation | Code | kbit/s at {SYMBOL_RATE / 1e3:g} kBd |", *titles)
    with ProcessPoolExecutor() as pool:
        results = pool.map(needed_db, *zip(*jobs, strict=True))
        for choice in CHOICES:
            rate = twophase.PacketFormat(*choice).bit_rate(SYMBOL_RATE) / 1e3
            row = (f"{next(results):.2f} |" for _ in CHANNELS)
            print("|", " | ".join(choice), f"| {rate:.0f} |", *row, flush=True)


if __name__ == "__main__":
    main()
