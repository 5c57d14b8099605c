# SPDX-License-Identifier: GPL-3.0-or-later
"""What transmitter and receiver agree on: layout, constellation and known sequences."""

from .air_format import AirFormat, check_air_format
from .crc import Crc
from .layout import BurstFormat, check_format, convolution_matrix
from .lengths import LengthField
from .payloads import BYTES
from .whitening import Whitening

__all__ = [
    "BYTES",
    "AirFormat",
    "BurstFormat",
    "Crc",
    "LengthField",
    "Whitening",
    "check_air_format",
    "check_format",
    "convolution_matrix",
]
