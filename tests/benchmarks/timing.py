# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing of rivals in turn, and the samples that they all get."""

import statistics
import time

import numpy as np
from gnuradio.twophase.simulation import Link

ROUNDS = 15


def seconds(call, *arguments, **options):
    start = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - start


def medians(trials):
    """Runs each function in turn, ROUNDS times over. Each returns the seconds that count."""
    rounds = [[trial() for trial in trials] for _ in range(ROUNDS)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def bursts(fmt, count, ebn0_db=10):
    link = Link(fmt)
    drawn = link.draw(np.random.default_rng(0), count)
    return drawn.clean + drawn.noise * link.noise_var(ebn0_db) ** 0.5
