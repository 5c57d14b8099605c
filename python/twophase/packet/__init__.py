# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets: bytes with a header, a CRC and a code, and the turbo loop that decodes them."""

from .formats import PacketFormat

__all__ = ["PacketFormat"]
