# SPDX-License-Identifier: GPL-3.0-or-later
"""Counting errors over Eb/N0, and what the counts say."""

import math
import os
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import checks
from ..checks import Array
from .link import Link
from .receivers import Receiver

_BATCH_SAMPLES = 1 << 17
_GROUPS = 16  # batches are dealt into groups, whose spread gives a gain's uncertainty
_Z = 1.96
_BURSTS, _WRONG_BURSTS, _WRONG_BITS, _SQUARES = range(4)


def _wilson(rate: float, trials: float) -> tuple[float, float]:
    width = _Z * math.sqrt(rate * (1 - rate) * trials + _Z**2 / 4)
    middle, total = rate * trials + _Z**2 / 2, trials + _Z**2
    return max((middle - width) / total, 0.0), min((middle + width) / total, 1.0)


class Sweep:
    """Error counts by Eb/N0 and receiver. `interrupted` says that Ctrl-C ended it early."""

    def __init__(self, link: Link, ebn0_db: Sequence[float], labels: Sequence[str]) -> None:
        self.link, self.ebn0_db, self.labels = link, np.array(ebn0_db), list(labels)
        self.counts = np.zeros((_GROUPS, len(ebn0_db), len(labels), 4), np.int64)
        self.interrupted = False

    def rows(self) -> list[dict[str, Any]]:
        """A row per point and receiver, with 95% intervals that take the burst as the unit."""
        rows, size = [], self.link.message_bits
        for ebn0_db, point in zip(self.ebn0_db.tolist(), self.counts.sum(0).tolist(), strict=True):
            for label, (bursts, wrong, bits, squares) in zip(self.labels, point, strict=True):
                if not bursts:
                    continue
                row = {"ebn0_db": ebn0_db, "receiver": label, "bursts": bursts}
                row |= {"burst_errors": wrong, "bit_errors": bits}
                rate = bits / bursts / size
                # Errors cluster, so a burst is worth fewer independent trials than it has bits.
                variance = squares / bursts / size**2 - rate**2
                worth = min(rate * (1 - rate) / variance, size) if variance > 1e-18 else 1
                for name, value, trials in ("ber", rate, worth), ("wer", wrong / bursts, 1):
                    low, high = _wilson(value, trials * bursts)
                    row |= {name: value, f"{name}_low": low, f"{name}_high": high}
                rows.append(row)
        return rows

    def rates(self, label: str, metric: str = "ber") -> Array:
        """One receiver's "ber" or "wer" at each point."""
        return self._rates(self.counts.sum(0), label, metric)

    def _rates(self, counts: Array, label: str, metric: str) -> Array:
        own = counts[:, self.labels.index(checks.choice("receiver", label, self.labels))]
        bursts = np.where(own[:, _BURSTS] > 0, own[:, _BURSTS], np.nan)
        if checks.choice("metric", metric, ("ber", "wer")) == "wer":
            return np.asarray(own[:, _WRONG_BURSTS] / bursts)
        return np.asarray(own[:, _WRONG_BITS] / bursts / self.link.message_bits)

    def _needed_db(self, counts: Array, label: str, rate: float, metric: str) -> float:
        rates = self._rates(counts, label, metric)
        for n in range(len(rates) - 1):
            if rates[n] >= rate > rates[n + 1] > 0:
                share = math.log(rates[n] / rate) / math.log(rates[n] / rates[n + 1])
                return float(self.ebn0_db[n] + share * (self.ebn0_db[n + 1] - self.ebn0_db[n]))
        return math.nan

    def gain(self, label: str, over: str, rate: float, metric: str = "ber") -> tuple[float, float]:
        """How many dB less `label` needs than `over` for `rate`, and half its 95% interval.

        NaN where a curve does not cross that rate, or for an interval from a single batch.
        """
        total = self.counts.sum(0)
        whole, *partial = (
            self._needed_db(counts, over, rate, metric)
            - self._needed_db(counts, label, rate, metric)
            for counts in [total, *(total - group for group in self.counts if group.any())]
        )
        if len(partial) < 2:
            return whole, math.nan
        return whole, _Z * float(np.std(partial)) * math.sqrt(len(partial) - 1)  # jackknife


def ber(
    link: Link,
    ebn0_db: Sequence[float],
    receivers: Sequence[str] = ("mlse", "two_phase"),
    *,
    burst_errors: int = 1000,
    max_bursts: int = 1_000_000,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = False,
) -> Sweep:
    """Gives every receiver the same bursts at every Eb/N0.

    A point ends once each receiver has `burst_errors`, or at `max_bursts`. The figures depend on
    `seed`, and not on `threads`, which defaults to all cores. Ctrl-C returns what is counted.
    """
    points = sorted({checks.number("ebn0_db", value, -100, 300) for value in ebn0_db})
    chosen = [Receiver(typed, link) for typed in receivers]
    if not (points and chosen):
        raise ValueError(f"ebn0_db={points} and receivers={receivers} each need an entry")
    burst_errors = checks.whole("burst_errors", burst_errors, 1)
    max_bursts, seed = checks.whole("max_bursts", max_bursts, 1), checks.whole("seed", seed, 0)
    threads = checks.whole(
        "threads", len(os.sched_getaffinity(0)) if threads is None else threads, 1
    )
    size = max(_BATCH_SAMPLES // link.fmt.num_samples, 8)
    batches = math.ceil(max_bursts / size)
    sweep = Sweep(link, points, [receiver.label for receiver in chosen])
    active = np.ones(len(points), bool)

    def count(batch: int) -> Array:
        bursts = link.draw(
            np.random.default_rng([seed, batch]), min(size, max_bursts - batch * size)
        )
        counts = np.zeros_like(sweep.counts[0])
        for point in range(len(points)):
            if not active[point]:
                continue
            noise_var = link.noise_var(points[point])
            samples = bursts.clean + bursts.noise * noise_var**0.5
            for column, receiver in enumerate(chosen):
                wrong = np.flatnonzero(receiver(samples, bursts, noise_var) != bursts.message)
                each = np.bincount(wrong // link.message_bits)
                counts[point, column] = (
                    len(samples),
                    np.count_nonzero(each),
                    len(wrong),
                    each @ each,
                )
        return counts

    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Array]] = deque()
    bar = tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}", leave=False, disable=not progress)
    try:
        # Batches are added in order, so where a point stops does not depend on their timing.
        for batch in range(batches):
            while len(running) < min(2 * threads, batches - batch):
                running.append(pool.submit(count, batch + len(running)))
            sweep.counts[batch % _GROUPS] += running.popleft().result() * active[:, None, None]
            share = sweep.counts[..., _WRONG_BURSTS].sum(0).min(1) / burst_errors
            active &= share < 1
            bar.update(int(100 * max(min(share.min(), 1), (batch + 1) / batches)) - bar.n)
            if not active.any():
                break
    except KeyboardInterrupt:
        sweep.interrupted = True
    finally:
        active[:] = False
        pool.shutdown(cancel_futures=True)
        bar.close()
    return sweep
