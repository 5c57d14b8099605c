# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks that send tagged bursts share."""

import math
import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..burst_format import AirFormat
from ..checks import Array
from ..waveform.transmitter import Transmitter
from .pdus import read_pdu, read_text
from .radio_tags import sink_tags
from .runtime import PDUS, WORK_DONE, Block, MessageBlock

MAX_QUEUE = 64 << 20
_MOST_QUEUED = 1 << 18  # payloads, however small; each takes some hundred bytes
_FLUSH = 1 << 18  # zeros after the last burst; a HackRF sends only whole buffers of half that
_LONG_WAIT = 2.0  # seconds in the queue


class Outgoing(NamedTuple):
    """A burst."""

    samples: Array  #: with the gap after it
    tags: tuple[tuple[Any, Any], ...] = ()  #: keys and values, besides those that every burst has


def ready_transmitter(
    fmt: AirFormat, sps: float, rolloff: float, gap: int, lead_in: int
) -> Transmitter:
    """One whose format has made its tables, which takes longer than a radio's sink can wait."""
    transmitter = Transmitter(fmt, sps, rolloff, gap, lead_in)
    fmt.symbols_of(fmt.random_payload(np.random.default_rng(0)))
    return transmitter


class Sender(Block, gr.basic_block):
    """Sends bursts one after another, with tags on the first sample of each.

    If `continuous`, zeros fill the time between them. A full output buffer then paces the block.
    """

    def __init__(
        self,
        name: str,
        tag_key: str,
        length_tag_key: str,
        continuous: bool = False,
        inputs: list[Any] | None = None,
    ) -> None:
        gr.basic_block.__init__(self, name, inputs, [np.complex64])
        self._key = pmt.intern(checks.text("tag_key", tag_key))
        self._length_key = None
        if length_tag_key:
            self._length_key = pmt.intern(checks.text("length_tag_key", length_tag_key))
        self._continuous = checks.flag("continuous", continuous)
        self._unsent: Array = np.empty(0, np.complex64)
        self._lengths: list[int] = []  # of the bursts that `_unsent` is the end of
        self._zeros_due = _FLUSH * self._continuous
        self._largest_room = 0

    def _bursts(self, room: int, inputs: list[Array]) -> list[Outgoing] | None:
        """Bursts of about this many samples in all, or None when there will be no more."""
        raise NotImplementedError

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        out = output_items[0]
        self._largest_room = max(self._largest_room, len(out))
        if not len(self._unsent):
            if not (bursts := self._bursts(len(out), input_items)):
                return self._pause(out, bursts is None)
            self._tag(bursts)
            self._lengths = [len(burst.samples) for burst in bursts]
            self._unsent = np.concatenate([self._unsent, *(burst.samples for burst in bursts)])
        count = min(len(out), len(self._unsent))
        out[:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _pause(self, out: Array, has_ended: bool) -> int:
        if has_ended and self._zeros_due <= 0:
            return WORK_DONE
        if not self._continuous:
            self.idle()
            return 0
        out[:] = 0
        self._zeros_due -= len(out) * has_ended
        return len(out)

    def _tag(self, bursts: list[Outgoing]) -> None:
        offset, tag = self.nitems_written(0), self.gateway.add_item_tag
        for samples, tags in bursts:
            tag(0, offset, self._key, pmt.PMT_T)
            if self._length_key is not None:
                tag(0, offset, self._length_key, pmt.from_long(len(samples)))
            for key, value in tags:
                tag(0, offset, key, value)
            offset += len(samples)


class _Waiting(NamedTuple):
    payload: Any
    tags: tuple[tuple[Any, Any], ...]
    size: int  # in bytes
    since: float


class PduSender(MessageBlock, Sender):
    """Sends a burst for each PDU that holds a payload and finds room, and counts the others."""

    def __init__(
        self,
        name: str,
        fmt: AirFormat,
        packed: bool | None,
        max_queue: int,
        tag_key: str,
        length_tag_key: str,
        continuous: bool = False,
    ) -> None:
        super().__init__(name, tag_key, length_tag_key, continuous)
        self._fmt, self._packed = fmt, None if packed is None else checks.flag("packed", packed)
        self._max_queue = checks.whole("max_queue", max_queue, 1)
        self._queue = deque[_Waiting]()
        self._dropped = self._queued = 0
        self._is_stopped, self._started = False, time.monotonic()
        self._waited, self._wait_told = 0.0, _LONG_WAIT
        self._busy_since, self._sent_since = math.inf, 0
        self.open_inputs({PDUS: self._take})

    def _samples(self, payload: Any) -> Array:
        raise NotImplementedError

    def dropped(self) -> int:
        """How many messages were no payload, found the queue full, or were unsent at the stop."""
        return self._dropped + self._is_stopped * self._num_unsent()

    def _num_unsent(self) -> int:
        """The payloads that have not left the block, or only in part."""
        after_each = np.cumsum([0, *self._lengths[:0:-1]])
        begun = int(np.count_nonzero(after_each < len(self._unsent)))
        return int(self.gateway.nmsgs(PDUS)) + len(self._queue) + begun

    def queued(self) -> int:
        """The bytes of the payloads that wait."""
        return self._queued

    def delay(self) -> float:
        """Seconds from the last PDU to its burst's start at the sink, by the sink's pace."""
        if self._is_stopped or not self._largest_room:
            return self._waited
        rate = self.nitems_written(0) / (time.monotonic() - self._started)
        # The scheduler offers half of the buffer at a time.
        return float(self._waited + self._continuous * 2 * self._largest_room / max(rate, 1))

    def start(self) -> bool:
        self._is_stopped, self._started = False, time.monotonic()
        return super().start()

    def stop(self) -> bool:
        self.drain()
        self._is_stopped = True
        if (count := self._num_unsent()) == 1:  # on a busy link, any stop meets one
            self.inform("stopped with a payload unsent; it waits for a restart")
        elif count:
            self.warn(f"stopped with {count} payloads unsent; they wait for a restart", always=True)
        return super().stop()

    def _take(self, message: Any) -> None:
        try:
            if not (pdu := read_pdu(message, np.uint8) or read_text(message)):
                raise ValueError("it is neither a byte PDU nor text")
            payload = self._fmt.payload_of(pdu[1], self._packed)
            tags = sink_tags(pdu[0])
            size = len(payload) if isinstance(payload, bytes) else math.ceil(len(payload) / 8)
            if self._queued + size > self._max_queue or len(self._queue) >= _MOST_QUEUED:
                raise ValueError(
                    f"with max_queue={self._max_queue}, the queue has no room for its {size} bytes"
                    + self._capacity()
                )
        except ValueError as error:
            self._dropped += 1
            self.warn(f"dropped a message: {error} ({self._dropped} so far)")
        else:
            self._queue.append(_Waiting(payload, tags, size, time.monotonic()))
            self._queued += size
        self.drain()

    def _capacity(self) -> str:
        """What the link has carried since its queue was last empty, if that is long enough."""
        seconds = time.monotonic() - self._busy_since
        if not (seconds > _LONG_WAIT / 4 and self._sent_since):
            return ""
        return f"; the link carries {self._sent_since / seconds:.0f} bytes/s of such payloads"

    def _bursts(self, room: int, inputs: list[Array]) -> list[Outgoing] | None:
        if not self._queue:
            self._busy_since, self._wait_told = math.inf, _LONG_WAIT
            return None if self.all_senders_done() else []
        bursts, now = [], time.monotonic()
        self._waited = now - self._queue[0].since
        if self._waited > self._wait_told:
            self._wait_told = 2 * self._waited
            self.warn(
                f"PDUs come faster than they can be sent, and now wait {self._waited:.1f} s"
                + self._capacity(),
                always=True,
            )
        if now < self._busy_since:
            self._busy_since, self._sent_since = now, 0
        while self._queue and room > 0:
            payload, tags, size, _ = self._queue.popleft()
            self._queued, self._sent_since = self._queued - size, self._sent_since + size
            bursts.append(Outgoing(self._samples(payload), tags))
            room -= len(bursts[-1].samples)
        return bursts
