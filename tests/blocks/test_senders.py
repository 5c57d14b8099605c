# SPDX-License-Identifier: GPL-3.0-or-later
"""Sinks that want an unbroken stream, the queue, byte streams and files."""

import numpy as np
import pmt
import pytest
from flowgraphs import wait_until
from gnuradio import blocks, gr, twophase

FORMAT, BURSTS = twophase.PacketFormat(), twophase.BurstFormat("mseq31", 100, 3)
DATA = np.random.default_rng(0).bytes(3677)


def post(block, payload):
    pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))
    block.to_basic_block()._post(pmt.intern("pdus"), pdu)


def heard(samples):
    return [burst.data for burst in twophase.receive(np.array(samples), FORMAT, 4)]


def stop(graph):
    graph.stop()
    graph.wait()


def test_a_continuous_stream_is_the_bursts_with_zeros_between():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    sender = twophase.burst_transmitter(FORMAT, 4, continuous=True, lead_in=20)
    graph.connect(sender, blocks.throttle(8, 2e6), sink)
    graph.start()
    for payload in b"one", b"two":
        post(sender, payload)
        later = sink.nitems_read(0) + 100_000
        wait_until(lambda later=later: sink.nitems_read(0) > later)
    wait_until(lambda: len(sink.tags()) == 4)
    assert 0 < sender.delay() < 60
    stop(graph)
    expected = np.zeros(len(sink.data()), np.complex64)
    for tag, payload in zip(sink.tags()[::2], (b"one", b"two"), strict=True):
        burst = twophase.transmit(payload, FORMAT, 4, lead_in=20)
        expected[tag.offset : tag.offset + len(burst)] = burst
    np.testing.assert_array_equal(sink.data(), expected)


def test_what_is_refused_or_left_at_the_stop_is_counted():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    sender = twophase.burst_transmitter(FORMAT, 4, max_queue=10_000)
    graph.connect(sender, blocks.throttle(8, 1e5), sink)
    for _ in range(30):
        post(sender, bytes(1000))
    graph.start()
    wait_until(lambda: sender.dropped() >= 15)
    assert 0 < sender.queued() <= 10_000
    stop(graph)
    whole = sender.nitems_written(0) // len(twophase.transmit(bytes(1000), FORMAT, 4))
    assert sender.dropped() == 30 - whole


def test_a_backlog_is_told_with_the_links_capacity(monkeypatch):
    monkeypatch.setattr("gnuradio.twophase.blocks.senders._LONG_WAIT", 0.1)
    graph, sender, warnings = gr.top_block(), twophase.burst_transmitter(FORMAT, 4), []
    sender.warn = lambda text, always=False: warnings.append(text)
    graph.connect(sender, blocks.throttle(8, 1e6), blocks.null_sink(8))
    for _ in range(100):
        post(sender, bytes(1000))
    graph.start()
    wait_until(lambda: any("faster than" in text and "bytes/s" in text for text in warnings))
    stop(graph)
    assert "unsent" in warnings[-1]


@pytest.mark.parametrize("chunk", [100, 10**7])
def test_a_byte_stream_comes_back_with_its_tail(chunk):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    sender = twophase.stream_transmitter(FORMAT, 4, packet_bytes=500)
    receiver = twophase.burst_receiver(FORMAT, 4, byte_stream=True)
    graph.connect(blocks.vector_source_b(list(DATA)), sender, receiver, sink)
    graph.run(chunk)
    assert bytes(sink.data()) == DATA


def test_an_endless_source_is_held_back():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_b(list(DATA), True)
    sender = twophase.stream_transmitter(FORMAT, 4, continuous=True)
    graph.connect(source, sender, blocks.head(8, 400_000), sink)
    graph.run()
    got = b"".join(heard(sink.data()))
    assert len(got) > 2 * len(DATA) and (5 * DATA).startswith(got)
    assert source.nitems_written(0) < 200_000


