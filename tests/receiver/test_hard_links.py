# SPDX-License-Identifier: GPL-3.0-or-later
"""Several antennas, interferers and long echoes, from raw samples."""

import json

import numpy as np
import pytest
from flowgraphs import collect
from gnuradio import blocks, gr, twophase
from gnuradio.twophase import BurstFormat, PacketFormat, load_format, simulation
from gnuradio.twophase.cli.main import main
from radio_link import RadioLink

QPSK = BurstFormat("mseq31", 100, 3, "qpsk")


def on_air(fmt, ebn0_db, count, **channel):
    link = simulation.Link(fmt, sps=2, cfo=0.03, **channel)
    bursts = link.draw(np.random.default_rng(0), count)
    samples = np.concatenate(bursts.received(link.noise_var(ebn0_db)), axis=-1)
    return samples.astype(np.complex64), bursts.message


def wer(link, ebn0_db, receiver, count):
    return simulation.ber(link, [ebn0_db], [receiver], max_bursts=count).rows()[0]["wer"]


@pytest.mark.parametrize("fault", [None, 0, np.nan])
@pytest.mark.parametrize(
    ("fmt", "antennas"), [(QPSK, 2), (QPSK, 8), (PacketFormat(max_bytes=20), 2)]
)
def test_antennas_of_any_level_or_none(fmt, antennas, fault):
    samples, bits = on_air(fmt, 20, 10, antennas=antennas, profile=[1, 1])
    samples[1] = 1e3 * samples[1] + 5e3
    samples[0] = samples[0] if fault is None else fault
    assert np.array_equal(
        [b.bits for b in twophase.receive(samples, fmt, 2, antennas=antennas)], bits
    )


@pytest.mark.parametrize(("preamble", "antennas"), [("barker13", 4), ("mseq31", 8)])
def test_many_antennas_with_one_clean_path_and_no_offset(preamble, antennas):
    fmt, rng = BurstFormat(preamble, 50, 3), np.random.default_rng(1)
    bits = rng.integers(0, 2, (40, 50))
    clean = twophase.transmit(bits, fmt, 4, gap=40) * np.exp(6j * rng.random((antennas, 1)))
    samples = clean + 0.02 * rng.standard_normal((antennas, 2 * clean.shape[1])).view(complex)
    found = twophase.receive(samples, fmt, 4, antennas=antennas)
    assert np.array_equal([burst.bits for burst in found], bits)


def test_an_antenna_with_one_bad_sample_is_left_out():
    samples, bits = on_air(QPSK, 20, 1, antennas=2, profile=[1], fading=False)
    for place in range(0, samples.shape[1], 9):
        spoilt = samples.copy()
        spoilt[0, place] = np.nan
        assert np.array_equal([b.bits for b in twophase.receive(spoilt, QPSK, 2, antennas=2)], bits)


def test_bursts_are_found_from_all_antennas_together():
    fmt = BurstFormat("mseq31", 100, 2)
    samples, _ = on_air(fmt, -2, 60, antennas=4, profile=[1], fading=False)
    assert len(twophase.receive(samples[0], fmt, 2)) < 20
    receiver = twophase.Receiver(fmt, 2, antennas=4)
    found = [b for part in np.array_split(samples, 9, axis=1) for b in receiver.push(part)]
    assert len(found) >= 54
    assert [b.data for b in found] == [
        b.data for b in twophase.receive(samples, fmt, 2, antennas=4)
    ]


def test_noise_at_several_antennas_gives_no_burst():
    samples = np.random.default_rng(0).standard_normal((3, 400000)).view(complex)
    assert not twophase.receive(samples + samples[:1], QPSK, 2, antennas=3)


def test_two_antennas_null_an_equal_interferer():
    link = simulation.Link(QPSK, [1], cfo=0.03, sps=2, antennas=2, interferer_db=23)
    assert wer(link, 20, "auto", 60) < 0.1 < 0.4 < wer(link, 20, "two_phase", 60)


