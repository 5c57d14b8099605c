# SPDX-License-Identifier: GPL-3.0-or-later
"""GMSK off its index, FSK, and FM audio."""

import numpy as np
import pytest
from flowgraphs import collect
from fsk_signals import SYNC_WORD, bits_of, fm_audio, frames, fsk, noisy
from gnuradio import blocks, digital, gr, twophase
from gnuradio.twophase import BurstFormat, Crc
from stock import through


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def of_fsk(index, bt=None, size=32, **more):
    return BurstFormat.from_bits(SYNC_WORD, 8 * size, 3, "fsk", index=index, bt=bt, **more)


def right(bursts, sent):
    return len({burst.data for burst in bursts} & set(sent))


@pytest.mark.parametrize("echo", [(0, 0), (0.5, 1)])
@pytest.mark.parametrize("index", [0.42, 0.47, 0.5, 0.58])
def test_gmsk_follows_its_index_and_reports_it(rng, index, echo):
    sent, samples = frames(rng, 20, 100, 4, index, 0.5, echo=echo)
    fmt = BurstFormat.from_bits(SYNC_WORD, 800, 4, "gmsk", bt=0.5)
    bursts = twophase.receive(noisy(rng, samples, 4, 13 if echo[0] else 11), fmt, 4)
    assert right(bursts, sent) >= 19
    assert [burst.index for burst in bursts] == pytest.approx([index] * 20, abs=0.01)


@pytest.mark.parametrize("algorithm", ["auto", "two_phase"])
def test_the_index_is_followed_both_ways_from_a_midamble(rng, algorithm):
    fmt, sent, rows = twophase.load_format("gsm_tsc0"), rng.integers(0, 2, (20, 116)), []
    for symbols in fmt.modulate(sent):
        turns = (symbols[1:] * symbols[:-1].conj()).imag > 0
        rows.append(fsk(np.r_[1, 1, turns, 1, 1], 4, 0.55, 0.3))
    bursts = twophase.receive(noisy(rng, np.concatenate(rows), 4, 15), fmt, 4, algorithm=algorithm)
    assert np.array_equal([burst.bits for burst in bursts], sent)
    assert np.median([burst.index for burst in bursts]) == pytest.approx(0.55, abs=0.01)


@pytest.mark.parametrize(
    ("nominal", "index", "bt", "esn0_db"),
    [(0.3, 0.33, 0.5, 12), (1, 1.2, None, 9), (2, 1.6, 0.5, 9), (4, 3.8, None, 9), (8, 9, 1, 10)],
)
def test_fsk_is_detected_coherently(rng, nominal, index, bt, esn0_db):
    """Behind the discriminator, half of these frames have errors, or more."""
    sent, samples = frames(rng, 30, 32, 12.5, index, bt, 0.05, ppm=500)
    bursts = twophase.receive(noisy(rng, samples, 12.5, esn0_db), of_fsk(nominal, bt), 12.5)
    assert right(bursts, sent) >= 27
    assert np.median([burst.index for burst in bursts]) == pytest.approx(index, rel=0.005)
    assert np.median([burst.snr_db for burst in bursts]) == pytest.approx(esn0_db, abs=1)


@pytest.mark.parametrize("esn0_db", [9, 30])
def test_the_offset_is_reported_beside_the_carrier(rng, esn0_db):
    samples = fsk(bits_of(bytes.fromhex("aaaa930b51de") + rng.bytes(33)), 16, 2, cfo=3.2 - 0.3)
    options = {"carrier": 0.2, "max_cfo": 0.4, "conjugate": True}
    (burst,) = twophase.receive(noisy(rng, samples, 16, esn0_db).conj(), of_fsk(2), 16, **options)
    assert burst.cfo == pytest.approx(-0.3, abs=0.005)
    assert burst.radio_offset / 16 == pytest.approx(116.5, abs=1.1)


@pytest.mark.parametrize(("index", "echo"), [(0.32, (0.5, 1)), (1, (0.8, 1.5)), (2, (0.5, 0.4))])
def test_echoes_are_part_of_the_coherent_model(rng, index, echo):
    sent, samples = frames(rng, 30, 32, 8, index, 0.5, echo=echo)
    assert right(twophase.receive(noisy(rng, samples, 8, 15), of_fsk(index, 0.5), 8), sent) >= 27


@pytest.mark.parametrize(("bt", "told"), [(None, 0.5), (0.5, None)])
def test_a_wrong_bt_costs_nothing(rng, bt, told):
    sent, samples = frames(rng, 30, 32, 12, 4.3, bt)
    assert right(twophase.receive(noisy(rng, samples, 12, 10), of_fsk(4, told), 12), sent) >= 28


