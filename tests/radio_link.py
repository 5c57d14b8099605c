# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts as a radio hands them over, with a pulse that is evaluated directly at every sample."""

import numpy as np
from gnuradio import twophase
from gnuradio.twophase.simulation.channel import complex_noise
from gnuradio.twophase.waveform.pulse import rrc


class RadioLink:
    """A seeded link. `paths` maps delays in symbols, whole or not, to gains."""

    def __init__(self, fmt, sps=4.0, paths=None, snr_db=20, seed=0):
        self.fmt, self.sps, self.snr_db = fmt, sps, snr_db
        self.paths = paths or {0: 1}
        self.rng = np.random.default_rng(seed)

    def __repr__(self):
        fmt = self.fmt
        return f"{fmt.num_symbols - fmt.payload_len}known-{len(fmt.points)}points-{self.sps}sps"

    def bits(self, count):
        return self.rng.integers(0, 2, (count, self.fmt.payload_bits), np.uint8)

    def wave(self, symbols, start, length, ppm=0.0, drift=0.0, cfo=None):
        """`length` symbol times, with `symbols` from `start` and a random fraction on."""
        elapsed = np.arange(round(length * self.sps)) / self.sps - start - self.rng.random()
        total = np.zeros(len(elapsed), complex)
        for delay, gain in self.paths.items():
            times = elapsed * (1 + ppm / 1e6) - delay
            for shift in range(-6, 7):
                nearest = np.rint(times).astype(int) + shift
                sent = (nearest >= 0) & (nearest < len(symbols))
                total[sent] += gain * symbols[nearest[sent]] * rrc((times - nearest)[sent], 0.35)
        cfo = self.rng.uniform(-0.03, 0.03) if cfo is None else cfo
        cycles = self.rng.random() + (cfo + drift / 2 * elapsed) * elapsed
        return total * np.exp(2j * np.pi * cycles) / np.linalg.norm(list(self.paths.values()))

    def clean(self, bits, lead=30, tail=50, **impairments):
        """A slot for each row of bits, without noise."""
        length = lead + self.fmt.num_symbols + tail
        return np.concatenate(
            [self.wave(b, lead, length, **impairments) for b in self.fmt.modulate(bits)]
        )

    def noisy(self, samples):
        noise = complex_noise(self.rng, samples.shape)
        return samples + noise * np.sqrt(self.sps * 10 ** (-self.snr_db / 10))

    def send(self, count, **arguments):
        """Noisy samples of random bursts, and their bits."""
        bits = self.bits(count)
        return self.noisy(self.clean(bits, **arguments)), bits

    def tone(self, count, cycles_per_symbol):
        return np.exp(2j * np.pi * cycles_per_symbol / self.sps * np.arange(count))

    def receive(self, samples, **options):
        return twophase.receive(samples, self.fmt, self.sps, **options)

    def right(self, samples, bits, **options):
        """How many rows of `bits` arrive without an error."""
        arrived = {burst.bits.tobytes() for burst in self.receive(samples, **options)}
        return sum(row.tobytes() in arrived for row in bits)
