# SPDX-License-Identifier: GPL-3.0-or-later
"""What is no burst gives none, and takes bounded work."""

import numpy as np
import pytest
from gnuradio import twophase
from gnuradio.twophase import BurstFormat, PacketFormat, Receiver
from gnuradio.twophase.receiver.job import Job
from radio_link import RadioLink


@pytest.fixture
def finished(monkeypatch):
    """The length of each burst that is demodulated in full."""
    lengths, finish = [], Job._finish

    def counted(job, due):
        lengths.append(job.steps[-1].layout.num_symbols)
        return finish(job, due)

    monkeypatch.setattr(Job, "_finish", counted)
    return lengths


@pytest.mark.filterwarnings("ignore:the preamble is too short")
@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize(
    "fmt",
    [
        BurstFormat("paper10", 60, 2),
        BurstFormat("barker13", 30, 3),
        BurstFormat("mseq31", 100, 5, "qpsk"),
        twophase.load_format("gsm_tsc0"),
    ],
    ids=["paper10", "barker13", "qpsk", "gsm"],
)
def test_noise_passes_at_no_more_than_the_rate(fmt, real):
    noise = np.random.default_rng(0).standard_normal(1_000_000).view(complex)
    receiver = Receiver(fmt, 2, false_alarm_rate=1e-5)
    assert len(receiver.push(noise.real + 0j if real else noise)) <= 5
    assert receiver.counts()["rejected"] > 0


@pytest.mark.parametrize("listed", [0, 32])
@pytest.mark.parametrize("sent", [16, 32, 400])
def test_a_lead_in_of_any_length_gives_no_false_burst(listed, sent, finished):
    word = BurstFormat("mseq31", 100, 3)
    fmt = BurstFormat(np.r_[np.resize([1, -1], listed), word.template[:31]], 100, 3)
    link = RadioLink(fmt, paths={0: 1, 1: 0.4j})
    bits = link.bits(10)
    slots = [link.wave(np.r_[np.resize([1, -1], sent), b], 40, 650) for b in word.modulate(bits)]
    assert np.array_equal([b.bits for b in link.receive(link.noisy(np.concatenate(slots)))], bits)
    assert len(finished) <= 15


@pytest.mark.parametrize(("pieces", "threads"), [(1, 1), (1, 2), (150, 2)])
def test_a_run_of_headers_costs_a_bounded_share_and_is_counted(finished, pieces, threads):
    fmt, link = PacketFormat(), RadioLink(PacketFormat(), 2)
    header = fmt.modulate(bytes(1500))[: fmt.header.num_symbols]
    symbols = np.r_[np.tile(header, 200), fmt.modulate(b"after"), np.zeros(26000)]
    receiver = Receiver(fmt, 2, threads=threads)
    cut = np.array_split(link.noisy(link.wave(symbols, 20, len(symbols))), pieces)
    packets = [packet for piece in cut for packet in receiver.push(piece)] + receiver.flush()
    assert [packet.data for packet in packets] == [b"after"]
    counts = receiver.counts()
    assert counts["given_up"] > 150
    assert counts["given_up"] + counts["bad_crc"] + counts["merged"] + counts["rejected"] >= 200
    assert sum(finished) < 4 * len(symbols)


def test_another_sender_on_another_carrier_is_no_burst():
    link = RadioLink(BurstFormat("mseq31", 200, 3), 2, {0: 1, 1: 0.7j}, seed=1)
    streams = [link.wave(link.rng.choice([-1, 1], 5000), 0, 5000) for _ in range(40)]
    assert len(link.receive(link.noisy(np.concatenate(streams)))) <= 1
