# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from flowgraphs import collect
from gnuradio import blocks, gr, twophase
from signals import PAPER


def pdu(bits, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(bits), bytearray(bits)))


def finish(block):
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def fade(chunk=10**6, **settings):
    """What 400 bursts look like before and after the channel, and its taps."""
    graph, source = gr.top_block(), twophase.burst_source(PAPER, 400, gap=10, seed=3)
    channel = twophase.fading_channel(**settings)
    sinks = [blocks.vector_sink_c(width) for width in (1, 1, 2)]
    for output, sink in zip([source, (channel, 0), (channel, 1)], sinks, strict=True):
        graph.connect(output, sink)
    graph.connect(source, channel)
    graph.run(chunk)
    sent, received, taps = (np.array(sink.data()) for sink in sinks)
    return sent, received, taps.reshape(400, 80, 2)


@pytest.mark.parametrize("alpha", [1, 0.99])
def test_channel_statistics_and_seed(alpha):
    settings = {"profile": (3, 1), "alpha": alpha, "ebn0_db": 7, "bits_per_symbol": 2}
    sent, received, taps = fade(**settings)
    noise = received - taps[..., 0].ravel() * sent - taps[..., 1].ravel() * np.roll(sent, 1)
    assert np.var(noise) == pytest.approx(0.1, rel=0.03)
    assert np.mean(abs(taps) ** 2, axis=(0, 1)) == pytest.approx([0.75, 0.25], rel=0.15)
    assert np.mean(abs(np.diff(taps, axis=1)) ** 2) == pytest.approx(1 - alpha, rel=0.05)
    assert abs(np.mean(taps[1:, 0] * taps[:-1, -1].conj())) < 0.06
    assert np.allclose(fade(123, **settings)[1], received, atol=1e-4)


def test_fixed_taps():
    sent, received, _ = fade(taps=[0.8, 0.6j], ebn0_db=200)
    assert np.allclose(received, np.convolve(sent, [0.8, 0.6j])[:-1], atol=1e-6)


@pytest.mark.parametrize("packed", [False, True])
def test_modulator_sends_payloads_and_counts_the_rest(packed):
    bits = np.random.default_rng(0).integers(0, 2, (3, 60), np.uint8)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    modulator = twophase.burst_modulator(PAPER, 5, packed=packed)
    graph.connect(modulator, sink)
    messages = [pdu(np.packbits(row) if packed else row) for row in bits]
    for message in [pmt.PMT_T, pdu([]), pdu([1, 0]), *messages]:
        modulator._post(pmt.intern("pdus"), message)
    finish(modulator)
    graph.run()
    assert np.array_equal(sink.data(), np.pad(PAPER.modulate(bits), ((0, 0), (0, 5))).ravel())
    lengths = [(t.offset, pmt.to_long(t.value)) for t in sink.tags() if str(t.key) == "packet_len"]
    assert lengths == [(0, 75), (75, 75), (150, 75)]
    assert modulator.dropped() == 3


@pytest.mark.parametrize("with_offsets", [True, False])
def test_counter_stays_aligned_when_bursts_are_lost(with_offsets):
    bits = np.random.default_rng(0).integers(0, 2, (10, 60), np.uint8)
    graph, counter = gr.top_block(), twophase.error_counter(interval=10)
    rates = collect(graph, counter, "rates")
    places = [{"offset": 100 * n} if with_offsets else {} for n in range(10)]
    for row, place in zip(bits, places, strict=True):
        counter._take_sent(pdu(row, **place))
    bits[5, :3] ^= 1
    for n in 0, 1, 4, 5, 6, 7, 8:
        counter._post(pmt.intern("pdus"), pdu(bits[n], **places[n]))
    finish(counter)
    finish(counter)
    graph.run()
    assert counter.counts()["lost"] == 3
    assert (counter.ber(), counter.wer()) == (3 / 420, 0.4)
    assert rates()[0][1] == pytest.approx([3 / 420, 0.4])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: twophase.burst_source(PAPER, gap=0), "gap=0 must be a whole number from 1"),
        (lambda: twophase.burst_detector("fmt"), "fmt='fmt' must be a twophase.BurstFormat"),
        (lambda: twophase.burst_detector(PAPER, soft=True, packed=True), "packed=True"),
        (lambda: twophase.fading_channel((0, 0)), r"profile=\(0, 0\)"),
        (lambda: twophase.fading_channel(alpha=2), "alpha=2 must be"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
