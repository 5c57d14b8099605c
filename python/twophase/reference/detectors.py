# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors for a channel that holds still, and MLSE with LMS.

The paper's equations differ in details that matter beyond BPSK. Here r has the conjugate of the
symbols and all lags from 0. G includes the terms at the preamble's edge, and is not assumed to
start from a multiple of the identity. The trellis ends by shifting in silence.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from .burst import Burst, Decision, Path


def ls_estimate(samples: Array, fmt: BurstFormat) -> Array:
    """The least-squares taps from the samples that depend on known symbols alone."""
    turn = np.exp(2j * np.pi * fmt.rotation * np.arange(fmt.num_taps))
    return np.asarray(Burst(samples, fmt).estimate() * turn)


def _decide(burst: Burst, taps: Array, score: Callable[[Path], float]) -> Decision:
    """Priors are weighed by the noise that a first round leaves, and there by the training's."""
    if burst.has_priors:
        burst.weigh(burst.training_noise(), burst.power() - burst.training_noise())
        burst.weigh_by(burst.backward(burst.viterbi(taps), score).path)
    decision = burst.backward(burst.viterbi(taps), score)
    if not burst.has_priors:
        burst.weigh_by(decision.path)
    return decision


def mlse_decision(burst: Burst) -> Decision:
    taps = burst.estimate()
    return _decide(burst, taps, lambda path: burst.distance(path, taps))


def mlse(samples: Array, fmt: BurstFormat, taps: Array | None = None) -> Array:
    """Viterbi with the estimate, or with `taps`: one set, or a set per sample."""
    burst = Burst(samples, fmt)
    taps = ls_estimate(samples, fmt) if taps is None else taps
    turn = np.exp(-2j * np.pi * fmt.rotation * np.arange(fmt.num_taps))
    return burst.indices(burst.viterbi(taps * turn)[-1][0])


def two_phase_decision(burst: Burst) -> Decision:
    return _decide(burst, burst.estimate(), burst.residual)


def two_phase(samples: Array, fmt: BurstFormat, priors: Array | None = None) -> Array:
    """Viterbi with the estimate, then a backward pass on the residual of a joint fit."""
    burst = Burst(samples, fmt, priors)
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


def exhaustive_decision(burst: Burst) -> Decision:
    paths = list(itertools.product(*burst.options))
    volumes = [np.linalg.slogdet(m.conj().T @ m)[1] for m in map(burst.matrix, paths)]
    scores = np.array([*map(burst.residual, paths)]) + (burst.given_noise or 0) * np.array(volumes)
    by_value = [burst.best_by_value(paths, scores, n) for n in burst.fmt.data_positions]
    burst.weigh_by(paths[scores.argmin()])
    return Decision(paths[scores.argmin()], scores.min(), np.array(by_value))


def exhaustive(samples: Array, fmt: BurstFormat, noise_var: float = 0.0) -> Array:
    """The best of all payloads: near-ML, or full ML when given the noise variance."""
    burst = Burst(samples, fmt, noise_var=noise_var)
    return burst.indices(exhaustive_decision(burst).path)
