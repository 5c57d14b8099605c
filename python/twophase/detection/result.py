# SPDX-License-Identifier: GPL-3.0-or-later
"""What detection returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import Array

#: What algorithm="auto" picks for a burst.
CHOICES = np.dtype(
    [("num_taps", "u1"), ("first_tap", "u1"), ("moving", "?"), ("refinements", "u1")]
)


def _choice(name: str, doc: str) -> Any:
    return property(lambda self: None if self.choices is None else self.choices[name], doc=doc)


def _statistic(name: str, doc: str) -> Any:
    return property(lambda self: self._stats[name], doc=doc)


class Result:
    """Arrays with one row per burst. Indexing a result selects bursts.

    Attributes:
        symbols: the data symbols, as indices into the constellation.
        bits: those indices, most significant bit first, one per byte.
        llrs: a log-likelihood ratio per bit, positive for 1; None without `soft`.
        taps: the channel estimate.
        cfo: the carrier offset that was removed, in cycles per symbol.
        choices: with algorithm="auto", records of what it picked, whose fields are attributes too.
            With any other algorithm it is None, and so are they.
    """

    __slots__ = ("_stats", "bits", "cfo", "choices", "llrs", "symbols", "taps")
    symbols: Array
    bits: Array
    llrs: Array | None
    taps: Array
    cfo: Array

    valid = _statistic("valid", "False for NaN, infinity or silence; data is then 0, figures NaN.")
    snr_db = _statistic("snr_db", "The estimated Es/N0 in dB.")
    noise_var = _statistic("noise_var", "The estimated noise power per sample.")
    residual = _statistic("residual", "The energy that the decisions leave unexplained.")
    alpha = _statistic("alpha", "The tap correlation that 'tracking' found; otherwise 1.")

    num_taps = _choice("num_taps", "How many taps were used; the rest of `taps` is zero.")
    first_tap = _choice("first_tap", "Where those begin in `taps`.")
    moving = _choice("moving", "Whether the channel was tracked.")
    refinements = _choice("refinements", "How many further passes changed the decisions.")

    def __init__(
        self, arrays: Sequence[Any], cfo: Array | None, choices: Array | None = None
    ) -> None:
        self.symbols, self.bits, self.llrs, self.taps, self._stats = arrays
        self.cfo = np.zeros(len(self._stats)) if cfo is None else cfo
        self.choices = choices

    @classmethod
    def allocate(cls, like: Result, count: int) -> Result:
        """An unfilled result for `count` bursts."""
        *arrays, cfo, choices = (
            None if array is None else np.empty((count, *array.shape[1:]), array.dtype)
            for array in like._arrays()
        )
        return cls(arrays, cfo, choices)

    def _arrays(self) -> tuple[Any, ...]:
        return self.symbols, self.bits, self.llrs, self.taps, self._stats, self.cfo, self.choices

    def __getitem__(self, rows: Any) -> Result:
        llrs = None if self.llrs is None else self.llrs[rows]
        arrays = self.symbols[rows], self.bits[rows], llrs, self.taps[rows], self._stats[rows]
        return Result(arrays, self.cfo[rows], None if self.choices is None else self.choices[rows])

    def __setitem__(self, rows: Any, other: Result) -> None:
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            if mine is not None:
                mine[rows] = theirs

    def __repr__(self) -> str:
        return f"<Result: bits of shape {self.bits.shape}, {np.sum(self.valid)} valid>"
