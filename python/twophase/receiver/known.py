# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of a format's known symbols a burst is found by. A row is a sample at the symbol rate."""

import math

import numpy as np

from .. import thresholds
from ..burst_format import BurstFormat
from ..checks import Array

_MOST_TAPS = 16  # that the scan tests of a long channel; its work and threshold grow with them
_SPARE_ROWS = 3  # beyond the taps, or any noise would fit


def _runs(places: Array) -> list[Array]:
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)


def _lead_in(symbols: Array) -> int:
    """How many symbols repeat from the start, but for a constant turn."""
    longest = 0
    for period in range(1, min(thresholds.LEAD_IN_PERIOD + 1, len(symbols))):
        turns = symbols[period:] * symbols[:-period].conj()
        alike = np.append(np.isclose(turns, turns[0], atol=0.01 * abs(turns[0])), False)
        longest = max(longest, period + int(alike.argmin()))
    return longest if longest >= thresholds.LEAD_IN_SYMBOLS else 0


class KnownSymbols:
    """For what all bursts of a format begin with.

    A lead-in such as 1, -1, 1, -1 tells neither the timing nor the taps, and senders vary its
    length. So the scan leaves it out, as far as enough other rows remain.

    Attributes:
        fmt: the format, with as many taps as the scan tests.
        parts: the runs of rows that the scan tests, the most telling first.
        sync_word: the run of known symbols around the first of those, less its lead-in.
        lead_in: how many symbols that has.
        first_symbol: the first that is surely sent, be it data or of the sync word.
        anchor: the rows on which a candidate is acquired, with all taps.
    """

    def __init__(self, fmt: BurstFormat) -> None:
        self.fmt = fmt
        if fmt.is_large:  # the strongest few paths must do
            self.fmt = fmt.with_taps(
                min(fmt.num_taps, _MOST_TAPS, max(len(fmt.training()[0]) // 2, 2))
            )
        whole = _runs(self.fmt.training()[0])
        runs = [rest for run in whole if len(rest := self._less_lead_in(run))]
        if max(map(len, runs), default=0) < self.fmt.num_taps + _SPARE_ROWS:
            runs = whole  # symbols that repeat are all that there is
        self.parts = self._parts(runs)
        first = int(self.parts[0][0])
        own = next(run for run in runs if first in run)
        start, end = self._run_around(min(first, fmt.num_symbols - 1))
        self.sync_word = range(max(start, int(own[0]) - fmt.num_taps + 1), end)
        self.first_symbol = self.sync_word.start if fmt.data_range[0] > self.sync_word.start else 0
        self.lead_in = self.sync_word.start - start
        rows = range(
            self.sync_word.start + (fmt.num_taps - 1) * (not fmt.guard or self.sync_word.start > 0),
            end,
        )
        count = min(max(len(self.parts[0]), 3 * fmt.num_taps * (fmt is not self.fmt)), len(rows))
        first = min(max(first, rows.start), rows.stop - count)
        self.anchor = range(first, first + count)
        if count < _SPARE_ROWS:
            self.anchor = range(self.parts[0][0], self.parts[0][-1] + 1)

    def _run_around(self, place: int) -> tuple[int, int]:
        bounds = np.concatenate([[-1], self.fmt.data_positions, [self.fmt.num_symbols]])
        after = np.searchsorted(bounds, place)
        return int(bounds[after - 1]) + 1, int(bounds[after])

    def _less_lead_in(self, rows: Array) -> Array:
        fmt = self.fmt
        start, end = self._run_around(min(rows[0], fmt.num_symbols - 1))
        if not (lead_in := _lead_in(fmt.template[start:end])):
            return rows
        rest = np.count_nonzero((rows >= start + lead_in) & (rows < end))
        return (
            rows[-max(rest, fmt.num_taps + 3 * _SPARE_ROWS) :] if rest > _SPARE_ROWS else rows[:0]
        )

    def _parts(self, runs: list[Array]) -> list[Array]:
        least = self.fmt.num_taps + _SPARE_ROWS
        parts: list[Array] = []
        for run in sorted(runs, key=len, reverse=True):
            for part in np.array_split(run, math.ceil(len(run) / thresholds.COHERENT_ROWS)):
                near = not parts or abs(part.mean() - parts[0].mean()) <= thresholds.FARTHEST_PART
                if near and len(part) >= least and sum(map(len, parts)) < thresholds.SCANNED_ROWS:
                    parts.append(part)
        if not parts:
            raise ValueError(
                f"too few known symbols to find bursts with num_taps={self.fmt.num_taps}: the "
                f"longest run gives {max(map(len, runs))} samples, and at least {least} are needed"
            )
        return parts
