# SPDX-License-Identifier: GPL-3.0-or-later
"""A burst's length, as its header tells it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array

#: Takes a header's bits. Gives the payload's bits in all, header included, or None for no burst.
Length = Callable[[Array], int | None]


@dataclass(frozen=True)
class LengthField:
    """A number in the header, highest bit first. The payload has `scale` * it + `extra` bits.

    Args:
        first_bit, width: where it stands in the payload.
        scale: 8 if it counts bytes.
        extra: the bits that it does not count, such as the header's own and a CRC.

    >>> LengthField(0, 4, extra=4)([0, 0, 1, 1])
    28
    """

    first_bit: int
    width: int
    scale: int = 8
    extra: int = 0

    def __post_init__(self) -> None:
        limits = {"first_bit": (0, 1e6), "width": (1, 32), "scale": (1, 1e6), "extra": (-1e6, 1e6)}
        for name, (low, high) in limits.items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))

    def __call__(self, bits: ArrayLike) -> int:
        field = np.asarray(bits, np.int64)[self.first_bit : self.first_bit + self.width]
        return int(field @ (1 << np.arange(self.width)[::-1])) * self.scale + self.extra

    def draw(self, rng: np.random.Generator, least: int, most: int) -> Array:
        """A random payload of `least` to `most` bits, whose field tells its length."""
        low = max(-((self.extra - least) // self.scale), 0)
        high = min((most - self.extra) // self.scale, 2**self.width - 1)
        if low > high:
            raise checks.refusal("length", self, f"able to tell {least} to {most} bits")
        value = int(rng.integers(low, high + 1))
        bits = rng.integers(0, 2, value * self.scale + self.extra, np.uint8)
        bits[self.first_bit : self.first_bit + self.width] = (
            value >> np.arange(self.width)[::-1] & 1
        )
        return bits


def check_header(header_bits: int, length: Length | None, payload_bits: int) -> int:
    """How many bits the header has. A `LengthField` by itself needs those up to its end."""
    if length is None:
        if header_bits:
            raise checks.refusal("header_bits", header_bits, "0 without length=")
        return 0
    if not callable(length):
        raise checks.refusal(
            "length", length, "a twophase.LengthField, or a function of the header"
        )
    least = length.first_bit + length.width if isinstance(length, LengthField) else 1
    if isinstance(length, LengthField) and not header_bits:
        header_bits = least
    return checks.whole("header_bits", header_bits, least, payload_bits)
