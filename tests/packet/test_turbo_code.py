# SPDX-License-Identifier: GPL-3.0-or-later
"""The turbo codes against their definition in packet/on_air.py, and near their thresholds."""

import math

import numpy as np
import pytest
from gnuradio import twophase
from gnuradio.twophase import PacketFormat
from gnuradio.twophase.packet.turbo_code import TURBO_CODES, TurboCode
from hypothesis import given
from hypothesis import strategies as st
from radio_link import RadioLink

GOLDEN = 0x9E3779B9


def key(i):
    a = GOLDEN * i % 2**32
    return GOLDEN * (a ^ a >> 16) % 2**32


def shift_register(bits):
    """The parity bits and the tail."""
    first = second = third = 0
    pairs = []
    for bit in [*bits, None, None, None]:
        bit = second ^ third if bit is None else bit
        fed = bit ^ second ^ third
        pairs.append((bit, fed ^ first ^ third))
        first, second, third = fed, first, second
    return [parity for _, parity in pairs[:-3]], [bit for pair in pairs[-3:] for bit in pair]


@given(st.sampled_from(list(zip(TURBO_CODES, (1, 2, 6), strict=True))), st.binary(min_size=4))
def test_code_words_are_as_specified(code, data):
    (rate, spacing), message = code, np.unpackbits(np.frombuffer(data, np.uint8))
    shift = math.isqrt(len(message)).bit_length() + 1
    order = sorted(range(len(message)), key=lambda i: (GOLDEN * i + (key(i) >> shift)) % 2**32)
    (first, tail), (second, other) = shift_register(message), shift_register(message[order])
    word = [*message, *first[::spacing], *second[spacing // 2 :: spacing], *tail, *other]
    sent = [word[i] for i in sorted(range(len(word)), key=key)]
    assert TurboCode(rate, len(message)).encode(message[None])[0].tolist() == sent


def arrived(fmt, sizes, snr_db):
    """The share of packets that a receiver takes which knows neither constellation nor code."""
    link = RadioLink(fmt, 2, {0: 1}, snr_db)
    sent = [link.rng.bytes(size) for size in sizes]
    waves = (link.wave(symbols, 40, len(symbols) + 100) for symbols in map(fmt.modulate, sent))
    samples = link.noisy(np.concatenate(list(waves)))
    packets = twophase.receive(samples, PacketFormat(max_bytes=fmt.max_bytes), 2)
    assert {packet.data for packet in packets} <= set(sent)
    return len(packets) / len(sent)


@pytest.mark.parametrize(("code", "snr_db"), list(zip(TURBO_CODES, (3, 5, 8), strict=True)))
def test_every_length_is_decoded(code, snr_db):
    assert arrived(PacketFormat("qpsk", code), range(70), snr_db) == 1


def test_the_longest_packet_is_decoded():
    assert arrived(PacketFormat("bpsk", "turbo-1/3", max_bytes=6000), [6000], 0) == 1


@pytest.mark.parametrize(
    ("constellation", "code", "size", "snr_db"),
    [
        ("qpsk", "turbo-1/3", 64, -0.5),
        ("qpsk", "turbo-1/2", 1500, 1.4),
        ("qpsk", "turbo-3/4", 300, 5),
        ("16qam", "turbo-1/2", 300, 7.5),
    ],
)
def test_weak_packets_arrive(constellation, code, size, snr_db):
    assert arrived(PacketFormat(constellation, code), [size] * 20, snr_db) >= 0.9


@pytest.mark.parametrize("seed", [415, 995, 1636, 3746])
def test_noise_that_feigns_a_clock_error_does_not_cost_the_packet(seed):
    """These are all four such draws among the first 9000."""
    link = RadioLink(PacketFormat(code="turbo-1/3"), 2, {0: 1}, 1.5, seed=seed)
    samples = link.noisy(link.wave(link.fmt.modulate(bytes(64)), 40, 1200))
    assert len(twophase.receive(samples, link.fmt, 2)) == 1
