# SPDX-License-Identifier: GPL-3.0-or-later
"""A burst's length, as its header tells it.

A header that wrongly tells of a long burst harms no later one, if the sync word has 18 bits or
more. A shorter one cannot be told from a match in that burst's data.

An HDLC payload runs from flag to flag, still stuffed and with its CRC, for PDU to Tagged Stream and
HDLC Deframer. It comes out up to 16 symbols late, or a thirty-second of its length.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array

#: Takes a header's bits. Gives the payload's bits in all, header included, or None for no burst.
Length = Callable[[Array], int | None]
#: HDLC's, which begins and ends a frame.
FLAG = np.array([0, 1, 1, 1, 1, 1, 1, 0], np.uint8)
_LEAST_HDLC_BITS = 40  # two flags, a byte and the CRC


def closing_flag(bits: Array) -> int | None:
    """The length of the HDLC frame that these bits begin with, if it ends among them."""
    place = bits.astype(np.uint8).tobytes().find(FLAG.tobytes(), _LEAST_HDLC_BITS - len(FLAG))
    return place + len(FLAG) if place > 0 else None


@dataclass(frozen=True)
class LengthField:
    """A number in the header, highest bit first. The payload has `scale` * it + `extra` bits.

    Args:
        first_bit, width: where it stands in the payload.
        scale: 8 if it counts bytes.
        extra: the bits that it does not count, such as the header's own.
        lsb_first: bits count from each byte's lowest, and so do the number's: it is little-endian.

    >>> LengthField(0, 4, extra=4)([0, 0, 1, 1])
    28
    """

    first_bit: int
    width: int
    scale: int = 8
    extra: int = 0
    lsb_first: bool = False

    def __post_init__(self) -> None:
        limits = {"first_bit": (0, 1e6), "width": (1, 32), "scale": (1, 1e6), "extra": (-1e6, 1e6)}
        for name, (low, high) in limits.items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))
        object.__setattr__(self, "lsb_first", checks.flag("lsb_first", self.lsb_first))

    @property
    def places(self) -> Array:
        """Where its bits stand in the payload, the highest first."""
        places = self.first_bit + np.arange(self.width)
        return places[::-1] ^ 7 if self.lsb_first else places

    def __call__(self, bits: ArrayLike) -> int:
        field = np.asarray(bits, np.int64)[self.places]
        return int(field @ (1 << np.arange(self.width)[::-1])) * self.scale + self.extra

    def draw(self, rng: np.random.Generator, least: int, most: int) -> Array:
        """A random payload of `least` to `most` bits, whose field tells its length."""
        low = max(-((self.extra - least) // self.scale), 0)
        high = min((most - self.extra) // self.scale, 2**self.width - 1)
        if low > high:
            raise checks.refusal("length", self, f"able to tell {least} to {most} bits")
        value = int(rng.integers(low, high + 1))
        bits = rng.integers(0, 2, value * self.scale + self.extra, np.uint8)
        bits[self.places] = value >> np.arange(self.width)[::-1] & 1
        return bits


def as_length(length: Length | str | None) -> Length | None:
    """The function that `length` stands for."""
    if isinstance(length, str) and checks.squeeze(length) == "hdlc":
        return closing_flag
    if length is None or callable(length):
        return length
    allowed = "a twophase.LengthField, a function of the header, or 'hdlc'"
    raise checks.refusal("length", length, allowed)


def check_header(header_bits: int, length: Length | None, payload_bits: int, unit: int) -> int:
    """How many bits the header has, in whole units. A `LengthField` needs those up to its end."""
    if length is None:
        if header_bits:
            raise checks.refusal("header_bits", header_bits, "0 without length=")
        return 0
    least = _LEAST_HDLC_BITS if length is closing_flag else 0
    least = int(length.places.max()) + 1 if isinstance(length, LengthField) else least
    count = checks.whole("header_bits", header_bits or least, max(least, 1), payload_bits)
    return count + -count % unit
