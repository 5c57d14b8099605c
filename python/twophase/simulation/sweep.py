# SPDX-License-Identifier: GPL-3.0-or-later
"""Error counts over Eb/N0, and what they say."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from .link import Link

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

    def add(self, batch: int, counts: Array) -> None:
        """Takes a batch's counts by point and receiver, each as `tally` gives them."""
        self.counts[batch % _GROUPS] += counts

    def tally(self, wrong: Array) -> tuple[int, int, int, int]:
        """The counts for a row per burst, which is True at each wrong bit."""
        each = np.bincount(np.flatnonzero(wrong) // wrong.shape[1])
        return len(wrong), int(np.count_nonzero(each)), int(each.sum()), int(each @ each)

    def fewest_burst_errors(self) -> Array:
        """At each point, the burst errors of the best receiver."""
        return np.asarray(self.counts[..., _WRONG_BURSTS].sum(0).min(1))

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
