# SPDX-License-Identifier: GPL-3.0-or-later
"""What radios do to a signal, each with several formats, rates and channels."""

import numpy as np
import pytest
from gnuradio import analog, blocks, gr
from gnuradio.twophase import BurstFormat, thresholds, transmit
from radio_link import RadioLink
from scipy import signal

LINKS = {
    "bpsk": (BurstFormat("mseq31", 200, 3), 4, {0: 1}, 20),
    "barker": (BurstFormat("barker13", 120, 3, guard=False), 2.5, {0: 1, 0.8: 0.5j}, 20),
    "qpsk": (BurstFormat("mseq31", 150, 3, "qpsk"), 7.3, {0: 1}, 22),
    "midamble": (
        BurstFormat.from_template("data*90, mseq63, data*90", 3, "8psk", False),
        3,
        {0: 1, 1: -0.3},
        28,
    ),
    "16qam": (BurstFormat("mseq31", 150, 2, "16qam"), 4, {0: 1, 1: 0.3j}, 30),
}


def links(*names):
    return pytest.mark.parametrize("link", names or LINKS, indirect=True)


@pytest.fixture
def link(request):
    return RadioLink(*LINKS[request.param])


@links()
def test_a_clean_link_loses_nothing(link):
    samples, bits = link.send(40)
    assert np.array_equal([burst.bits for burst in link.receive(samples)], bits)


@links()
def test_data_that_looks_like_a_tone_is_not_cancelled(link):
    bits = link.bits(30)
    bits[:, 12:] = 0
    samples = np.concatenate([link.clean(row[None], 8, 8, cfo=0.0) for row in bits])
    assert link.right(link.noisy(samples), bits) == 30


@links()
@pytest.mark.parametrize("tones", [{0.21: 1}, {-0.07: 3, 0.33: 1}, {0.4: 0.15}])
def test_steady_tones_in_the_band(link, tones):
    samples, bits = link.send(30)
    samples = np.r_[link.noisy(np.zeros(round(600 * link.sps))), samples]
    samples += sum(level * link.tone(len(samples), cycles) for cycles, level in tones.items())
    assert link.right(samples, bits) >= 29


@links()
@pytest.mark.parametrize(("cycles_per_symbol", "dc"), [(0, 300), (0.5, 3j), (-0.2, 0.2), (-1, 30)])
def test_dc_beside_any_carrier(link, cycles_per_symbol, dc):
    samples, bits = link.send(20)
    samples = samples * link.tone(len(samples), cycles_per_symbol) + dc
    assert link.right(samples, bits, carrier=cycles_per_symbol / link.sps) == 20


@links("qpsk")
def test_swapped_i_and_q_are_undone_before_the_carrier(link):
    samples, bits = link.send(5)
    samples = 1j * (samples * link.tone(len(samples), 1.5)).conj()
    assert link.right(samples, bits, carrier=1.5 / link.sps, conjugate=True) == 5
    assert link.right(samples, bits, carrier=1.5 / link.sps) == 0


@links()
@pytest.mark.parametrize("width", [1, 2])
def test_a_click_30_db_up_anywhere_in_the_burst(link, width):
    samples, bits = link.send(40)
    slots = samples.reshape(40, -1)
    places = (np.linspace(30, 30 + link.fmt.num_symbols, 40) * link.sps).astype(int)
    slots[np.arange(40)[:, None], places[:, None] + np.arange(width)] += 31.6j
    assert link.right(samples, bits) >= 38


def test_a_faint_click_of_several_samples():
    link = RadioLink(BurstFormat("mseq31", 150, 3, "qpsk"), 40, snr_db=25)
    samples, bits = link.send(20, cfo=0)
    samples.reshape(20, -1)[:, 4000:4012] += 5
    assert link.right(samples, bits) >= 18


