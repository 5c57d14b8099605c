# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts whose header tells their length."""

import numpy as np
import pytest
from gnuradio import twophase
from gnuradio.twophase import BurstFormat, LengthField
from radio_link import RadioLink

FIELD = LengthField(0, 16, extra=16)


def variable(constellation="bpsk", most=1500, length=FIELD, **more):
    bits = 16 + 8 * most
    return BurstFormat.from_bits(
        "0xACDDA4E2F28C", bits, 3, constellation, header_bits=16, length=length, **more
    )


def framed(*sizes, seed=0):
    rng = np.random.default_rng(seed)
    return [size.to_bytes(2, "big") + rng.bytes(size) for size in sizes]


def on_air(fmt, payloads, gap=0, snr_db=20):
    samples = twophase.transmit(payloads, fmt, 4, gap=gap)
    samples = np.convolve(samples / np.abs(samples[samples != 0]).mean(), [0.9, 0, 0, 0, 0.4j])
    link = RadioLink(fmt, snr_db=snr_db)
    return link.noisy(samples * link.tone(len(samples), 0.02))


def in_pieces(fmt, samples, size):
    """Each burst's data, and how many samples were in when it came; and the counts."""
    receiver, out = twophase.Receiver(fmt, 4), []
    for first in range(0, len(samples), size):
        out += [
            (burst.data, first + size) for burst in receiver.push(samples[first : first + size])
        ]
    return out + [(burst.data, None) for burst in receiver.flush()], receiver.counts()


@pytest.mark.parametrize(
    "fmt",
    [
        variable(),
        variable("dqpsk", differential=True, guard=True),
        variable("8psk"),
        variable("gmsk"),
    ],
)
def test_each_burst_comes_at_its_own_length(fmt):
    payloads = framed(1, 1500, 0, 2, 77, 1, 1, 300)
    assert [b.data for b in twophase.receive(on_air(fmt, payloads, snr_db=24), fmt, 4)] == payloads


def test_a_burst_does_not_wait_for_the_longest():
    fmt, payloads = variable(), framed(3)
    samples = on_air(fmt, payloads, gap=2000)
    ((data, when),), _ = in_pieces(fmt, samples, 40)
    assert data == payloads[0] and when < 4 * (48 + 40 + 40)


def test_bad_headers_are_counted_and_hold_up_nothing():
    fmt, good = variable(), framed(5, 20, 9)
    too_long, wrong = b"\xff\xff" + bytes(range(9)), (1400).to_bytes(2, "big") + bytes(range(9))
    samples = on_air(fmt, [too_long, good[0], wrong, *good[1:]], gap=40)
    for size in 300, len(samples):
        out, counts = in_pieces(fmt, samples, size)
        assert [data for data, when in out if when] == good
        assert (counts["detected"], counts["bad_header"], counts["cut_off"]) == (3, 1, 1)


@pytest.mark.parametrize("outcome", [ZeroDivisionError, None, "many", 7, -8, 10**9, 40.5])
def test_a_length_function_may_fail(outcome):
    def length(bits):
        if FIELD(bits) != 40:
            return FIELD(bits)
        if outcome is ZeroDivisionError:
            raise outcome
        return outcome

    payloads = framed(4, 3, 5)
    out, counts = in_pieces(variable(length=length), on_air(variable(), payloads), 10**6)
    assert [data for data, _ in out] == payloads[::2] and counts["bad_header"] == 1


@pytest.mark.parametrize("algorithm", ["two_phase", "mlse", "tracking", "auto"])
def test_detect_reads_headers(algorithm):
    fmt, payloads = variable("qpsk", 40, guard=True), [*framed(0, 30, 7, 7, 40), b"\xff\xff"]
    sent = [np.unpackbits(np.frombuffer(payload, np.uint8)) for payload in payloads]
    rows = np.zeros((len(sent), fmt.num_samples), complex)
    for row, bits in zip(rows, sent, strict=True):
        burst = np.convolve(fmt.modulate(bits), [0.8, 0.5j, 0.2])
        row[: len(burst)] = burst
    result = twophase.detect(rows[:, :-1], fmt, algorithm, soft=True)
    assert result.lengths.tolist() == [16, 256, 72, 72, 0, 0]
    assert result.valid.tolist() == [True] * 4 + [False] * 2
    for n in range(4):
        assert np.array_equal(result[n].bits, sent[n])
        assert np.array_equal(result[n].llrs > 0, sent[n])
    assert np.array_equal(twophase.detect(rows[4], fmt, algorithm).bits, sent[4])
