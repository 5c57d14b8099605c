# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel that every packet system is sent through."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

# In cycles per symbol, either way. GNU Radio's equalizer cannot follow much more.
MAX_OFFSET = 0.001


def gaussian(rng: np.random.Generator, count: int) -> np.ndarray:
    """Complex Gaussian values of unit power."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * 0.5**0.5


def propagate(
    packets: Sequence[np.ndarray], airtime: int, sps: int, paths: int, rng: np.random.Generator
) -> np.ndarray:
    """The packets at half duty, each with a delay, a carrier offset and paths of its own.

    One path has a random phase and does not fade. More are Rayleigh, a symbol apart, and of equal
    mean power. Each packet is sent with an energy of `sps` for each symbol of its airtime.
    """
    slot = 2 * airtime * sps
    size = fft.next_fast_len(slot)
    frequency, time = fft.fftfreq(size) * sps, np.arange(slot) / sps
    echoes = np.exp(-2j * np.pi * np.outer(np.arange(paths), frequency))
    # The last slot stays empty, so that the last packet gets through a receiver's buffers.
    slots = np.zeros((len(packets) + 1, slot), np.complex64)
    for row, packet in zip(slots[:-1], packets, strict=True):
        taps = gaussian(rng, paths)
        taps /= np.abs(taps) if paths == 1 else paths**0.5
        delay, offset = rng.uniform(0.25, 0.75) * airtime, rng.uniform(-MAX_OFFSET, MAX_OFFSET)
        gain = (airtime * sps) ** 0.5 / np.linalg.norm(packet)
        response = gain * (taps @ echoes) * np.exp(-2j * np.pi * frequency * delay)
        arrived = fft.ifft(fft.fft(packet, size) * response)[:slot]
        row[:] = arrived * np.exp(2j * np.pi * offset * time)
    return slots.ravel()


def add_noise(clean: np.ndarray, sps: int, esn0_db: float, rng: np.random.Generator) -> np.ndarray:
    """Adds white noise to the output of `propagate`, gaps included."""
    return clean + gaussian(rng, len(clean)) * np.float32((sps / 10 ** (esn0_db / 10)) ** 0.5)
