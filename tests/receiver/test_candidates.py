# SPDX-License-Identifier: GPL-3.0-or-later
"""Which candidates become bursts, and that all are counted."""

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, LengthField, PacketFormat, Receiver, transmit
from gnuradio.twophase._native import local_maxima
from gnuradio.twophase.receiver.acquisition import Acquisition
from gnuradio.twophase.receiver.schedule import Schedule
from hypothesis import given
from hypothesis import strategies as st
from radio_link import RadioLink

FORMATS = [
    BurstFormat("mseq31", 200, 3),
    BurstFormat("mseq63", 150, 2, "qpsk"),
    BurstFormat("barker13", 150, 2),
]
each_format = pytest.mark.parametrize("fmt", FORMATS, ids=["mseq31", "qpsk", "barker13"])


def run(link, samples, **options):
    receiver = Receiver(link.fmt, link.sps, **options)
    bursts = receiver.push(link.noisy(samples)) + receiver.flush()
    return [burst.bits.tolist() for burst in bursts], receiver.counts()


@each_format
def test_a_false_start_is_rejected_and_hides_nothing(fmt):
    link, known = RadioLink(fmt), fmt.template[: fmt.data_positions[0]]
    bits = link.bits(20)
    slots = [
        3 * link.wave(known, 30, 500) + link.wave(b, 65 + len(known), 500)
        for b in fmt.modulate(bits)
    ]
    found, counts = run(link, np.concatenate(slots))
    assert found == bits.tolist()
    assert counts["rejected"] >= 20


@each_format
@pytest.mark.parametrize("delay", [70, 140])
def test_the_stronger_of_two_colliding_bursts_arrives(fmt, delay):
    link = RadioLink(fmt, snr_db=15)
    weak, strong = link.bits(20), link.bits(20)
    slots = [
        link.wave(a, 30, 450) + 6 * link.wave(b, 30 + delay, 450)
        for a, b in zip(*map(fmt.modulate, (weak, strong)), strict=True)
    ]
    found, _ = run(link, np.concatenate(slots))
    assert sum(row in found for row in strong.tolist()) == 20


@pytest.mark.parametrize("preamble", ["mseq31", "barker13"])
def test_the_preamble_inside_the_payload_is_merged(preamble):
    link = RadioLink(BurstFormat(preamble, 200, 2))
    known, bits = link.fmt.template[:-200].real > 0, link.bits(20)
    bits[:, 80 : 80 + len(known)] = known
    found, counts = run(link, link.clean(bits, tail=150))
    assert found == bits.tolist()
    assert counts["merged"] >= 20


@each_format
def test_bursts_without_gaps_or_guard(fmt):
    link = RadioLink(BurstFormat.from_template(fmt.template, 3, fmt.points, guard=False))
    bits = link.bits(30)
    symbols = link.fmt.modulate(bits).ravel()
    assert run(link, link.wave(symbols, 20, len(symbols) + 40))[0] == bits.tolist()


def test_a_burst_that_ends_early_still_arrives():
    link = RadioLink(BurstFormat("mseq31", 400, 2))
    bits = link.bits(10)
    found, _ = run(
        link, np.concatenate([link.wave(b[:100], 30, 500) for b in link.fmt.modulate(bits)])
    )
    assert np.array_equal(np.array(found)[:, :69], bits[:, :69])


def test_repeated_data_in_a_null_of_the_channel_is_no_false_start():
    link = RadioLink(BurstFormat("mseq31", 200, 3), paths={0: 1, 1: -0.9}, snr_db=25)
    bits = link.bits(10)
    bits[:, :40] = 0
    assert run(link, link.clean(bits, cfo=0.0))[1]["detected"] == 10


@pytest.mark.parametrize("fmt", FORMATS[:2], ids=["mseq31", "qpsk"])
@pytest.mark.parametrize("paths", [{0: 1}, {0: 1, 1: 0.7j}])
def test_random_symbols_are_no_bursts(fmt, paths):
    link = RadioLink(fmt, 2, paths)
    streams = [link.wave(link.rng.choice(fmt.points, 5000), 0, 5000) for _ in range(20)]
    assert len(run(link, np.concatenate(streams))[0]) <= 1


def test_a_bare_tone_is_no_burst_even_for_a_periodic_preamble():
    link = RadioLink(BurstFormat("1,1,1,-1,-1,1,-1,-1," * 4 + "1", 100, 5), snr_db=30)
    on = np.arange(60000) % 1500 < 700
    found, counts = run(link, on * link.tone(60000, 0.125))
    assert len(found) <= 4  # where the canceller has taken only part of it
    assert counts["rejected"] > 100


@pytest.mark.parametrize(
    ("preamble", "payload_len", "snr_db"),
    [("barker13", 100, 5), ("paper10", 60, 8), ("paper5", 10, 20)],
)
def test_the_data_confirms_what_a_short_preamble_cannot(preamble, payload_len, snr_db):
    link = RadioLink(BurstFormat(preamble, payload_len, 2), snr_db=snr_db)
    bits = link.bits(100)
    found, _ = run(link, link.clean(bits), max_cfo=0.03)
    assert np.sum((bits[:, None] != np.array(found)).mean(axis=2).min(axis=1) < 0.1) >= 90
    found, counts = run(link, np.zeros(500_000), max_cfo=0.03)
    assert not found
    assert counts["rejected"] > 50


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 5))), st.integers(0, 9))
def test_a_peak_is_the_first_of_the_best_within_the_radius(hits, radius):
    positions, scores = np.reshape(sorted(hits, key=lambda hit: hit[0]), (-1, 2)).T
    near = np.abs(positions[:, None] - positions) <= radius
    peaks = [n for n, row in enumerate(near) if np.where(row, scores, -1).argmax() == n]
    assert local_maxima(positions, scores, radius).tolist() == peaks


