# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, detect
from gnuradio.twophase.simulation.channel import complex_noise
from signals import PAPER, receive


def errors(samples, bits, fmt, algorithm):
    return np.sum(detect(samples, fmt, algorithm).bits != bits)


@pytest.mark.parametrize("true_taps", [1, 2, 3, 5])
def test_spare_taps_cost_little(true_taps):
    fmt = BurstFormat("barker13", 87, true_taps)
    samples, bits, _ = receive(fmt, 3000, 8)
    noise = complex_noise(np.random.default_rng(1), (3000, 6 - true_taps)) * 10**-0.4
    result = detect(np.hstack([samples, noise]), fmt.with_taps(6), "auto")
    assert np.sum(result.bits != bits) <= 1.1 * errors(samples, bits, fmt, "two_phase")
    assert np.mean(result.num_taps == true_taps) > 0.85
    assert result.moving.mean() < 0.1
    assert result.refinements.any()


@pytest.mark.parametrize(("alpha", "ebn0_db"), [(0.999, 30), (0.999, 12), (0.9999, 16)])
def test_on_a_moving_channel_it_matches_the_better_detector(alpha, ebn0_db):
    samples, bits, _ = receive(PAPER, 20000, ebn0_db, alpha)
    best = min(errors(samples, bits, PAPER, name) for name in ("two_phase", "tracking"))
    assert errors(samples, bits, PAPER, "auto") <= (1 if alpha == 0.999 else 1.1) * best


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("max_cfo", [0, 0.02])
def test_it_says_which_taps_it_took(guard, max_cfo):
    fmt, rng = BurstFormat("mseq31", 80, 5, "qpsk", guard, 0.125), np.random.default_rng(0)
    bits, taps = rng.integers(0, 2, 160), [0, 0, 0.8, 0.6j, 0]
    samples = np.convolve(fmt.modulate(bits), taps) + 0.02 * complex_noise(rng, (115,))
    samples *= np.exp(1j * np.pi * max_cfo * np.arange(115))
    result = detect(samples, fmt, "auto", soft=True, max_cfo=max_cfo)
    assert (result.first_tap, result.num_taps, result.moving) == (2, 2, False)
    assert np.allclose(result.taps, taps, atol=0.02)
    assert np.array_equal(result.llrs > 0, bits)
    assert detect(samples, fmt).num_taps is None


def test_a_spare_tap_causes_no_slip():
    samples, bits, _ = receive(BurstFormat("mseq31", 2000, 1), 200, 10, 0.999)
    noise = complex_noise(np.random.default_rng(1), (200, 2)) * 0.1**0.5
    samples, fmt = np.hstack([samples, noise]), BurstFormat("mseq31", 2000, 3)

    def slips(algorithm):
        """Bursts that end a symbol or two off. Products of neighbours ignore a lost sign."""
        sent, found = (
            np.diff(b[:, -300:]) != 0 for b in (bits, detect(samples, fmt, algorithm).bits)
        )
        return sum(np.sum((sent[:, n:] == found[:, :-n]).mean(axis=1) > 0.8) for n in (1, 2))

    assert slips("tracking") > 0
    assert slips("auto") == 0
