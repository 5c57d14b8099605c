# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames from GNU Radio's own GMSK modulator, described by their bits alone."""

from gnuradio import blocks, channels, digital, gr, twophase

SYNC = bytes.fromhex("1acffc1d")
frames = [SYNC + bytes([len(text)]) + text for text in (b"Hello", b"from gmsk_mod")]
count = twophase.LengthField(first_bit=0, width=8, extra=8)
fmt = twophase.BurstFormat.from_bits(SYNC, 8 + 8 * 255, 4, "gmsk", length=count)

graph, sink = gr.top_block(), blocks.vector_sink_c()
graph.connect(
    blocks.vector_source_b(list(b"\x55" * 8 + b"".join(frames) + b"\x55" * 8)),
    digital.gmsk_mod(samples_per_symbol=4),
    channels.channel_model(noise_voltage=0.2, frequency_offset=0.002, taps=[1, 0, 0, 0, 0.5j]),
    sink,
)
graph.run()

for burst in twophase.receive(sink.data(), fmt, sps=4):
    print(repr(burst.data[1:].decode()))
