# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's gain that is still falling when the burst has begun.

The gain is linear between knots that double in distance from the burst's start, which follows an
exponential of any time constant.
"""

import numpy as np

from ..checks import Array
from .fit import Fit, power

KNOTS = np.array([0, 2, 4, 8, 16, 32, 64, 128, 256, 512])
# The envelope alone shows a falling gain if the first known samples have this many times the power
# of the last ones, and of the later data. Eight samples of multipath vary by a third.
_FALL_WITHIN, _FALL_AFTER = 1.3, 4.0
# With decisions, a fall over the known symbols must explain this many nats; noise does so once in
# 10^6 bursts.
_EVIDENCE = 12.0
_LARGEST_STEP = 3.0  # as a factor, since the decisions behind a step were made with the wrong gain


class Gain:
    """For the samples `rows` of a burst, of which those at `known` hold known symbols alone."""

    def __init__(self, rows: Array, known: Array) -> None:
        self._known = known
        self._hats = np.array([np.interp(rows, KNOTS, knot) for knot in np.eye(len(KNOTS))])
        # Knots that no sample reaches follow their neighbours.
        steps = np.diff(np.eye(len(KNOTS)), axis=0)
        self._stiffness = 0.01 * steps.T @ steps

    def from_envelope(self, samples: Array) -> Array:
        """A first idea of the gain at the knots, without decisions: 1 unless it plainly falls."""
        gain, count = np.ones((len(samples), len(KNOTS))), min(8, len(self._known) // 2)
        first, last = (
            power(samples[:, rows]) for rows in (self._known[:count], self._known[-count:])
        )
        later = power(samples[:, samples.shape[1] // 2 :])
        falls = (first > _FALL_WITHIN * last) & (first > _FALL_AFTER * later) & (later > 0)
        if falls.any():
            reached = self._hats.sum(axis=1)
            levels = np.einsum("bn,kn->bk", np.abs(samples[falls]) ** 2, self._hats)
            levels = np.where(reached > 1, levels / reached, later[falls, None])
            gain[falls] = np.sqrt(np.maximum.accumulate(levels[:, ::-1], axis=1)[:, ::-1])
        return gain

    def falls(self, fit: Fit) -> Array:
        """Whether each burst's amplitude falls over its known symbols."""
        signal, error = fit.signal[:, self._known], fit.error[:, self._known]
        weights, excess = np.abs(signal) ** 2, (signal.conj() * error).real
        times = self._known - np.sum(weights * self._known, axis=1, keepdims=True) / weights.sum(
            axis=1, keepdims=True
        )
        trend, spread = np.sum(times * excess, axis=1), np.sum(times**2 * weights, axis=1)
        # A gain that is off as a whole, as after a burst has ended early, is no noise.
        explained = trend**2 / spread + excess.sum(axis=1) ** 2 / weights.sum(axis=1)
        noise_var = (len(self._known) * power(error) - explained) / max(len(self._known) - 4, 1)
        return np.asarray((trend < 0) & (trend**2 / spread > _EVIDENCE * noise_var))

    def correction(self, signal: Array, error: Array) -> Array:
        """The factor at each knot that brings `signal` closest to the samples."""
        weights = np.abs(signal) ** 2 / power(signal)[:, None]
        excess = (signal.conj() * error).real / power(signal)[:, None]
        normal = (weights[:, None] * self._hats) @ self._hats.T + self._stiffness
        pull = np.einsum("bn,kn->bk", excess, self._hats)
        change = np.linalg.solve(
            np.nan_to_num(normal) + 1e-6 * np.eye(len(KNOTS)), np.nan_to_num(pull)[..., None]
        )[..., 0]
        return np.asarray((1 + change).clip(1 / _LARGEST_STEP, _LARGEST_STEP))


def gain_at(gain: Array, times: Array) -> Array:
    """Each row of gains at the knots, at `times` in symbols."""
    place = np.interp(times, KNOTS, np.arange(len(KNOTS)))
    knot = np.minimum(place.astype(int), len(KNOTS) - 2)
    return np.asarray(gain[:, knot] + (place - knot) * np.diff(gain)[:, knot], np.float32)
