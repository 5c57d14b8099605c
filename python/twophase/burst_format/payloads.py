# SPDX-License-Identifier: GPL-3.0-or-later
"""A burst's payload as users give it, held against its format's length and header."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..checks import Array
from .lengths import FLAG, LengthField, closing_flag

if TYPE_CHECKING:
    from .layout import BurstFormat

BYTES = bytes, bytearray, memoryview
_RANDOM_HEADERS = 10000  # that are tried on a user's function


def bits_of(fmt: BurstFormat, payload: Any) -> Any:
    """Of bytes, or of a flat sequence of bits. A header that tells another length stays."""
    if isinstance(payload, BYTES):
        values = np.frombuffer(payload, np.uint8)
        try:
            return fitting_bits(fmt, values, packed=True)
        except ValueError:
            if not fmt.length:
                raise
            return np.unpackbits(values)
    if np.ndim(payload) != 1:
        raise checks.refusal("a payload", payload, "bytes, or a flat sequence of bits")
    return payload


def fitting_bits(fmt: BurstFormat, values: Array, packed: bool | None) -> Array:
    """As `BurstFormat.payload_of`."""
    for width in (8, 1) if packed is None else (8 if packed else 1,):
        bits = np.unpackbits(values) if width == 8 else values
        count = fmt.read_header(bits) if len(bits) >= fmt.header_bits else None
        if count and 0 <= len(bits) - count < width and bits.max() <= 1:
            return bits[:count]
    if fmt.length is closing_flag:
        raise ValueError(
            "the payload must be an HDLC frame from flag to flag, "
            f"of {fmt.header_bits} to {fmt.payload_bits} bits"
        )
    if fmt.length and packed and 8 * len(values) >= fmt.header_bits:
        told = "no length that is allowed" if count is None else f"{count / 8:g} bytes"
        raise ValueError(f"the payload has {len(values)} bytes, but its header tells {told}")
    size = {8: -(-fmt.payload_bits // 8), 1: fmt.payload_bits}
    most = "as many as its header tells, up to " if fmt.length else ""
    forms = {True: f"{size[8]} bytes", False: f"{size[1]} values of 0 or 1"}
    allowed = " or ".join(forms.values()) if packed is None else forms[packed]
    raise ValueError(
        f"the payload has {len(values)} values up to {values.max(initial=0)}; with "
        f"packed={packed} it must have {most}{allowed}"
    )


def random_bits(fmt: BurstFormat, rng: np.random.Generator) -> Array:
    """As `BurstFormat.random_payload`."""
    if isinstance(fmt.length, LengthField):
        return fmt.length.draw(rng, fmt.header_bits, fmt.payload_bits)
    for _ in range(_RANDOM_HEADERS):
        bits = rng.integers(0, 2, fmt.payload_bits, np.uint8)
        if fmt.framing and fmt.framing.has_flag:
            bits[: len(FLAG)] = FLAG
        if count := fmt.read_header(bits):
            return bits[:count]
    raise checks.refusal("length", fmt.length, "a LengthField, or accept some random headers")
