# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts that collide: the one whose CRC holds is cancelled, and the other arrives too."""

import itertools

import numpy as np
import pytest
from fsk_signals import noisy
from gnuradio import twophase
from gnuradio.twophase import BurstFormat, Crc, PacketFormat, Receiver
from gnuradio.twophase.receiver.residual import Residual

SPS, PACKETS = 4, PacketFormat()
CRC = Crc(16, 0x1021, 0xFFFF)


def collide(fmt, levels_db, count=10, sizes=(40,), antennas=1, seed=0):
    """Groups that overlap by a third or more. Returns the payloads by their ends, and samples.

    Each sender has its Es/N0 from `levels_db`, and an offset and an echo of its own.
    """
    rng, ends, groups = np.random.default_rng(seed), {}, []
    longest = len(twophase.transmit(bytes(max(sizes)), fmt, SPS))
    for number in range(count):
        groups.append(np.zeros((antennas, 2 * longest), complex))
        for level_db, size in zip(levels_db, itertools.cycle(sizes)):
            data, start = rng.bytes(size), rng.integers(50, longest // 2)
            wave = np.trim_zeros(twophase.transmit(data, fmt, SPS))
            wave = wave * np.exp(2j * np.pi * rng.uniform(-0.02, 0.02) / SPS * np.arange(len(wave)))
            for row in groups[-1]:
                first, echo = np.exp(2j * np.pi * rng.random(2))
                heard = np.convolve(wave, np.r_[first, np.zeros(SPS - 1), 0.4 * echo])
                row[start : start + len(heard)] += heard / heard.std() * 10 ** (level_db / 20)
            ends[data] = 2 * longest * number + start + len(wave)
    rows = np.array([noisy(rng, row, SPS, 0) for row in np.hstack(groups)], np.complex64)
    return sorted(ends, key=ends.get), rows if antennas > 1 else rows[0]


def received(fmt, samples, piece=10**9, **options):
    receiver, bursts = Receiver(fmt, SPS, **options), []
    for first in range(0, samples.shape[-1], piece):
        bursts += receiver.push(samples[..., first : first + piece])
    return [burst.data for burst in bursts + receiver.flush()], receiver.counts()


@pytest.mark.parametrize(
    ("fmt", "levels_db", "sizes"),
    [
        (PACKETS, (10, 18), (40,)),
        (PACKETS, (10, 34), (40,)),
        (PACKETS, (10, 18, 26), (40,)),
        (PACKETS, (10, 20), (20, 600)),
        (PACKETS, (10, 20), (600, 20)),
        (PacketFormat("16qam", "turbo-1/2"), (14, 26), (100,)),
        (BurstFormat.from_bits("0x930B51DE", 320, 3, crc=CRC), (13, 25), (40,)),
        (BurstFormat.from_bits("0x930B51DE", 320, 4, "gmsk", bt=0.5, crc=CRC), (18, 28), (40,)),
        (BurstFormat.from_bits("0x930B51DE", 320, 3, "fsk", index=1, crc=CRC), (18, 28), (40,)),
    ],
)
def test_all_senders_arrive_once(fmt, levels_db, sizes):
    sent, samples = collide(fmt, levels_db, 20, sizes)
    got, counts = received(fmt, samples)
    assert set(got) <= set(sent) and len(set(got)) == len(got) == counts["detected"]
    assert len(got) >= (0.9 if isinstance(fmt, PacketFormat) else 0.85) * len(sent)
    assert counts["bad_crc"] + counts.get("bad_header", 0) <= len(sent) - len(got)


@pytest.mark.parametrize(("level", "cycles"), [(3, 0), (300, 0), (10, 0.03)])
def test_dc_or_a_tone_does_not_spoil_the_fit(level, cycles):
    sent, samples = collide(PACKETS, (13, 28))
    samples = np.r_[noisy(np.random.default_rng(1), np.zeros(20000), SPS, 0), samples]
    samples += level * np.exp(2j * np.pi * cycles * np.arange(len(samples)))
    assert len(set(received(PACKETS, samples)[0]) & set(sent)) >= 19


def pairs(second_of, delay, weaker_db):
    """Ten packets at 30 dB, each with a weaker one that starts so many symbols later."""
    rng, slots = np.random.default_rng(0), np.zeros((10, 2000 * SPS), complex)
    for slot in slots:
        data = rng.bytes(40)
        for payload, start, level_db in (data, 400, 30), (second_of(data), 400 + delay, weaker_db):
            wave = twophase.transmit(payload, PACKETS, SPS, gap=0)
            slot[start * SPS :][: len(wave)] += wave / wave.std() * 10 ** (level_db / 20)
    return noisy(rng, slots.ravel(), SPS, 0)


@pytest.mark.parametrize("delay", [9, 30, 100])
def test_a_late_echo_is_no_second_packet(delay):
    assert len(received(PACKETS, pairs(bytes, delay, 18))[0]) == 10


@pytest.mark.parametrize("overlap", [0, 6, 10, 15])
def test_a_slight_overlap_is_a_collision_too(overlap):
    delay = PACKETS.frame(40).num_symbols - overlap
    assert len(received(PACKETS, pairs(lambda data: data[::-1], delay, 13))[0]) == 20


def test_each_antenna_is_cleared():
    sent, samples = collide(PACKETS, (7, 20), antennas=2)
    assert sorted(received(PACKETS, samples, antennas=2)[0]) == sorted(sent)


def test_a_packet_behind_a_long_lead_in_is_seen_to_hide_another(monkeypatch):
    cancelled, fmt = [], PacketFormat.gnuradio()
    monkeypatch.setattr(Residual, "cancel", lambda *arguments: cancelled.append(arguments))
    received(fmt, collide(fmt, (12, 24))[1])
    assert len(cancelled) >= 7


@pytest.mark.parametrize("period", [None, 700])
@pytest.mark.parametrize(("piece", "threads"), [(211, 1), (4096, 1), (10**9, 2), (3000, 2)])
def test_neither_pieces_nor_threads_change_anything(piece, threads, period):
    _, samples = collide(PACKETS, (8, 11, 19), sizes=(30, 90))
    whole = received(PACKETS, samples, period=period)
    assert received(PACKETS, samples, piece, threads=threads, period=period) == whole


def test_packets_come_in_the_order_of_their_ends():
    sent, samples = collide(PACKETS, (10, 20), 20)
    got, _ = received(PACKETS, samples)
    assert len(got) >= 38 and got == [data for data in sent if data in got]


@pytest.mark.parametrize("level_db", [4, 15, 40])
def test_nothing_is_cancelled_without_a_collision(monkeypatch, level_db):
    monkeypatch.delattr(Residual, "cancel")
    sent, samples = collide(PACKETS, [level_db], 60)
    assert received(PACKETS, samples)[0] == sent
    joined = twophase.transmit(sent, PACKETS, SPS, gap=0)
    samples = noisy(np.random.default_rng(0), joined / joined.std(), SPS, level_db)
    assert received(PACKETS, samples)[0] == sent


def test_endless_collisions_keep_delay_and_memory_bounded():
    rng, fmt = np.random.default_rng(0), PacketFormat(max_bytes=40)
    sent = [rng.bytes(40) for _ in range(60)]
    strong, weak = (twophase.transmit(half, fmt, SPS, gap=0) for half in (sent[:30], sent[30:]))
    length = len(weak) // 30
    both = 10 * np.pad(strong, (0, length // 2)) + 3 * np.pad(weak, (length // 2, 0))
    samples = noisy(rng, both / weak.std(), SPS, 0)
    receiver, got = Receiver(fmt, SPS), []
    for first in range(0, len(samples), 500):
        got += receiver.push(samples[first : first + 500])
        assert first - receiver.pipeline.schedule.needed < 4 * length
    assert len({packet.data for packet in got} & set(sent)) >= 54


def test_a_packet_whose_tracking_the_other_sender_has_upset_starts_again_from_its_header():
    sent, samples = collide(PACKETS, (10, 13), count=60, sizes=(64,))
    assert len(set(received(PACKETS, samples)[0]) & set(sent)) >= 113