@pytest.mark.parametrize("continuous", [False, True])
def test_a_file_is_stored_and_the_flowgraph_ends(tmp_path, continuous):
    (tmp_path / "a.bin").write_bytes(DATA)
    graph, writer = gr.top_block(), twophase.file_writer(tmp_path / "in")
    sender = twophase.file_transmitter(tmp_path / "a.bin", FORMAT, 4, continuous=continuous)
    graph.connect(sender, receiver := twophase.burst_receiver(FORMAT, 4))
    graph.msg_connect(receiver, "pdus", writer, "pdus")
    graph.run()
    assert (writer.last_file(), sender.progress()) == (tmp_path / "in/a.bin", 1)
    assert writer.last_file().read_bytes() == DATA


def test_a_writer_waits_for_all_its_senders(tmp_path):
    graph, writer = gr.top_block(), twophase.file_writer(tmp_path / "in")
    for name, data in ("short", b""), ("long", 5 * DATA):
        (tmp_path / name).write_bytes(data)
        receiver = twophase.burst_receiver(FORMAT, 4)
        graph.connect(twophase.file_transmitter(tmp_path / name, FORMAT, 4), receiver)
        graph.msg_connect(receiver, "pdus", writer, "pdus")
    graph.run()
    assert writer.counts()["files"] == 2


def test_a_transmitter_outlives_the_first_of_its_senders():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    sender, source = twophase.burst_transmitter(BURSTS, 4), twophase.burst_source(BURSTS, 1)
    text = pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(BURSTS.payload_bits, 0))
    graph.connect(source, blocks.null_sink(8))
    graph.connect(sender, sink)
    graph.msg_connect(source, "pdus", sender, "pdus")
    graph.msg_connect(blocks.message_strobe(text, 50), "strobe", sender, "pdus")
    graph.start()
    wait_until(lambda: len(sink.tags()) > 10)
    stop(graph)
    assert sender.senders_done


def test_a_file_that_the_disk_refused_may_come_again(tmp_path):
    graph, writer = gr.top_block(), twophase.file_writer(folder := tmp_path / "in")
    graph.msg_connect(blocks.message_strobe(pmt.PMT_T, 10), "strobe", writer, "pdus")
    packet = twophase.file_packets(b"Hello", "a")[0]
    folder.rmdir()
    graph.start()
    post(writer, packet)
    wait_until(lambda: writer.counts()["unwritten"])
    folder.mkdir()
    post(writer, packet)
    wait_until(writer.last_file)
    stop(graph)
    assert (folder / "a").read_bytes() == b"Hello"


def test_a_repeated_file_is_stored_once_though_its_start_was_missed(tmp_path):
    (tmp_path / "a.bin").write_bytes(DATA)
    graph, writer = gr.top_block(), twophase.file_writer(tmp_path / "in")
    sender = twophase.file_transmitter(tmp_path / "a.bin", FORMAT, 4, repeat=True)
    receiver = twophase.burst_receiver(FORMAT, 4)
    graph.connect(sender, blocks.skiphead(8, 100_000), receiver)
    graph.msg_connect(receiver, "pdus", writer, "pdus")
    graph.start()
    wait_until(lambda: writer.counts()["repeated"] > 12)
    stop(graph)
    assert [path.read_bytes() for path in (tmp_path / "in").iterdir()] == [DATA]


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: twophase.burst_transmitter(FORMAT, 4, max_queue=0), "max_queue"),
        (lambda: twophase.burst_transmitter(FORMAT, 4, lead_in=-1), "lead_in"),
        (lambda: twophase.stream_transmitter(FORMAT, 4, packet_bytes=0), "packet_bytes"),
        (lambda: twophase.stream_transmitter(FORMAT.header, 4), "fmt"),
        (lambda: twophase.file_transmitter("missing", FORMAT, 4), "path"),
        (lambda: twophase.file_writer(__file__), "folder"),
    ],
)
def test_refusals(make, named):
    with pytest.raises(ValueError, match=named):
        make()
