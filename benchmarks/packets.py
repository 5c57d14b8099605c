# SPDX-License-Identifier: GPL-3.0-or-later
"""The share of packets that arrive intact, against liquid-dsp and GNU Radio's own blocks."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import curves
import numpy as np
import psutil
from gnuradio import twophase
from matplotlib.figure import Figure
from packet_channel import MAX_OFFSET, add_noise, gaussian, propagate
from packet_peers.liquid import Flexframe
from packet_peers.stock import Equalized, Plain
from scipy import special
from timing import medians, seconds

SIZE = 64  # bytes of payload
ESN0_DB = [*range(-3, 7), *range(8, 21, 2)]
SPEED_ESN0_DB = 18
CHANNELS = {"One path": 1, "Three Rayleigh paths": 3}


class System(Protocol):
    """A transmitter and its receiver. `airtime` is in symbols, without the pulse's tails."""

    name: str
    sps: int
    airtime: int

    def transmit(self, payload: bytes) -> np.ndarray: ...

    def receive(self, samples: np.ndarray) -> list[bytes]: ...


class Ours:
    """Our packets, in QPSK."""

    sps = 2  # as the peers

    def __init__(self, size: int, code: str = "1/2") -> None:
        self.name, self._fmt = f"gr-twophase {code}", twophase.PacketFormat(code=code)
        self.airtime = len(self._fmt.modulate(bytes(size)))

    def transmit(self, payload: bytes) -> np.ndarray:
        return twophase.transmit([payload], self._fmt, self.sps)

    def receive(self, samples: np.ndarray) -> list[bytes]:
        return [burst.data for burst in twophase.receive(samples, self._fmt, self.sps)]


def arrivals(system: System, packets: Sequence[np.ndarray], paths: int) -> np.ndarray:
    """The samples before noise. Every system meets the same paths and carrier offsets."""
    return propagate(packets, system.airtime, system.sps, paths, np.random.default_rng([1, paths]))


def percent(payloads: Sequence[bytes], received: Sequence[bytes]) -> float:
    """The share delivered, but for the first: GNU Radio's receiver often loses it at any Es/N0."""
    return 100 * len(set(payloads[1:]).intersection(received)) / len(payloads[1:])


def delivered(system: System, payloads: Sequence[bytes]) -> np.ndarray:
    """The percentage delivered, with a row for each channel and a column for each Es/N0."""
    packets = [system.transmit(payload) for payload in payloads]
    shares = np.zeros((len(CHANNELS), len(ESN0_DB)))
    for row, paths in zip(shares, CHANNELS.values(), strict=True):
        clean, rng = arrivals(system, packets, paths), np.random.default_rng([2, paths])
        for column, esn0_db in enumerate(ESN0_DB):
            received = system.receive(add_noise(clean, system.sps, esn0_db, rng))
            row[column] = percent(payloads, received)
    return shares


def bound(symbols: int, paths: int, esn0_db: np.ndarray) -> np.ndarray:
    """The percentage that the best code of this length delivers, given the channel and the timing.

    It is the normal approximation (Polyanskiy, Poor and Verdu, IEEE Trans. Inf. Theory 56, 2010),
    for a flat spectrum and averaged over the channels.
    """
    taps = gaussian(np.random.default_rng(3), 2000 * paths).reshape(-1, paths)
    taps /= np.abs(taps) if paths == 1 else paths**0.5
    snr = np.multiply.outer(10 ** (esn0_db / 10), np.abs(np.fft.fft(taps, 16)) ** 2)
    capacity, dispersion = np.log1p(snr).mean(axis=-1), (1 - (1 + snr) ** -2).mean(axis=-1)
    spare = symbols * capacity + np.log(2 * symbols) / 2 - 8 * SIZE * np.log(2)  # in nats
    return np.asarray(100 * special.ndtr(spare / np.sqrt(symbols * dispersion)).mean(axis=-1))


