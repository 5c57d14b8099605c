# SPDX-License-Identifier: GPL-3.0-or-later
"""What the kernels must compute: slow, plain and in float64.

Each detector takes one burst and returns its data symbols as constellation indices. Paths are
whole symbol sequences here, and every score comes straight from its definition.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .burst_format import BurstFormat, convolution_matrix
from .checks import Array

Path = tuple[complex, ...]


class _Burst:
    """One received burst with its rotation removed."""

    def __init__(self, samples: Array, fmt: BurstFormat) -> None:
        self.fmt = fmt
        self.y = samples * np.exp(-2j * np.pi * fmt.rotation * np.arange(fmt.num_samples))
        self.rows = range(fmt.num_samples)[fmt.rows]
        self.points = [complex(point) for point in fmt.points]
        #: What may be sent at each time, silence after the burst included.
        self.options = [self.points if np.isnan(s) else [complex(s)] for s in fmt.template]
        self.options += [[0j]] * (fmt.num_taps - 1)
        #: The channel at the burst's start and end; None leaves the edges out.
        self.edge_taps: tuple[Array, Array] | None = (self.estimate(),) * 2
        self.edge_noise = self.training_noise()

    def matrix(self, path: Path) -> Array:
        symbols = np.array(path[: self.fmt.num_symbols])
        return convolution_matrix(symbols, self.fmt.num_taps)[self.fmt.rows]

    def newest(self, path: Path, count: int) -> Path:
        """The last `count` symbols, newest first."""
        return (path[::-1][:count] + (0j,) * count)[:count]

    def state(self, path: Path) -> Path:
        return self.newest(path, self.fmt.num_taps - 1)

    def estimate(self) -> Array:
        matrix = self.matrix(tuple(map(complex, self.fmt.template)))
        known = ~np.isnan(matrix).any(axis=1)
        return np.asarray(np.linalg.lstsq(matrix[known], self.y[self.rows][known], rcond=None)[0])

    def residual(self, path: Path) -> float:
        matrix, y = self.matrix(path), self.y[self.rows]
        taps = np.linalg.solve(matrix.conj().T @ matrix, matrix.conj().T @ y)
        edges = self.edge_cost(path, False) + self.edge_cost(path, True)
        return float(np.sum(np.abs(y - matrix @ taps) ** 2)) + edges

    def training_noise(self) -> float:
        """The noise by the known symbols, with one imagined sample 17 dB below the burst."""
        matrix, y = self.matrix(tuple(map(complex, self.fmt.template))), self.y[self.rows]
        known = np.abs(matrix).sum(axis=1) > 0
        residual = np.sum(np.abs(y[known] - matrix[known] @ self.estimate()) ** 2)
        spare = known.sum() - self.fmt.num_taps
        return float(residual + 0.02 * np.mean(np.abs(y) ** 2)) / (spare + 1)

    def edge_cost(self, path: Path, at_end: bool) -> float:
        """Minus the log-likelihood, times the noise variance, of the samples at one edge.

        The neighbour is the likeliest of silence, Gaussian symbols through the same taps, and white
        noise as strong as the samples. `path` must reach all symbols that bear on them.
        """
        fmt, count = self.fmt, self.fmt.num_taps - 1
        if fmt.guard or not count or self.edge_taps is None:
            return 0.0
        taps, noise_var = self.edge_taps[at_end], self.edge_noise
        rows = slice(fmt.num_symbols, None) if at_end else slice(count)
        error = self.y[rows] - np.convolve(path[: fmt.num_symbols], taps)[rows]
        leaks = np.array([np.convolve(symbol, taps) for symbol in np.eye(count)]).T
        leaks = leaks[:count] if at_end else leaks[count:]
        neighbours = (
            0,
            np.mean(np.abs(fmt.points) ** 2) * leaks @ leaks.conj().T,
            np.mean(np.abs(self.y[rows]) ** 2) * np.eye(count),
        )
        return min(
            float((error.conj() @ np.linalg.solve(covariance, error)).real)
            + noise_var * np.linalg.slogdet(covariance)[1]
            for covariance in (np.eye(count) + power / noise_var for power in neighbours)
        )

    def indices(self, path: Path) -> Array:
        return np.array([self.points.index(path[n]) for n in self.fmt.data_positions], np.uint8)

    def forward(self, start: Any, extend: Callable[..., tuple[float, Any]]) -> list[list[Path]]:
        """The survivors at every time.

        A path carries something, at first `start`. `extend(carried, n, symbols)` gives the cost of
        sample n and what the path carries from there on.
        """
        paths: list[tuple[float, Path, Any]] = [(0.0, (), start)]
        survivors: list[list[Path]] = [[()]]
        for n, options in enumerate(self.options):
            best: dict[Path, tuple[float, Path, Any]] = {}
            for (cost, path, carried), symbol in itertools.product(paths, options):
                longer = (*path, symbol)
                if n in self.rows:
                    symbols = np.array(self.newest(longer, self.fmt.num_taps))
                    added, carried = extend(carried, n, symbols)
                    cost += added
                elif n in (self.rows.start - 1, self.rows.stop):
                    cost += self.edge_cost(longer, n == self.rows.stop)
                state = self.state(longer)
                if state not in best or cost < best[state][0]:
                    best[state] = cost, longer, carried
            paths = list(best.values())
            survivors.append([path for _, path, _ in paths])
        return survivors

    def viterbi(self, taps: Array) -> list[list[Path]]:
        moving = np.broadcast_to(taps, (self.fmt.num_samples, self.fmt.num_taps))
        self.edge_taps = moving[self.rows[0]], moving[self.rows[-1]]
        return self.forward(None, lambda _, n, u: (abs(self.y[n] - u @ moving[n]) ** 2, None))

    def backward(self, survivors: list[list[Path]], score: Callable[[Path], float]) -> Path:
        """Gives each forward survivor the ending that makes the best whole burst of it."""
        tails: dict[Path, Path] = {self.state(survivors[-1][0]): ()}
        for heads, options in zip(survivors[-2::-1], self.options[::-1], strict=True):
            longer = {}
            for head in heads:
                wholes = [(*head, s, *tails[self.state((*head, s))]) for s in options]
                best = min(wholes, key=score) if len(wholes) > 1 else wholes[0]
                longer[self.state(head)] = best[len(head) :]
            tails = longer
        return tails[self.state(())]


def ls_estimate(samples: Array, fmt: BurstFormat) -> Array:
    """The least-squares taps from the samples that depend on known symbols alone."""
    turn = np.exp(2j * np.pi * fmt.rotation * np.arange(fmt.num_taps))
    return np.asarray(_Burst(samples, fmt).estimate() * turn)


def mlse(samples: Array, fmt: BurstFormat, taps: Array | None = None) -> Array:
    """Viterbi with the estimate, or with `taps`: one set, or a set per sample."""
    burst = _Burst(samples, fmt)
    taps = ls_estimate(samples, fmt) if taps is None else taps
    turn = np.exp(-2j * np.pi * fmt.rotation * np.arange(fmt.num_taps))
    return burst.indices(burst.viterbi(taps * turn)[-1][0])


def two_phase(samples: Array, fmt: BurstFormat) -> Array:
    """Viterbi with the estimate, then a backward pass on the residual of a joint fit."""
    burst = _Burst(samples, fmt)
    return burst.indices(burst.backward(burst.viterbi(burst.estimate()), burst.residual))


def mlse_lms(samples: Array, fmt: BurstFormat, step: float) -> Array:
    """Viterbi in which every path adapts its own taps, from the first data symbol on."""
    burst = _Burst(samples, fmt)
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


def exhaustive(samples: Array, fmt: BurstFormat, noise_var: float = 0.0) -> Array:
    """The best of all payloads: near-ML, or full ML when given the noise variance."""
    burst = _Burst(samples, fmt)

    def score(path: Path) -> float:
        matrix = burst.matrix(path)
        volume = np.linalg.slogdet(matrix.conj().T @ matrix)[1]
        return float(burst.residual(path) + noise_var * volume)

    return burst.indices(min(itertools.product(*burst.options), key=score))


def tracking(samples: Array, fmt: BurstFormat, alpha: float, noise_var: float) -> Array:
    """Both passes on the exact likelihood of taps that walk at random.

    `alpha` and `noise_var` are taken as they are; the kernel estimates them first, and reports
    them in its result. The kernel also starts a burst that opens with data from its later known
    symbols, and without a guard takes the taps at the edges from a first round of decisions. This
    does neither.
    """
    burst = _Burst(samples, fmt)
    burst.edge_taps = None
    y = burst.y[burst.rows]
    prior_variance = np.mean(np.abs(y) ** 2) / np.mean(np.abs(fmt.points) ** 2)
    process_noise = (1 - alpha**2) * prior_variance / fmt.num_taps
    identity = np.eye(fmt.num_taps)

    def extend(belief: tuple[Array, Array], n: int, u: Array) -> tuple[float, Any]:
        mean, covariance = belief
        gain = covariance @ u.conj()
        error, variance = burst.y[n] - u @ mean, noise_var + (u @ gain).real
        covariance = covariance - np.outer(gain, gain.conj()) / variance + process_noise * identity
        cost = abs(error) ** 2 / variance + np.log(variance)
        return cost, (mean + gain * error / variance, covariance)

    # The prior holds at both ends of the burst, since a filter starts from each.
    times = np.arange(len(y))
    walk = prior_variance + process_noise * np.minimum.outer(times, times)
    taps_covariance = walk - np.outer(walk[-1], walk[-1]) / (walk[-1, -1] + prior_variance)

    def score(path: Path) -> float:
        matrix = burst.matrix(path)
        covariance = taps_covariance * (matrix @ matrix.conj().T) + noise_var * np.eye(len(y))
        mahalanobis = (y.conj() @ np.linalg.solve(covariance, y)).real
        return float(mahalanobis + np.linalg.slogdet(covariance)[1])

    survivors = burst.forward((np.zeros(fmt.num_taps), prior_variance * identity), extend)
    return burst.indices(burst.backward(survivors, score))
