# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter, the detector's PDU input, and bursts of variable length through the blocks."""

import numpy as np
import pmt
import pytest
from flowgraphs import collect, run_detector, wait_until
from gnuradio import blocks, gr, pdu, twophase
from gnuradio.twophase import BurstFormat, LengthField

FIXED = BurstFormat.from_bits("0x1ACFFC1D", 24, 2)
VARIABLE = BurstFormat.from_bits(
    "0x1ACFFC1D", 808, 2, guard=True, length=LengthField(0, 8, extra=8)
)
PDUS = pmt.intern("pdus")


def message(values, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.to_pmt(values))


def as_bytes(data):
    return np.frombuffer(data, np.uint8)


def transmitted(block, messages):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(block, sink)
    for each in messages:
        block._post(PDUS, each)
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.run()
    return np.array(sink.data()), sink.tags()


def test_the_transmitter_tags_what_a_sink_needs():
    block = twophase.burst_transmitter(VARIABLE, 2.5)
    stamp = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.25))
    timed = pmt.cons(
        pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), stamp), pmt.to_pmt(as_bytes(b"\2hi"))
    )
    messages = [
        timed,
        message(as_bytes(b"\5hi")),
        message(np.unpackbits(as_bytes(b"\3abc")), tx_time=8.5, other=1),
        message(as_bytes(b"\1a"), tx_time="soon"),
        pmt.PMT_T,
    ]
    samples, tags = transmitted(block, messages)
    first, second = (twophase.transmit(data, VARIABLE, 2.5) for data in (b"\2hi", b"\3abc"))
    assert np.array_equal(samples, np.concatenate([first, second])) and block.dropped() == 3
    assert {(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in tags} == {
        (0, "burst_start", True),
        (0, "packet_len", len(first)),
        (0, "tx_time", (7, 0.25)),
        (len(first), "burst_start", True),
        (len(first), "packet_len", len(second)),
        (len(first), "tx_time", (8, 0.5)),
    }
    assert all(pmt.is_uint64(pmt.tuple_ref(t.value, 0)) for t in tags if str(t.key) == "tx_time")


@pytest.mark.parametrize("split", [False, True])
def test_variable_bursts_cross_a_link(split):
    payloads = [b"\0", b"\x64" + bytes(range(100)), b"\2hi"]
    samples, _ = transmitted(
        twophase.burst_transmitter(VARIABLE, 4), [message(as_bytes(p)) for p in payloads]
    )
    chain = [twophase.burst_receiver(VARIABLE, 4, packed=True)]
    if split:
        chain = [twophase.burst_sync(VARIABLE, 4), twophase.burst_detector(VARIABLE, packed=True)]
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples), *chain)
    pdus = collect(graph, chain[-1])
    graph.run()
    assert [data.tobytes() for _, data in pdus()] == payloads


def test_the_source_draws_lengths():
    source, detector = twophase.burst_source(VARIABLE, 30), twophase.burst_detector(VARIABLE)
    graph = gr.top_block()
    graph.connect(source, detector)
    sent, received = collect(graph, source), collect(graph, detector)
    graph.run()
    assert len({len(bits) for _, bits in sent()}) > 20
    assert [bits.tolist() for _, bits in received()] == [bits.tolist() for _, bits in sent()]


@pytest.mark.parametrize("chunk", [37, 10**6])
def test_the_detector_counts_bad_headers(chunk):
    payloads = b"\3abc", b"\xffxy", b"\x60lie", b"\1z"
    bursts = [np.pad(VARIABLE.modulate(np.unpackbits(as_bytes(p))), (0, 5)) for p in payloads]
    starts = np.cumsum([0, *map(len, bursts[:-1])])
    detector = twophase.burst_detector(VARIABLE, packed=True)
    pdus, _ = run_detector(detector, np.concatenate(bursts), starts, chunk)
    assert [data.tobytes() for _, data in pdus] == [b"\3abc", b"\1z"]
    assert detector.counts() == dict(detected=2, invalid=0, merged=0, cut_off=1, bad_header=1)


@pytest.mark.parametrize("search", [0, 2])
@pytest.mark.parametrize("fmt", [FIXED, VARIABLE])
def test_the_detector_takes_complex_pdus(fmt, search):
    burst = np.convolve(fmt.modulate(np.unpackbits(as_bytes(b"\2hi"))), [1, 0.5j]).astype(
        np.complex64
    )
    burst = np.pad(burst, (search, 0))
    detector, graph = (
        twophase.burst_detector(fmt, packed=True, timing_search=search),
        gr.top_block(),
    )
    pdus = collect(graph, detector)
    graph.start()
    for values in burst, burst[:-9], burst * np.float32("nan"), as_bytes(b"no"), np.tile(burst, 2):
        detector._post(PDUS, message(values, sender="me", offset=99))
    wait_until(lambda: len(pdus()) == 2)
    graph.stop()
    graph.wait()
    for metadata, data in pdus():
        assert (data.tobytes(), metadata["sender"], metadata["offset"]) == (b"\2hi", "me", 99)
        assert len(metadata["taps"]) == 2
    assert [detector.counts()[key] for key in ("detected", "invalid", "cut_off")] == [2, 2, 1]


def test_a_flowgraph_of_pdus_ends_with_all_detected():
    source, detector = twophase.burst_source(FIXED, 200), twophase.burst_detector(FIXED)
    cutter, graph = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len"), gr.top_block()
    graph.connect(source, cutter)
    graph.msg_connect(cutter, "pdus", detector, "pdus")
    graph.run()
    assert detector.counts()["detected"] == 200


def test_packets_cross_a_link_and_failed_ones_have_their_own_port():
    fmt = twophase.PacketFormat(max_bytes=30)
    transmitter, texts = (
        twophase.burst_transmitter(fmt, 4),
        [b"spoilt" * 5, b"", b"too long" * 4, b"\0\1"],
    )
    samples, _ = transmitted(
        transmitter, [*(message(as_bytes(text)) for text in texts), pmt.intern("été")]
    )
    samples[800:1800] = samples[800:1800][::-1].copy()
    receiver, graph = twophase.burst_receiver(fmt, 4, algorithm="mlse"), gr.top_block()
    graph.connect(blocks.vector_source_c(samples), receiver, blocks.null_sink(8))
    good, failed = collect(graph, receiver), collect(graph, receiver, "failed")
    graph.run()
    assert [bytes(data) for _, data in good()] == [b"", b"\0\1", "été".encode()]
    assert [(len(data), metadata["rounds"] > 1) for metadata, data in failed()] == [(30, True)]
    assert (transmitter.dropped(), receiver.counts()["bad_crc"]) == (1, 1)
