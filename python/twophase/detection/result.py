# SPDX-License-Identifier: GPL-3.0-or-later
"""What detection returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import Array

#: What algorithm="auto" picks for a burst.
CHOICES = np.dtype(
    [
        ("num_taps", "u1"),
        ("first_tap", "u1"),
        ("moving", "?"),
        ("refinements", "u1"),
        ("whitened", "?"),
    ]
)
#: What became of a packet.
OUTCOME = np.dtype([("intact", "?"), ("rounds", "u1")])


def _field(records: str, name: str, doc: str) -> Any:
    def read(self: Result) -> Array | None:
        return None if (array := getattr(self, records)) is None else array[name]

    return property(read, doc=doc)


def _statistic(name: str, doc: str) -> Any:
    return property(lambda self: self._stats[name], doc=doc)


class Result:
    """Arrays with one row per burst. Indexing a result selects bursts.

    Attributes:
        symbols: the data symbols, as indices into the constellation.
        bits: those indices, most significant bit first, one per byte.
        llrs: a log-likelihood ratio per bit, positive for 1; None without `soft`.
        taps: the channel estimate; with several antennas, a row for each.
        cfo: the carrier offset that was removed, in cycles per symbol.
        choices: with algorithm="auto", records of what it picked, whose fields are attributes too.
            With any other algorithm it is None, and so are they.
        lengths: for a format with `length`, each burst's payload bits; otherwise None. Rows are
            padded with zeros, but the bits and LLRs of a single burst are not.
    """

    __slots__ = (
        "_stats",
        "bits",
        "cfo",
        "choices",
        "lengths",
        "llrs",
        "outcome",
        "symbols",
        "taps",
    )
    symbols: Array
    bits: Array
    llrs: Array | None
    taps: Array
    cfo: Array

    valid = _statistic(
        "valid", "False for NaN, infinity, silence or a bad header; figures are NaN."
    )
    snr_db = _statistic("snr_db", "The estimated Es/N0 in dB.")
    noise_var = _statistic("noise_var", "The estimated noise power per sample.")
    residual = _statistic("residual", "The energy that the decisions leave unexplained.")
    energy = _statistic("energy", "That of the samples which were used.")
    alpha = _statistic("alpha", "The tap correlation that 'tracking' found; otherwise 1.")

    num_taps = _field("choices", "num_taps", "How many taps were used; the rest of `taps` is zero.")
    first_tap = _field("choices", "first_tap", "Where those begin in `taps`.")
    moving = _field("choices", "moving", "Whether the channel was tracked.")
    refinements = _field("choices", "refinements", "How many further passes changed the decisions.")
    whitened = _field("choices", "whitened", "Whether an interferer was rejected.")

    intact = _field("outcome", "intact", "Whether a packet's CRC holds; None for other bursts.")
    rounds = _field("outcome", "rounds", "How often a packet was detected and decoded.")

    def __init__(
        self,
        arrays: Sequence[Any],
        cfo: Array | None,
        choices: Array | None = None,
        lengths: Array | None = None,
        outcome: Array | None = None,
    ) -> None:
        self.symbols, self.bits, self.llrs, self.taps, self._stats = arrays
        self.cfo = np.zeros(len(self._stats)) if cfo is None else cfo
        self.choices, self.lengths, self.outcome = choices, lengths, outcome

    @classmethod
    def _of(cls, arrays: Sequence[Any]) -> Result:
        return cls(arrays[:5], *arrays[5:])

    @classmethod
    def allocate(cls, like: Result, count: int) -> Result:
        """A result for `count` invalid bursts."""
        result = cls._of(
            [
                None if array is None else np.zeros((count, *array.shape[1:]), array.dtype)
                for array in like._arrays()
            ]
        )
        for figure in result.snr_db, result.noise_var, result.residual, result.alpha:
            figure[:] = np.nan
        return result

    def _arrays(self) -> tuple[Any, ...]:
        found = self.symbols, self.bits, self.llrs, self.taps, self._stats
        return *found, self.cfo, self.choices, self.lengths, self.outcome

    def __getitem__(self, rows: Any) -> Result:
        part = self._of([None if array is None else array[rows] for array in self._arrays()])
        if part.lengths is not None and part.bits.ndim == 1:
            part.bits = part.bits[: part.lengths]
            part.llrs = None if part.llrs is None else part.llrs[: part.lengths]
        return part

    def set_decisions(self, rows: Array, other: Result) -> None:
        """Sets the symbols, bits and LLRs of these rows, and nothing else."""
        self.symbols[rows], self.bits[rows] = other.symbols, other.bits
        if self.llrs is not None:
            self.llrs[rows] = other.llrs

    def set_shorter(self, rows: Array, other: Result) -> None:
        """Sets these rows to bursts of fewer bits."""
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            if theirs is not None:
                mine[(rows, *map(slice, theirs.shape[1:]))] = theirs
        if self.lengths is not None:
            self.lengths[rows] = other.bits.shape[1] * other.valid

    def __setitem__(self, rows: Any, other: Result) -> None:
        for mine, theirs in zip(self._arrays(), other._arrays(), strict=True):
            if mine is not None:
                mine[rows] = theirs

    def __repr__(self) -> str:
        return f"<Result: bits of shape {self.bits.shape}, {np.sum(self.valid)} valid>"
