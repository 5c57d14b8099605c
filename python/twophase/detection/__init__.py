# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection of bursts that are given at one sample per symbol."""

from .detector import ALGORITHMS, MAX_CFO, SOFT_ALGORITHMS, Detector, by_layout, detect
from .result import Result

__all__ = ["ALGORITHMS", "MAX_CFO", "SOFT_ALGORITHMS", "Detector", "Result", "by_layout", "detect"]
