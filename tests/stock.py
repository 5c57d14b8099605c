# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts from GNU Radio's own modulators, through its own channel model."""

import numpy as np
from gnuradio import blocks, channels, gr


def through(samples_from, data):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_b(list(data)), *samples_from, sink)
    graph.run()
    return np.array(sink.data())


def stock_bursts(modulator, sps, sync_word, payloads, snr_db, seed=0, filler=9):
    """Each payload after the sync word, with random bytes between, over a link with an echo, an
    offset and a clock error. `modulator` makes the block."""
    rng = np.random.default_rng(seed)
    data = b"".join(rng.bytes(filler) + sync_word + payload for payload in payloads) + rng.bytes(60)
    power = np.mean(np.abs(through([modulator()], data)) ** 2)
    taps = np.zeros(sps + 2, complex)
    taps[[0, rng.choice([sps - 1, sps, sps + 1])]] = 0.9, 0.45 * np.exp(2j * np.pi * rng.random())
    channel = channels.channel_model(
        noise_voltage=float(np.sqrt(power * sps * 10 ** (-snr_db / 10))),
        frequency_offset=rng.uniform(-0.03, 0.03) / sps,
        epsilon=1 + rng.uniform(-5e-4, 5e-4),
        taps=taps.tolist(),
        noise_seed=seed + 1,
    )
    return through([modulator(), channel], data)
