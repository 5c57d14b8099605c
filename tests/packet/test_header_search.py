# SPDX-License-Identifier: GPL-3.0-or-later
"""Headers that Viterbi's algorithm cannot read."""

import numpy as np
import pytest
from gnuradio.twophase import PacketFormat, Receiver
from gnuradio.twophase.packet import header_search, on_air
from gnuradio.twophase.packet.header_search import read_header
from gnuradio.twophase.packet.on_air import Header, header_symbols
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_link import RadioLink

KINDS = st.sampled_from(header_search._KINDS)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def llrs_of(symbols, snr_db, rng):
    snr = 10 ** (snr_db / 10)
    return np.float32(4 * snr * symbols + rng.normal(0, np.sqrt(8 * snr), len(symbols)))


@settings(max_examples=40)
@given(KINDS, st.integers(0, on_air.MOST_BYTES), st.integers(0, on_air.MOST_BYTES))
def test_the_transform_correlates_with_each_header(kind, one, other):
    (size, most), llrs = sorted([one, other]), np.random.default_rng(one).normal(size=92)
    found = header_search._correlations(np.float32(llrs), most)
    assert len(found) == most + 1
    expected = llrs @ header_symbols(Header(*kind, size))
    assert found[size, header_search._KINDS.index(kind)] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("overconfidence", [1, 4])
def test_it_reads_headers_that_viterbi_mostly_loses(rng, overconfidence):
    sent = [Header("qpsk", "turbo-1/2", int(size)) for size in rng.integers(0, 1501, 100)]
    rows = [overconfidence * llrs_of(header_symbols(header), -4, rng) for header in sent]
    assert sum(on_air.decode_header(row) is not None for row in rows) < 50
    read = [read_header(row, 1500) for row in rows]
    assert all(ours in (None, true) for ours, true in zip(read, sent, strict=True))
    assert read.count(None) <= 15


@pytest.mark.parametrize("snr_db", [-10, 0, 10])
def test_other_symbols_are_no_header(rng, snr_db):
    rows = [llrs_of(rng.choice([-1, 1], 92), snr_db, rng) for _ in range(200)]
    assert not any(read_header(row, 1500) for row in rows)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_llrs_that_say_nothing_are_no_header(value):
    assert read_header(np.full(92, value, np.float32), 1500) is None


def test_a_header_that_is_too_long_does_not_pass_for_a_shorter_one(rng):
    fmt = PacketFormat(max_bytes=100)
    rows = [llrs_of(header_symbols(Header("qpsk", "1/2", n)), 0, rng) for n in range(101, 301)]
    assert not any(fmt.read_layout(row > 0, row) for row in rows)


@pytest.mark.parametrize(
    ("code", "paths", "snr_db", "least"),
    [("1/2", {0: 1, 1: 2, 2: 1}, 0.5, 93), ("turbo-1/3", {0: 1}, -3, 85)],
)
def test_neither_header_nor_preamble_limits_a_weak_packet(code, paths, snr_db, least):
    link = RadioLink(PacketFormat("bpsk", code), 2, paths, snr_db)
    sent = [link.rng.bytes(16) for _ in range(100)]
    waves = [link.wave(s, 30, len(s) + 60) for s in map(link.fmt.modulate, sent)]
    arrived = link.receive(link.noisy(np.concatenate(waves)))
    assert len({packet.data for packet in arrived} & set(sent)) >= least


def test_chance_matches_in_a_foreign_signal_are_not_counted_as_damaged_packets():
    link = RadioLink(PacketFormat(), 2, snr_db=0)
    receiver = Receiver(link.fmt, 2)
    receiver.push(link.noisy(link.wave(link.rng.choice([-1, 1], 300_000), 0, 300_000)))
    assert receiver.counts()["rejected"] > 10
    assert receiver.counts()["bad_header"] == receiver.counts()["bad_crc"] == 0
