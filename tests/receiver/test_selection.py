# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of two readings stays."""

from dataclasses import replace

import numpy as np
from gnuradio.twophase.receiver.selection import Reading, beats, conflict, survives
from hypothesis import given
from hypothesis import strategies as st


def reading(start, over_others=20.0, per_symbol=3.0, **more):
    """A sync word of 30 symbols and 200 of data, which fit evenly."""

    def evidence(first, end):
        return per_symbol * max(min(end, start + 230) - max(first, start), 0)

    sync, data = (start, start + 30), (start + 30, start + 230)
    whole = Reading(sync, data, 0.0, 1.0, over_others, 230 * per_symbol, evidence, True)
    return replace(whole, **more)


readings = st.builds(reading, st.integers(0, 500), st.floats(0, 30), st.floats(0, 5))


@given(readings, readings)
def test_of_two_that_conflict_one_wins(one, other):
    assert conflict(one, other) == conflict(other, one) or one.sync == other.sync
    if one.sync != other.sync:
        assert beats(one, other) + beats(other, one) == conflict(one, other)


def test_bursts_that_follow_each_other_both_stay():
    assert not conflict(reading(0), reading(230))


def test_a_sync_word_in_a_payload_loses_to_its_host():
    assert not survives(reading(100, per_symbol=3.7), [reading(0, over_others=17)])


def test_a_chance_match_loses_to_the_burst_that_it_would_hide():
    assert not survives(reading(0, over_others=6), [reading(100)])


def test_an_opening_is_held_against_as_much_of_a_whole_burst():
    opening = reading(40, is_whole=False, seen=(40, 85))
    short = replace(opening, evidence=lambda first, end: opening.evidence(first, min(end, 85)))
    # Its sync word is in a part that the earlier one does not fit, but their data is the same.
    earlier = reading(0, over_others=8)
    unfit = replace(earlier, evidence=lambda first, end: earlier.evidence(max(first, 70), end))
    assert conflict(unfit, short)
    assert not conflict(unfit, replace(short, seen=(-np.inf, np.inf)))


def test_a_chance_match_gains_nothing_by_the_lead_in_of_the_burst_that_it_would_hide():
    def fits(first, end):  # the signal begins at -40, with its lead-in
        return 3 * max(min(end, 230) - max(first, -40), 0)

    true = reading(0, 9, evidence=fits, lead_in=40)
    early = reading(-35, 9, evidence=lambda first, end: fits(first, min(end, 195)), lead_in=40)
    assert beats(true, early) and beats(replace(true, is_whole=False), early)
    assert beats(early, replace(true, lead_in=0))


def test_a_stronger_sender_stays_beside_the_burst_that_it_drowns():
    assert not conflict(reading(0, per_symbol=0.1), reading(100))
    assert not conflict(reading(0, is_steady=False), reading(100))


def test_a_crc_outranks_any_score():
    packet = reading(5, over_others=1, per_symbol=0.1, message=b"a")
    assert beats(packet, reading(0))
    assert not conflict(packet, reading(100, message=b"b"))
    assert conflict(packet, reading(6, message=b"a"))
