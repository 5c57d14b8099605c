# SPDX-License-Identifier: GPL-3.0-or-later
"""Ordinary things to do with a flowgraph: lock it, rewire it, cap its buffers, make many."""

import gc
import weakref

import numpy as np
import pytest
from flowgraphs import collect, tagged_source, wait_until
from gnuradio import blocks, gr, twophase
from radio_link import RadioLink
from signals import PAPER, RADIO, receive

RECEIVERS = {
    "detector": lambda: twophase.burst_detector(RADIO),
    "receiver": lambda: twophase.burst_receiver(RADIO, 4),
    "sync": lambda: twophase.burst_sync(RADIO, 4),
}


def sender(kind, count, seed=0):
    """A source of bursts that suit this kind of block, their bits, and how many samples it has."""
    if kind != "detector":
        samples, bits = RadioLink(RADIO, seed=seed).send(count, tail=200)
        return blocks.vector_source_c(samples), bits, len(samples)
    samples, bits, _ = receive(RADIO, count, 60, seed=seed)
    return tagged_source(samples.ravel(), RADIO.num_samples * np.arange(count)), bits, samples.size


@pytest.mark.parametrize("streaming", [False, True])
@pytest.mark.parametrize("kind", ["detector", "receiver"])
def test_rewiring_restarting_and_setters_lose_nothing(kind, streaming):
    graph, block, sent = gr.top_block(), RECEIVERS[kind](), []
    pdus = collect(graph, block)
    if streaming:
        graph.connect(block, blocks.null_sink(8))
    chain = []
    for turn, (pause, resume) in enumerate(
        [
            (lambda: None, graph.start),
            (graph.lock, graph.unlock),
            (lambda: (graph.stop(), graph.wait()), graph.start),
            (graph.lock, graph.unlock),
        ]
    ):
        pause()
        for link in chain:
            graph.disconnect(*link)
        # Silence follows, since a source's end would end the store as well.
        source, bits, length = sender(kind, 20, turn)
        switch = blocks.stream_mux(8, [length, 2**31 - 1])
        chain = [(source, switch, block), (blocks.null_source(8), (switch, 1))]
        for link in chain:
            graph.connect(*link)
        block.set_options(algorithm=("mlse", "tracking")[turn % 2])
        resume()
        sent += bits.tolist()
        wait_until(lambda due=20 * (turn + 1): len(pdus()) >= due)
    graph.stop()
    graph.wait()
    assert [payload.tolist() for _, payload in pdus()] == sent
    assert ["alpha" in metadata for metadata, _ in pdus()[::20]] == [False, True] * 2
    counts = block.counts()
    assert (counts["detected"], counts["invalid"], counts["cut_off"]) == (80, 0, 0)


def test_a_burst_across_a_reconnection_is_flagged():
    samples, bits = RadioLink(RADIO).send(3)
    graph, receiver = gr.top_block(), twophase.burst_receiver(RADIO, 4)
    first, second = map(blocks.vector_source_c, np.split(samples, [len(samples) // 2]))
    graph.connect(first, receiver)
    pdus = collect(graph, receiver)
    graph.run()
    graph.disconnect(first, receiver)
    graph.connect(second, receiver)
    graph.run()
    assert np.array_equal([payload for _, payload in pdus()], bits)
    assert [metadata.get("discontinuity") for metadata, _ in pdus()] == [None, True, None]


def test_the_error_counter_pairs_bursts_again_after_a_lock():
    graph, source = gr.top_block(), twophase.burst_source(PAPER)
    detector, counter = twophase.burst_detector(PAPER), twophase.error_counter()
    graph.connect(source, blocks.throttle(8, 1e6), detector)
    graph.msg_connect(source, "pdus", counter, "reference")
    graph.msg_connect(detector, "pdus", counter, "pdus")
    graph.start()
    wait_until(lambda: counter.counts()["bursts"] > 2000)
    graph.lock()
    before = detector.counts()["detected"]
    graph.unlock()
    wait_until(lambda: detector.counts()["detected"] > before + 2000)
    graph.stop()
    graph.wait()
    counts = counter.counts()
    assert (counts["unmatched"], counts["wrong_bits"]) == (0, 0)
    assert counts["bursts"] - counts["lost"] > before


@pytest.mark.parametrize("cap", [1, 1000, 8192])
@pytest.mark.parametrize("kind", RECEIVERS)
def test_a_cap_on_the_output_buffer_wins(kind, cap):
    graph, block = gr.top_block(), RECEIVERS[kind]()
    block.set_max_output_buffer(cap)
    graph.connect(sender(kind, 10)[0], block, blocks.null_sink(8))
    graph.run()
    assert block.counts()["found" if kind == "sync" else "detected"] == 10
    assert block.max_output_buffer(0) <= max(cap, 8192)  # whole pages, which may be of 64 KiB


@pytest.mark.parametrize("kind", RECEIVERS)
def test_buffers_are_large_without_a_cap(kind):
    graph, block, source = gr.top_block(), RECEIVERS[kind](), sender(kind, 1)[0]
    graph.connect(source, block, blocks.null_sink(8))
    graph.run()
    assert min(source.max_output_buffer(0), block.max_output_buffer(0)) > 60000


@pytest.mark.parametrize("kind", ["receiver", "sync"])
def test_blocks_go_with_their_flowgraph_without_a_garbage_collection(kind):
    def run():
        graph, counter = gr.top_block(), twophase.error_counter()
        source, modulator = twophase.burst_source(RADIO, 3), twophase.burst_modulator(RADIO)
        chain = [modulator, twophase.fading_channel(), RECEIVERS[kind](), RECEIVERS["detector"]()]
        graph.connect(source, blocks.null_sink(8))
        graph.connect(*chain)
        graph.msg_connect(source, "pdus", modulator, "pdus")
        graph.msg_connect(chain[-1], "pdus", counter, "pdus")
        graph.run()
        return [weakref.ref(block) for block in (source, counter, *chain)]

    gc.disable()
    try:
        references = run()
        wait_until(lambda: not any(reference() for reference in references))
    finally:
        gc.enable()
