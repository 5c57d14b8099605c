# SPDX-License-Identifier: GPL-3.0-or-later
"""Several antennas, interferers and long echoes, at one sample per symbol."""

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, detect, load_format, reference
from gnuradio.twophase.detection import rejection
from gnuradio.twophase.simulation import Link
from signals import PAPER

GSM, QPSK = load_format("gsm_tsc0"), BurstFormat("mseq31", 100, 3, "qpsk")
LONG = BurstFormat("mseq31", 100, 12, "qpsk")


def drawn(fmt, ebn0_db, count, **channel):
    link = Link(fmt, **channel)
    bursts = link.draw(np.random.default_rng(0), count)
    return bursts.received(link.noise_var(ebn0_db)).astype(np.complex64), bursts.message


def ber(samples, bits, fmt, algorithm="auto", **options):
    antennas = samples.shape[1] if samples.ndim == 3 else 1
    return np.mean(detect(samples, fmt, algorithm, antennas=antennas, **options).bits != bits)


@pytest.mark.parametrize("algorithm", ["two_phase", "auto"])
def test_two_antennas_reach_the_joint_detectors_rate(algorithm):
    assert ber(*drawn(PAPER, 4, 20000, antennas=2), PAPER, algorithm) < 9.3e-3


@pytest.mark.parametrize("algorithm", ["two_phase", "auto", "tracking"])
@pytest.mark.parametrize("fault", ["dead", "nan", "noise", "faint"])
def test_a_bad_antenna_does_no_harm(algorithm, fault):
    samples, bits = drawn(QPSK, 8, 500, antennas=2)
    noise = drawn(QPSK, -60, 500)[0]
    samples[:, 0] = {"dead": 0, "nan": np.nan, "noise": noise, "faint": 1e-9 * noise}[fault]
    assert ber(samples, bits, QPSK, algorithm) < 1.15 * ber(samples[:, 1], bits, QPSK, "two_phase")


def test_results_have_taps_for_each_antenna_and_the_sum_of_their_snrs():
    samples, _ = drawn(QPSK, 20, 3, antennas=2)
    samples[1], samples[2, 0] = np.nan, 1e4 * samples[2, 0]
    both, each = detect(samples, QPSK, antennas=2), [detect(samples[:, a], QPSK) for a in (0, 1)]
    assert both.valid.tolist() == [True, False, True]
    assert np.allclose(both.taps, np.stack([one.taps for one in each], axis=1), 1e-3)
    assert np.allclose(
        10 ** (both.snr_db / 10), sum(10 ** (one.snr_db / 10) for one in each), 0.01, equal_nan=True
    )


def test_two_antennas_track_better_than_one():
    fmt = BurstFormat("barker13", 300, 2)
    samples, bits = drawn(fmt, 12, 200, antennas=2, alpha=0.998)
    assert ber(samples, bits, fmt) < 0.1 * ber(samples[:, 0], bits, fmt, "tracking")


def test_an_offset_is_searched_with_antennas():
    samples, bits = drawn(QPSK, 12, 50, antennas=3, cfo=0.02)
    assert ber(samples, bits, QPSK, max_cfo=0.02) == 0


@pytest.mark.parametrize(
    ("fmt", "ebn0_db", "channel"),
    [(GSM, 24, {"profile": "gsm_tu"}), (QPSK, 17, {"profile": [1, 1], "antennas": 2})],
)
def test_an_interferer_is_rejected(fmt, ebn0_db, channel):
    samples, bits = drawn(fmt, ebn0_db, 200, interferer_db=20, **channel)
    assert ber(samples, bits, fmt) < 0.1 * ber(samples, bits, fmt, "two_phase")


@pytest.mark.parametrize("channel", [{}, {"antennas": 2}, {"alpha": 0.998}])
def test_white_noise_is_left_alone(channel):
    samples = drawn(GSM, 4, 400, profile="gsm_tu", **channel)[0]
    assert detect(samples, GSM, "auto", antennas=channel.get("antennas", 1)).whitened.mean() < 0.01


@pytest.mark.parametrize("fmt", [GSM, QPSK])
def test_whitening_is_the_references(fmt):
    samples, bits = drawn(fmt, 20, 1, antennas=2, interferer_db=15)
    ours, symbols = rejection.Rejection(fmt, 2), fmt.indices(bits)
    x = ours._dimensions(samples, np.zeros(1))
    found = rejection._whiten(x, ours._fit(x, symbols, np.arange(fmt.num_samples)[fmt.rows]))
    assert np.allclose(found[0], reference.whitened(samples[0], fmt, symbols[0]), atol=0.02)


def test_twelve_taps():
    assert ber(*drawn(LONG, 10, 2500), LONG) < 9e-4


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("name", ["bpsk", "8psk", "16qam"])
def test_32_taps_with_any_constellation(name, guard):
    fmt = BurstFormat("mseq127", 100, 32, name, guard)
    samples, bits = drawn(fmt, 26, 4)
    assert np.array_equal(detect(samples, fmt, "auto", soft=True).llrs > 0, bits)
    for algorithm in "mlse", "two_phase", "tracking":
        with pytest.raises(ValueError, match="algorithm='auto'"):
            detect(samples, fmt, algorithm)


@pytest.mark.parametrize(("fmt", "channel"), [(LONG, {}), (QPSK, {"antennas": 2})])
def test_llrs_are_calibrated_and_priors_help(fmt, channel):
    samples, bits = drawn(fmt, 7 if fmt is LONG else 2, 200, **channel)
    result = detect(samples, fmt, "auto", soft=True, **channel)
    predicted = np.mean(1 / (1 + np.exp(np.abs(result.llrs).clip(0, 50))))
    assert 0.5 < np.mean(result.bits != bits) / predicted < 2.5
    assert ber(samples, bits, fmt, priors=4.0 * bits - 2) < 0.3 * np.mean(result.bits != bits)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"antennas": 9}, "antennas=9"),
        ({"antennas": 3}, r"\(3, 71\)"),
        ({"antennas": 2, "algorithm": "exhaustive"}, "antennas=2, algorithm="),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        detect(np.ones((5, 2, 71)), PAPER, **options)
