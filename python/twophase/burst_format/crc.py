# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's CRC, which GNU Radio works out.

A frame that fails is tried again with its likeliest errors undone, in all combinations: none for a
CRC of 8 bits, two for 16, and five for 24 or 32. So a damaged frame passes at most once in 128,
8192, 260000 and 67 million.
"""

import functools
from dataclasses import dataclass
from typing import Any

from .. import checks


@functools.lru_cache(16)
def _calculator(*arguments: Any) -> Any:
    from gnuradio import digital  # slow to import

    return digital.crc(*arguments)


@dataclass(frozen=True)
class Crc:
    """The CRC after a payload, with the arguments of `digital.crc_append`.

    Args:
        num_bits: 8 to 64, in whole bytes.
        poly: without its highest term.
        initial_value, final_xor: the register at the start, and what is added at the end.
        input_reflected, result_reflected: bytes enter lowest bit first; the result is mirrored.
        swap_endianness: the CRC's lowest byte is sent first.
        skip_header_bytes: so many bytes at the payload's start are not covered.

    >>> Crc(16, 0x1021, 0xFFFF).of(b"123456789").hex()
    '29b1'
    """

    num_bits: int
    poly: int
    initial_value: int = 0
    final_xor: int = 0
    input_reflected: bool = False
    result_reflected: bool = False
    swap_endianness: bool = False
    skip_header_bytes: int = 0

    def __post_init__(self) -> None:
        if (width := checks.whole("num_bits", self.num_bits, 8, 64)) % 8:
            raise checks.refusal("num_bits", width, "a multiple of 8")
        top = 2**width - 1
        limits = {"num_bits": (8, 64), "poly": (1, top), "skip_header_bytes": (0, 10**5)}
        for name, span in (limits | {"initial_value": (0, top), "final_xor": (0, top)}).items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), *span))
        for name in "input_reflected", "result_reflected", "swap_endianness":
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))

    def of(self, payload: bytes) -> bytes:
        """The bytes that follow this payload."""
        register = self.num_bits, self.poly, self.initial_value, self.final_xor
        calculator = _calculator(*register, self.input_reflected, self.result_reflected)
        value: int = calculator.compute(list(payload[self.skip_header_bytes :]))
        return value.to_bytes(self.num_bits // 8, "little" if self.swap_endianness else "big")
