# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks in flowgraphs with default buffers, against their peers."""

import tempfile

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, twophase
from gnuradio.twophase.blocks.runtime import PDUS, Block
from timing import bursts, medians, seconds

FMT = twophase.BurstFormat("paper10", 60, 2)


class PythonLimit(Block, gr.sync_block):
    """Reads the same tags and emits the same outputs, in the usual way, and detects nothing."""

    def __init__(self):
        gr.sync_block.__init__(self, "limit", [np.complex64], [np.complex64])
        self.message_port_register_out(PDUS)

    def work(self, input_items, output_items):
        output_items[0][:] = input_items[0]
        keys = [pmt.intern(key) for key in ("offset", "taps", "snr_db")]
        publish, bits = self.gateway.message_port_pub, bytearray(FMT.payload_bits)
        for tag in self.get_tags_in_window(0, 0, len(input_items[0]), pmt.intern("burst_start")):
            metadata = pmt.dict_add(pmt.make_dict(), keys[0], pmt.from_uint64(tag.offset))
            metadata = pmt.dict_add(metadata, keys[1], pmt.init_c32vector(2, [0j, 0j]))
            metadata = pmt.dict_add(metadata, keys[2], pmt.from_double(0.0))
            publish(PDUS, pmt.cons(metadata, pmt.init_u8vector(len(bits), bits)))
        return len(input_items[0])


def run(path, block, pdus=False):
    graph = gr.top_block()
    tagger = blocks.stream_to_tagged_stream(8, 1, FMT.num_samples, "burst_start")
    graph.connect(blocks.file_source(8, path), tagger, block, blocks.null_sink(8))
    if pdus:
        graph.msg_connect(block, "pdus", blocks.message_debug(), "store")
    return seconds(graph.run)


def equalizer():
    update = digital.adaptive_algorithm_lms(digital.constellation_bpsk().base(), 0.02).base()
    return digital.linear_equalizer(5, 1, update, True, FMT.template[:10].tolist(), "burst_start")


def main():
    with tempfile.NamedTemporaryFile() as file:
        samples = bursts(FMT, 30000)
        samples.tofile(file.name)
        peer, stream, limit, pdus = (
            samples.size / spent / 1e6
            for spent in medians(
                [
                    lambda: run(file.name, equalizer()),
                    lambda: run(file.name, twophase.burst_detector(FMT)),
                    lambda: run(file.name, PythonLimit(), pdus=True),
                    lambda: run(file.name, twophase.burst_detector(FMT), pdus=True),
                ]
            )
        )
        print(f"stream output: {stream:.1f} MS/s, {stream / peer:.2f} x linear_equalizer")
        print(f"with PDUs: {pdus:.1f} MS/s, {pdus / limit:.2f} x a Python block that only emits")
