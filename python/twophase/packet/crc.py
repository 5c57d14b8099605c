# SPDX-License-Identifier: GPL-3.0-or-later
"""The CRC-32 that ends a packet, and the few corrections that it can vouch for."""

import zlib

import numpy as np

from ..checks import Array

CRC_BYTES = 4
# A failed message is tried with each choice of its least reliable errors undone. Five make 31 more
# tries, so that a wrong message passes about once in 10^8 rounds.
_SUSPECTS = 5
# In nats. A less likely error is not worth a try, and more equal LLRs than this are no one error.
_PLAUSIBLE, _LONGEST_ERROR = 12.0, 64


def with_crc(data: bytes) -> bytes:
    """`data` and its CRC-32, lowest byte first, as crc32_async_bb appends it."""
    return data + zlib.crc32(data).to_bytes(CRC_BYTES, "little")


def _syndrome(bits: Array) -> int:
    """0 if the CRC holds. Flipping given bits changes it alike in any message."""
    message = np.packbits(bits).tobytes()
    return zlib.crc32(message[:-CRC_BYTES]) ^ int.from_bytes(message[-CRC_BYTES:], "little")


def _suspects(llrs: Array) -> list[Array]:
    """The places of the likeliest errors. Max-log decoding gives the bits of one the same size."""
    sizes = np.abs(llrs)
    doubtful = np.flatnonzero(sizes < _PLAUSIBLE)
    doubtful = doubtful[np.argsort(sizes[doubtful], kind="stable")][: _SUSPECTS * _LONGEST_ERROR]
    errors = np.split(doubtful, np.flatnonzero(np.diff(sizes[doubtful]) > 1e-3) + 1)
    return [error for error in errors[:_SUSPECTS] if len(error)]


def repair(llrs: Array) -> bool:
    """Whether the CRC holds for a message's LLRs, if need be once some are flipped in place."""
    bits = llrs > 0
    if not (syndrome := _syndrome(bits)):
        return True
    suspects, syndromes = _suspects(llrs), [syndrome]
    for places in suspects:
        flipped = bits.copy()
        flipped[places] ^= True
        change = _syndrome(flipped) ^ syndrome
        syndromes += [earlier ^ change for earlier in syndromes]
    if 0 not in syndromes:
        return False
    for n, places in enumerate(suspects):
        if syndromes.index(0) >> n & 1:
            llrs[places] = np.where(bits[places], -1, 1) * np.maximum(np.abs(llrs[places]), 1e-6)
    return True
