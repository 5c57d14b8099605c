# SPDX-License-Identifier: GPL-3.0-or-later
"""What the kernels must compute: slow, plain and in float64.

Each detector takes one burst and returns its data symbols as constellation indices. Paths are
whole symbol sequences here, and every score comes straight from its definition. `refine` is the
receiver's loop, from raw samples on.
"""

from .antennas import joint_two_phase, whitened
from .detectors import exhaustive, ls_estimate, mlse, mlse_lms, two_phase
from .moving import tracking, tracking_estimates
from .reduced import reduced_state
from .refine import refine
from .soft import llrs

__all__ = [
    "exhaustive",
    "joint_two_phase",
    "llrs",
    "ls_estimate",
    "mlse",
    "mlse_lms",
    "reduced_state",
    "refine",
    "tracking",
    "tracking_estimates",
    "two_phase",
    "whitened",
]
