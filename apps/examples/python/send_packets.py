# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as packets, through an echo, a carrier offset and noise."""

import numpy as np
from gnuradio import twophase

fmt, sps = twophase.PacketFormat(), 4
sent = twophase.transmit(["Hello", "from the other side", "of an echo"], fmt, sps)

echoed = np.convolve(sent, [1, 0, 0, 0, 0, 0.8j])
noise = np.random.default_rng(0).normal(0, 0.3, 2 * len(echoed)).view(complex)
samples = echoed * np.exp(0.03j * np.arange(len(echoed))) + noise

for packet in twophase.receive(samples, fmt, sps):
    print(f"{packet.data.decode()!r} at {packet.snr_db:.0f} dB")
