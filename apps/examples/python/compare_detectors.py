# SPDX-License-Identifier: GPL-3.0-or-later
"""Bit error rates of three detectors on the same bursts, with five fading paths."""

from gnuradio import twophase
from gnuradio.twophase import simulation

link = simulation.Link(twophase.BurstFormat("barker13", payload_len=87, num_taps=5))
sweep = simulation.ber(link, [6, 10], ["mlse", "two_phase", "auto"], max_bursts=2000)
for row in sweep.rows():
    print(f"{row['ebn0_db']:g} dB, {row['receiver']}: {row['ber']:.1e}")
