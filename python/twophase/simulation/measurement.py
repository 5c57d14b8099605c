# SPDX-License-Identifier: GPL-3.0-or-later
"""Sending bursts until enough errors are counted, on several threads."""

import functools
import math
import os
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np
from tqdm import tqdm

from .. import checks
from ..checks import Array
from .link import Link
from .receivers import Receiver
from .sweep import Sweep

_BATCH_SAMPLES = 1 << 17
_FEWEST_ROWS = 8  # fills the lanes of a vector kernel
# A call into the library cannot be interrupted, so each is given about this much work.
_SECONDS_PER_CALL = 0.2


def _cores() -> int:
    """How many processors this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Counter:
    """Counts the errors of seeded batches, at the points that are `active`, until `stop` is set."""

    def __init__(self, sweep: Sweep, receivers: list[Receiver], seed: int, most: int) -> None:
        self._sweep, self._receivers, self._seed, self._most = sweep, receivers, seed, most
        self._size = max(
            int(_BATCH_SAMPLES / (sweep.link.sps or 1)) // sweep.link.layout.num_samples,
            _FEWEST_ROWS,
        )
        self.batches = math.ceil(most / self._size)
        self.active, self.stop = np.ones(len(sweep.ebn0_db), bool), threading.Event()
        self._rows = _FEWEST_ROWS

    def __call__(self, batch: int, counts: Array) -> None:
        """Adds to `counts` as it goes, so that they are of use even if it never finishes."""
        link, size = self._sweep.link, min(self._size, self._most - batch * self._size)
        drawn, first = link.draw(np.random.default_rng([self._seed, batch]), size), 0

        @functools.cache
        def all_at_once(receiver: Receiver, noise_var: float) -> Array:
            return receiver(drawn.received(noise_var), drawn, noise_var)

        while first < size:
            rows, longest = slice(first, first + self._rows), 1e-6
            bursts = drawn[rows]
            for point in np.flatnonzero(self.active):
                noise_var, tallies = link.noise_var(self._sweep.ebn0_db[point]), []
                samples = bursts.received(noise_var)
                for receiver in self._receivers:
                    if self.stop.is_set():
                        return
                    if receiver.has_memory:
                        bits = all_at_once(receiver, noise_var)[rows]
                    else:
                        start, bits = time.monotonic(), receiver(samples, bursts, noise_var)
                        longest = max(longest, time.monotonic() - start)
                    tallies.append(self._sweep.tally(bits != bursts.message))
                counts[point] += tallies
            first += len(bursts.message)
            self._rows = max(int(len(bursts.message) * _SECONDS_PER_CALL / longest), _FEWEST_ROWS)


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
    stop: threading.Event | None = None,
) -> Sweep:
    """Gives every receiver the same bursts at every Eb/N0.

    A point ends once each receiver has `burst_errors`, or at `max_bursts`. The figures depend on
    `seed`, and not on `threads`, which is at most and by default all cores. Ctrl-C, or setting
    `stop`, returns what is counted.
    """
    points = sorted({checks.number("ebn0_db", value, -100, 300) for value in ebn0_db})
    chosen = [Receiver(typed, link) for typed in receivers]
    if not (points and chosen):
        raise ValueError(f"ebn0_db={points} and receivers={receivers} each need an entry")
    burst_errors = checks.whole("burst_errors", burst_errors, 1)
    max_bursts, seed = checks.whole("max_bursts", max_bursts, 1), checks.whole("seed", seed, 0)
    threads = min(checks.whole("threads", _cores() if threads is None else threads, 1), _cores())
    sweep = Sweep(link, points, [receiver.label for receiver in chosen])
    counter = _Counter(sweep, chosen, seed, max_bursts)
    active, stop = counter.active, stop or threading.Event()

    pool = ThreadPoolExecutor(threads)
    running: deque[tuple[int, Array, Future[None]]] = deque()

    def submit(batch: int) -> None:
        counts = np.zeros_like(sweep.counts[0])
        try:
            running.append((batch, counts, pool.submit(counter, batch, counts)))
        except RuntimeError as error:
            raise MemoryError(f"threads={threads}: {error}") from None

    def add_oldest() -> None:
        batch, counts, _ = running.popleft()
        sweep.add(batch, counts * active[:, None, None])

    bar = tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}", leave=False, disable=not progress)
    try:
        # Batches are added in order, so where a point stops does not depend on their timing.
        for batch in range(counter.batches):
            while len(running) < min(2 * threads, counter.batches - batch):
                submit(batch + len(running))
            while not stop.is_set() and wait([running[0][2]], 0.05).not_done:
                pass
            if stop.is_set():
                raise KeyboardInterrupt
            running[0][2].result()
            add_oldest()
            share = sweep.fewest_burst_errors() / burst_errors
            active &= share < 1
            bar.update(int(100 * max(min(share.min(), 1), (batch + 1) / counter.batches)) - bar.n)
            if not active.any():
                break
    except KeyboardInterrupt:
        sweep.interrupted = True
        while running:
            add_oldest()
    finally:
        counter.stop.set()
        pool.shutdown(wait=not sweep.interrupted, cancel_futures=True)
        bar.close()
    return sweep
