# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user sees of a link: the ports for plots, the error bars, and hints."""

import numpy as np
import pytest
from flowgraphs import collect, tagged_source
from gnuradio import blocks, gr, twophase
from gnuradio.twophase.blocks.tag_check import TagCheck
from gnuradio.twophase.simulation.channel import complex_noise
from radio_link import RadioLink

FORMAT = twophase.BurstFormat("mseq31", 100, 3, "qpsk")
TAPS, SPACING = np.array([0.8, 0.6j]), 170


def symbol_rate(count, snr_db=20):
    """A stream of bursts, and where they start."""
    rng = np.random.default_rng(0)
    bursts = FORMAT.modulate(rng.integers(0, 2, (count, FORMAT.payload_bits)))
    slots = np.pad(bursts, ((0, 0), (20, SPACING - 20 - FORMAT.num_symbols)))
    clean = np.convolve(slots.ravel(), TAPS)
    noise = complex_noise(rng, clean.shape) * 10 ** (-snr_db / 20)
    return clean + noise, 20 + SPACING * np.arange(count)


@pytest.mark.parametrize("snr_db", [15, 25])
@pytest.mark.parametrize("raw", [False, True])
def test_the_plots_show_the_noise_the_channel_and_the_offset(raw, snr_db):
    if raw:
        samples = RadioLink(FORMAT, paths=dict(enumerate(TAPS)), snr_db=snr_db).send(5, cfo=0.01)[0]
        source, block = blocks.vector_source_c(samples), twophase.burst_receiver(FORMAT, 4)
    else:
        source, block = tagged_source(*symbol_rate(5, snr_db)), twophase.burst_detector(FORMAT)
    graph = gr.top_block()
    graph.connect(source, block)
    stores = [collect(graph, block, port) for port in ("symbols", "taps", "snr", "cfo")]
    graph.run()
    symbols, taps, snr, cfo = (store()[-1][1] for store in stores)
    scatter = np.mean(np.abs(symbols[:, None] - FORMAT.points).min(axis=1) ** 2)
    assert -10 * np.log10(scatter) == pytest.approx(snr_db, abs=2)
    assert np.sort(taps / np.linalg.norm(taps)) == pytest.approx([0, 0.6, 0.8], abs=0.1)
    assert snr == pytest.approx(snr_db, abs=2)
    assert cfo == pytest.approx(0.01 * raw, abs=1e-3)


def test_the_counters_streams_give_its_reports_in_percent():
    graph, counter = gr.top_block(), twophase.error_counter(interval=50)
    source, detector = twophase.burst_source(FORMAT, 200), twophase.burst_detector(FORMAT)
    graph.connect(source, twophase.fading_channel(ebn0_db=8), detector)
    graph.msg_connect(source, "pdus", counter, "reference")
    graph.msg_connect(detector, "pdus", counter, "pdus")
    sinks, reports = [blocks.vector_sink_f() for _ in "ab"], collect(graph, counter, "rates")
    for port, sink in enumerate(sinks):
        graph.connect((counter, port), sink)
    graph.run()
    rates = np.array([values for _, values in reports()])
    assert rates.shape == (4, 2) and rates.all()
    assert np.allclose([sink.data() for sink in sinks], np.repeat(100 * rates.T, 16, axis=1))


@pytest.mark.parametrize(("early", "search", "said"), [(0, 0, 0), (3, 0, 1), (-4, 0, 1), (3, 3, 0)])
def test_shifted_tags_are_named(early, search, said):
    stream, starts = symbol_rate(15)
    advice = TagCheck(FORMAT, search)(stream, starts - early)
    assert bool(advice) == said
    assert not said or ("after" if early > 0 else "before") in advice


def test_one_sample_per_symbol_is_named():
    receiver = twophase.Receiver(FORMAT, 4)
    receiver.push(symbol_rate(100)[0])
    receiver.flush()
    assert "one sample per symbol" in str(receiver.diagnosis())
