# SPDX-License-Identifier: GPL-3.0-or-later
"""The time and tuning that UHD and Soapy sources report in tags, carried forward to a burst."""

import math
from dataclasses import dataclass, replace
from typing import Any

import pmt

BURST_INFO, CFO = pmt.intern("burst_info"), pmt.intern("cfo")
_TIME, _RATE, _FREQ, _BREAK = map(pmt.intern, ("rx_time", "rx_rate", "rx_freq", "discontinuity"))


@dataclass(frozen=True)
class _Epoch:
    """What holds from sample `first` on."""

    first: float = -math.inf
    rate: float | None = None
    freq: float | None = None
    clock: tuple[int, int, float] | None = None  # a sample, and its seconds and fraction
    broken: bool = False  # the signal does not go on from the sample before

    def time(self, sample: float) -> tuple[int, float] | None:
        if self.clock is None or not self.rate:
            return None
        whole, fraction = divmod(self.clock[2] + (sample - self.clock[0]) / self.rate, 1)
        return self.clock[1] + int(whole), fraction


def _with_tag(epoch: _Epoch, place: int, key: Any, value: Any) -> _Epoch | None:
    """The epoch that a tag starts; None if its value is not of the kind that radios send."""
    try:
        if key is _TIME:
            seconds, fraction = pmt.to_python(value)
            if not math.isfinite(fraction):
                return None
            clock, due = (place, int(seconds), float(fraction)), epoch.time(place)
            slip = abs(clock[1] - due[0] + clock[2] - due[1]) * (epoch.rate or 1) if due else 1
            return replace(epoch, first=place, clock=clock, broken=slip > 0.5)
        number = pmt.to_double(value)
    except (ValueError, TypeError, RuntimeError, OverflowError):
        return None
    if key is _FREQ:
        return replace(epoch, first=place, freq=number, broken=number != epoch.freq)
    if not 1e-3 < number < math.inf:
        return None
    return replace(epoch, first=place, rate=number, broken=epoch.rate not in (None, number))


class RadioTags:
    """Follows rx_time, rx_rate and rx_freq. `samp_rate` serves until an rx_rate tag comes."""

    def __init__(self, samp_rate: float | None = None) -> None:
        self._epochs = [_Epoch(rate=samp_rate)]
        self.seen = False

    def read(self, block: Any, position: int, count: int, delay: int = 0) -> None:
        """Takes in the tags on `count` input samples of a block with that declared delay."""
        first = position + delay
        tags = [
            (tag.offset - delay, key, tag.value)
            for key in (_RATE, _FREQ, _TIME)
            for tag in block.get_tags_in_range(0, first, first + count, key)
        ]
        for tag in sorted(tags, key=lambda tag: tag[0]):
            if epoch := _with_tag(self._epochs[-1], *tag):
                self._epochs.append(epoch)
                self.seen = True

    def forget(self, before: float) -> None:
        """Drops what no burst from this sample on can need."""
        while len(self._epochs) > 1 and self._epochs[1].first <= before:
            del self._epochs[0]

    def annotate(self, metadata: Any, start: float, length: float) -> Any:
        """A PMT dictionary with what is known of the burst on these samples added."""
        if not self.seen:
            return metadata
        first = max(start, 0)
        epoch = [self._epochs[0], *(e for e in self._epochs if e.first <= first)][-1]
        time = epoch.time(start)
        if time and 0 <= time[0] < 2**64:
            stamp = pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))
            metadata = pmt.dict_add(metadata, _TIME, stamp)
        if epoch.freq is not None:
            metadata = pmt.dict_add(metadata, _FREQ, pmt.from_double(epoch.freq))
        broken = any(e.broken and first < e.first < start + length for e in self._epochs)
        return pmt.dict_add(metadata, _BREAK, pmt.from_bool(broken))
