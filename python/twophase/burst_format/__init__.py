# SPDX-License-Identifier: GPL-3.0-or-later
"""What transmitter and receiver agree on: layout, constellation and known sequences."""

from .layout import BurstFormat, check_format, convolution_matrix

__all__ = ["BurstFormat", "check_format", "convolution_matrix"]
