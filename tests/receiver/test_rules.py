# SPDX-License-Identifier: GPL-3.0-or-later
"""Rules whose gain shows in no other test, each with and without."""

import numpy as np
import pytest
from gnuradio.twophase import BurstFormat, LengthField, PacketFormat, Receiver, thresholds
from gnuradio.twophase.receiver import acquisition, selection
from gnuradio.twophase.receiver.candidates import Candidates
from gnuradio.twophase.receiver.grid import Grid
from gnuradio.twophase.receiver.job import Job
from gnuradio.twophase.receiver.workers import Workers
from radio_link import RadioLink


@pytest.fixture
def without(monkeypatch):
    """Gives what a function measures, and the same after a threshold or a method is replaced."""

    def both(measure, name, value):
        before = measure()
        if name in thresholds.LOOP:
            monkeypatch.setitem(thresholds.LOOP, name, value)
        else:
            owner = next(own for own in (thresholds, selection, Candidates) if hasattr(own, name))
            monkeypatch.setattr(owner, name, value)
        return before, measure()

    return both


@pytest.fixture
def openings(monkeypatch):
    """Gives how many candidates are demodulated in some samples."""
    jobs, begin = [], Job._open
    monkeypatch.setattr(Job, "_open", lambda job, due: jobs.append(job) or begin(job, due))

    def count(link, samples, **options):
        jobs.clear()
        link.receive(samples, **options)
        return len(jobs)

    return count


def packets(link, count, size):
    symbols = [link.fmt.modulate(link.rng.bytes(size)) for _ in range(count)]
    return link.noisy(np.concatenate([link.wave(s, 30, len(s) + 60) for s in symbols]))


