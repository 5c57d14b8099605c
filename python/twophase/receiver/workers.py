# SPDX-License-Identifier: GPL-3.0-or-later
"""Threads for independent jobs whose loops run without Python's lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


class Workers:
    """`threads` in all, the caller's among them. The others start with the first work for them."""

    def __init__(self, threads: int) -> None:
        self.threads, self._pool = threads, ThreadPoolExecutor(max(threads - 1, 1))

    def map(self, work: Callable[[_Job], _Result], jobs: Sequence[_Job]) -> list[_Result]:
        """The result of each job, in order."""
        if self.threads == 1 or len(jobs) < 2:
            return list(map(work, jobs))
        results: list[Any] = [None] * len(jobs)
        untaken = iter(range(len(jobs)))

        def take() -> None:
            for n in untaken:
                results[n] = work(jobs[n])

        helpers = [self._pool.submit(take) for _ in range(min(self.threads, len(jobs)) - 1)]
        take()
        for helper in helpers:
            helper.result()
        return results