@pytest.mark.parametrize(("sps", "cutoff", "size"), [(16, 0.3, 25), (10, 0.4, 15), (32, 0.2, 50)])
def test_a_click_behind_the_radios_filter(sps, cutoff, size):
    link = RadioLink(BurstFormat("mseq63", 300, 3, "qpsk"), sps, snr_db=20)
    samples, bits = link.send(20)
    samples.reshape(20, -1)[:, 200 * sps] += size
    assert link.right(signal.lfilter(signal.firwin(31, cutoff), 1, samples), bits) >= 17


def test_the_peaks_of_strong_channels_beside_ours_are_no_clicks():
    link = RadioLink(BurstFormat("mseq63", 2000, 3, "qpsk"), 20, snr_db=22)
    bits = link.bits(30)
    samples = link.noisy(transmit(bits, link.fmt, link.sps, gap=40))
    beside = np.abs(np.fft.fftfreq(len(samples), 1 / link.sps)) > 1
    others = np.fft.ifft(np.fft.fft(link.noisy(0 * samples)) * beside)
    assert link.right(samples + others * 10 * samples.std() / others.std(), bits) == 30


@pytest.mark.parametrize(("sps", "away"), [(8, 1.7), (15, -2.5)])
def test_a_rare_peak_of_one_channel_beside_ours_is_no_click(sps, away):
    link = RadioLink(BurstFormat("mseq63", 300, 3, "8psk"), sps, snr_db=24)
    samples, bits = link.send(20)
    white = link.noisy(0 * samples).reshape(20, -1)
    white[:, 200 * sps] += 4.5 * np.sqrt(sps / 1.3) * white.std()  # 20 times the mean power
    beside = np.abs(np.fft.fftfreq(len(samples), 1 / sps) - away) < 0.65
    other = np.fft.ifft(np.fft.fft(white.ravel()) * beside)
    assert link.right(samples + other * 4 / other.std(), bits) >= 19


@links("bpsk", "barker", "qpsk")
def test_clipping_by_10_db(link):
    samples, bits = link.send(100)
    assert link.right(samples.view(float).clip(-0.316, 0.316).view(complex), bits) >= 95


@links("midamble")
def test_restoring_clipped_samples_saves_a_dense_constellation(link, monkeypatch):
    samples, bits = link.send(40)
    clipped = samples.view(float).clip(-0.6, 0.6).view(complex)
    restored = link.right(clipped, bits)
    monkeypatch.setattr(thresholds, "CLIPPED_SHARE", (1, 1))
    assert restored >= 32 and link.right(clipped, bits) < restored - 8


@links("bpsk", "barker", "qpsk", "16qam")
@pytest.mark.parametrize("symbols_to_settle", [8, 25, 100])
def test_a_gain_that_settles_during_the_burst(link, symbols_to_settle):
    link.snr_db = 30
    samples, bits = link.send(20, lead=700)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    agc = analog.agc_cc(1 / (symbols_to_settle * link.sps), 1, 1)
    graph.connect(blocks.vector_source_c(samples), agc, sink)
    graph.run()
    assert link.right(sink.data(), bits) >= 19


@links("bpsk")
@pytest.mark.parametrize("level", [1e-12, 1e12])
def test_level_does_not_matter(link, level):
    samples, bits = link.send(5)
    bursts = link.receive(samples * level)
    assert np.array_equal([burst.bits for burst in bursts], bits)
    assert np.linalg.norm(bursts[0].taps) == pytest.approx(level, rel=0.1)


def test_coloured_noise_is_whitened(monkeypatch):
    link = RadioLink(BurstFormat("mseq31", 1000, 3), snr_db=8)
    samples, bits = link.send(20)
    link.snr_db = 20
    samples = link.noisy(samples + 0.8 * np.roll(samples, 4))

    def errors():
        return np.sum([burst.bits for burst in link.receive(samples)] != bits)

    whitened = errors()
    monkeypatch.setitem(thresholds.LOOP, "covariance_penalty", np.inf)
    assert whitened < 0.7 * errors()
