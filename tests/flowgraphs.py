# SPDX-License-Identifier: GPL-3.0-or-later
"""Small flowgraphs for the block tests."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr


def tagged_source(samples, offsets, key="burst_start"):
    tags = [
        gr.tag_utils.python_to_tag((int(n), pmt.intern(key), pmt.from_long(int(n))))
        for n in offsets
    ]
    return blocks.vector_source_c(np.asarray(samples, np.complex64), tags=tags)


def collect(graph, block, port="pdus"):
    """Connects a store to a message port. Returns a function that reads (metadata, payload)s."""
    store = blocks.message_debug()
    graph.msg_connect(block, port, store, "store")
    return lambda: [
        (pmt.to_python(pmt.car(message)), pmt.to_python(pmt.cdr(message)))
        for message in map(store.get_message, range(store.num_messages()))
    ]


def run_detector(detector, samples, offsets, chunk=10**7):
    """The PDUs, and the sink of the stream output."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(tagged_source(samples, offsets), detector, sink)
    pdus = collect(graph, detector)
    graph.run(chunk)
    return pdus(), sink


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("the flowgraph hangs")
