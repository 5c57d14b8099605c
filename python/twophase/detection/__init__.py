# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection of bursts that are given at one sample per symbol."""

from ..options import ALGORITHMS
from .detector import SOFT_ALGORITHMS, Detector, by_layout, detect
from .result import Result

__all__ = ["ALGORITHMS", "SOFT_ALGORITHMS", "Detector", "Result", "by_layout", "detect"]
