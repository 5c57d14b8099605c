# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations by name, with GNU Radio's points in GNU Radio's order."""

from typing import Any

import numpy as np

from .. import checks
from ..checks import Array

_QAM16 = (
    np.array([1, -1, 3, -3, -3, 3, -1, 1, -3, 3, -1, 1, 1, -1, 3, -3]),
    np.array([-1, -1, -3, -3, -1, -1, -3, -3, 3, 3, 1, 1, 3, 3, 1, 1]),
)
NAMED: dict[str, Array] = {
    "bpsk": np.array([-1, 1]),
    "qpsk": np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / np.sqrt(2),
    "8psk": np.exp(1j * np.pi / 8 * np.array([1, 7, 15, 9, 3, 5, 13, 11])),
    "16qam": (_QAM16[0] + 1j * _QAM16[1]) / np.sqrt(10),
}
_ALIASES = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk", "psk8": "8psk", "qam16": "16qam"}


def constellation_points(constellation: Any) -> Array:
    """The points of a name, an array or a GNU Radio constellation object.

    An array is taken as it is. An object is scaled to unit energy, since GNU Radio's own differ.
    """
    if isinstance(constellation, str):
        name = _ALIASES.get(checks.squeeze(constellation), constellation)
        return NAMED[checks.choice("constellation", name, NAMED)].astype(np.complex64)
    if not hasattr(constellation, "points"):
        return checks.complex_vector("constellation", constellation).copy()
    if constellation.dimensionality() != 1:
        raise checks.refusal("constellation", constellation, "of dimensionality 1")
    points = np.array(constellation.points(), np.complex128)
    return np.array(points / np.sqrt(np.mean(np.abs(points) ** 2)), np.complex64)
