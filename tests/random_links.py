# SPDX-License-Identifier: GPL-3.0-or-later
"""Links that nobody chose: a format, a channel and a radio, all drawn from a seed."""

import numpy as np
from gnuradio.twophase import BurstFormat, LengthField, PacketFormat, parse_symbols
from gnuradio.twophase.simulation.channel import complex_noise
from gnuradio.twophase.waveform.transmitter import Transmitter
from scipy import fft

#: About where a few hundred uncoded symbols begin to arrive whole on one path, as Es/N0 in dB.
THRESHOLD_DB = {"bpsk": 7, "gmsk": 7, "qpsk": 10, "8psk": 15, "16qam": 17}
CODING_GAIN_DB = {"none": 0, "3/4": 5, "2/3": 6, "1/2": 7}
SYMBOLS_PER_LINK = 16000


def log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def random_burst_format(rng, name, taps):
    word = rng.choice([-1.0, 1.0], rng.integers(20, 100))
    if rng.random() < 0.6:
        word = parse_symbols(rng.choice(["barker13", "mseq15", "mseq31", "mseq63", "mseq127"]))
    data = np.full(round(log_uniform(rng, 30, 1500)), np.nan)
    layout, more = rng.choice(["preamble", "midamble", "pilots", "length"]), {}
    if layout == "pilots":
        data[12::12] = rng.choice([-1, 1], len(data[12::12]))
    if layout == "length":
        more["length"] = LengthField(0, 13, scale=1, extra=13)
    template = np.insert(data.astype(complex), len(data) // 2 * (layout == "midamble"), word)
    guard = bool(rng.integers(2))
    return BurstFormat.from_template(template, min(taps, len(word) // 3), name, guard, **more)


class RandomLink:
    """Bursts through up to three paths between symbol times, which are new for each burst."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([21, seed])
        name, taps = str(rng.choice(list(THRESHOLD_DB))), int(rng.choice([3, 3, 4, 5, 6, 8]))
        self.threshold_db = THRESHOLD_DB[name]
        if name != "gmsk" and rng.random() < 0.35:
            code, most = str(rng.choice(list(CODING_GAIN_DB))), round(log_uniform(rng, 8, 400))
            self.fmt = PacketFormat(name, code, num_taps=taps, max_bytes=most)
            self.threshold_db -= CODING_GAIN_DB[code]
        else:
            self.fmt = random_burst_format(rng, name, taps)
        self.sps, self.ppm = round(log_uniform(rng, 2, 8), 2), rng.normal() * rng.choice([30, 500])
        self.rolloff = float(rng.choice([0.2, 0.35, 0.5]))
        self.spread = max(self.fmt.num_taps - 2 - (name == "gmsk"), 0)
        self.paths, self.gap = rng.integers(1, 4), rng.choice([0, 20, 300])
        self.dc = complex_noise(rng, (1,))[0] * rng.choice([0, 0, 0.2, 5])

    def _echoed(self, wave, sps):
        rng, size = self.rng, fft.next_fast_len(len(wave) + round(8 * sps))
        delays = np.r_[0, rng.uniform(0, self.spread, self.paths - 1)] + rng.random()
        gains = np.r_[1, 0.5 * complex_noise(rng, (self.paths - 1,))]
        response = np.exp(-2j * np.pi * sps * np.outer(fft.fftfreq(size), delays)) @ gains
        echoed = fft.ifft(fft.fft(wave, size) * response)
        cycles = rng.random() + rng.uniform(-0.045, 0.045) / sps * np.arange(size)
        return echoed * np.exp(2j * np.pi * cycles) * np.linalg.norm(wave) / np.linalg.norm(echoed)

    def send(self):
        """Samples without noise, at a symbol energy of 1, and each burst's bits."""
        sps = self.sps / (1 + self.ppm / 1e6)
        transmitter = Transmitter(self.fmt, sps, self.rolloff, self.gap)
        waves, sent = [np.zeros(round(40 * sps))], []
        while sum(map(len, waves)) < SYMBOLS_PER_LINK * sps and len(sent) < 40:
            payload = self.fmt.random_payload(self.rng)
            symbols = self.fmt.symbols_of(payload)
            wave = transmitter.waveform(symbols, range(transmitter.length(len(symbols))))
            waves.append(self._echoed(wave, sps))
            packed = isinstance(payload, bytes)
            sent.append(np.unpackbits(np.frombuffer(payload, np.uint8)) if packed else payload)
        return np.concatenate([*waves, waves[0]]) + self.dc, sent
