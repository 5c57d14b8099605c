# SPDX-License-Identifier: GPL-3.0-or-later
"""The choices of algorithm="auto": how many taps, a still or moving channel, and refinement.

Soft MLSE comes first, and settles each burst whose every bit it is sure of. The others get
two-phase detection with all taps. That shows which windows of fewer taps may do, and whether the
taps seem to move; each such model is then detected too. A burst takes the model with the lowest

    samples * ln(residual / samples) + a penalty for the taps,

which is minus its log-likelihood. With no spare tap left, there is none for a path to slip to.
"""

import contextlib
import functools
from typing import Any

import numpy as np

from .. import thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from .kernel import Kernel
from .priors import prior_cost, rows_of
from .result import CHOICES, Result
from .signs import keep_significant_taps, may_have_errors, motion


class _Contest:
    """The best result so far for each burst of a batch, beginning with that of all taps."""

    def __init__(
        self, kernel: Kernel, stream: Array, starts: Array, cfo: Array | None, priors: Array | None
    ) -> None:
        self.fmt, self._stream, self._starts, self._cfo = kernel.fmt, stream, starts, cfo
        self.best, self._priors = kernel(stream, starts, cfo, priors=priors), priors
        self.best.choices = self.choices = np.zeros(len(starts), CHOICES)
        self.choices["num_taps"] = self.fmt.num_taps
        self.delay_penalty = thresholds.LATE_WINDOW_PENALTY / (
            1 + 10 ** ((self.best.snr_db - thresholds.FIRM_SNR_DB) / 10) / self.fmt.snr_gap
        )
        self._costs = self._cost(self.best, self.fmt.num_taps, False) + prior_cost(
            self.best.bits, priors
        )

    def _cost(self, result: Result, num_taps: int, moving: bool) -> Array:
        rows = self.fmt.num_rows
        penalty = thresholds.SIGNIFICANT_TAP
        if moving:  # tracking's residual holds the penalty that its prior puts on a tap
            penalty -= np.log1p(rows * 10 ** (result.snr_db / 10))
        return np.asarray(rows * np.log(result.residual / rows) + penalty * num_taps)

    def enter(self, kernel: Kernel, bursts: Array, first_taps: Array, again: bool = False) -> Array:
        """Detects `bursts` with the window of taps from `first_taps` on, and keeps what is better.

        With `again`, it starts from their best decisions. Returns those whose decisions changed.
        """
        fmt, count, moving = self.fmt, kernel.fmt.num_taps, kernel.algorithm == "tracking"
        starts, before = self._starts[bursts], self.best.symbols[bursts]
        cfo, priors = rows_of(self._cfo, bursts), rows_of(self._priors, bursts)
        found = kernel(
            self._stream, starts + first_taps, cfo, None, before if again else None, priors
        )

        # A window of fewer taps has fewer samples with a guard, and more without one.
        if fmt.guard:
            outside = np.arange(fmt.num_taps - count)
            outside = outside + (outside >= first_taps[:, None]) * kernel.fmt.num_samples
            left_out = self._stream[starts[:, None] + outside].astype(complex)
            found.residual[:] += np.sum(np.abs(left_out) ** 2, axis=1)
        else:
            found.residual[:] *= fmt.num_rows / kernel.fmt.num_rows
        taps = np.zeros((len(bursts), fmt.num_taps), np.complex64)
        turned = found.taps * np.exp(-2j * np.pi * found.cfo * first_taps)[:, None]
        np.put_along_axis(taps, first_taps[:, None] + np.arange(count), turned, axis=1)
        changed = (found.symbols != before).any(axis=1)
        found.taps, found.choices = taps, np.zeros(len(bursts), CHOICES)
        found.choices[:] = count, 0, moving, 0, False
        found.choices["first_tap"] = first_taps
        if again:
            found.choices["refinements"] = self.choices["refinements"][bursts] + changed

        costs = self._cost(found, count, moving) + self.delay_penalty[bursts] * (first_taps > 0)
        costs += prior_cost(found.bits, priors)
        better = costs < self._costs[bursts]
        self.best[bursts[better]], self._costs[bursts[better]] = found[better], costs[better]
        return np.asarray(bursts[better & changed])


