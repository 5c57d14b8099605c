# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's loop on one burst, for a still channel in white noise.

Behind the matched filter, row n is

    y(n) = exp(2 pi j (cfo t + drift t^2 / 2)) sum_l h_l s(n - l) + noise,  t = n (1 + clock).

The loop starts on the preamble, and doubles its segment until that is the whole burst. On each it
resamples, detects, and takes a step on all parameters from the soft decisions, which is expectation
maximization. lib/receiver/ adds the terms that most bursts do not need, and drops unlikely paths.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array
from ..waveform.pulse import rrc

_REACH = 8  # symbols of the pulse on each side
_ROUNDS = 3  # on each segment
# Prior deviations of the offset's error, the drift and the clock, as in thresholds.py.
_DEVIATIONS = np.array([0.008, 60 / 1200**2, 3e-3])


class Refined(NamedTuple):
    """A burst's data symbols as constellation indices, and the model that explains them."""

    symbols: Array
    taps: Array
    noise_var: float
    cfo: float  #: at the first symbol, in cycles per symbol
    drift: float  #: per symbol
    clock: float  #: a symbol lasts 1 + clock nominal ones


def _resample(samples: Array, times: Array, rolloff: float, count: int, guess: Array) -> Array:
    """The first rows by a `guess` of cfo, drift and clock. `times` are the samples', in symbols."""
    cfo, drift, clock = guess
    still = samples * np.exp(-2j * np.pi * (cfo + drift / 2 * times) * times)
    centres = np.arange(count) * (1 + clock)
    step = times[1] - times[0]
    near = np.rint((centres[:, None] - times[0]) / step).astype(int)
    near = near + np.arange(-round(_REACH / step), round(_REACH / step) + 1)
    pulses = rrc(times[0] + near * step - centres[:, None], rolloff)
    inside = (near >= 0) & (near < len(samples))
    return np.asarray((inside * pulses * still.take(near, mode="clip")).sum(axis=1) * step)


def _detect(fmt: BurstFormat, rows: Array, taps: Array, noise_var: float) -> Array:
    """The chance of each point for each data symbol in these rows (Bahl, Cocke, Jelinek, Raviv)."""
    known, size = fmt.template[: fmt.data_positions[0]], len(fmt.points)
    # A branch is the newest symbols' indices, the oldest first. Known symbols take their places.
    branches = np.array(list(itertools.product(range(size), repeat=len(taps))))
    chances = []
    for n in range(len(known), len(rows)):
        sent = fmt.points[branches]
        for lag in range(n - len(known) + 1, len(taps)):
            sent[:, -1 - lag] = known[n - lag]
        cost = np.abs(rows[n] - sent @ taps[::-1]) ** 2 / noise_var
        chances.append(np.exp(cost.min() - cost) + 1e-300)
    forward = [np.ones(len(branches) // size)]
    for own in chances:
        reached = (np.repeat(forward[-1], size) * own).reshape(size, -1).sum(axis=0)
        forward.append(reached / reached.sum())
    backward, posteriors = np.ones_like(forward[0]), np.empty((len(chances), size))
    for n in reversed(range(len(chances))):
        onward = (chances[n] * np.tile(backward, size)).reshape(-1, size)
        posteriors[n] = forward[n] @ onward / np.sum(forward[n] @ onward)
        backward = onward.sum(axis=1) / onward.sum()
    return posteriors


def _fit_taps(rows: Array, means: Array, doubt: float, count: int) -> tuple[Array, Array, float]:
    """The symbols' matrix, the taps and the noise. `doubt` is the sum of the symbols' variances."""
    matrix = np.stack([np.pad(means, (lag, 0))[: len(rows)] for lag in range(count)], axis=1)
    gram = matrix.conj().T @ matrix + doubt * np.eye(count)
    taps = np.linalg.solve(gram, matrix.conj().T @ rows)
    misfit = np.sum(np.abs(rows - matrix @ taps) ** 2) + doubt * np.sum(np.abs(taps) ** 2)
    return matrix, taps, float(misfit) / (len(rows) - count)


def refine(
    fmt: BurstFormat, samples: Array, sps: float, position: float, cfo: float, rolloff: float = 0.35
) -> Refined:
    """For a plain preamble and payload with a guard, which start at input sample `position`.

    `cfo` is a first guess, as the scan gives it.
    """
    times, guess = (np.arange(len(samples)) - position) / sps, np.array([cfo, 0.0, 0.0])
    known = fmt.template[: fmt.data_positions[0]].astype(complex)
    prior, count = guess.copy(), len(known)
    _, taps, noise_var = _fit_taps(
        _resample(samples, times, rolloff, count, guess), known, 0, fmt.num_taps
    )
    while True:
        for _ in range(_ROUNDS):
            rows = _resample(samples, times, rolloff, count, guess)
            chances = _detect(fmt, rows, taps, noise_var)
            means = chances @ fmt.points
            doubt = np.sum(chances @ np.abs(fmt.points) ** 2 - np.abs(means) ** 2)
            means = np.concatenate([known, means])
            matrix, taps, noise_var = _fit_taps(rows, means, doubt, fmt.num_taps)

            # Gauss-Newton, on what each parameter does to the rows that the taps cannot do.
            nudges = np.diag(_DEVIATIONS) * 1e-4
            moved = [_resample(samples, times, rolloff, count, guess + nudge) for nudge in nudges]
            slopes = (np.transpose(moved) - rows[:, None]) / 1e-4
            slopes -= matrix @ np.linalg.lstsq(matrix, slopes, rcond=None)[0]
            curvature = 2 * (slopes.conj().T @ slopes).real / noise_var + np.eye(3)
            gradient = 2 * (slopes.conj().T @ (rows - matrix @ taps)).real / noise_var
            gradient += (guess - prior) / _DEVIATIONS
            guess = guess - np.linalg.solve(curvature, gradient) * _DEVIATIONS
            rows = _resample(samples, times, rolloff, count, guess)
            _, taps, noise_var = _fit_taps(rows, means, doubt, fmt.num_taps)
        if count == fmt.num_symbols:
            return Refined(chances.argmax(axis=1), taps, noise_var, *guess)
        count = min(2 * count, fmt.num_symbols)
