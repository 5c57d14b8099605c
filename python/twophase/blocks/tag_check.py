# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether a detector's tags stand where its known symbols are."""

import numpy as np

from ..burst_format import BurstFormat
from ..checks import Array

_BURSTS, _REACH = 12, 16  # how many are looked at, and how many samples to each side
# The known symbols must explain this share of the samples elsewhere, and leave this many times as
# much at the tags.
_FOUND, _WORSE = 0.7, 2.0


class TagCheck:
    """Looks at the first few bursts. `search` is by how much tags may be off without harm."""

    def __init__(self, fmt: BurstFormat, search: int) -> None:
        self._rows, symbols = (part[:64] for part in fmt.training())
        self._basis, self._search = np.linalg.qr(symbols)[0].conj(), search
        self._shifts, self._left = np.arange(-_REACH, _REACH + 1), list[Array]()
        self._done = len(self._rows) < 2 * fmt.num_taps  # the taps would explain anything

    def __call__(self, stream: Array, tags: Array) -> str | None:
        """Takes the indices of tags in a segment of the stream. Gives advice, at most once."""
        for tag in () if self._done else tags[:_BURSTS]:
            places = tag + self._shifts[:, None] + self._rows
            known = np.atleast_2d(stream)[0].take(places, mode="clip").astype(complex)
            with np.errstate(all="ignore"):
                explained = np.sum(np.abs(known @ self._basis) ** 2, axis=1)
                left = np.nan_to_num(1 - explained / np.sum(np.abs(known) ** 2, axis=1), nan=1)
            left[(places.min(axis=1) < 0) | (places.max(axis=1) >= stream.shape[-1])] = 1
            self._left.append(left)
        if self._done or len(self._left) < _BURSTS:
            return None
        self._done, left = True, np.median(self._left, axis=0)
        at_tags = left[np.abs(self._shifts) <= self._search].min()
        if left.min() > 1 - _FOUND or at_tags < _WORSE * left.min() + 0.05:
            return None
        shift = min(self._shifts[left < 1.2 * left.min() + 0.01], key=abs)
        side = "before" if shift < 0 else "after"
        return (
            f"the known symbols lie {abs(shift)} sample(s) {side} the "
            "tags, so the bits are probably wrong. Filters and channel_model move a signal against "
            f"its tags: set timing_search to {abs(shift) + 1} or more"
        )
