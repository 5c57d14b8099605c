# SPDX-License-Identifier: GPL-3.0-or-later
"""Interference rejection: detection on samples whose noise has been whitened.

An interferer's samples are correlated across antennas, and from one symbol to the next. If it sends
real symbols, they are also correlated across I and Q, which for our own real symbols count as two
antennas (Picinbono and Chevalier, IEEE Trans. Signal Process. 43, 1995). Each sample is regressed
on its symbols and on the sample before, and what that leaves is whitened.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _native, thresholds
from ..burst_format import BurstFormat, convolution_matrix
from ..checks import Array
from .kernel import Kernel
from .priors import prior_cost, rows_of
from .result import Result
from .signs import may_have_errors

#: For some bursts, their samples half a symbol later, by antenna.
Between = Callable[[Array], Array]

_LOADING = 1e-6  # keeps a dead antenna's covariance invertible, in double precision


def among(between: Between | None, rows: Array) -> Between | None:
    """`between` for a batch of these of its bursts."""
    return None if between is None else lambda chosen: between(rows[chosen])


class _Fit(NamedTuple):
    """A regression, with a row per burst. Costs are minus the log-likelihood."""

    prediction: Array  #: of a sample from the one before
    covariance: Array  #: of what is left
    cost: Array  #: with the penalty of those two
    white_cost: Array  #: of white noise instead
    unexplained: Array  #: the share of each antenna's power that the symbols alone leave
    evidence: Array  #: for the symbols, against none

    def rows(self, rows: Array) -> "_Fit":
        return _Fit(*(column[rows] for column in self))


def _left_by(gram: Array, first: int, size: int) -> tuple[Array, Array]:
    """Regresses the last `size` columns on those from `first` on: the weights, and the residual."""
    given, cross = gram[:, first:-size, first:-size], gram[:, first:-size, -size:]
    weights = np.linalg.solve(given, cross)
    return weights, gram[:, -size:, -size:] - cross.conj().swapaxes(1, 2) @ weights


class Rejection:
    """For one format. `options` are those of a `Kernel`."""

    def __init__(self, fmt: BurstFormat, antennas: int, **options: Any) -> None:
        self._fmt, self._is_real, self._antennas = fmt, fmt.is_real, antennas
        self._options = options | {"noise_var": None}
        self._nats = 0.5 if self._is_real else 1.0  # of a dimension, per unit of log variance

    @functools.cached_property
    def _kernel(self) -> Kernel:
        small = self._fmt.native.num_branches <= _native.MAX_UNREDUCED_BRANCHES
        short = self._fmt.num_symbols < 100 * self._fmt.num_taps  # else its own fit is near exact
        return Kernel(
            self._fmt, "two_phase" if small and short else "reduced_state", **self._options
        )

    def wanted(self, result: Result) -> Array:
        """Whether it may pay for each burst. One antenna cannot tell complex senders apart."""
        return np.asarray(
            may_have_errors(self._fmt, result) & (self._is_real or self._antennas > 1)
        )

    def __call__(
        self, samples: Array, result: Result, priors: Array | None, between: Between | None = None
    ) -> Array:
        """Gives `result` new decisions in the bursts where whitening pays, and returns their rows.

        `samples` has the shape (bursts, antennas, num_samples). Taps and figures stay as they are.
        """
        rows = np.flatnonzero(self._shows_structure(samples, result))
        if not len(rows):
            return rows
        own = result[rows]
        changed = self._reject(samples[rows], own, rows_of(priors, rows), among(between, rows))
        result.set_decisions(rows, own)
        return np.asarray(rows[changed])

    def _shows_structure(self, samples: Array, result: Result) -> Array:
        """A quick look at what one antenna's decisions leave: its square, and lagged products."""
        if self._antennas > 1:
            return result.valid
        fmt = self._fmt
        y, bursts = samples[:, 0] / np.sqrt(result.energy)[:, None], fmt.bursts(result.symbols)
        if result.cfo.any() or fmt.rotation:
            y, bursts = (
                y * self._turn(result.cfo).conj(),
                bursts * self._turn(0.0)[: fmt.num_symbols].conj(),
            )
        silence = (fmt.num_taps - 1) * fmt.guard
        error = _native.fit_channels(np.pad(bursts, ((0, 0), (silence, silence))), y[:, fmt.rows])[
            2
        ]
        pairs = (
            (error, error),
            (error[:, 1:], error[:, :-1]),
            (error[:, 1:], error[:, :-1].conj()),
            (error, error.conj()),
        )
        square, improper, proper, energy = (
            np.abs(np.einsum("bn,bn->b", *pair)) ** 2 for pair in pairs
        )
        return np.asarray(
            fmt.num_rows * (square / 2 + improper + proper) > thresholds.COVARIANCE_PENALTY * energy
        )

    def _reject(
        self, samples: Array, result: Result, priors: Array | None, between: Between | None
    ) -> Array:
        fmt, training = self._fmt, self._fmt.training()[0]
        everywhere = np.arange(fmt.num_samples)[fmt.rows]
        x = self._dimensions(samples, result.cfo)
        if not self._has_enough(fmt.num_rows / 2, x):
            return np.empty(0, int)
        plain = self._fit(x, result.symbols, everywhere)
        plain.white_cost[:] -= self._gain_of_motion(result, plain.unexplained)
        suspect, trained = plain.cost < plain.white_cost, None
        if self._has_enough(len(training), x):
            trained = self._fit(x, result.symbols, training)  # wrong decisions cannot hide it
            suspect |= trained.cost < trained.white_cost
        if not len(rows := np.flatnonzero(suspect)):
            return rows
        x, priors, before = x[rows], rows_of(priors, rows), result[rows]
        best, fit = self._settle(x, plain.rows(rows), before.symbols, priors)
        if trained:
            other, other_fit = self._settle(x, trained.rows(rows), None, priors)
            better = other_fit.cost < fit.cost
            best[better] = other[better]
            for mine, theirs in zip(fit, other_fit, strict=True):
                mine[better] = theirs[better]
        pays = fit.cost < plain.white_cost[rows] + prior_cost(before.bits, priors)
        rows, best, evidence = rows[pays], best[pays], fit.evidence[pays]
        if between and len(rows):
            both = np.concatenate([samples[rows], between(rows)], axis=1)
            self._try_twice_the_rate(both, result.cfo[rows], best, evidence, rows_of(priors, pays))
        result.set_decisions(rows, best)
        return np.asarray(rows)

    def _has_enough(self, rows: float, x: Array) -> bool:
        return bool(rows >= thresholds.ROWS_PER_UNKNOWN * (self._fmt.num_taps + 2 * x.shape[2]))

    def _gain_of_motion(self, result: Result, unexplained: Array) -> Array:
        """In nats, what moving taps have explained beyond still ones."""
        alive = unexplained > 10 * _LOADING
        moving = np.log(result.residual / result.energy)[:, None]
        gain = self._fmt.num_rows * np.sum(np.log(unexplained) - moving, axis=1, where=alive)
        return np.asarray(gain.clip(0))

    def _try_twice_the_rate(
        self, samples: Array, cfo: Array, best: Result, evidence: Array, priors: Array | None
    ) -> None:
        """The samples between count as further antennas. Keeps what they make more evident."""
        x, fmt = self._dimensions(samples, cfo), self._fmt
        if samples.shape[1] > _native.MAX_ANTENNAS or not self._has_enough(fmt.num_rows / 4, x):
            return
        start = self._fit(x, best.symbols, np.arange(fmt.num_samples)[fmt.rows])
        found, fit = self._settle(x, start, best.symbols, priors)
        better = fit.evidence > evidence
        best.set_decisions(better, found[better])

    def _turn(self, cfo: Array | float) -> Array:
        cycles = np.multiply.outer(cfo + self._fmt.rotation, np.arange(self._fmt.num_samples))
        return np.asarray(np.exp(2j * np.pi * cycles))

    def _dimensions(self, samples: Array, cfo: Array) -> Array:
        """Without offset and rotation, at unit power, and shaped (bursts, samples, dimensions)."""
        x = samples.astype(complex)
        if cfo.any() or self._fmt.rotation:
            x *= self._turn(cfo)[:, None].conj()
        power = np.mean(np.abs(x) ** 2, axis=2, keepdims=True)
        x = np.divide(x, np.sqrt(power), out=np.zeros_like(x), where=(power > 0) & (power < np.inf))
        x = np.ascontiguousarray(x.swapaxes(1, 2))
        return x.view(float) if self._is_real else x

    def _fit(self, x: Array, symbols: Array, rows: Array) -> _Fit:
        fmt, size = self._fmt, x.shape[2]
        bursts = fmt.bursts(symbols) * self._turn(0.0)[: fmt.num_symbols].conj()
        sent = convolution_matrix(bursts.real if self._is_real else bursts, fmt.num_taps)
        columns = np.concatenate([_delayed(x)[:, rows], sent[:, rows], x[:, rows]], axis=2)
        gram = columns.conj().swapaxes(1, 2) @ columns / len(rows)
        gram += _LOADING * np.eye(gram.shape[1])
        weights, covariance = _left_by(gram, 0, size)
        white = np.einsum("bii->bi", _left_by(gram, size, size)[1]).real
        if self._is_real:
            white = white[:, ::2] + white[:, 1::2]
        unsent = np.r_[:size, size + fmt.num_taps : gram.shape[1]]
        without = _left_by(gram[:, unsent][:, :, unsent], 0, size)[1]
        nats, parameters = self._nats * len(rows), 2 * self._nats * size
        cost = nats * np.linalg.slogdet(covariance)[1]
        fitted = 1.5 * parameters * size  # the predictor, and half as many in the covariance
        penalty = (
            thresholds.WHITENER_PENALTY
            + thresholds.WHITENER_PENALTY_PER_PARAMETER * fitted
            + thresholds.COVARIANCE_PENALTY_PER_SAMPLE * len(rows)
        )
        evidence = (
            nats * np.linalg.slogdet(without)[1]
            - cost
            - thresholds.WHITENER_PENALTY_PER_PARAMETER * parameters * fmt.num_taps
        )
        return _Fit(
            weights[:, :size],
            covariance,
            cost + penalty,
            len(rows) * np.log(white * self._nats).sum(axis=1),
            white,
            evidence,
        )

    def _settle(
        self, x: Array, fit: _Fit, previous: Array | None, priors: Array | None
    ) -> tuple[Result, _Fit]:
        """Whitens and detects in turn. The fit's cost includes that of the priors."""
        everywhere = np.arange(self._fmt.num_samples)[self._fmt.rows]
        for _ in range(thresholds.WHITENER_ROUNDS):
            samples = (_whiten(x, fit) * self._turn(0.0)).astype(np.complex64)
            result = self._kernel(samples, previous=previous, priors=priors)
            fit, previous = self._fit(x, result.symbols, everywhere), result.symbols
        return result, fit._replace(cost=fit.cost + prior_cost(result.bits, priors))


def _delayed(x: Array) -> Array:
    return np.concatenate([np.zeros_like(x[:, :1]), x[:, :-1]], axis=1)


def _whiten(x: Array, fit: _Fit) -> Array:
    """By burst, antenna and sample."""
    whitener = np.linalg.inv(np.linalg.cholesky(fit.covariance)).conj().swapaxes(1, 2)
    return np.asarray(((x - _delayed(x) @ fit.prediction) @ whitener).view(complex).swapaxes(1, 2))
