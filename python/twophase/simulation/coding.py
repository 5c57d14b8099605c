# SPDX-License-Identifier: GPL-3.0-or-later
"""The K=7 rate-1/2 convolutional code, terminated and interleaved over one payload."""

import numpy as np
from gnuradio import blocks, fec, gr

from ..checks import Array

_POLYNOMIALS = [109, 79]
_MEMORY = 6


def message_bits(payload_bits: int) -> int:
    """How many bits a payload carries."""
    return payload_bits // 2 - _MEMORY


def _places(payload_bits: int) -> Array:
    """Where each code bit goes. Steps near the golden ratio keep neighbours far apart."""
    return np.argsort(np.argsort(np.arange(payload_bits // 2 * 2) * 0.3819660113 % 1))


def encode(messages: Array, payload_bits: int) -> Array:
    """The payload for each row of message bits."""
    count, length = messages.shape
    code = np.zeros((count, length + _MEMORY, 2), np.uint8)
    for output, polynomial in enumerate(_POLYNOMIALS):
        for delay in range(_MEMORY + 1):
            if polynomial >> delay & 1:
                code[:, delay : delay + length, output] ^= messages
    payloads = np.zeros((count, payload_bits), np.uint8)
    payloads[:, _places(payload_bits)] = code.reshape(count, -1)
    return payloads


def decode(soft: Array) -> Array:
    """The messages in rows of soft values, by GNU Radio's decoder, quantised as it does PDUs."""
    count, payload_bits = soft.shape
    length = message_bits(payload_bits)
    levels = np.rint(48 * soft[:, _places(payload_bits)] + 128).astype(np.uint8)
    code = fec.cc_decoder.make(length, 7, 2, _POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    # A spare frame, since the stream decoder may keep the last one back.
    source = blocks.vector_source_b(np.pad(levels, ((0, 1), (0, 0))).ravel().tolist())
    graph.connect(source, fec.decoder(code, 1, 1), sink)
    graph.run()
    return np.array(sink.data()[: count * length], np.uint8).reshape(count, length)
