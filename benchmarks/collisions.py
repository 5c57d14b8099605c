# SPDX-License-Identifier: GPL-3.0-or-later
"""Throughput against offered load for senders that do not listen first: pure ALOHA."""

import contextlib
from unittest import mock

import curves
import numpy as np
from gnuradio import twophase
from gnuradio.twophase.receiver.schedule import Schedule
from matplotlib.figure import Figure
from packet_channel import gaussian

SIZE, SPS = 64, 2
LOADS = 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0  # packets that start in one packet's time
ESN0_DB = 6, 26  # each packet's is drawn from this range
MAX_CFO = 0.02  # cycles per symbol
FORMAT = twophase.PacketFormat()
AIRTIME = len(FORMAT.modulate(bytes(SIZE))) * SPS


def offered(load: float, count: int, rng: np.random.Generator) -> tuple[set[bytes], np.ndarray]:
    """Payloads that start at random times, and the samples. Each has an echo of its own."""
    span = round(count * AIRTIME / load)
    payloads, samples = [rng.bytes(SIZE) for _ in range(count)], gaussian(rng, span + 2 * AIRTIME)
    for payload in payloads:
        first, echo = np.exp(2j * np.pi * rng.random(2))
        paths = np.r_[first, np.zeros(SPS - 1), echo / 2]
        wave = np.convolve(twophase.transmit(payload, FORMAT, SPS, gap=0), paths)
        wave *= np.exp(2j * np.pi * rng.uniform(-MAX_CFO, MAX_CFO) / SPS * np.arange(len(wave)))
        wave *= (AIRTIME / SPS) ** 0.5 * 10 ** (rng.uniform(*ESN0_DB) / 20) / np.linalg.norm(wave)
        start = rng.integers(span)
        samples[start : start + len(wave)] += wave
    return set(payloads), samples


def delivered(payloads: set[bytes], samples: np.ndarray, cancels: bool) -> int:
    blind = mock.patch.object(Schedule, "_has_collided", return_value=False)
    with contextlib.nullcontext() if cancels else blind:  # users have no such switch
        packets = twophase.receive(samples, FORMAT, SPS)
    return len(payloads & {packet.data for packet in packets})


def plot(results: dict[str, list[float]], path: str) -> None:
    figure = Figure(figsize=(6, 3.8), dpi=100, layout="constrained")
    panel, fine = figure.subplots(), np.linspace(0, LOADS[-1], 100)
    for (name, throughput), marker in zip(results.items(), "os", strict=True):
        panel.plot([0, *LOADS], [0, *throughput], marker=marker, markersize=4, label=name)
    panel.plot(
        fine, fine * np.exp(-2 * fine), "k--", linewidth=1, label="If a collision loses both"
    )
    panel.set(xlabel="Packets sent per packet time", ylabel="Packets delivered per packet time")
    curves.style(panel)
    panel.legend(fontsize=8)
    figure.savefig(path)


def main() -> None:
    options = curves.parser(__doc__, 300).parse_args()
    results: dict[str, list[float]] = {"With cancellation": [], "Without": []}
    print("| Offered load |", *(f"{name} |" for name in results), "\n|--:|--:|--:|")
    for load in LOADS:
        air = offered(load, options.packets, np.random.default_rng(round(100 * load)))
        for curve, cancels in zip(results.values(), (True, False), strict=True):
            curve.append(load * delivered(*air, cancels) / options.packets)
        print(f"| {load} |", *(f"{curve[-1]:.2f} |" for curve in results.values()))
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
