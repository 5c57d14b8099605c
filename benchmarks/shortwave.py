# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets on ITU's poor shortwave channel, against codec2's data modes.

Both sides send audio of the same mean power and airtime, through the same fades and noise.
"""

import time
from collections.abc import Sequence

import curves
import numpy as np
from gnuradio import twophase
from gnuradio.twophase.simulation.doppler import DopplerPaths
from gnuradio.twophase.simulation.profiles import Profile
from matplotlib.figure import Figure
from packet_peers.codec2 import Codec2
from scipy import fft, signal

RATE, CARRIER_HZ, NOISE_BAND_HZ = 8000, 1500, 3000
PAUSE_S = 1.0
SNR_DB = {"datac1": (-2, -1, 0, 2, 3, 5, 8), "datac3": (-7, -5, -4, -2, 0, 1, 3)}


class Ours:
    """QPSK with turbo-1/2, at the symbol rate that fits `size` bytes into `airtime` samples."""

    def __init__(self, size: int, airtime: int) -> None:
        self._fmt = twophase.PacketFormat(code="turbo-1/2", num_taps=5)
        self._sps = airtime / len(self._fmt.modulate(bytes(size)))
        self.name = f"gr-twophase, {RATE / self._sps:.0f} Bd"

    def transmit(self, payload: bytes) -> np.ndarray:
        samples = twophase.transmit([payload], self._fmt, self._sps, gap=0)
        return np.real(samples * np.exp(2j * np.pi * CARRIER_HZ / RATE * np.arange(len(samples))))

    def receive(self, audio: np.ndarray) -> list[bytes]:
        bursts = twophase.receive(audio, self._fmt, self._sps, carrier=CARRIER_HZ / RATE)
        return [burst.data for burst in bursts]


def faded(bursts: Sequence[np.ndarray], airtime: int) -> np.ndarray:
    """The bursts in turn, each sent with the power 1 over `airtime` samples."""
    pause = round(PAUSE_S * RATE)
    slots = np.zeros((len(bursts) + 1, airtime + pause))
    for slot, burst in zip(slots, bursts, strict=False):
        slot[pause // 2 :][: len(burst)] = burst * airtime**0.5 / np.linalg.norm(burst)
    analytic = signal.hilbert(slots.ravel(), fft.next_fast_len(slots.size))
    paths = Profile.of("hf_poor", RATE, "profile")  # in samples
    gains = DopplerPaths(np.random.default_rng(1), paths.delays.shape, paths.spread, "gaussian")
    delayed = np.array([np.roll(analytic, round(delay)) for delay in paths.delays]).T
    return np.real(gains(0, len(analytic)) * delayed) @ np.sqrt(paths.powers)


def measure(mode: str, count: int) -> dict[str, list[float]]:
    """Prints and returns each system's percentage of packets delivered, at each SNR."""
    peer, rng = Codec2(mode), np.random.default_rng(0)
    payloads = [rng.bytes(peer.size) for _ in range(count)]
    airtime, shares = len(peer.transmit(payloads[0])), {}
    print(
        f"\n{peer.size} bytes in {airtime / RATE:.2f} s; percent of {count} by the SNR in 3 kHz\n"
    )
    print("| System |", *(f"{snr_db} dB |" for snr_db in SNR_DB[mode]), "Slowest, x real time |")
    print("|---|" + "--:|" * (1 + len(SNR_DB[mode])))
    systems: list[Ours | Codec2] = [Ours(peer.size, airtime), peer]
    for system in systems:
        clean = faded([system.transmit(payload) for payload in payloads], airtime)
        noise = np.random.default_rng(2).normal(size=len(clean)) * (RATE / 2 / NOISE_BAND_HZ) ** 0.5
        row, longest = [], 0.0
        for snr_db in SNR_DB[mode]:
            audio, began = clean + noise * 10 ** (-snr_db / 20), time.process_time()
            row.append(100 * len(set(payloads).intersection(system.receive(audio))) / count)
            longest = max(longest, time.process_time() - began)
        speed = len(clean) / RATE / longest
        print(f"| {system.name} |", *map("{:.0f} |".format, row), f"{speed:.0f} |", flush=True)
        shares[system.name] = row
    return shares


def plot(results: dict[str, dict[str, list[float]]], path: str) -> None:
    """Draws a panel for each of codec2's modes."""
    figure = Figure(figsize=(9, 3.8), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True)
    for panel, (mode, shares) in zip(panels, results.items(), strict=True):
        for (name, row), marker in zip(shares.items(), "os", strict=True):
            panel.plot(SNR_DB[mode], row, marker=marker, markersize=4, label=name)
        title = f"{Codec2(mode).size}-byte packets on the poor HF channel"
        panel.set(title=title, xlabel="SNR in 3 kHz (dB)", xticks=SNR_DB[mode], ylim=(-3, 103))
        curves.style(panel)
        panel.legend(loc="lower right", fontsize=8)
    panels[0].set_ylabel("Delivered (%)")
    figure.savefig(path)


def main() -> None:
    options = curves.parser(__doc__, 60).parse_args()
    results = {mode: measure(mode, options.packets) for mode in SNR_DB}
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