def test_two_antennas_null_an_interferer_that_hides_a_short_preambles_offset():
    link = RadioLink(BurstFormat("barker13", 200, 2, "qpsk"), paths={0: 1}, snr_db=15)
    clean = link.clean(bits := link.bits(200))
    other = 2 * link.rng.standard_normal(2 * len(clean)).view(complex)  # 3 dB over ours
    rows = [link.noisy(clean + other), link.noisy(1j * clean + np.exp(-1j) * other)]
    found = {burst.bits.tobytes() for burst in link.receive(np.array(rows), antennas=2)}
    assert len(found & {row.tobytes() for row in bits}) >= 158


def test_one_antenna_rejects_another_gsm_cell():
    link = simulation.Link(load_format("gsm_tsc0"), [1], sps=2, fading=False, interferer_db=20)
    assert wer(link, 23, "auto:period", 100) < wer(link, 26, "two_phase:period", 100) + 0.05


def test_a_stronger_sender_a_little_off_our_carrier_is_nulled():
    link = RadioLink(
        BurstFormat.from_template("data*60, mseq31, data*60", 4), 2, {0: 1, 1: 0.4j}, 25
    )
    bits = link.bits(60)
    ours = np.concatenate([link.wave(b, 5, 165, cfo=0.02) for b in link.fmt.modulate(bits)])
    link.paths, count = {0: 0.5, 0.7: -1}, 60 * 165
    theirs = link.wave(link.rng.choice([-1, 1], count), 0, count, cfo=0.019)
    assert link.right(link.noisy(ours + 1.1 * theirs), bits, period=165) >= 40


def test_the_detector_takes_samples_between_the_rows_against_an_interferer():
    link = RadioLink(BurstFormat("mseq63", 300, 3), 2, snr_db=30)
    bits, rows = link.bits(10), link.fmt.num_samples
    noise = link.rng.standard_normal((10, 2, 2 * rows)).view(complex)
    shared = link.rng.standard_normal((10, 1, 2 * rows)).view(complex)
    sent = np.pad(link.fmt.modulate(bits), ((0, 0), (0, 2)))[:, None]
    # I and Q of the rows hold an interferer that only the samples between can take out.
    both = (
        np.array([[1], [0.3]]) * sent
        + (0.6 + 0.6j) * shared.real
        + 0.5j * shared.imag
        + 0.02 * noise
    )
    at, between = both[:, 0].astype(np.complex64), both[:, 1:].astype(np.complex64)
    detector = twophase.Detector(link.fmt, "auto")
    alone, helped = detector(at), detector(at, between=between.__getitem__)
    assert np.sum(helped.bits != bits) < np.sum(alone.bits != bits) / 4


def test_other_training_sequences_are_no_bursts_under_an_interferer():
    rng, formats = np.random.default_rng(0), [load_format(f"gsm_tsc{k}") for k in range(8)]
    samples = np.concatenate(
        [twophase.transmit(f.random_payload(rng), f, 2, gap=0) for f in formats * 25]
    )
    samples += 0.1 * rng.standard_normal(2 * len(samples)).view(complex)
    assert 25 <= len(twophase.receive(samples, formats[0], 2, period=158)) <= 29


@pytest.mark.parametrize(
    ("fmt", "profile", "ebn0_db"),
    [
        (load_format("stanag4285_8psk").with_taps(8), "hf_poor", 26),
        (BurstFormat("mseq127", 200, 32, "qpsk"), [1] + [0] * 27 + [1], 22),
        (PacketFormat("16qam", num_taps=8, max_bytes=40), "hf_poor", 18),
    ],
)
def test_long_echoes(fmt, profile, ebn0_db):
    assert wer(simulation.Link(fmt, profile, cfo=0.02, sps=3), ebn0_db, "auto", 12) < 0.1