def test_the_limiter_lets_the_scan_see_past_a_gain_that_collapses(without):
    link = RadioLink(BurstFormat("mseq31", 200, 3), snr_db=25)
    samples, _ = link.send(30)
    since = np.maximum(np.arange(len(samples)) % (len(samples) // 30) / 4 - 31, 0)
    samples *= 1 + 100 * np.exp(-since / 2.5)
    limited, plain = without(lambda: len(link.receive(samples)), "OVERSHOOT", 1e30)
    assert plain < limited - 10


def test_a_tone_that_has_ended_is_not_put_back_in(without):
    link = RadioLink(BurstFormat("mseq31", 200, 3), snr_db=20)
    samples, _ = link.send(3)
    samples = np.r_[0.7 * link.tone(4096, 0.2), samples]

    def cancelled():
        receiver = Receiver(link.fmt, 4)
        receiver.push(samples[:4097])
        pipeline = receiver.pipeline
        pipeline.front_end.push(samples[None, 4097:], False)
        hits, _ = pipeline.bands._each[0][-1]._hits_in(pipeline.front_end, 2048, 3500)
        return hits[:, acquisition._WITHOUT_TONES].sum()

    checked, unchecked = without(cancelled, "TONE_SHARE", -1e9)
    assert checked == 0 < unchecked


def test_sidelobes_are_not_demodulated(without, openings):
    link = RadioLink(BurstFormat("1,1,1,-1,-1,1,-1,-1," * 4 + "1,-1,1,1", 100, 2))
    samples, _ = link.send(20)
    spared, all_tried = without(lambda: openings(link, samples), "SIDELOBE_NATS", 1e9)
    assert spared < 0.8 * all_tried


@pytest.mark.parametrize(("rule", "answer"), [("is_data_of", False), ("_is_distinct", True)])
def test_chance_matches_in_a_packet_are_not_demodulated(without, openings, rule, answer):
    link = RadioLink(PacketFormat("bpsk"), 2, {0: 1, 1: 0.8, 2: 0.6})
    samples = packets(link, 2, 1000)
    spared, all_tried = without(lambda: openings(link, samples), rule, lambda *_: answer)
    assert spared < all_tried / 2


def test_a_header_that_resembles_the_preamble_is_not_demodulated_again(openings):
    link = RadioLink(PacketFormat(), 2, {0: 1, 1: 0.8, 2: 0.6})
    assert openings(link, packets(link, 20, 5)) < 35  # of 39 peaks


def test_weak_peaks_in_a_weak_packet_that_fades_are_not_demodulated(openings):
    link = RadioLink(PacketFormat("bpsk"), 2, {0: 1, 1: 0.8}, snr_db=3)
    samples = packets(link, 2, 1000)
    samples += 0.8 * np.roll(samples, 3) * link.tone(len(samples), 2e-4)
    assert openings(link, samples) < 12  # of 25 peaks


def test_weak_packets_arrive_after_the_gain_has_risen():
    link = RadioLink(PacketFormat("bpsk", "turbo-1/3"), 2, snr_db=15)
    strong = packets(link, 1, 10)
    link.snr_db = -3.5
    weak = packets(link, 40, 64)
    assert len(link.receive(np.r_[0.1 * strong, weak])) >= len(link.receive(weak)) > 25


@pytest.mark.parametrize("silence", [0, 40000], ids=["cut off", "failed"])
def test_weak_packets_arrive_where_a_header_has_promised_a_body(silence):
    link = RadioLink(PacketFormat("bpsk", "turbo-1/3"), 2, snr_db=-3.7)
    header = link.noisy(5 * link.wave(link.fmt.modulate(bytes(1000))[:400], 30, 500))
    weak = np.r_[packets(link, 16, 30), link.noisy(np.zeros(silence))]
    assert len(link.receive(np.r_[header, weak])) >= len(link.receive(weak)) > 10


def test_threads_do_not_work_ahead_on_chance_matches_in_a_packet(openings):
    link = RadioLink(PacketFormat("bpsk"), 2, {0: 1, 1: 0.8, 2: 0.6})
    samples = packets(link, 2, 1000)
    assert openings(link, samples, threads=2) == openings(link, samples)


def test_the_screen_loses_no_peak_of_a_burst(without):
    link = RadioLink(BurstFormat("mseq63", 100, 3), snr_db=3)
    samples, _ = link.send(50)

    def peaks():
        pipeline = Receiver(link.fmt, 4).pipeline
        pipeline.front_end.push(samples[None].astype(np.complex64), True)
        found = pipeline.bands(pipeline.front_end, True, Workers(1))
        return [peak for peak in found if peak.score > 1.5 * pipeline.scan.threshold]

    screened, everywhere = without(peaks, "SCREEN_ROWS", 1000)
    assert len(screened) >= 45
    assert np.allclose(screened, everywhere, rtol=1e-4)


def test_a_good_grid_outlasts_a_few_bursts_beside_it(without):
    def next_slot():
        grid = Grid(100, 10, 1)
        for start in *range(0, 4000, 100), 4037, 4171:
            grid.see(start, 0)
        return grid.next_slot(4190, 4400).position

    kept, lost = without(next_slot, "STRAYS", (1, 1))
    assert kept == pytest.approx(4200, abs=0.1) != lost


def test_a_damaged_known_symbol_costs_a_bounded_share_of_the_evidence(without):
    link = RadioLink(BurstFormat("mseq63", 200, 2), snr_db=20)
    bits = link.bits(10)
    symbols = link.fmt.modulate(bits)
    symbols[:, [9, 30, 52]] *= -1
    samples = link.noisy(np.concatenate([link.wave(row, 30, 330) for row in symbols]))
    bounded, unbounded = without(lambda: link.right(samples, bits), "wrong_symbol", 1e9)
    assert unbounded < bounded == 10


def test_bursts_in_doubt_get_more_states(without):
    link = RadioLink(BurstFormat("mseq63", 300, 12, "qpsk"), 2, snr_db=11)
    bits, slots = link.bits(40), []
    for row in bits:
        link.paths = dict(enumerate(link.rng.standard_normal(24).view(complex)))
        slots.append(link.clean(row[None]))
    samples = link.noisy(np.concatenate(slots))

    def errors():
        return np.sum([burst.bits for burst in link.receive(samples)] != bits)

    many, few = without(errors, "many_states", thresholds.LOOP["few_states"])
    assert many < 0.8 * few


def test_bursts_in_doubt_get_a_closer_look(without):
    link = RadioLink(BurstFormat("barker13", 30, 4, "16qam", False), 2, {0: 1, 0.7: 0.5j}, 17)
    samples, bits = link.send(600)
    closer, plain = without(lambda: link.right(samples, bits), "doubtful_entropy", 1e9)
    assert closer > plain + 12


def test_a_header_on_a_wrong_offset_gets_another_start(without):
    # Through this channel, real symbols that are one late look as if turned by 90 degrees.
    link = RadioLink(PacketFormat("bpsk"), 2, {0: 0.6, 1: 0.8j, 2: -0.5}, snr_db=0.5)
    samples = packets(link, 400, 4)
    again, once = without(lambda: 400 - len(link.receive(samples)), "short_burst", 0)
    assert again < 0.6 * once


def test_a_length_that_is_out_of_range_is_read_again_with_more_data(monkeypatch):
    fmt = BurstFormat("mseq31", 60, 4, "qpsk", False, length=LengthField(0, 16, 1, 16))
    link = RadioLink(fmt, 2, {0: 0.5, 1: 0.7j, 2: 0.8}, snr_db=8)
    bits = link.bits(300)
    bits[:, :16] = np.unpackbits(np.uint8([0, 104]))
    samples = link.noisy(np.concatenate([link.wave(fmt.modulate(row), 30, 160) for row in bits]))
    twice = 300 - len(link.receive(samples))
    monkeypatch.setattr(BurstFormat, "second_reading", None)
    assert twice < 0.75 * (300 - len(link.receive(samples)))


def test_a_packet_that_makes_no_progress_is_given_up(without):
    link = RadioLink(PacketFormat("16qam"), 2, snr_db=4)
    samples = packets(link, 10, 1000)

    def rounds():
        return np.mean(
            [f.result.rounds.mean() for f in Receiver(link.fmt, 2).push_batches(samples)]
        )

    early, late = without(rounds, "progress", 0)
    assert early < 0.7 * late
