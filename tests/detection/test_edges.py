# SPDX-License-Identifier: GPL-3.0-or-later
"""Without a guard, the samples that neighbours reach still count."""

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, detect
from gnuradio.twophase.simulation.channel import complex_noise

OPTIONS = {
    "two_phase": {"soft": True},
    "mlse": {},
    "mlse_lms": {"step": 0.02},
    "tracking": {},
    "auto": {},
}


def between_neighbours(fmt, taps, neighbour_level, count=100):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (count, fmt.payload_bits))
    before, after = neighbour_level * rng.choice(fmt.points, (2, count, 5))
    streams = np.concatenate([before, fmt.modulate(bits), after], axis=1)
    samples = np.array([np.convolve(row, taps)[5 : 5 + fmt.num_samples] for row in streams])
    return samples + 0.02 * complex_noise(rng, samples.shape), bits


@pytest.mark.parametrize("algorithm", OPTIONS)
@pytest.mark.parametrize("neighbour_level", [0, 1])
@pytest.mark.parametrize("taps", [(1, 0, 0), (0, 1j, 0), (0, 0, -1), (0.02, 1, 0.02j)])
@pytest.mark.parametrize(("name", "rotation"), [("bpsk", 0.25), ("qpsk", 0), ("16qam", 0)])
def test_both_ends_are_right_whichever_taps_are_spare(
    name, rotation, taps, neighbour_level, algorithm
):
    fmt = BurstFormat.from_template("data*12, mseq31, data*12", 3, name, False, rotation)
    samples, bits = between_neighbours(fmt, taps, neighbour_level, 20)
    assert np.array_equal(detect(samples, fmt, algorithm, **OPTIONS[algorithm]).bits, bits)


@pytest.mark.parametrize("level", [30, 1e30])
def test_a_far_stronger_neighbour_does_no_harm(level):
    fmt = BurstFormat.from_template("data*12, mseq31, data*12", 3, "qpsk", guard=False)
    samples, bits = between_neighbours(fmt, (0.6, 0.5j, -0.6), 1)
    samples[:, [0, 1, -2, -1]] += level * complex_noise(np.random.default_rng(1), (100, 4))
    assert np.array_equal(detect(samples, fmt).bits, bits)


@pytest.mark.parametrize(
    "options", [{"algorithm": "tracking"}, {"algorithm": "mlse_lms", "step": 0.1}]
)
def test_the_last_edge_takes_the_taps_that_a_moving_channel_has_there(options):
    fmt = BurstFormat("mseq31", 300, 2, guard=False)
    samples, bits = between_neighbours(fmt, (0, 1), 1)
    half_turn = np.exp(1j * np.pi * np.linspace(0, 1, fmt.num_samples) ** 2)
    # The known symbols' taps have the wrong sign there, and would get every last bit wrong.
    assert np.mean(detect(samples * half_turn, fmt, **options).bits[:, -1] != bits[:, -1]) < 0.1