@pytest.mark.parametrize("split", [False, True])
def test_the_blocks_have_an_input_per_antenna(split):
    samples, bits = on_air(QPSK, 16, 10, antennas=2)
    graph, first = gr.top_block(), twophase.burst_receiver(QPSK, 2, antennas=2)
    last = first
    if split:
        first, last = (
            twophase.burst_sync(QPSK, 2, antennas=2),
            twophase.burst_detector(QPSK, antennas=2),
        )
    for port, row in enumerate(samples):
        graph.connect(blocks.vector_source_c(row), (first, port))
        if split:
            graph.connect((first, port), (last, port))
    pdus = collect(graph, last)
    graph.run()
    assert np.array_equal([data for _, data in pdus()], bits) and len(pdus()[0][0]["taps"]) == 6


def test_the_channel_block_has_antennas_an_interferer_and_named_profiles():
    fmt, graph = load_format("gsm_tsc0"), gr.top_block()
    source = twophase.burst_source(fmt, 100)
    channel = twophase.fading_channel(
        "gsm_tu", ebn0_db=20, antennas=2, interferer_db=20, interferer="gmsk"
    )
    graph.connect(source, channel)
    sent, received = collect(graph, source), []
    for algorithm in "two_phase", "auto":
        detector = twophase.burst_detector(fmt, algorithm=algorithm, antennas=2)
        for port in 0, 1:
            graph.connect((channel, port), (detector, port))
        received.append(collect(graph, detector))
    graph.run()
    plain, auto = (
        np.mean([a[1] != b[1] for a, b in zip(sent(), pdus(), strict=True)]) for pdus in received
    )
    assert auto < 0.1 * plain and plain > 0.03


def test_decode_reads_sigmf_with_several_channels(tmp_path, capsys):
    samples, bits = on_air(PacketFormat(max_bytes=9), 12, 3, antennas=2)
    samples.T.tofile(tmp_path / "a.sigmf-data")
    meta = {"global": {"core:datatype": "cf32_le", "core:num_channels": 2}}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    assert main(["decode", str(tmp_path / "a.sigmf-meta"), "--packet", "--sps", "2"]) == 0
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    assert [line["hex"] for line in lines] == [
        row.tobytes().hex() for row in np.packbits(bits, axis=1)
    ]


@pytest.mark.parametrize("data_before", [0, 20])
def test_the_lines_of_a_known_lead_in_do_not_tell_against_a_weak_burst(data_before):
    data, word = np.full(40, np.nan), twophase.parse_symbols("mseq31")
    template = np.r_[np.tile([1, 1, -1, -1], 16), data[:data_before], word, data[data_before:]]
    fmt = BurstFormat.from_template(template, 4, "gmsk", False, bt=0.3)
    link = RadioLink(fmt, snr_db=6)
    sent = twophase.transmit(link.bits(50), fmt, 4, gap=50)
    echoed = np.convolve(sent / np.abs(sent).max(), [0.7, 0, 0, 0.7j])
    assert len(link.receive(link.noisy(echoed))) >= 49


def test_the_symbols_before_a_burst_do_not_tell_against_its_sync_word():
    fmt = BurstFormat("mseq15", 100, 5, "8psk", guard=False)
    link = RadioLink(fmt, 4, {0: 1, 2.3: 0.7j}, snr_db=28)
    bits, before = link.bits(40), np.tile([1, -1], 16)
    waves = [link.wave(np.r_[before, row], 30, 220) for row in fmt.modulate(bits)]
    assert link.right(link.noisy(np.concatenate(waves)), bits) == 40


def test_the_last_symbols_survive_a_far_louder_burst_that_follows_at_once():
    link = RadioLink(BurstFormat("mseq31", 40, 5, "8psk", False), 2, {0: 0.5, 1.4: 1}, snr_db=24)
    bits = link.bits(200)
    gains = np.exp(2j * np.pi * link.rng.random(200)) * np.tile([1, 8], 100)
    symbols = (link.fmt.modulate(bits) * gains[:, None]).ravel()
    assert link.right(link.noisy(link.wave(symbols, 30, len(symbols) + 60)), bits) >= 162
