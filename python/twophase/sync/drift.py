# SPDX-License-Identifier: GPL-3.0-or-later
"""Decision-directed estimates of the carrier's drift and of the symbol clock's error.

Each is a line or parabola through errors that are measured block by block. A short or weak burst
cannot tell the highest coefficient from zero, and then gets next to none.
"""

import numpy as np

from ..checks import Array
from .fit import Fit, correlate, power, solve
from .matched_filter import MatchedFilter

# The spread of the priors. A low satellite at 1200 Bd drifts by 60 Hz/s, in cycles per symbol
# squared, and satellites have been 3200 ppm off their published symbol rate.
_DRIFT_SCALE, _CLOCK_SCALE = 60 / 1200**2, 3e-3
_ODDS_OF_NONE = 20.0  # most links have no drift or clock error that would show within a burst
# A phase is measured over this many samples: 12 dB of SNR at Es/N0 0 dB, enough to unwrap it.
_PHASE_BLOCK = 16
# The timing in this many blocks, which are long enough that their scatter shows any fading.
_TIMING_BLOCKS = 8
_SLOPE_LAGS = 4  # of the pulse's slope, in symbols; the rest holds under 1% at roll-off 0.2
_LARGEST_STEP = 0.5  # in symbols; the timing error is linear in the samples no further than this
# A tap is taken for absent while it explains under this many nats, so that timing prefers the
# place where the channel is shortest.
_PRICE_OF_A_TAP = 5.0


def _block_sums(rows: Array, length: int) -> Array:
    return np.asarray(np.add.reduceat(rows, np.arange(0, rows.shape[-1], length), axis=-1))


def _polynomial(
    times: Array,
    errors: Array,
    weights: Array,
    noise_var: Array,
    degree: int,
    held: Array,
    scale: float,
) -> tuple[Array, Array]:
    """The coefficients of `errors` in powers of `times`, and the noise that they leave.

    An error has the variance noise_var / (2 weight), or more if the errors scatter more. The last
    coefficient adds to `held`, and their sum is the posterior mean for a prior that is either zero
    or Gaussian with the deviation `scale`.
    """
    unit = max(np.abs(times).max(), 1)
    basis = (times[:, None] / unit) ** np.arange(degree + 1)
    normal = np.einsum("bj,jp,jq->bpq", weights, basis, basis)
    found = solve(normal, np.einsum("bj,jp->bp", weights * errors, basis))
    scatter = np.sum(weights * (errors - np.einsum("bp,jp->bj", found, basis)) ** 2, axis=1)
    noise_var = np.fmax(noise_var, 2 * scatter / max(len(times) - degree - 1, 1))

    column = solve(normal, np.broadcast_to(np.eye(degree + 1)[-1], found.shape))
    variance, prior = noise_var / 2 * column[:, -1], (scale * unit**degree) ** 2
    total, trust = found[:, -1] + held * unit**degree, prior / (prior + variance)
    odds = _ODDS_OF_NONE * np.sqrt(1 + prior / variance) * np.exp(-trust * total**2 / variance / 2)
    found -= column * (total * (1 - trust / (1 + odds)) / column[:, -1])[:, None]
    return np.nan_to_num(found, posinf=0, neginf=0) / unit ** np.arange(degree + 1), noise_var


def carrier_error(samples: Array, signal: Array, noise_var: Array, drift: Array) -> Array:
    """The phase of `samples` against `signal` in cycles, as a parabola about the middle sample.

    `drift` is what has been removed already. Returns the coefficients, from the constant up.
    """
    count = samples.shape[1]
    block = max(min(_PHASE_BLOCK, count // 4), 1)
    sums = _block_sums(samples * signal.conj(), block).astype(complex)
    times = _block_sums(np.arange(count) - (count - 1) / 2, block) / _block_sums(
        np.ones(count), block
    )
    cycles = np.unwrap(np.angle(sums), axis=1) / (2 * np.pi)
    weights = (2 * np.pi) ** 2 * np.abs(sums)
    return _polynomial(times, cycles, weights, noise_var, 2, drift / 2, _DRIFT_SCALE / 2)[0]


def timing_error(
    symbols: Array, fit: Fit, matched: MatchedFilter, stretching: Array
) -> tuple[Array, Array]:
    """How late the signal is at the middle sample, in symbols, and how that grows per symbol.

    A signal s that is late by t leaves the error -t s', as in Mueller and Müller's detector.
    `stretching` is the growth that has been removed already.
    """
    count, lags = fit.signal.shape[1], np.arange(1, _SLOPE_LAGS + 1)
    gradients = (matched.response(lags + 1e-4) - matched.response(lags - 1e-4)) / 2e-4
    slope = np.zeros_like(fit.signal)
    for lag, gradient in zip(lags, gradients.astype(np.float32), strict=True):
        scaled = gradient * fit.signal
        slope[:, lag:] += scaled[:, :-lag]
        slope[:, :-lag] -= scaled[:, lag:]
    block = -(-count // _TIMING_BLOCKS)
    lateness = -_block_sums((slope.conj() * fit.error).real, block).astype(float)
    weights = _block_sums(np.abs(slope) ** 2, block).astype(float)
    times = _block_sums(np.arange(count) - (count - 1) / 2, block) / _block_sums(
        np.ones(count), block
    )
    line, noise_var = _polynomial(
        times, lateness / weights, weights, fit.noise_var, 1, stretching, _CLOCK_SCALE
    )

    # The taps absorb most of a steady delay. Only what the significant ones cannot absorb counts.
    ridge = _PRICE_OF_A_TAP * fit.noise_var[:, None] / (np.abs(fit.taps) ** 2 + 1e-20)
    sparse = fit.gram + ridge[..., None] * np.eye(ridge.shape[1])
    shared = correlate(symbols, slope)
    absorbed = solve(sparse, shared).conj()
    pull = lateness.sum(axis=1) - np.sum(absorbed * ridge * fit.taps, axis=1).real
    stiffness = count * power(slope) - np.sum(absorbed * shared, axis=1).real
    delay = pull / (stiffness + noise_var / (2 * (_LARGEST_STEP / 2) ** 2))
    most = 2 * _LARGEST_STEP / count
    return np.nan_to_num(delay).clip(-_LARGEST_STEP, _LARGEST_STEP), line[:, 1].clip(-most, most)
