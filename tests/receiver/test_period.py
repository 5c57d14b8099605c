# SPDX-License-Identifier: GPL-3.0-or-later
"""Slotted and continuous signals."""

import numpy as np
import pytest
from gnuradio import twophase
from gnuradio.twophase import BurstFormat, load_format
from radio_link import RadioLink

FMT = BurstFormat.from_template("data*50, barker13, barker7, data*50", 3, guard=False)
PERIOD = 140


def slotted(link, used, ppm=0.0, cfo=0.02):
    """A stream with a burst in each slot that is `used`, and the bursts' bits."""
    bits = link.bits(np.count_nonzero(used))
    symbols = np.zeros((len(used), PERIOD), complex)
    symbols[used, : FMT.num_symbols] = FMT.modulate(bits)
    return link.noisy(link.wave(symbols.ravel(), 20, symbols.size + 60, ppm, cfo=cfo)), bits


def tally(bursts, bits):
    """How many rows of `bits` came with few errors, and how many bursts are something else."""
    found = sum((bits != burst.bits).mean(axis=1).min() < 0.2 for burst in bursts)
    return found, len(bursts) - found


def test_weak_bursts_are_found_on_the_grid_and_again_after_it_has_moved():
    link = RadioLink(FMT, 2.5, snr_db=0.5)
    parts = [
        slotted(link, link.rng.random(150) < 0.7, ppm, cfo)
        for ppm, cfo in [(900, 0.02), (-300, -0.03)]
    ]
    samples = np.concatenate([part[0] for part in parts])
    plain, helped = link.receive(samples), link.receive(samples, period=PERIOD)
    for _, bits in parts:
        lost, lost_on_the_grid = (len(bits) - tally(found, bits)[0] for found in (plain, helped))
        assert lost_on_the_grid < min(lost / 2, 0.15 * len(bits))
    assert tally(helped, np.concatenate([part[1] for part in parts]))[1] <= 1


@pytest.mark.parametrize("period", [PERIOD, PERIOD / 4, 163.7])
def test_any_period_loses_and_invents_nothing(period):
    link = RadioLink(FMT, 2, {0: 1, 1: 0.5j}, snr_db=16)
    samples, bits = slotted(link, np.arange(300) % 7 < 2)
    assert np.array_equal([burst.bits for burst in link.receive(samples, period=period)], bits)


def test_the_grid_does_not_depend_on_how_the_input_is_cut():
    link = RadioLink(FMT, 2, snr_db=0.5)
    samples, _ = slotted(link, np.ones(80, bool))
    receiver = twophase.Receiver(FMT, 2, period=PERIOD)
    pieces = [
        b for part in np.array_split(samples, 61) for b in receiver.push(part)
    ] + receiver.flush()
    whole = link.receive(samples, period=PERIOD)
    assert len(whole) > 60 and [b.data for b in pieces] == [b.data for b in whole]


@pytest.mark.parametrize("period", [None, 256])
@pytest.mark.parametrize("overlap", [0, 8, 80])
def test_frames_may_end_in_the_next_frames_known_symbols(overlap, period):
    frame = load_format("stanag4285_qpsk")
    template = np.concatenate([frame.template, frame.template[:overlap]])
    fmt = BurstFormat.from_template(template, 3, frame.points, guard=False, phases=frame.phases)
    link = RadioLink(frame, 3, {0: 1, 1.3: 0.5j}, snr_db=18)
    bits = link.bits(20)
    symbols = np.concatenate([frame.modulate(bits).ravel(), frame.template[:80]])
    samples = link.noisy(link.wave(symbols, 20, len(symbols) + 60, ppm=100))
    assert np.array_equal([b.bits for b in twophase.receive(samples, fmt, 3, period=period)], bits)


@pytest.mark.parametrize("period", [0, -5, 3, np.nan, "140"])
def test_a_bad_period_is_named(period):
    with pytest.raises(ValueError, match="period="):
        twophase.Receiver(FMT, 4, period=period)
