# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats and received bursts that several test files use."""

import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat
from gnuradio.twophase.burst_format import convolution_matrix
from gnuradio.twophase.channel import complex_noise, fading_taps, noise_variance

PAPER = BurstFormat("paper10", 60, 2)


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
