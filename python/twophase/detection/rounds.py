# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection in rounds, for several antennas and for channels too long for a whole trellis.

The first round knows the taps and each antenna's noise only from the known symbols. Each later one
takes them from the decisions before.

A long channel gets a whitened matched filter, whose response has minimum phase. The two passes then
keep 16 states, and each path feeds its older symbols back. A burst that stays in doubt gets 256 and
then 1024. Errors are about twice as frequent as these LLRs predict.
"""

import contextlib
import functools
from typing import Any

import numpy as np

from .. import _native, thresholds
from ..burst_format import BurstFormat
from ..checks import Array
from .kernel import Kernel
from .priors import prior_cost, rows_of
from .result import CHOICES, Result
from .signs import keep_significant_taps, may_have_errors, motion
from .soft_fit import fit_to_llrs


class Rounds:
    """For samples of shape (bursts, antennas, num_samples). The arguments are a `Detector`'s.

    "auto" that is not `thorough` keeps 16 states, however doubtful a burst is.
    """

    def __init__(
        self,
        fmt: BurstFormat,
        algorithm: str,
        antennas: int,
        refine: int = 0,
        thorough: bool = True,
        **options: Any,
    ) -> None:
        self.fmt, self._algorithm, self._soft = fmt, algorithm, options.get("soft", False)
        reduces = len(fmt.points) ** fmt.num_taps > _native.MAX_UNREDUCED_BRANCHES
        self._looks_closer = thorough and reduces and algorithm in ("auto", "tracking")
        self._options = options = options | {"soft": self._soft or self._looks_closer}
        # MLSE keeps all states, and so is exact.
        states = _native.MAX_STATES if algorithm == "mlse" else thresholds.FEW_STATES
        self._still = self._first = Kernel(fmt, "reduced_state", states=states, **options)
        self._tracker: Kernel | None = None
        if algorithm == "two_phase":
            self._still = self._first = Kernel(fmt, "two_phase", antennas=antennas, **options)
        elif algorithm != "mlse" and antennas > 1 and not reduces:
            with contextlib.suppress(ValueError):  # the paths of a long burst may not fit
                self._first = Kernel(fmt, "two_phase", antennas=antennas, **options)
                self._tracker = Kernel(fmt, "tracking", antennas=antennas, **options)
        self._more = refine + {"mlse": 0, "two_phase": 1}.get(
            algorithm, thresholds.STILL_ROUNDS - 1
        )

    @functools.cached_property
    def _moving(self) -> Kernel:
        step = min(thresholds.LMS_STEP, thresholds.LMS_TOTAL_STEP / self.fmt.num_taps)
        return Kernel(self.fmt, "reduced_state", step=step, **self._options)

    def __call__(
        self, samples: Array, cfo: Array | None = None, priors: Array | None = None
    ) -> Result:
        samples = samples[:, None] if samples.ndim == 2 else samples
        result = self._first(samples, None, cfo, priors=priors)
        rounds = self._again(
            self._still, samples, result, np.flatnonzero(result.valid), priors, self._more
        )
        if self._looks_closer:
            self._look_closer(samples, result, priors)
        moved = np.empty(0, int)
        if self._algorithm in ("auto", "tracking"):
            moved = self.follow(samples, result, priors)
        if self._algorithm == "auto":
            result.choices = choices = np.zeros(len(samples), CHOICES)
            choices["refinements"], choices["moving"][moved] = rounds, True
            keep_significant_taps(self.fmt, result)
        if self._algorithm == "auto" and self._soft and priors is None:
            # A tap's error adds 1 / rows of the noise, and it errs towards the decisions as much.
            assert result.llrs is not None
            result.llrs /= 1 + 2 * self.fmt.num_taps / self.fmt.num_rows
        result.llrs = result.llrs if self._soft else None
        return result

    def _look_closer(self, samples: Array, result: Result, priors: Array | None) -> None:
        fmt, points = self.fmt, len(self.fmt.points)
        for least, rounds, states in thresholds.CLOSER_LOOKS:
            assert result.llrs is not None
            rows = np.flatnonzero((np.abs(result.llrs).min(axis=1) < least) & result.valid)
            if not len(rows) or states * points * fmt.payload_len > thresholds.MOST_BRANCHES:
                break
            kernel, taps = Kernel(fmt, "reduced_state", states=states, **self._options), None
            for _ in range(rounds):
                own, cfo, before = samples[rows], result.cfo[rows], result.symbols[rows]
                if samples.shape[1] == 1 and not fmt.steps:
                    taps = fit_to_llrs(fmt, own[:, 0], cfo, result.llrs[rows])
                result[rows] = kernel(own, None, cfo, taps, before, rows_of(priors, rows))
                if not len(rows := rows[(result.symbols[rows] != before).any(axis=1)]):
                    break
            if states * points >= points ** (fmt.num_taps - 1):  # more would gain next to nothing
                break

    def _again(
        self,
        kernel: Kernel,
        samples: Array,
        result: Result,
        rows: Array,
        priors: Array | None,
        most: int,
    ) -> Array:
        """More rounds for these rows, in place. Returns how many changed each burst's decisions."""
        changes = np.zeros(len(samples), int)
        for _ in range(most):
            if not len(rows):
                break
            before = result.symbols[rows]
            result[rows] = kernel(
                samples[rows], None, result.cfo[rows], None, before, rows_of(priors, rows)
            )
            rows = rows[(result.symbols[rows] != before).any(axis=1)]
            changes[rows] += 1
        return changes

    def follow(
        self,
        samples: Array,
        result: Result,
        priors: Array | None,
        rounds: int = thresholds.MOVING_ROUNDS,
    ) -> Array:
        """Detects anew, in place, the bursts that moving taps fit better. Returns their rows."""
        fmt, antennas = self.fmt, samples.shape[1]
        rows = np.flatnonzero(may_have_errors(fmt, result))
        if self._algorithm == "auto" and len(rows):
            own = samples[rows].ravel()
            given = (
                np.repeat(column[rows], antennas, axis=0) for column in (result.cfo, result.symbols)
            )
            signs = motion(fmt, own, np.arange(0, len(own), fmt.num_samples), *given)
            rows = rows[signs.reshape(-1, antennas).max(axis=1) > thresholds.SIGN_FOR_LMS]
        still, moving, own_priors = result[rows], result[rows], rows_of(priors, rows)
        if self._tracker and len(rows):  # it finds its way far from the known symbols
            moving.symbols[:] = self._tracker(
                samples[rows], None, still.cfo, priors=own_priors
            ).symbols
        self._again(self._moving, samples[rows], moving, np.arange(len(rows)), own_priors, rounds)
        # The still fit has seen the samples that it is judged on, which gains it two nats a tap.
        gain = antennas * (
            fmt.num_rows * np.log(still.residual / moving.residual) + 2 * fmt.num_taps
        )
        better = gain > prior_cost(moving.bits, own_priors) - prior_cost(still.bits, own_priors)
        result[rows[better]] = moving[better]
        return np.asarray(rows[better])
