# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios' tags: those of sources, carried forward to a burst, and those for UHD's sink."""

import math
from collections import defaultdict
from contextlib import suppress
from typing import Any

import pmt

from .. import checks
from ..timeline import Time, Timeline
from .runtime import Block

BURST_INFO, CFO = pmt.intern("burst_info"), pmt.intern("cfo")
_TIME, _RATE, _FREQ, _BREAK = map(pmt.intern, ("rx_time", "rx_rate", "rx_freq", "discontinuity"))
_FIELDS = (_RATE, "rate"), (_FREQ, "frequency"), (_TIME, "clock")


def _value(field: str, tag: Any) -> Any:
    """None if the tag's value is not of the kind that radios send."""
    with suppress(ValueError, TypeError, RuntimeError, OverflowError):
        if field == "clock":
            seconds, fraction = pmt.to_python(tag)
            return (int(seconds), float(fraction)) if math.isfinite(fraction) else None
        number = float(pmt.to_uint64(tag)) if pmt.is_uint64(tag) else pmt.to_double(tag)
        return number if (1e-3 if field == "rate" else -math.inf) < number < math.inf else None
    return None


def _stamp(time: Time) -> Any:
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def sink_tags(metadata: Any) -> tuple[tuple[Any, Any], ...]:
    """The keys that start with tx_, and their values, with tx_time in the one form that sinks take.

    Raises:
        ValueError: if tx_time is no time. A sink would crash on it.
    """
    tags, items = [], pmt.dict_items(metadata)
    while pmt.is_pair(items) and pmt.is_pair(item := pmt.car(items)):
        key, value, items = pmt.car(item), pmt.cdr(item), pmt.cdr(items)
        name = pmt.symbol_to_string(key) if pmt.is_symbol(key) else ""
        if name == "tx_time":
            value = _stamp(_tx_time(value))
        if name.startswith("tx_"):
            tags.append((key, value))
    return tuple(tags)


def _tx_time(value: Any) -> Time:
    time = _value("clock", value)
    if time is None and (seconds := _value("seconds", value)) is not None:
        time = math.floor(seconds), seconds % 1
    if time is None or not 0 <= time[0] < 2**64:
        allowed = "(whole seconds, their fraction) or a number of seconds, and not negative"
        raise checks.refusal("tx_time", pmt.write_string(value), allowed)
    return time


class RadioTags:
    """Follows rx_time, rx_rate and rx_freq. `samp_rate` serves until an rx_rate tag comes.

    Attributes:
        seen: whether there has been such a tag.
    """

    def __init__(self, samp_rate: float | None = None) -> None:
        self.timeline, self.seen = Timeline(samp_rate), False

    def read(self, block: Block, position: int, count: int) -> None:
        """Takes in the tags on a block's next `count` samples, which count from `position`."""
        places: dict[int, dict[str, Any]] = defaultdict(dict)
        for key, field in _FIELDS:
            for index, tag in block.tags(key, count):
                if (value := _value(field, tag)) is not None:
                    places[position + index][field] = value
        for place, fields in sorted(places.items()):
            # A source tags only at its start, a retune or an overflow. Only a clock that runs on
            # can show that no sample was lost there.
            timed = "clock" in fields and self.timeline.latest.time(place) is not None
            self.timeline.mark(place, **fields, broken=not timed)
            self.seen = True

    def annotate(self, metadata: Any, start: float, length: float) -> Any:
        """A PMT dictionary with what is known of the burst on these samples added."""
        segment, broken = self.timeline.at(start), self.timeline.is_broken(start, length)
        time = segment.time(start)
        if time and 0 <= time[0] < 2**64:
            metadata = pmt.dict_add(metadata, _TIME, _stamp(time))
        if segment.frequency is not None:
            metadata = pmt.dict_add(metadata, _FREQ, pmt.from_double(segment.frequency))
        if self.seen or broken:
            metadata = pmt.dict_add(metadata, _BREAK, pmt.from_bool(broken))
        return metadata