class Auto:
    """Detects bursts of one format. `options` are those of a `Kernel`.

    Any burst gets up to `refine` further passes, besides those that it would get anyway.
    """

    def __init__(self, fmt: BurstFormat, refine: int, **options: Any) -> None:
        self._fmt, self._refine = fmt, refine
        self._options, self._screen = options, Kernel(fmt, "mlse", refit=True, **options)

    @functools.cached_property
    def _kernels(self) -> dict[tuple[int, bool], Kernel]:
        """By tap count and motion."""
        kernels = {}
        for count in range(1, self._fmt.num_taps + 1):
            shorter = self._fmt.with_taps(count)
            kernels[count, False] = Kernel(shorter, "two_phase", **self._options)
            with contextlib.suppress(ValueError):  # its paths are larger, and may not fit
                kernels[count, True] = Kernel(shorter, "tracking", **self._options)
        return kernels

    @functools.cached_property
    def _fast(self) -> Kernel:
        return Kernel(self._fmt, "tracking", **self._options | {"alpha": thresholds.FAST_ALPHA})

    @functools.cached_property
    def _training(self) -> tuple[Array, Array, Array]:
        """The rows of the known symbols, their symbols, and the estimator of the taps."""
        rows, symbols = self._fmt.training()
        return rows, symbols, np.linalg.pinv(symbols)

    def __call__(
        self, stream: Array, starts: Array, cfo: Array | None, priors: Array | None = None
    ) -> tuple[Result, Array]:
        """Detects the bursts at `starts` in `stream`. Also returns those that MLSE left open."""
        with np.errstate(all="ignore"):  # an invalid burst's figures are NaN, and win no contest
            if priors is not None or self._refine:
                return self._detect(stream, starts, cfo, priors), np.arange(len(starts))
            result, least = self._screen.with_least_llrs(stream, starts, cfo)
            keep_significant_taps(self._fmt, result)
            sure = least > np.where(
                may_have_errors(self._fmt, result), 2 * thresholds.SURE_LLR, thresholds.SURE_LLR
            )
            if len(rows := np.flatnonzero(~sure & result.valid)):
                result[rows] = self._detect(stream, starts[rows], rows_of(cfo, rows), None)
            return result, rows

    def _detect(
        self, stream: Array, starts: Array, cfo: Array | None, priors: Array | None
    ) -> Result:
        fmt, most = self._fmt, self._fmt.num_taps
        contest = _Contest(self._kernels[most, False], stream, starts, cfo, priors)
        best = contest.best
        if not len(starts):
            return best
        trained, training_noise = self._train(stream, starts, best.cfo)
        windows = self._windows(best, trained, contest.delay_penalty)
        if fmt.steps and priors is not None:  # a state must hold the symbol before
            windows = [window for window in windows if window[0] > 1]
        for count, first_taps, wanted in windows:
            if len(bursts := np.flatnonzero(wanted)):
                contest.enter(self._kernels[count, False], bursts, first_taps[bursts])

        may_move = motion(fmt, stream, starts, cfo, best.symbols) > thresholds.SIGN_FOR_KALMAN
        may_move |= training_noise < thresholds.SIGN_OF_LOST_TRACK * best.noise_var
        for count, first_taps, wanted in (most, 0 * starts, best.valid), *windows:
            if (count, True) in self._kernels and len(bursts := np.flatnonzero(wanted & may_move)):
                contest.enter(self._kernels[count, True], bursts, first_taps[bursts])
        if (most, True) in self._kernels and len(bursts := np.flatnonzero(best.moving)):
            contest.enter(self._fast, bursts, 0 * bursts)

        doubtful = may_have_errors(fmt, best)
        passes = np.maximum(
            self._refine, thresholds.AUTO_PASSES * (doubtful & ~contest.choices["moving"])
        )
        for (count, moving), kernel in self._kernels.items() if passes.any() else ():
            choices = contest.choices
            bursts = np.flatnonzero((choices["num_taps"] == count) & (choices["moving"] == moving))
            done = 0
            while len(bursts := bursts[passes[bursts] > done]):
                first_taps = choices["first_tap"][bursts].astype(int)
                bursts, done = contest.enter(kernel, bursts, first_taps, again=True), done + 1
        return best

    def _train(self, stream: Array, starts: Array, cfo: Array) -> tuple[Array, Array]:
        """The taps that fit the known symbols, and the noise power that they leave."""
        rows, symbols, estimator = self._training
        known = stream[starts[:, None] + rows].astype(complex)
        if cfo.any():
            known *= np.exp(-2j * np.pi * cfo[:, None] * rows)
        taps = np.einsum("br,pr->bp", known, estimator)
        errors = known - np.einsum("bp,rp->br", taps, symbols)
        return taps, np.sum(np.abs(errors) ** 2, axis=1) / max(len(rows) - self._fmt.num_taps, 1)

    def _windows(
        self, full: Result, trained: Array, delay_penalty: Array
    ) -> list[tuple[int, Array, Array]]:
        """Windows of fewer taps: the length, each burst's first tap, and the bursts to try it.

        They come from the taps that fit the decisions, and from those that fit the known symbols,
        which still hold if the decisions have slipped.
        """
        fmt = self._fmt
        snr = fmt.point_energy * np.abs([full.taps, trained]) ** 2 / full.noise_var[:, None]
        sums = np.cumsum(np.concatenate([np.zeros((2, len(trained), 1)), snr], axis=2), axis=2)
        samples = np.array([[fmt.num_rows], [len(self._training[0])]])
        windows = []
        for count in range(fmt.num_taps - 1, 0, -1):
            left_out = sums[..., -1:] - (sums[..., count:] - sums[..., :-count])
            left_out[..., 1:] += (delay_penalty / samples)[..., None]
            delays = left_out.argmin(axis=2)
            # Taps that together are stronger than the noise, and than their penalty, are needed.
            spare = (
                left_out.min(axis=2)
                < 1 + thresholds.SIGNIFICANT_TAP * (fmt.num_taps - count) / samples
            )
            windows.append((count, delays[0], spare[0]))
            windows.append((count, delays[1], spare[1] & ~(spare[0] & (delays[0] == delays[1]))))
        return windows