def test_the_llrs_tell_the_error_rate(rng):
    sent, samples = frames(rng, 60, 64, 4, 0.7)
    bursts = twophase.receive(noisy(rng, samples, 4, 5), of_fsk(0.7, size=64), 4, soft=True)
    errors = sum(min(np.sum(b.bits != bits_of(payload)) for payload in sent) for b in bursts)
    predicted = sum(np.sum(1 / (1 + np.exp(np.minimum(np.abs(b.llrs), 50)))) for b in bursts)
    assert errors > 50
    assert 0.5 < errors / predicted < 2


@pytest.mark.parametrize("level", [1e-9, 1e9])
def test_dc_and_level_do_not_matter(rng, level):
    sent, samples = frames(rng, 10, 100, 4, 0.3, 0.5)
    samples = level * (noisy(rng, samples, 4, 16) + 20j)
    assert right(twophase.receive(samples, of_fsk(0.3, 0.5, 100), 4), sent) == 10


def test_two_antennas_gain(rng):
    sent, samples = frames(rng, 30, 32, 4, 0.7)
    both = np.array([noisy(rng, samples * turn, 4, 4.5) for turn in (1, -1j)])
    assert right(twophase.receive(both[0], of_fsk(0.7), 4), sent) <= 15
    assert right(twophase.receive(both, of_fsk(0.7), 4, antennas=2), sent) >= 28


def test_results_do_not_depend_on_the_pieces_or_the_threads(rng):
    samples = noisy(rng, frames(rng, 10, 32, 21.3, 1.1)[1], 21.3, 7) + 1
    results = []
    for piece, threads in (10**6, 1), (997, 1), (30011, 2):
        receiver = twophase.Receiver(of_fsk(1), 21.3, threads=threads)
        pieces = np.split(samples, range(piece, len(samples), piece))
        bursts = [burst for own in pieces for burst in receiver.push(own)] + receiver.flush()
        results.append(([burst.data for burst in bursts], receiver.counts()))
    assert results[0] == results[1] == results[2]
    assert len(results[0][0]) == 10


