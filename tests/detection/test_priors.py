# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, detect
from signals import receive

FORMATS = [
    BurstFormat("barker13", 60, 3, "qpsk"),
    BurstFormat.from_bits("0b1011000111010", 59, 2, "dqpsk", differential=True, guard=True),
]
WAYS = [("mlse", 0), ("two_phase", 0), ("two_phase", 2), ("tracking", 0), ("auto", 0)]


@pytest.mark.parametrize(("algorithm", "refine"), WAYS)
@pytest.mark.parametrize("fmt", FORMATS)
def test_knowing_half_of_the_bits_helps_the_others(fmt, algorithm, refine):
    samples, bits, _ = receive(fmt, 300, 4)
    known = np.random.default_rng(0).random(bits.shape) < 0.5
    priors = np.where(known, np.where(bits, np.inf, -np.inf), 0)
    plain = detect(samples, fmt, algorithm, refine=refine)
    helped = detect(samples, fmt, algorithm, refine=refine, soft=True, priors=priors)
    assert np.array_equal(helped.bits[known], bits[known])
    assert np.isfinite(helped.llrs).all() and np.abs(helped.llrs[known]).min() > 100
    assert np.sum((helped.bits != bits)[~known]) < 0.9 * np.sum((plain.bits != bits)[~known])


@pytest.mark.parametrize("algorithm", ["mlse", "two_phase"])
def test_priors_of_zero_change_nothing(algorithm):
    fmt = FORMATS[0]
    samples = receive(fmt, 50, 4)[0]
    plain, zero = (detect(samples, fmt, algorithm, soft=True, priors=p) for p in (None, [0] * 120))
    assert np.allclose(plain.llrs, zero.llrs, 0.01, 0.01)


def test_llrs_are_the_priors_plus_what_the_samples_say():
    fmt = BurstFormat("barker13", 40, 1)
    samples, priors = receive(fmt, 20, 4)[0], np.linspace(-9, 9, 40)
    plain, helped = (
        detect(samples, fmt, "mlse", soft=True, noise_var=1e-2, priors=p) for p in (None, priors)
    )
    strong = np.abs(plain.llrs).min(axis=1) > 9  # so that decisions, and the noise, stay the same
    assert strong.any() and np.allclose((helped.llrs - plain.llrs)[strong], priors, atol=0.02)


@pytest.mark.parametrize(
    ("algorithm", "priors", "cause"),
    [
        ("two_phase", np.zeros(7), "priors.shape"),
        ("auto", np.full(8, np.nan), "NaN"),
        ("mlse", np.full(8, 1j), "real"),
        ("exhaustive", np.zeros(8), "needs algorithm"),
    ],
)
def test_bad_priors_are_named(algorithm, priors, cause):
    fmt = BurstFormat("barker13", 8, 2)
    with pytest.raises(ValueError, match=cause):
        detect(receive(fmt, 2, 9)[0], fmt, algorithm, priors=priors)
