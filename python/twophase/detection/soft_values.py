# SPDX-License-Identifier: GPL-3.0-or-later
"""LLRs in the range that gr-fec's decoders take."""

from ..checks import Array

# The convolutional decoder quantises a value x as 48 x + 128, and wraps beyond 2.6 either way.
LLR_SCALE = 0.25
LLR_CLIP = 2.5


def for_gr_fec(llrs: Array, scale: float = LLR_SCALE, clip: float = LLR_CLIP) -> Array:
    """`llrs` times `scale`, bounded by `clip`."""
    return (llrs * scale).clip(-clip, clip)
