# SPDX-License-Identifier: GPL-3.0-or-later
"""Threads for the parts of a piece of input."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

_Outcome = TypeVar("_Outcome")
_MOST_THREADS = 4  # Python's lock leaves more of them nothing to do


def shares_of(count: int, threads: int, least: int) -> list[range]:
    """The numbers below `count` in a part for each thread, as far as each gets `least` of them."""
    parts = max(min(threads, _MOST_THREADS, count // least), 1)
    return [range(count * n // parts, count * (n + 1) // parts) for n in range(parts)]


def in_parallel(work: Callable[[Any], _Outcome], parts: Sequence[Any]) -> list[_Outcome]:
    """What `work` makes of each part, with a thread for each."""
    if len(parts) == 1:
        return [work(parts[0])]

    def quietly(part: Any) -> _Outcome:
        with np.errstate(all="ignore"):  # as in the caller's thread
            return work(part)

    with ThreadPoolExecutor(len(parts) - 1) as pool:
        later = pool.map(quietly, parts[1:])
        return [work(parts[0]), *later]
