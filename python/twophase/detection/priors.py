# SPDX-License-Identifier: GPL-3.0-or-later
"""What is known of a payload's bits beforehand, as LLRs."""

import math
from typing import Any

import numpy as np

from .. import _native, checks
from ..checks import Array


def check_priors(priors: Any, shape: tuple[int, ...]) -> Array:
    """`priors` as a row per burst, for bits of this shape. One row serves all bursts."""
    array = checks.complex_array("priors", priors)
    if array.imag.any() or np.isnan(array).any():
        raise checks.refusal("priors", priors, "real LLRs, without NaN")
    allowed = dict.fromkeys([shape, shape[-1:]])
    if array.shape not in allowed:
        raise checks.refusal("priors.shape", array.shape, " or ".join(map(str, allowed)))
    bounded = array.real.clip(-_native.LARGEST_PRIOR, _native.LARGEST_PRIOR)
    return np.broadcast_to(bounded, (math.prod(shape[:-1]), shape[-1]))


def prior_cost(bits: Array, priors: Array | None) -> Array | float:
    """In nats, by how much each row of bits is less likely beforehand than the likeliest."""
    if priors is None:
        return 0.0
    return np.asarray(np.where(bits, -priors, priors).clip(0).sum(axis=1))


def rows_of(array: Array | None, rows: Any) -> Array | None:
    """Some rows of an optional array, such as the priors."""
    return None if array is None else array[rows]
