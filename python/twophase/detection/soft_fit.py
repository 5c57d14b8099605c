# SPDX-License-Identifier: GPL-3.0-or-later
"""The taps that fit soft decisions: a step of expectation maximization."""

import numpy as np

from ..burst_format import BurstFormat, convolution_matrix
from ..checks import Array


def fit_to_llrs(fmt: BurstFormat, samples: Array, cfo: Array, llrs: Array) -> Array:
    """h = E[B^H B]^-1 E[B]^H y for each burst of a format without differential coding.

    A wrong hard decision pulls the taps its way, and so confirms itself; a doubtful one does not.
    """
    width, count = fmt.bits_per_symbol, len(samples)
    padded = np.zeros((count, fmt.payload_len * width), np.float32)
    padded[:, fmt.payload] = llrs
    labels = np.arange(len(fmt.points)) >> np.arange(width)[::-1, None] & 1
    scores = padded.reshape(count, -1, width) @ labels.astype(np.float32)
    chances = np.exp(scores - scores.max(axis=2, keepdims=True))
    chances /= chances.sum(axis=2, keepdims=True)
    means = chances @ fmt.points
    variance = np.sum(chances @ np.abs(fmt.points) ** 2 - np.abs(means) ** 2, axis=1)
    matrix = np.ascontiguousarray(convolution_matrix(fmt.around(means), fmt.num_taps)[:, fmt.rows])
    adjoint, times = matrix.conj().swapaxes(1, 2), np.arange(fmt.num_samples)
    y = (samples * np.exp(-2j * np.pi * cfo[:, None] * times))[:, fmt.rows, None]
    gram = adjoint @ matrix + variance[:, None, None] * np.eye(fmt.num_taps)
    return np.asarray(np.linalg.solve(gram, adjoint @ y)[..., 0])
