# SPDX-License-Identifier: GPL-3.0-or-later
"""What the kernels must compute: slow, plain and in float64.

Each detector takes one burst and returns its data symbols as constellation indices. Paths are
whole symbol sequences here, and every score comes straight from its definition.
"""

from .detectors import exhaustive, ls_estimate, mlse, mlse_lms, two_phase
from .moving import tracking, tracking_estimates
from .soft import llrs

__all__ = [
    "exhaustive",
    "llrs",
    "ls_estimate",
    "mlse",
    "mlse_lms",
    "tracking",
    "tracking_estimates",
    "two_phase",
]
