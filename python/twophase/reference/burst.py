# SPDX-License-Identifier: GPL-3.0-or-later
"""A received burst, the scores of its paths, and the forward and the backward pass."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..burst_format import BurstFormat, convolution_matrix
from ..checks import Array

Path = tuple[complex, ...]


class Decision(NamedTuple):
    """The winner and its score, and the best score seen with each value in each data symbol."""

    path: Path
    score: float
    by_value: Array


class Burst:
    """One received burst with its rotation removed."""

    def __init__(
        self,
        samples: Array,
        fmt: BurstFormat,
        priors: Array | None = None,
        noise_var: float | None = None,
    ) -> None:
        self.fmt, self.given_noise, self.has_priors = fmt, noise_var, priors is not None
        #: A row of LLRs for each data symbol, and the energy that an LLR of 1 stands for.
        self.priors, self.nat = np.zeros((fmt.payload_len, fmt.bits_per_symbol)), 0.0
        if priors is not None:
            self.priors.flat[fmt.payload] = priors
        self.y = samples * np.exp(-2j * np.pi * fmt.rotation * np.arange(fmt.num_samples))
        self.rows = range(fmt.num_samples)[fmt.rows]
        self.points = [complex(point) for point in fmt.points]
        #: What may be sent at each time, silence after the burst included.
        self.options = [[complex(symbol)] for symbol in fmt.template]
        turns = np.exp(
            2j * np.pi * (np.zeros(fmt.payload_len) if fmt.phases is None else fmt.phases)
        )
        for place, turn in zip(fmt.data_positions, turns, strict=True):
            self.options[place] = [complex(point * turn) for point in self.points]
        self.options += [[0j]] * (fmt.num_taps - 1)
        #: The channel at the burst's start and end; None leaves the edges out.
        self.edge_taps: tuple[Array, Array] | None = (self.estimate(),) * 2
        self.edge_noise = self.training_noise()
        #: The antennas whose edges count in the forward pass, if not just this one.
        self.others: list[Burst] = []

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

    def fit(self, path: Path) -> Array:
        matrix, y = self.matrix(path), self.y[self.rows]
        return np.asarray(np.linalg.solve(matrix.conj().T @ matrix, matrix.conj().T @ y))

    def error(self, path: Path, taps: Array) -> float:
        return float(np.sum(np.abs(self.y[self.rows] - self.matrix(path) @ taps) ** 2))

    def distance(self, path: Path, taps: Array) -> float:
        return self.error(path, taps) + self.edge_cost(path, False) + self.edge_cost(path, True)

    def residual(self, path: Path) -> float:
        return self.distance(path, self.fit(path))

    def training_noise(self) -> float:
        """The noise by the known symbols, with one imagined sample 17 dB below the burst."""
        matrix, y = self.matrix(tuple(map(complex, self.fmt.template))), self.y[self.rows]
        known = np.abs(matrix).sum(axis=1) > 0
        residual = np.sum(np.abs(y[known] - matrix[known] @ self.estimate()) ** 2)
        spare = known.sum() - self.fmt.num_taps
        return float(residual + 0.02 * np.mean(np.abs(y) ** 2)) / (spare + 1)

    def power(self) -> float:
        return float(np.mean(np.abs(self.y[self.rows]) ** 2))

    def weigh(self, noise: float, signal: float) -> None:
        """Sets `nat` by these powers: the noise's, widened for weak and short bursts."""
        weakness = min(self.fmt.snr_gap * noise / max(signal, 1e-300), 10)
        self.nat = noise * (1 + 0.38 * weakness + 3 / len(self.rows))
        if self.given_noise:
            self.nat = self.given_noise * (1 + 0.25 * weakness)

    def weigh_by(self, path: Path) -> None:
        """Sets `nat` by what a still channel leaves of a decided burst."""
        taps = self.fit(path)
        noise = self.error(path, taps) / max(len(self.rows) - self.fmt.num_taps, 1)
        self.weigh(noise, np.sum(np.abs(taps) ** 2) * self.fmt.point_energy)

    def prior_cost(self, path: Path, times: Iterable[int]) -> float:
        """The sizes of the priors that the symbols at these times go against, as an energy."""
        cost = 0.0
        for n in times if self.has_priors else ():
            for llrs in self.priors[self.fmt.data_positions == n]:
                bits = self.value(path, n) >> np.arange(len(llrs))[::-1] & 1
                cost += np.abs(llrs)[bits != (llrs > 0)].sum()
        return cost * self.nat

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

    def path(self, indices: Array) -> Path:
        chosen = iter(indices)
        return tuple(own[next(chosen) if len(own) > 1 else 0] for own in self.options)

    def indices(self, path: Path) -> Array:
        return np.array([self.options[n].index(path[n]) for n in self.fmt.data_positions], np.uint8)

    def value(self, path: Path, n: int) -> int:
        """What the data symbol at time n stands for."""
        index = self.options[n].index(path[n])
        if not self.fmt.steps:
            return index
        before = self.options[n - 1] if n and len(self.options[n - 1]) > 1 else self.points
        near = [k for k, point in enumerate(before) if n and abs(point - path[n - 1]) < 0.01]
        return self.fmt.steps.index((index - (near[0] if near else 0)) % len(self.points))

    def best_by_value(self, paths: list[Path], scores: Array, n: int) -> Array:
        values = np.array([self.value(path, n) for path in paths])
        return np.array([scores[values == value].min() for value in range(len(self.points))])

    def forward(
        self, start: Any, extend: Callable[..., tuple[float, Any]], unit: float = 1
    ) -> list[list[Path]]:
        """The survivors at every time.

        A path carries something, at first `start`. `extend(carried, n, symbols)` gives the cost of
        sample n and what the path carries from there on. A cost of 1 stands for the energy `unit`.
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
                    cost += sum(
                        b.edge_cost(longer, n == self.rows.stop) for b in self.others or [self]
                    )
                cost += self.prior_cost(longer, [n]) / unit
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

    def backward(self, survivors: list[list[Path]], score: Callable[[Path], float]) -> Decision:
        """Gives each forward survivor the ending that makes the best whole burst of it."""
        tails: dict[Path, Path] = {self.state(survivors[-1][0]): ()}
        scored: dict[int, tuple[list[Path], Array]] = {}
        for heads, options in zip(survivors[-2::-1], self.options[::-1], strict=True):
            wholes = [[(*h, s, *tails[self.state((*h, s))]) for s in options] for h in heads]
            scores = np.zeros((len(heads), 1))
            if len(options) > 1:
                scores = np.array(
                    [
                        [score(w) + self.prior_cost(w, self.fmt.data_positions) for w in row]
                        for row in wholes
                    ]
                )
                scored[len(heads[0])] = [*itertools.chain(*wholes)], scores.ravel()
            tails = {
                self.state(head): row[best][len(head) :]
                for head, row, best in zip(heads, wholes, scores.argmin(axis=1), strict=True)
            }
        by_value = []
        for n in self.fmt.data_positions:
            paths, scores = scored[n]
            if self.fmt.steps and self.fmt.num_taps == 1 and n - 1 in scored:
                # A state holds no symbol then, and the costs of changing two neighbours add up.
                earlier, costs = scored[n - 1]
                paths = [(*head[:n], *path[n:]) for head in earlier for path in paths]
                scores = np.add.outer(costs - costs.min(), scores).ravel()
            by_value.append(self.best_by_value(paths, scores, n))
        return Decision(tails[self.state(())], scored[min(scored)][1].min(), np.array(by_value))
