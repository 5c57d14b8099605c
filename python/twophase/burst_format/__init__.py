# SPDX-License-Identifier: GPL-3.0-or-later
"""What transmitter and receiver agree on: layout, constellation and known sequences."""

from .layout import LAYOUTS_KEPT, BurstFormat, check_format, convolution_matrix
from .lengths import LengthField

__all__ = ["LAYOUTS_KEPT", "BurstFormat", "LengthField", "check_format", "convolution_matrix"]
