# SPDX-License-Identifier: GPL-3.0-or-later
"""Tracking: detection on taps that walk at random, and the estimates that it needs.

Each path carries a Kalman filter, and the backward pass runs the same filter in reverse. Joining
two paths adds the cost of reconciling their estimates, so each branch is judged from both sides.
"""

from typing import Any, NamedTuple

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from .burst import Burst, Decision, Path


class Motion(NamedTuple):
    """A tap's correlation from one symbol to the next, and the noise variance."""

    alpha: float
    noise_var: float


def _observe(mean: Array, covariance: Array, u: Array, y: complex, noise_var: float) -> Any:
    """A Kalman update: the error's power over its variance, that variance, and the new belief."""
    gain = covariance @ u.conj()
    error, variance = y - u @ mean, noise_var + (u @ gain).real
    covariance = covariance - np.outer(gain, gain.conj()) / variance
    return abs(error) ** 2 / variance, variance, mean + gain * error / variance, covariance


def tracking_decision(burst: Burst, alpha: float, noise_var: float) -> Decision:
    """Its scores are minus the log-likelihood, times the noise variance."""
    fmt, y = burst.fmt, burst.y[burst.rows]
    burst.edge_taps = None
    burst.weigh(noise_var, burst.power() - noise_var)
    prior_variance = np.mean(np.abs(y) ** 2) / np.mean(np.abs(fmt.points) ** 2)
    process_noise = (1 - alpha**2) * prior_variance / fmt.num_taps
    identity = np.eye(fmt.num_taps)

    def extend(belief: tuple[Array, Array], n: int, u: Array) -> tuple[float, Any]:
        cost, variance, mean, covariance = _observe(*belief, u, burst.y[n], noise_var)
        return cost + np.log(variance), (mean, covariance + process_noise * identity)

    # The prior holds at both ends of the burst, since a filter starts from each.
    times = np.arange(len(y))
    walk = prior_variance + process_noise * np.minimum.outer(times, times)
    taps_covariance = walk - np.outer(walk[-1], walk[-1]) / (walk[-1, -1] + prior_variance)

    def score(path: Path) -> float:
        matrix = burst.matrix(path)
        covariance = taps_covariance * (matrix @ matrix.conj().T) + noise_var * np.eye(len(y))
        mahalanobis = (y.conj() @ np.linalg.solve(covariance, y)).real
        return float(noise_var * (mahalanobis + np.linalg.slogdet(covariance)[1]))

    survivors = burst.forward(
        (np.zeros(fmt.num_taps), prior_variance * identity), extend, noise_var
    )
    return burst.backward(survivors, score)


def tracking(samples: Array, fmt: BurstFormat, alpha: float, noise_var: float) -> Array:
    """Both passes on the exact likelihood of taps that walk at random.

    `alpha` and `noise_var` are taken as they are; the kernel's come from `tracking_estimates`. The
    kernel also starts a burst that opens with data from its later known symbols, and without a
    guard takes the taps at the edges from a first round of decisions. This does neither.
    """
    burst = Burst(samples, fmt)
    return burst.indices(tracking_decision(burst, alpha, noise_var).path)


def tracking_estimates(
    samples: Array,
    fmt: BurstFormat,
    alpha: float | None = None,
    noise_var: float | None = None,
    priors: Array | None = None,
) -> tuple[Motion, Motion]:
    """The most probable motion: by the known symbols, and then by a first round of decisions.

    Returns that, and what the result reports: the same walk, weighed along the final decisions.
    A given `alpha` centres and narrows the prior, and a given `noise_var` is kept. The constants
    have their reasons in lib/kernel/detectors/tracking.cc.
    """
    burst = Burst(samples, fmt, priors, noise_var)
    y, identity = burst.y[burst.rows], np.eye(fmt.num_taps)
    power = burst.power()
    tap_power = power / fmt.point_energy / fmt.num_taps
    usual = tap_power * (3e-4 if alpha is None else max(1 - alpha**2, 1e-9))

    def bounded(estimate: float) -> float:
        return float(np.clip(noise_var or estimate, 3e-5 * power, 100 * power))

    def weigh(walk: float, matrix: Array, prior: float) -> tuple[float, float, float]:
        """Minus the log-posterior of a walk, in units of the noise; the walk; and that noise."""
        rows = np.flatnonzero(np.abs(matrix).sum(axis=1) > 0)
        mean, covariance, costs, logs = np.zeros(fmt.num_taps), prior * identity, 0.0, 0.0
        for n, steps in zip(rows, np.diff(rows, prepend=rows[0]), strict=True):
            covariance = covariance + walk * steps * identity
            cost, variance, mean, covariance = _observe(mean, covariance, matrix[n], y[n], 1)
            costs, logs = costs + cost, logs + np.log(variance)
        noise = bounded(costs / len(rows))
        deviation = np.log(walk * noise / usual) / (3.0 if alpha is None else 1.6)
        return costs / noise + logs + len(rows) * np.log(noise) + deviation**2 / 2, walk, noise

    def learn(path: Path, walk: float, noise: float) -> tuple[float, float]:
        given = burst.matrix(path), tap_power * fmt.num_taps / noise
        best = weigh(walk, *given)
        for ratio in 16, 4, 2:
            walks = np.clip([best[1] * ratio, best[1] / ratio], 1e-9, 30)
            best = min(best, *(weigh(walk, *given) for walk in walks))
        return best[1:]

    def estimates(walk: float, noise: float) -> Motion:
        return Motion(float(np.sqrt(max(1 - walk * noise / tap_power, 0))), noise)

    noise = bounded(burst.training_noise())
    motion = learn(tuple(map(complex, fmt.template)), min(usual / noise, 30), noise)
    walk, noise = learn(tracking_decision(burst, *estimates(*motion)).path, *motion)
    final = burst.matrix(tracking_decision(burst, *estimates(walk, noise)).path)
    reported = weigh(walk, final, tap_power * fmt.num_taps / noise)[1:]
    return estimates(walk, noise), estimates(*reported)
