# SPDX-License-Identifier: GPL-3.0-or-later
"""Differential coding and scrambling phases cost what theory says."""

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, detect
from signals import receive


def test_scrambled_qpsk_errs_like_plain_qpsk():
    rates = []
    for phases in None, np.random.default_rng(0).integers(0, 8, 100) / 8:
        fmt = BurstFormat("mseq31", 100, 3, "qpsk", phases=phases)
        samples, bits, _ = receive(fmt, 3000, 8)
        rates.append(np.mean(detect(samples, fmt).bits != bits))
    assert rates[1] == pytest.approx(rates[0], rel=0.06)


@pytest.mark.parametrize("algorithm", ["mlse", "two_phase", "auto"])
@pytest.mark.parametrize(("name", "differential"), [("bpsk", "nrzi"), ("dqpsk", True)])
def test_differential_llrs_predict_the_errors_as_plain_ones_do(name, differential, algorithm):
    ratios = []
    for coding in False, differential:
        fmt = BurstFormat.from_bits("0x1ACFFC1D", 120, 2, name, guard=True, differential=coding)
        samples, bits, _ = receive(fmt, 3000, 8)
        result = detect(samples, fmt, algorithm, soft=True)
        predicted = np.sum(1 / (1 + np.exp(np.abs(result.llrs).clip(0, 50))))
        ratios.append(np.sum(result.bits != bits) / predicted)
    assert ratios[1] == pytest.approx(ratios[0], rel=0.2)
