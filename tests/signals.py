# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats and received bursts that several test files use."""

import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat
from gnuradio.twophase.burst_format import convolution_matrix
from gnuradio.twophase.simulation.channel import complex_noise, fading_taps, noise_variance
from gnuradio.twophase.waveform import pulse

PAPER = BurstFormat("paper10", 60, 2)
RADIO = BurstFormat("mseq31", 100, 2)


def receive(fmt, count, ebn0_db, alpha=1.0, seed=0):
    """Random bursts after Rayleigh fading and noise: samples, bits, and taps per sample."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (count, fmt.payload_bits), np.uint8)
    taps = fading_taps(rng, [1 / fmt.num_taps] * fmt.num_taps, alpha, count, fmt.num_samples)
    clean = np.einsum("bnp,bnp->bn", convolution_matrix(fmt.modulate(bits), fmt.num_taps), taps)
    noise = complex_noise(rng, clean.shape) * noise_variance(ebn0_db, fmt.bits_per_symbol) ** 0.5
    return clean + noise, bits, taps


def outside_folder(variable):
    """The folder of third-party data that an environment variable names; skips without it."""
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


def on_air(fmt, count, snr_db, sps=4, gap=None, level_db=0, max_cfo=0.05, seed=0):
    """Pulse-shaped bursts with random timing, offset and level, each in a slot of its own.

    Returns the samples, the bits, and each burst's start and carrier offset.
    """
    rng = np.random.default_rng(seed)
    clean, bits, _ = receive(fmt, count, 300, seed=seed + 1)
    slot = round((fmt.num_samples + 12 + (fmt.num_samples if gap is None else gap)) * sps) + 12
    delays, cfo = rng.uniform(0, 8, count), rng.uniform(-max_cfo, max_cfo, count)
    slots = complex_noise(rng, (count, slot)) * (sps * 10 ** (-snr_db / 10)) ** 0.5
    for row, burst, delay, offset in zip(slots, clean, delays, cfo, strict=True):
        wave = pulse.shape(burst, sps, 0.35, delay)
        row[: len(wave)] += wave * np.exp(2j * np.pi * offset / sps * np.arange(len(wave)))
    slots *= 10 ** (rng.uniform(-level_db, 0, (count, 1)) / 20)
    return slots.ravel(), bits, slot * np.arange(count) + 6 * sps + delays, cfo
