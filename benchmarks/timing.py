# SPDX-License-Identifier: GPL-3.0-or-later
"""Timing of rivals in turn, and the samples that they all get."""

import time

import numpy as np
from gnuradio.twophase.simulation import Link

ROUNDS = 15


def seconds(call, *arguments, **options):
    start = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - start


def rounds(trials):
    """Runs each function in turn, ROUNDS times over. Each returns the seconds that count."""
    return np.array([[trial() for trial in trials] for _ in range(ROUNDS)])


def medians(trials):
    return np.median(rounds(trials), axis=0)


def bursts(fmt, count, ebn0_db=10):
    link = Link(fmt)
    drawn = link.draw(np.random.default_rng(0), count)
    return drawn.clean + drawn.noise * link.noise_var(ebn0_db) ** 0.5
