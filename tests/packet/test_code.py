# SPDX-License-Identifier: GPL-3.0-or-later
"""The code against gr-fec's encoder, and its decoder against trying every message."""

import itertools

import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from gnuradio.twophase._native import repair
from gnuradio.twophase.packet.code import CODES, Code, convolve
from gnuradio.twophase.packet.crc import with_crc
from hypothesis import given
from hypothesis import strategies as st


def test_code_words_are_those_of_gr_fec():
    messages = np.random.default_rng(0).integers(0, 2, (3, 40), np.uint8)
    encoder = fec.cc_encoder_make(40, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(
        blocks.vector_source_b(messages.ravel().tolist()), fec.encoder(encoder, 1, 1), sink
    )
    graph.run()
    assert np.array_equal(sink.data(), convolve(messages).ravel())


@given(st.sampled_from(CODES[1:]), st.integers(1, 9), st.integers(0, 999))
def test_llrs_are_the_max_log_ones(rate, count, seed):
    code, messages = (
        Code(rate, count),
        np.array([*itertools.product((0, 1), repeat=count)], np.uint8),
    )
    llrs, words = np.random.default_rng(seed).normal(0, 4, code.length), code.encode(messages)
    scores = (words @ llrs)[:, None]

    def gaps(bits):
        return np.where(bits, scores, -1e9).max(axis=0) - np.where(bits, -1e9, scores).max(axis=0)

    message, extrinsic = code.decode(llrs[None])
    assert np.allclose(message[0], gaps(messages), atol=1e-3)
    assert np.allclose(extrinsic[0], (gaps(words) - llrs).clip(-1e4, 1e4), atol=1e-3)


@given(st.sampled_from(CODES[1:]), st.integers(4, 40), st.integers(0, 999))
def test_hard_decisions_are_the_signs_of_the_llrs(rate, num_bytes, seed):
    rng, code = np.random.default_rng(seed), Code(rate, 8 * num_bytes)
    native = code.native(rng.integers(0, 2, 8 * num_bytes))
    llrs = rng.normal(0, 4, code.length)
    assert native.decode_hard(llrs) == np.packbits(native.decode(llrs)[0] > 0).tobytes()


@pytest.mark.parametrize(
    ("rate", "length"), [("none", 594), ("1/2", 1200), ("2/3", 900), ("3/4", 800)]
)
def test_rates(rate, length):
    assert Code(rate, 594).length == length


@given(st.binary(max_size=40), st.integers(0, 999))
def test_the_crc_mends_only_errors_that_the_llrs_point_to(data, seed):
    rng, bits = np.random.default_rng(seed), np.unpackbits(np.frombuffer(with_crc(data), np.uint8))
    llrs = np.float32((2.0 * bits - 1) * rng.uniform(5, 30, len(bits)))
    places = rng.permutation(len(bits))[:5]
    llrs[places[:4]] = np.sign(llrs[places[:4]]) * [-1, -1, 0.5, -2]
    beyond = llrs.copy()
    beyond[places[4]] *= -9
    assert repair(llrs) and np.array_equal(llrs > 0, bits)
    assert not repair(beyond)
