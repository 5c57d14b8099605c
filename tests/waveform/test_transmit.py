# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import twophase
from gnuradio.twophase import BurstFormat
from gnuradio.twophase.simulation.channel import complex_noise
from hypothesis import given, settings
from hypothesis import strategies as st

CODINGS = [
    ("bpsk", "nrzi"),
    ("dqpsk", True),
    ("8psk", False),
    ("16qam", False),
    ("gmsk", False),
    ("gmsk", True),
    ("msk", False),
]


@settings(max_examples=30)
@given(
    st.sampled_from(CODINGS),
    st.floats(2, 9),
    st.floats(0.2, 1),
    st.integers(40, 200),
    st.booleans(),
)
def test_what_is_sent_is_received(coding, sps, rolloff, count, guard):
    name, differential = coding
    fmt = BurstFormat.from_bits(
        "0xACDDA4E2F28C20FC1ACF", count, 3, name, differential=differential, guard=guard
    )
    bits = np.random.default_rng(count).integers(0, 2, (2, count))
    samples = twophase.transmit(bits, fmt, sps, rolloff, gap=4)
    assert 0.3 < np.abs(samples).max() < 1
    assert np.abs(samples[[0, len(samples) // 2 - 1, -1]]).max() < 0.02
    assert np.array_equal(
        [b.bits for b in twophase.receive(samples, fmt, sps, rolloff=rolloff)], bits
    )


@pytest.mark.parametrize("name", ["gmsk", "msk"])
def test_the_envelope_is_constant(name):
    fmt = BurstFormat("mseq31", 100, 3, name)
    samples = twophase.transmit(fmt.random_payload(np.random.default_rng(0)), fmt, 4.3)
    assert np.ptp(np.abs(samples[round(5 * 4.3) + 1 : round(135 * 4.3)])) < 1e-5


def test_precoded_gmsk_errs_almost_as_bpsk():
    fmt, rng = BurstFormat("mseq31", 1000, 4, "gmsk", bt=0.3), np.random.default_rng(0)
    bits = rng.integers(0, 2, (40, 1000))
    samples = twophase.transmit(bits, fmt, 4) / 0.9
    samples += complex_noise(rng, samples.shape) * np.sqrt(4 / 10**0.78)  # BPSK needs 6.8 dB
    assert np.mean([b.bits for b in twophase.receive(samples, fmt, 4)] != bits) < 1e-3


@pytest.mark.parametrize(
    ("payloads", "cause"),
    [
        ("text", "a payload="),
        (5, "payloads="),
        (b"abc", "2 bytes"),
        ([[0, 1]], "bits.shape"),
        ([[2] * 16], "0 or 1"),
    ],
)
def test_bad_payloads_are_named(payloads, cause):
    with pytest.raises(ValueError, match=cause):
        twophase.transmit(payloads, BurstFormat("barker13", 16, 2), 4)


@pytest.mark.parametrize("lead_in", [1, 40, 3000])
@pytest.mark.parametrize(
    "fmt",
    [
        twophase.PacketFormat("16qam"),
        twophase.PacketFormat.gnuradio(),
        twophase.BurstFormat.from_bits("0x1ACFFC1D", 40, 4, "gmsk"),
    ],
)
def test_a_lead_in_fills_its_time_and_the_receiver_needs_no_word_of_it(fmt, lead_in):
    sent, sps = [b"Hello", b"again"], 4
    samples = twophase.transmit(sent, fmt, sps, lead_in=lead_in)
    assert [burst.data for burst in twophase.receive(samples, fmt, sps)] == sent
    on = np.flatnonzero(abs(samples) > 0.2)[0]
    plain = twophase.transmit(sent, fmt, sps)
    assert abs(samples).max() <= 1.001 and len(samples) - len(plain) >= 2 * lead_in * sps
    power = np.mean(abs(samples[on : on + lead_in * sps]) ** 2)
    assert power > 0.5 * np.mean(abs(plain) ** 2)
