# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets: bytes with a header, a CRC and a code."""

from .formats import PacketFormat

__all__ = ["PacketFormat"]