def print_table(systems: Sequence[System], shares: np.ndarray) -> None:
    """Prints the percentages as Markdown."""
    print("| Channel | System | Symbols |", *(f"{esn0_db} dB |" for esn0_db in ESN0_DB))
    print("|---|---|" + "--:|" * (1 + len(ESN0_DB)))
    for channel, rows in zip(CHANNELS, shares.swapaxes(0, 1), strict=True):
        for system, row in zip(systems, rows, strict=True):
            print(f"| {channel} | {system.name} | {system.airtime} |", *map("{:.1f} |".format, row))


def plot(systems: Sequence[System], shares: np.ndarray, path: str) -> None:
    """Draws a panel for each channel."""
    figure = Figure(figsize=(9, 4.2), dpi=100)
    figure.subplots_adjust(0.07, 0.27, 0.99, 0.93, 0.05)
    panels = figure.subplots(1, len(CHANNELS), sharey=True)
    for panel, channel, rows in zip(panels, CHANNELS, shares.swapaxes(0, 1), strict=True):
        for system, row, marker in zip(systems, rows, "oDPs^v", strict=False):
            label = f"{system.name}, {system.airtime} symbols"
            panel.plot(ESN0_DB, row, marker=marker, markersize=4, label=label)
        fine = np.arange(ESN0_DB[0] - 2, ESN0_DB[-1], 0.1)
        for symbols, style in (systems[1].airtime, "k--"), (systems[2].airtime, "k:"):
            best = bound(symbols, CHANNELS[channel], fine)
            panel.plot(fine, best, style, linewidth=1, label=f"The bound for {symbols} symbols")
        panel.set(title=channel, xlabel="Es/N0 (dB)", xticks=range(-4, 21, 2), ylim=(-3, 103))
        curves.style(panel)
    panels[0].set_ylabel(f"{SIZE}-byte packets delivered (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="lower center", ncols=3, fontsize=8)
    figure.savefig(path)


def print_speeds(systems: Sequence[System], payloads: Sequence[bytes]) -> None:
    """Prints each receiver's throughput on one core, counting the gaps."""
    process = psutil.Process()
    process.cpu_affinity(process.cpu_affinity()[-1:])  # a flowgraph's threads inherit this
    inputs = []
    for system in systems:
        clean = arrivals(system, [system.transmit(payload) for payload in payloads], 1)
        inputs.append(add_noise(clean, system.sps, SPEED_ESN0_DB, np.random.default_rng(2)))
    pairs = list(zip(systems, inputs, strict=True))
    times = medians([partial(seconds, system.receive, samples) for system, samples in pairs])
    print("| Receiver | Samples/symbol | Msymbols/s | Msamples/s | Delivered, % |")
    print("|---|--:|--:|--:|--:|")
    for (system, samples), time in zip(pairs, times, strict=True):
        rate = len(samples) / time / 1e6
        share = percent(payloads, system.receive(samples))
        print(
            f"| {system.name} | {system.sps} | {rate / system.sps:.2f} | {rate:.2f} | {share:.1f} |"
        )


def main() -> None:
    parser = curves.parser(__doc__, 300)
    parser.add_argument("--speed", action="store_true", help="measure throughput instead")
    options = parser.parse_args()

    systems: list[System] = [Ours(SIZE, code) for code in ("1/2", "turbo-1/2", "turbo-1/3")]
    systems += [Flexframe(SIZE), Plain(SIZE), Equalized(SIZE)]
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(SIZE) for _ in range(1 + options.packets)]
    setting = f"{options.packets} packets of {SIZE} bytes at half duty"
    if options.speed:
        print(f"{setting}, on one path at Es/N0 {SPEED_ESN0_DB} dB, on one core.\n")
        print_speeds(systems, payloads)
        return
    print(f"Percent delivered against Es/N0, of {setting},")
    print(f"with carrier offsets within {MAX_OFFSET} cycles per symbol.\n")
    shares = np.array([delivered(system, payloads) for system in systems])
    print_table(systems, shares)
    if options.plot:
        plot(systems, shares, options.plot)


if __name__ == "__main__":
    main()
