# SPDX-License-Identifier: GPL-3.0-or-later
"""Carrier offsets of several symbol rates."""

import itertools

import numpy as np
import pytest
from gnuradio import twophase
from radio_link import RadioLink

PACKETS = twophase.PacketFormat()


def packets(link, offsets):
    sent = [link.rng.bytes(32) for _ in offsets]
    waves = [
        link.wave(PACKETS.modulate(payload), 40, 560, cfo=cfo)
        for payload, cfo in zip(sent, offsets, strict=True)
    ]
    return np.concatenate(waves), sent


@pytest.mark.parametrize("snr_db", [3, 200])
def test_each_burst_is_found_once_at_its_own_offset(snr_db):
    link, offsets = RadioLink(PACKETS, 8, snr_db=snr_db), np.linspace(-2.5, 2.5, 18)
    samples, sent = packets(link, offsets)
    bursts = link.receive(link.noisy(samples), max_cfo=2.5)
    assert [burst.data for burst in bursts] == sent
    assert [burst.cfo for burst in bursts] == pytest.approx(offsets, abs=1e-3)


def test_senders_are_heard_at_the_same_time():
    link = RadioLink(PACKETS, 8, snr_db=12)
    samples, sent = zip(*(packets(link, [cfo] * 3) for cfo in (-2, 0, 1.4)), strict=True)
    bursts = link.receive(link.noisy(sum(samples)), max_cfo=2.2)
    assert sorted(burst.data for burst in bursts) == sorted(itertools.chain(*sent))


@pytest.mark.parametrize(("weaker_db", "heard"), [(22, 2), (32, 1)])
def test_a_weak_sender_never_displaces_a_strong_one(weaker_db, heard):
    link = RadioLink(PACKETS, 8, snr_db=55)
    samples, sent = zip(*(packets(link, [cfo] * 4) for cfo in (0, 1.5)), strict=True)
    both = link.noisy(samples[0] + samples[1] * 10 ** (-weaker_db / 20))
    arrived = {burst.data for burst in link.receive(both, max_cfo=2)}
    assert arrived >= set(itertools.chain(*sent[:heard]))


def test_bursts_without_a_crc_have_no_images():
    link = RadioLink(twophase.BurstFormat("mseq31", 200, 3), 8, snr_db=40)
    samples, bits = link.send(5, cfo=1.3)
    np.testing.assert_array_equal([b.bits for b in link.receive(samples, max_cfo=4)], bits)


def test_the_sample_rate_bounds_the_search():
    with pytest.raises(ValueError, match=r"with sps=4, max_cfo.*2"):
        twophase.Receiver(PACKETS, 4, max_cfo=2.1)
