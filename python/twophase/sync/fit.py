# SPDX-License-Identifier: GPL-3.0-or-later
"""The least-squares fit of a still channel to symbols that are known or decided."""

from typing import NamedTuple

import numpy as np

from ..checks import Array


class Fit(NamedTuple):
    """A row per burst."""

    taps: Array
    gram: Array  #: B^H B, for the matrix B of each sample's symbols
    signal: Array  #: B taps
    error: Array  #: the samples less that
    noise_var: Array


def power(rows: Array) -> Array:
    """The mean power of each row."""
    return np.asarray(np.mean(np.abs(rows) ** 2, axis=-1), float)


def correlate(symbols: Array, rows: Array) -> Array:
    """B^H y for each burst's matrix B of shape (samples, taps), and its row y."""
    return np.asarray((rows.conj()[:, None] @ symbols)[:, 0].conj(), complex)


def solve(matrices: Array, vectors: Array) -> Array:
    """Solves positive semidefinite systems. A singular one is loaded, and a spoilt one gives 0."""
    size = matrices.shape[-1]
    load = 1e-9 * np.einsum("bii->b", matrices).real[:, None, None] / size + 1e-30
    usable = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    loaded = np.where(usable, matrices + load * np.eye(size), np.eye(size))
    solved = np.linalg.solve(loaded, vectors[..., None])
    return np.where(usable & np.isfinite(solved), solved, 0)[..., 0]


def fit_taps(symbols: Array, samples: Array) -> Fit:
    """`symbols` has the shape (bursts, samples, taps), and `samples` the shape (bursts, samples)."""
    gram = (symbols.conj().swapaxes(1, 2) @ symbols).astype(complex)
    taps = solve(gram, correlate(symbols, samples))
    signal = (symbols @ taps.astype(np.complex64)[..., None])[..., 0]
    error, (_, rows, count) = samples - signal, symbols.shape
    # Single precision leaves at least this much of samples that are scaled to about 1.
    noise_var = np.maximum(power(error) * rows / max(rows - count, 1), 1e-12)
    return Fit(taps, gram, signal, error, noise_var)
