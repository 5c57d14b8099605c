# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, detect
from signals import PAPER, receive


def test_any_kind_of_array_works():
    samples = receive(PAPER, 9, 8)[0]
    expected = detect(samples, PAPER).bits
    samples.flags.writeable = False
    strided = np.repeat(samples, 2, axis=1)[:, ::2]
    for variant in samples, strided, samples.astype(complex), samples.tolist(), samples.T.copy().T:
        assert np.array_equal(detect(variant, PAPER).bits, expected)
    for options in {}, {"refine": 1, "max_cfo": 0.01, "soft": True}:
        assert detect(samples[:0], PAPER, **options).bits.shape == (0, 60)


def test_threads_change_nothing():
    samples = receive(PAPER, 5001, 5)[0]
    one, two = (detect(samples, PAPER, soft=True, threads=n) for n in (1, 2))
    assert np.array_equal(one.llrs, two.llrs)


@pytest.mark.parametrize("algorithm", ["two_phase", "tracking"])
def test_taps_and_snr_are_the_channels(algorithm):
    samples, _, taps = receive(PAPER, 500, 25)
    result = detect(samples, PAPER, algorithm)
    assert np.median(abs(result.taps - taps[:, 0])) < 0.015
    snr_db = 25 + 10 * np.log10(np.sum(abs(taps[:, 0]) ** 2, axis=1))
    assert abs(np.median(result.snr_db - snr_db)) < 0.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "viterbi"}, "algorithm='viterbi' must be one of"),
        ({"algorithm": "exhaustive"}, "the limit is 20"),
        ({"algorithm": "mlse_lms"}, "needs alpha="),
        ({"taps": [1, 0]}, "taps= needs algorithm='mlse'"),
        ({"algorithm": "mlse", "taps": [1]}, r"taps.shape=\(1,\)"),
        ({"noise_var": 0}, "noise_var=0"),
        ({"max_cfo": [1]}, r"max_cfo=\[1\]"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        detect(np.ones(71), PAPER, **options)


@pytest.mark.parametrize(
    ("fmt", "ebn0_db", "algorithm"),
    [
        *((PAPER, 6, algorithm) for algorithm in ("two_phase", "tracking", "mlse")),
        (BurstFormat("barker13", 40, 2, "16qam"), 14, "two_phase"),
    ],
)
def test_llrs_are_calibrated(fmt, ebn0_db, algorithm):
    samples, bits, _ = receive(fmt, 10000, ebn0_db)
    result = detect(samples, fmt, algorithm, soft=True)
    assert np.array_equal(result.llrs > 0, result.bits)
    for size in range(1, 6):
        near = abs(abs(result.llrs) - size) < 0.4
        assert 0.5 < np.mean((result.bits != bits)[near]) * (1 + np.exp(size)) < 2


@pytest.mark.parametrize("algorithm", ["two_phase", "mlse", "tracking"])
def test_refinement_never_worsens_the_residual(algorithm):
    fmt = BurstFormat("barker13", 87, 5)
    samples = receive(fmt, 200, 4)[0]
    before, after = (detect(samples, fmt, algorithm, refine=n).residual for n in (0, 3))
    assert (after <= before).all()
    assert (after < before).any()


def errors(received, algorithm, **options):
    return np.sum(detect(received[0], PAPER, algorithm, **options).bits != received[1])


def test_tracking_lowers_the_floor_and_costs_nothing_on_a_still_channel():
    moving, still = (
        [receive(PAPER, 50000, 30, 0.999, seed)[:2] for seed in range(6)],
        receive(PAPER, 10000, 8),
    )
    # The errors come in rare, long runs, so it takes this many bursts to count them.
    tracked = sum(errors(part, "tracking", alpha=0.999) for part in moving)
    assert tracked <= sum(errors(part, "two_phase") for part in moving) / 8
    assert errors(still, "tracking") <= 1.03 * errors(still, "two_phase")


def test_tracking_follows_a_long_burst_with_probes():
    fmt = BurstFormat.from_template("mseq31" + ", data*40, barker7" * 60, 3, guard=False)
    samples, bits, _ = receive(fmt, 8, 20, 0.9995)
    assert np.mean(detect(samples, fmt, "tracking").bits != bits) < 1e-3


@pytest.mark.parametrize(
    ("fmt", "count"), [(PAPER, 5000), (BurstFormat("mseq31", 1500, 2, "qpsk"), 100)]
)
def test_offset_search_loses_little(fmt, count):
    samples, bits, _ = receive(fmt, count, 12)
    cfo = np.random.default_rng(1).uniform(-0.02, 0.02, (count, 1))
    found = detect(
        samples * np.exp(2j * np.pi * cfo * np.arange(fmt.num_samples)), fmt, max_cfo=0.02
    )
    wrong, plain = ((r.bits != bits).any(axis=1).sum() for r in (found, detect(samples, fmt)))
    assert wrong <= 1.1 * plain
    assert np.median(abs(found.cfo - cfo[:, 0])) < 0.01 / fmt.num_symbols