def test_a_spoilt_burst_is_counted_and_harms_no_other(rng):
    sent, samples = frames(rng, 3, 32, 4, 1)
    samples = noisy(rng, samples, 4, 14)
    samples[[len(samples) // 2, 20]] = np.nan, np.inf
    receiver = twophase.Receiver(of_fsk(1), 4)
    assert [burst.data for burst in receiver.push(samples) + receiver.flush()] == sent[::2]
    assert receiver.counts()["invalid"] == 1


def test_only_good_frames_come_out_and_some_are_repaired(rng):
    crc, sent = Crc(32, 0x4C11DB7), [rng.bytes(32) for _ in range(60)]
    samples = noisy(rng, twophase.transmit(sent, of_fsk(1, crc=crc), 4, gap=50) / 0.9, 4, 8)
    receiver = twophase.Receiver(of_fsk(1, crc=crc), 4)
    bursts = receiver.push(samples) + receiver.flush()
    assert right(bursts, sent) == len(bursts) == 60 - receiver.counts()["bad_crc"]
    unchecked = twophase.receive(samples, of_fsk(1, size=36), 4)
    assert len(bursts) >= right(unchecked, [data + crc.of(data) for data in sent]) + 15


@pytest.mark.parametrize("index", [0.32, 1, 2])
def test_gfsk_mod_is_received_and_gfsk_demod_receives_us(rng, index):
    sent, sensitivity = [rng.bytes(32) for _ in range(5)], np.pi * index / 8
    data = b"".join(rng.bytes(9) + bytes.fromhex(SYNC_WORD[2:]) + payload for payload in sent)
    theirs = through([digital.gfsk_mod(8, sensitivity)], data + rng.bytes(9))
    assert [b.data for b in twophase.receive(theirs, of_fsk(index, 0.35), 8)] == sent

    graph, sink = gr.top_block(), blocks.vector_sink_b()
    ours = noisy(rng, twophase.transmit(sent, of_fsk(index, 0.5), 8, lead_in=64), 8, 50)
    graph.connect(blocks.vector_source_c(ours), digital.gfsk_demod(8, sensitivity), sink)
    graph.run()
    assert all(bits_of(payload).tobytes() in bytes(sink.data()) for payload in sent)


@pytest.mark.parametrize(
    ("sign", "highpass", "lowpass"), [(1e4, 0, 0), (-1, 0.03, 0), (1e-5, 0.005, 0.15)]
)
@pytest.mark.parametrize("constellation", ["gmsk", "fsk"])
def test_fm_audio_of_any_sign_and_level_through_audio_filters(
    rng, constellation, sign, highpass, lowpass
):
    index = 1.5 if constellation == "fsk" else None
    sent, samples = frames(rng, 10, 50, 5, index or 0.5, 0.5, 0.1)
    audio = sign * (fm_audio(noisy(rng, samples, 5, 20), 5, 2.6, highpass, lowpass) + 5)
    fmt = BurstFormat.from_bits(SYNC_WORD, 400, 3, constellation, index=index, bt=0.5)
    bursts = twophase.receive(audio, fmt, 5, fm_audio=True)
    assert [(burst.data, burst.index) for burst in bursts] == [(data, None) for data in sent]


@pytest.mark.parametrize("kind", ["fsk", "white", "limited", "dull"])
def test_noise_gives_no_burst(rng, kind):
    """A narrow channel filter and an audio filter colour it; a limiter makes it look binary."""
    noise = noisy(rng, np.zeros(600000), 4, 0)
    audio = {
        "fsk": noise,
        "white": noise.real,
        "limited": fm_audio(noise, 4, 1.5).clip(-0.6, 0.6),
        "dull": fm_audio(noise, 4, 1.5, lowpass=0.1),
    }[kind]
    assert not twophase.receive(audio, of_fsk(0.3, size=200), 4, fm_audio=kind != "fsk")


def test_the_block_takes_audio_as_floats_and_tells_the_index_from_iq(rng):
    fmt = twophase.PacketFormat.gnuradio(constellation="gmsk", bt=0.5)
    samples = noisy(rng, twophase.transmit(b"Hello", fmt, 5, gap=50), 5, 25)
    sources = blocks.vector_source_c(samples), blocks.vector_source_f(fm_audio(samples, 5, 1.6))
    for is_audio, source in enumerate(sources):
        graph, receiver = gr.top_block(), twophase.burst_receiver(fmt, 5, fm_audio=is_audio)
        graph.connect(source, receiver)
        pdus = collect(graph, receiver)
        graph.run()
        ((metadata, payload),) = pdus()
        assert (bytes(payload), metadata.get("index")) == (b"Hello", None if is_audio else 0.5)


@pytest.mark.parametrize(
    ("fmt", "options", "words"),
    [
        (of_fsk(4), {}, "with index=4, sps=4 must be .* from 4.8"),
        (of_fsk(1), {"fm_audio": True, "carrier": 0.1}, "carrier=0.1 must be 0"),
        (BurstFormat("mseq31", 8, 3, "qpsk"), {"fm_audio": True}, "GMSK, MSK, FSK or of real"),
        (twophase.load_format("gsm_tsc0"), {"fm_audio": True}, "precoding"),
    ],
)
def test_mistakes_are_named(fmt, options, words):
    with pytest.raises(ValueError, match=words):
        twophase.Receiver(fmt, 4, **options)


def test_a_header_that_shortens_a_weak_burst_off_its_index_harms_nothing(rng):
    fmt = twophase.load_format("ble_37")
    sent = [bytes([2, 6]) + rng.bytes(6) for _ in range(60)]
    turns = ((s[1:] * s[:-1].conj()).imag > 0 for s in map(fmt.symbols_of, sent))
    samples = np.concatenate([fsk(np.r_[0, 1, 0, 1, bits], 4, 0.46, 0.5) for bits in turns])
    bursts = twophase.receive(noisy(rng, samples, 4, 8), fmt, 4)
    assert len(bursts) == right(bursts, sent) >= 45


@pytest.mark.parametrize("cfo", [-1.2, 0.9])
def test_a_wide_offset_is_taken(rng, cfo):
    sent, samples = frames(rng, 20, 32, 12, 1, 0.5)
    samples *= np.exp(2j * np.pi * cfo / 12 * np.arange(len(samples)))
    bursts = twophase.receive(noisy(rng, samples, 12, 18), of_fsk(1, 0.5), 12, max_cfo=1.3)
    assert right(bursts, sent) >= 19


@pytest.mark.parametrize("fmt", [of_fsk(1, 0.5), BurstFormat.from_bits(SYNC_WORD, 256, 3, "msk")])
def test_a_run_of_equal_bits_does_not_mislead_the_clock(rng, fmt):
    sent = [bytes(12) + rng.bytes(20) for _ in range(30)]
    samples = twophase.transmit(sent, fmt, 8)
    bursts = twophase.receive(noisy(rng, samples / abs(samples).max(), 8, 20), fmt, 8)
    assert right(bursts, sent) >= 29
