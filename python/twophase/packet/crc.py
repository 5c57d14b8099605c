# SPDX-License-Identifier: GPL-3.0-or-later
"""The CRC-32 that ends a packet."""

import zlib

CRC_BYTES = 4


def with_crc(data: bytes) -> bytes:
    """`data` and its CRC-32, lowest byte first, as crc32_async_bb appends it."""
    return data + zlib.crc32(data).to_bytes(CRC_BYTES, "little")
