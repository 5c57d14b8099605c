# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import threading

import numpy as np
import pmt
import pytest
from flowgraphs import collect, run_detector, tagged_source, wait_until
from gnuradio import blocks, fec, gr
from gnuradio.twophase import BurstFormat, burst_detector, burst_source, detect
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import PAPER, outside_folder, receive

SHORT = BurstFormat("paper5", 6, 2)


@settings(max_examples=40)
@given(
    tags=st.lists(st.integers(0, 119), max_size=30) | st.just(list(range(120))),
    chunk=st.sampled_from([1, 5, 12, 1000]),
)
def test_any_tags_and_chunks_give_what_detect_gives(tags, chunk):
    stream = receive(SHORT, 10, 10)[0].ravel()
    stream[60] = np.nan
    detector = burst_detector(SHORT)
    pdus, _ = run_detector(detector, stream, sorted(tags), chunk)
    starts = [n for n in sorted(set(tags)) if n + 12 <= 120 and not n <= 60 < n + 12]
    assert [metadata["offset"] for metadata, _ in pdus] == starts
    for (metadata, bits), start in zip(pdus, starts, strict=True):
        expected = detect(stream[start : start + 12], SHORT)
        assert np.array_equal(bits, expected.bits)
        assert np.array_equal(metadata["taps"], expected.taps)
        assert metadata["snr_db"] == expected.snr_db
    assert detector.counts()["detected"] == len(pdus)
    assert sum(detector.counts().values()) == len(tags)


@pytest.mark.parametrize("chunk", [17, 10**6])
def test_stream_and_tags_come_out_delayed(chunk):
    samples, bits, _ = receive(PAPER, 3, 60)
    stream = np.pad(samples, ((0, 0), (5, 100))).ravel()
    starts = 5 + 176 * np.arange(3)
    detector = burst_detector(PAPER, packed=True)
    pdus, sink = run_detector(detector, stream, starts, chunk)
    sent = np.pad(PAPER.modulate(bits), ((0, 0), (5, 101))).ravel()
    assert detector.delay() == 70
    assert np.array_equal(sink.data(), np.roll(sent, 70))
    assert [tag.offset for tag in sink.tags()] == list(starts + 70)
    assert np.array_equal([payload for _, payload in pdus], np.packbits(bits, axis=1))


def test_burst_longer_than_any_buffer_with_no_reference_kept():
    fmt = BurstFormat("barker13", 90000, 2)
    samples, bits, _ = receive(fmt, 1, 60)
    graph, detector = gr.top_block(), burst_detector(fmt)
    graph.connect(tagged_source(samples[0], [0]), detector)
    pdus = collect(graph, detector)
    del detector
    gc.collect()
    graph.run()
    assert np.array_equal(pdus()[0][1], bits[0])


def test_bad_bursts_are_counted_and_reported(capfd):
    samples = receive(PAPER, 5, 20)[0]
    samples[0, 3], samples[1], samples[2, 9] = np.nan, 0, np.inf
    detector = burst_detector(PAPER)
    pdus, _ = run_detector(detector, samples.ravel()[:-1], 71 * np.arange(5), 71)
    assert [metadata["offset"] for metadata, _ in pdus] == [213]
    assert detector.counts() == {"detected": 1, "invalid": 3, "merged": 0, "cut_off": 1}
    log = "".join(capfd.readouterr())
    assert log.count("dropped the burst") == 1
    assert "cut off" in log


def test_timing_and_offset_search_merge_sloppy_tags():
    bits = receive(PAPER, 20, 0)[1]
    stream = np.convolve(np.pad(PAPER.modulate(bits), ((0, 0), (10, 10))).ravel(), [0.8, 0.6j])
    stream *= np.exp(2j * np.pi * 0.013 * np.arange(len(stream)))
    starts = 10 + 90 * np.arange(20)
    tags = starts + np.arange(20) % 5 - 3
    detector = burst_detector(PAPER, timing_search=3, max_cfo=0.02)
    pdus, _ = run_detector(detector, stream, sorted([*tags, *(tags + 2)]), 64)
    assert [metadata["offset"] for metadata, _ in pdus] == list(starts)
    assert np.array_equal([payload for _, payload in pdus], bits)
    assert np.allclose([metadata["cfo"] for metadata, _ in pdus], 0.013, atol=1e-4)
    assert detector.counts()["merged"] == 20


def test_soft_pdus_feed_gr_fec_directly():
    fmt = BurstFormat("paper10", 2 * (56 + 6), 2)
    message = np.random.default_rng(0).integers(0, 2, 56)
    coded = [np.convolve(message, [p >> n & 1 for n in range(7)]) % 2 for p in (109, 79)]
    samples = np.convolve(fmt.modulate(np.stack(coded, axis=1).ravel()), [0.8, 0.6j])
    code = fec.cc_decoder.make(56, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    graph, detector = gr.top_block(), burst_detector(fmt, soft=True)
    decoder = fec.async_decoder(code, False, False)
    graph.connect(tagged_source(samples, [0]), detector)
    graph.msg_connect(detector, "pdus", decoder, "in")
    decoded = collect(graph, decoder, "out")
    graph.run()
    assert np.array_equal(decoded()[0][1], message)


def test_hfdl_segments():
    data = np.load(outside_folder("TWOPHASE_RECORDINGS") / "hfdl_segments.npz")
    fmt = BurstFormat.from_template(data["template"], 5, guard=False)
    errors = {}
    for algorithm in "mlse", "two_phase":
        detector = burst_detector(fmt, algorithm=algorithm)
        pdus, _ = run_detector(detector, data["samples"].ravel(), 64 * np.arange(144))
        errors[algorithm] = np.sum([bits for _, bits in pdus] != data["bits"])
    assert errors["two_phase"] <= 5
    assert errors["two_phase"] < errors["mlse"]


def test_pdus_are_pdus():
    graph, detector, store = gr.top_block(), burst_detector(PAPER), blocks.message_debug()
    graph.connect(burst_source(PAPER, 1), detector)
    graph.msg_connect(detector, "pdus", store, "store")
    graph.run()
    assert pmt.is_pdu(store.get_message(0))


def test_a_slow_consumer_neither_stalls_the_detector_nor_loses_pdus():
    release, offsets = threading.Event(), []

    class Consumer(gr.basic_block):
        def take(self, pdu):
            release.wait()
            offsets.append(pmt.to_python(pmt.car(pdu))["offset"])

    graph, detector, consumer = gr.top_block(), burst_detector(PAPER), Consumer("slow", None, None)
    consumer.message_port_register_in(pmt.intern("in"))
    consumer.set_msg_handler(pmt.intern("in"), consumer.take)
    graph.connect(burst_source(PAPER, 10000, gap=10), detector)
    graph.msg_connect(detector, "pdus", consumer, "in")
    graph.start()
    try:
        wait_until(lambda: detector.counts()["detected"] == 10000)
    finally:
        release.set()
    graph.wait()
    assert offsets == list(range(0, 800000, 80))
