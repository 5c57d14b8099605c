# SPDX-License-Identifier: GPL-3.0-or-later
"""Pulses, and the waveforms that they make of symbols."""
