# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors for a channel that holds still, and MLSE with LMS."""

import itertools

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from .burst import Burst, Decision


def ls_estimate(samples: Array, fmt: BurstFormat) -> Array:
    """The least-squares taps from the samples that depend on known symbols alone."""
    turn = np.exp(2j * np.pi * fmt.rotation * np.arange(fmt.num_taps))
    return np.asarray(Burst(samples, fmt).estimate() * turn)


def mlse(samples: Array, fmt: BurstFormat, taps: Array | None = None) -> Array:
    """Viterbi with the estimate, or with `taps`: one set, or a set per sample."""
    burst = Burst(samples, fmt)
    taps = ls_estimate(samples, fmt) if taps is None else taps
    turn = np.exp(-2j * np.pi * fmt.rotation * np.arange(fmt.num_taps))
    return burst.indices(burst.viterbi(taps * turn)[-1][0])


def two_phase_decision(burst: Burst) -> Decision:
    return burst.backward(burst.viterbi(burst.estimate()), burst.residual)


def two_phase(samples: Array, fmt: BurstFormat) -> Array:
    """Viterbi with the estimate, then a backward pass on the residual of a joint fit."""
    burst = Burst(samples, fmt)
    return burst.indices(two_phase_decision(burst).path)


def mlse_lms(samples: Array, fmt: BurstFormat, step: float) -> Array:
    """Viterbi in which every path adapts its own taps, from the first data symbol on."""
    burst = Burst(samples, fmt)
    gain = step / np.mean(np.abs(fmt.points) ** 2)

    def extend(taps: Array, n: int, symbols: Array) -> tuple[float, Array]:
        error = burst.y[n] - symbols @ taps
        return abs(error) ** 2, taps + (n >= fmt.data_positions[0]) * gain * error * symbols.conj()

    # A first pass, without the edges, finds the taps at the burst's end and their error.
    first_taps = last_taps = burst.estimate()
    burst.edge_taps = None
    path = burst.forward(first_taps, extend)[-1][0]
    distance = 0.0
    for n, symbols in zip(burst.rows, burst.matrix(path), strict=True):
        added, last_taps = extend(last_taps, n, symbols)
        distance += added
    burst.edge_noise = max(burst.edge_noise, distance / len(burst.rows))
    burst.edge_taps = first_taps, last_taps
    return burst.indices(burst.forward(first_taps, extend)[-1][0])


def exhaustive_decision(burst: Burst, noise_var: float) -> Decision:
    paths = list(itertools.product(*burst.options))
    volumes = [np.linalg.slogdet(m.conj().T @ m)[1] for m in map(burst.matrix, paths)]
    scores = np.array([*map(burst.residual, paths)]) + noise_var * np.array(volumes)
    by_value = [burst.best_by_value(paths, scores, n) for n in burst.fmt.data_positions]
    return Decision(paths[scores.argmin()], scores.min(), np.array(by_value))


def exhaustive(samples: Array, fmt: BurstFormat, noise_var: float = 0.0) -> Array:
    """The best of all payloads: near-ML, or full ML when given the noise variance."""
    burst = Burst(samples, fmt)
    return burst.indices(exhaustive_decision(burst, noise_var).path)