@pytest.fixture
def peaks(monkeypatch):
    """Those of each piece of the scan."""
    found, scan = [], Acquisition.__call__
    monkeypatch.setattr(
        Acquisition, "__call__", lambda *args: found.append(scan(*args)) or found[-1]
    )
    return found


def test_a_peak_in_a_packet_is_counted_or_waits(peaks):
    link = RadioLink(PacketFormat("bpsk"), 2, {0: 1, 1: 0.8})
    symbols, receiver = link.fmt.modulate(link.rng.bytes(1000)), Receiver(link.fmt, 2)
    for piece in np.array_split(link.noisy(link.wave(symbols, 30, len(symbols) + 200)), 9):
        receiver.push(piece)
        counted = sum(receiver.counts().values())
        assert counted + receiver.pipeline.schedule.waiting == sum(map(len, peaks))
    assert receiver.counts()["detected"] == 1 and receiver.counts()["merged"] > 10


def test_each_candidate_is_in_one_count(peaks):
    link = RadioLink(FORMATS[2], snr_db=10)
    receiver = Receiver(link.fmt, 4)
    samples, _ = link.send(30)
    samples.reshape(30, -1)[7, 700] = np.nan
    receiver.push(samples[:-400])
    receiver.flush()
    counts = receiver.counts()
    assert sum(counts.values()) == sum(map(len, peaks))
    assert (counts["detected"], counts["invalid"], counts["cut_off"]) == (28, 1, 1)


@pytest.mark.parametrize("num_taps", [2, 8])
def test_a_burst_is_whole_or_counted_as_cut_off_wherever_the_input_ends(num_taps):
    link = RadioLink(BurstFormat("mseq31", 64, num_taps, "qpsk"))
    samples, bits = link.send(1)
    for end in range(4 * 72, len(samples), 9):
        receiver = Receiver(link.fmt, 4)
        bursts = receiver.push(samples[:end]) + receiver.flush()
        assert len(bursts) + receiver.counts()["cut_off"] == 1
        assert all(np.array_equal(burst.bits[:-2], bits[0, :-2]) for burst in bursts)


def test_a_lead_in_that_scores_higher_hides_no_burst():
    fmt = BurstFormat("1,-1,1,-1,1,-1,1,1,-1,1,-1,1,1,1,-1,-1,1,-1,-1,-1,1", 100, 7, guard=False)
    link = RadioLink(fmt, snr_db=22)
    bits = link.bits(30)
    symbols = np.concatenate([np.r_[np.resize([1, -1], 64), b] for b in fmt.modulate(bits)])
    assert link.right(link.noisy(link.wave(symbols, 30, len(symbols) + 60)), bits) == 30


def test_data_that_repeats_is_no_lead_in_where_the_taps_leave_some_isi():
    fmt, payload = BurstFormat.from_bits("0x2DD4", 64, 1, "gmsk"), b"\x55" * 8
    link = RadioLink(fmt, snr_db=28)
    bursts = link.receive(link.noisy(transmit([payload] * 20, fmt, 4, gap=60)))
    assert [burst.data for burst in bursts] == [payload] * 20


def test_a_flawed_sync_word_waits_for_a_midamble_that_comes_later(monkeypatch):
    fmt = BurstFormat.from_template("data*100, barker13, data*100", 3, guard=False)
    link = RadioLink(fmt, 2, snr_db=12)
    samples, bits = link.send(300, lead=150)
    waiting = len(link.receive(samples))
    monkeypatch.setattr(Schedule, "_doubted_until", lambda *_: -np.inf)
    assert len(bits) == waiting < len(link.receive(samples))


@pytest.mark.parametrize(
    ("fmt", "lead_in", "gap"),
    [
        (BurstFormat("barker13", 30, 3, guard=False), 32, 40),
        (BurstFormat.from_template("data*30, barker13, data*30", 3, guard=False), 32, 8),
        (
            BurstFormat.from_bits("0xAAAAAAAAD391", 64, 3, "qpsk", length=LengthField(0, 8, 1, 8)),
            0,
            40,
        ),
    ],
    ids=["untold", "before a midamble", "constant"],
)
def test_the_start_of_a_lead_in_is_no_sync_word(fmt, lead_in, gap):
    link = RadioLink(fmt, 4, {0: 1, 1: 0.4j}, snr_db=25)
    bits = link.bits(50)
    bits[:, :8] = np.unpackbits(np.uint8([fmt.payload_bits - 8]))
    bursts = [np.r_[np.resize([1, -1], lead_in), fmt.modulate(row)] for row in bits]
    waves = [link.wave(symbols, gap, gap + len(symbols) + 3, cfo=-0.016) for symbols in bursts]
    assert run(link, np.concatenate([*waves, np.zeros(100)]))[0] == bits.tolist()
