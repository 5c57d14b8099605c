# SPDX-License-Identifier: GPL-3.0-or-later
"""Searches for the settings that give GNU Radio's equalizers their lowest BER at N=70, 12 dB."""

import itertools
from dataclasses import asdict

import numpy as np
from gnuradio.twophase import BurstFormat
from gnuradio.twophase.simulation import Link
from gnuradio.twophase.simulation.equalizers import Equalizer

link = Link(BurstFormat("paper10", 60, 2))
bursts = link.draw(np.random.default_rng(1000), 3000)
samples = bursts.clean + bursts.noise * link.noise_var(12) ** 0.5
updates = [(step, False) for step in (0.05, 0.1, 0.15, 0.2, 0.3)]
updates += [(step, True) for step in (0.3, 0.5, 0.7, 1.0)]


def ber(equalizer, count):
    return np.mean(equalizer(samples[:count]) != bursts.message[:count])


for feedbacks in (0,), (1, 2):
    grid = itertools.product((1, 2, 3, 4, 6), feedbacks, range(4), updates, (False, True))
    trials = [Equalizer(link.fmt, f, b, d, *u, a) for f, b, d, u, a in grid if d <= f]
    finalists = sorted(trials, key=lambda equalizer: ber(equalizer, 300))[:12]
    best = min(finalists, key=lambda equalizer: ber(equalizer, 3000))
    print(f"BER {ber(best, 3000):.3f}", {k: v for k, v in asdict(best).items() if k != "fmt"})
